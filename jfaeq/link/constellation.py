"""Unit-energy constellations with IEEE 802.11's Gray labels, and their log-likelihood ratios."""

from functools import cache, partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float, Num, Real

from jfaeq.link.checks import check_soft_output
from jfaeq.options import choose

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6, "256qam": 8}
# Below and above these a variance gives the same decisions, and LLRs stay far from overflow.
VARIANCE_RANGE = (1e-20, 1e20)


def _gray_levels(bits: int) -> np.ndarray:
    """The odd-integer amplitude of each label."""
    position = np.arange(2**bits)
    return (2 * position + 1 - 2**bits)[np.argsort(position ^ (position >> 1))]


@cache
def points(modulation: str) -> Complex[np.ndarray, " M"]:
    """The point of every label, with the first bit as the most significant."""
    if modulation == "bpsk":
        return np.array([-1, 1], complex)
    if modulation == "8psk":  # 802.11 has none; these labels are those of the authors' simulator
        return np.exp(2j * np.pi / 8 * np.array([0, 1, 7, 6, 3, 2, 4, 5]))
    levels = _gray_levels(BITS_PER_SYMBOL[modulation] // 2)
    grid = (levels[:, None] + 1j * levels[None, :]).ravel()
    return grid / np.sqrt(np.mean(np.abs(grid) ** 2))


def modulate(bits: Bool[Array, "... Q"], modulation: str) -> Complex[Array, "..."]:
    """One symbol for each row of bits."""
    weights = jnp.broadcast_to(2 ** np.arange(bits.shape[-1])[::-1], bits.shape)
    return jnp.asarray(points(modulation), jnp.complex64)[jnp.sum(bits * weights, axis=-1)]


def llr(
    estimate: Num[ArrayLike, "..."],
    variance: Real[ArrayLike, "..."],
    modulation: str,
    *,
    max_log: bool = False,
) -> Float[Array, "... Q"]:
    """log Σ_{s: bit=1} exp(−|ŝ−s|²/σ²) − log Σ_{s: bit=0} exp(−|ŝ−s|²/σ²), for each bit.

    A positive value means bit 1. `max_log` keeps only the largest term of each sum.

    >>> llr(jnp.array([0.5]), jnp.array([1.0]), "bpsk").tolist()
    [[2.0]]
    """
    check_soft_output(estimate, variance)
    return _llr(estimate, variance, choose("modulation", modulation, BITS_PER_SYMBOL), max_log)


@partial(jax.jit, static_argnames=("modulation", "max_log"))
def _llr(estimate: Array, variance: Array, modulation: str, max_log: bool) -> Array:
    estimate, variance = jnp.broadcast_arrays(estimate, variance)
    weight = 1 / jnp.clip(variance.real, *VARIANCE_RANGE)
    real, imag = estimate.real, estimate.imag

    def log_sum(rivals: Array) -> Array:
        # −|estimate − point|², less a common term
        metrics = [x * (2 * real - x) + y * (2 * imag - y) for x, y in rivals]
        best = reduce(jnp.maximum, metrics)
        if max_log or len(metrics) == 1:
            return best * weight
        # The bounds hold in exact arithmetic; a fused multiply-add can break them.
        total = sum(jnp.exp(jnp.minimum((m - best) * weight, 0)) for m in metrics)
        return best * weight + jnp.log(jnp.maximum(total, 1))

    table = _rivals(modulation)
    parts = np.stack([table.real, table.imag], -1).astype(jnp.result_type(real, weight))
    # A loop, because XLA would not vectorize any of this with the bits on the last axis.
    llrs = jax.lax.map(lambda bit: log_sum(bit[1]) - log_sum(bit[0]), parts)
    return jnp.moveaxis(llrs, 0, -1)


def _rivals(modulation: str) -> Complex[np.ndarray, "Q 2 terms"]:
    """For each bit, the points at which it is 0, and those at which it is 1."""
    table, bits = points(modulation), BITS_PER_SYMBOL[modulation]
    factors = [table]
    if modulation not in ("bpsk", "8psk"):  # two independent amplitudes: the sums factor exactly
        bits //= 2
        factors = [table[: 2**bits].imag + 0j, 1j * table[: 2**bits].imag]
    by_bit = [
        np.moveaxis(factor.reshape((2,) * bits), bit, 0).reshape(2, -1)
        for factor in factors
        for bit in range(bits)
    ]
    return np.stack(by_bit)


def from_nr(labels: Bool[Array, "*batch Q"]) -> Bool[Array, "*batch Q"]:
    """NR's QAM labels (TS 38.211, section 5.1) as IEEE 802.11's, a Gray code on the same points.

    NR inverts every bit, and lets the bits of the real and the imaginary part take turns.
    """
    return ~jnp.concatenate([labels[..., 0::2], labels[..., 1::2]], axis=-1)


def to_nr(llrs: Real[Array | np.ndarray, "*batch Q"]) -> Any:
    return -llrs.reshape(*llrs.shape[:-1], 2, -1).mT.reshape(llrs.shape)
