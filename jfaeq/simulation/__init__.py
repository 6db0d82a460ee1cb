"""Monte Carlo error rates: an experiment, its frames, its two samplers, and the sweep."""
