"""What NR's decoder loses on AWGN by giving up on a block before its last iteration."""

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import jax
import numpy as np

import jfaeq
from jfaeq.link.nr import min_sum

KEY, BATCH = jax.random.key(0), 512


def lost_blocks(link: jfaeq.Link, subcarriers: int) -> Callable[[int, float, float], Any]:
    """From a seed, an SNR and a number of blocks to the LLRs and the bits of those that fail."""
    info = np.random.default_rng(0).random((BATCH, link.info_bits(subcarriers))) < 0.5
    symbols = link.modulate(link.encode(KEY, info, subcarriers))

    @jax.jit
    def batch(key: Any, variance: Any) -> tuple[Any, Any]:
        noise = variance**0.5 * jax.random.normal(key, symbols.shape, symbols.dtype)
        llrs = link.demap(symbols + noise, variance)
        return llrs, (link.decode(KEY, llrs) != info).any(axis=1)

    def run(seed: int, snr_db: float, blocks: float) -> tuple[np.ndarray, np.ndarray]:
        llrs, bits = [], []
        for key in jax.random.split(jax.random.key(seed), -(-int(blocks) // BATCH)):
            values, lost = map(np.asarray, batch(key, 10 ** (-snr_db / 10)))
            llrs.append(values[:, lost])
            bits.append(info[lost])
        return np.concatenate(llrs, axis=1), np.concatenate(bits)

    return run


def still_lost(link: jfaeq.Link, llrs: np.ndarray, info: np.ndarray) -> np.ndarray:
    jax.clear_caches()  # the patience is compiled in
    with mock.patch.object(min_sum, "PATIENCE", min_sum.ITERATIONS):
        decoded = jax.jit(partial(link.decode, KEY))(llrs)
    jax.clear_caches()
    return np.any(decoded != info, axis=1)
