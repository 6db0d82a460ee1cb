"""Time 5G NR's decoder and a coded sweep, beside Sionna.

Needs `pip install ".[benchmark]"` and an idle machine. `benchmark.py` runs all this too.
"""

import sys
from functools import partial
from typing import Any

import jax
import numpy as np
import peers
import torch
from sionna.phy import mapping, nr
from timings import Timings

import jfaeq
from jfaeq import devices
from jfaeq.cli import runtime

W, B, U = 1200, 256, 16
LINK = jfaeq.Link(code="nr", mcs=16)
DECODER_SNR_DB = 8.4  # where jfaeq's BLER is near 0.1
SWEEP_SNR_DB = [-4.25 + step / 4 for step in range(8)]  # from no block decoded to all
FRAMES = 8
RULES = ("boxplus-phi", "boxplus", "minsum", "offset-minsum")
PAIRS = [("LDPC in Sionna", "LDPC"), ("NR sweep in Sionna", "NR sweep")]


def time_nr(timings: Timings) -> None:
    """Adds the names of `PAIRS` to the timings, and stops if jfaeq makes more block errors."""
    rule = time_decoders(timings)
    time_sweeps(timings, rule)


def time_decoders(timings: Timings) -> str:
    """Both on the same LLRs. Returns Sionna's fastest check-node rule."""
    info, llrs = noisy_frames(DECODER_SNR_DB)
    each = partial(jax.lax.map, partial(LINK.decode, jax.random.key(0)))
    program = devices.on_all_devices(each, devices.SPLIT, devices.SPLIT)
    for name, frames in (("LDPC", llrs), ("LDPC, no block decodes", noisy_frames(6.0)[1])):
        copies = np.concatenate([frames] * jax.device_count())  # every device gets all frames
        batch = devices.split(len(copies), copies.__getitem__)
        timings.measure(name, partial(program, batch), len(batch))
    ours = np.any(each(llrs) != info, axis=-1).sum()

    streams = torch.tensor(llrs.swapaxes(1, 2).reshape(FRAMES * U, -1))
    trials, rivals = type(timings)(1), {rule: SionnaNr(rule) for rule in RULES}
    for rule, peer in rivals.items():
        trials.measure(rule, partial(peer.decode, streams[:U]))
    rule = min(trials.ms, key=trials.ms.__getitem__)
    decode = rivals[rule].decode
    trials.measure("all at once", partial(decode, streams), FRAMES)  # a batch may suit it better
    timings.ms["LDPC in Sionna"] = min(trials.ms.values())
    theirs = np.any(decode(streams).numpy().reshape(info.shape) != info, axis=-1).sum()
    print(
        f"Errors in {FRAMES * U} blocks: {ours}, and {theirs} with Sionna's {rule}", file=sys.stderr
    )
    if ours > theirs:
        raise ValueError("jfaeq's LDPC decoder makes more block errors than Sionna's")
    return rule


def time_sweeps(timings: Timings, rule: str) -> None:
    timings.link("NR sweep", 8, "rayleigh", "lmmse", snr_db=SWEEP_SNR_DB, link=LINK)
    rhos = [float(jfaeq.snr_to_rho(snr, users=U)) for snr in SWEEP_SNR_DB]
    peer = SionnaNr(rule)
    errors: list[np.ndarray] = []
    timings.measure("NR sweep in Sionna", lambda: errors.append(peer.sweep(rhos)))
    rows = jfaeq.simulate("rayleigh", "lmmse", snr_db=SWEEP_SNR_DB, frames=16, link=LINK).rows()
    theirs = np.mean(errors, axis=0) / (U * LINK.info_bits(W))
    for snr, row, ber in zip(SWEEP_SNR_DB, rows, theirs, strict=True):
        print(f"BER at {snr} dB: {row['ber']:.1e}, in Sionna {ber:.1e}", file=sys.stderr)


def noisy_frames(snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Information bits (F, U, K), and their LLRs (F, W, U, Q) after AWGN."""
    rng, variance = np.random.default_rng(0), 10 ** (-snr_db / 10)
    info = rng.random((FRAMES, U, LINK.info_bits(W))) < 0.5
    noise = rng.normal(0, np.sqrt(variance / 2), (FRAMES, W, 2 * U)).view(complex)
    received = LINK.modulate(LINK.encode(jax.random.key(0), info, subcarriers=W)) + noise
    return info, np.asarray(LINK.demap(received, variance))


class SionnaNr:
    """The same link, with Sionna's default of 20 flooding iterations."""

    def __init__(self, rule: str) -> None:
        bits = LINK.bits_per_symbol
        self.encoder = nr.TBEncoder(
            LINK.info_bits(W), bits * W, 658 / 1024, bits, use_scrambler=False
        )
        self.decoder = nr.TBDecoder(self.encoder, cn_update=rule)
        self.mapper, self.receiver = mapping.Mapper("qam", bits), peers.SionnaLink(W)
        self.receiver.demapper = mapping.Demapper("app", "qam", bits)

    @torch.inference_mode()
    def decode(self, llrs: Any) -> Any:
        return self.decoder(llrs)[0]

    def sweep(self, rhos: list[float]) -> np.ndarray:
        """The bit errors of one Rayleigh frame at each ρ."""
        turns = torch.outer(torch.arange(W) - W // 2, torch.arange(4)) / W
        taps = torch.randn(4, B * U, dtype=torch.complex64)
        h = (torch.exp(-2j * torch.pi * turns) / 2 @ taps).reshape(W, B, U)
        info = torch.randint(0, 2, (U, LINK.info_bits(W))).float()
        clean = (h @ self.mapper(self.encoder(info)).T[..., None])[..., 0]
        noise, errors = torch.randn_like(clean), []
        for rho in rhos:
            llrs = self.receiver.llrs(h, clean + rho**0.5 * noise, rho).reshape(W, U, -1)
            errors.append(int((self.decode(llrs.transpose(0, 1).reshape(U, -1)) != info).sum()))
        return np.array(errors)


def main() -> None:
    with runtime.command():
        jax.config.update("jax_enable_compilation_cache", False)
        timings = Timings(2)
        timings.link("convolutional sweep", 8, "rayleigh", "lmmse", snr_db=SWEEP_SNR_DB)
        time_nr(timings)
        for slow, fast in PAIRS:
            print(f"{slow} / {fast}: {timings.ms[slow] / timings.ms[fast]:.1f}")
        for name in ("convolutional sweep", "NR sweep"):
            print(f"{name}: {timings.compile_s[name]:.1f} s to compile")


if __name__ == "__main__":
    main()
