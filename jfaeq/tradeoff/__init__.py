"""What each equalizer needs in SNR, beside what it costs in hardware."""
