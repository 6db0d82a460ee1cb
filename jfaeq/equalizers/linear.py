"""L-MMSE, and two ways to round it: by each column's peak (FL-MMSE), and by its RMS."""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet, quantize
from jfaeq.equalizers.batching import map_matrices
from jfaeq.equalizers.checks import (
    Interference,
    Matrices,
    Reals,
    as_array,
    checked_channel,
    with_interference,
)
from jfaeq.equalizers.inverse import loaded_inverse

COHERENCE_EXPONENT = 0.05  # fitted on the built-in channels


def snr_to_rho(snr_db: Reals, *, users: int) -> Any:
    """ρ = N0/Es = U·10^(−SNR/10), for the SNR per receive antenna and a channel of mean power 1.

    >>> snr_to_rho(10.0, users=16)
    1.6
    """
    return users * 10.0 ** (as_array(snr_db) / -10)


def lmmse(
    h: Matrices, rho: Reals, *, interference: Interference = None
) -> Complex[Array, "... B U"]:
    """The full-precision linear MMSE matrix X = H (HᴴH + ρI)⁻¹. At ρ = 0 it is zero-forcing.

    `interference` is J, (..., B, K): further columns that are heard and get no output. Then
    X = (HHᴴ + JJᴴ + ρI)⁻¹ H. Every other equalizer takes it too, and X stays (..., B, U).

    >>> round(float(lmmse([[1], [1], [1], [1]], 1.0)[0, 0].real), 4)
    0.2
    """
    h, rho = checked_channel(h, rho)
    return _lmmse(*with_interference(h, interference), rho)


def fl_mmse(
    h: Matrices,
    rho: Reals,
    *,
    bits: int | None = None,
    levels: int | None = None,
    interference: Interference = None,
) -> Complex[Array, "... B U"]:
    """L-MMSE, with each user's column quantized to equal bins over its own range.

    Give `bits` for parts in ±1, ±3, …, ±(2ʳ−1), or `levels`. An odd number of levels gives the
    integers around zero.

    >>> fl_mmse([[1 - 0.1j], [-0.3 + 0.7j]], 1.0, bits=2).tolist()
    [[(3-1j)], [(-1+3j)]]
    >>> fl_mmse([[1 - 0.1j], [-0.3 + 0.7j]], 1.0, levels=3).tolist()
    [[(1+0j)], [1j]]
    """
    alphabet = Alphabet.of(bits, levels)
    h, rho = checked_channel(h, rho)
    return _fl_mmse(*with_interference(h, interference), rho, alphabet)


def lmmse_rows(channel: Channel, rho: PerMatrix) -> Rows:
    """L-MMSE of the scaled channel: `channel.scale` times that of the true one."""
    inverse, _ = loaded_inverse(channel.gram, channel.relative(rho))
    return algebra.combine(channel.rows, inverse[..., : channel.users, :])


def preconditioner(channel: Channel, rho: PerMatrix) -> Rows:
    """L-MMSE's column for each of the channel's, those of the interference included."""
    return lmmse_rows(channel._replace(users=algebra.Count(channel.gram.shape[-1])), rho)


def fl_mmse_rows(channel: Channel, rho: PerMatrix, alphabet: Alphabet) -> Rows:
    return by_peak(lmmse_rows(channel, rho), channel, alphabet)


def by_peak(x: Rows, _: Channel, alphabet: Alphabet) -> Rows:
    return quantize(algebra.scale_columns(x, 1 / algebra.nonzero(algebra.peak(x))), alphabet)


def by_rms(x: Rows, channel: Channel, alphabet: Alphabet) -> Rows:
    """With the step that is best for Gaussian parts, but no range beyond the column's peak.

    What clipping removes has a user's own direction. So where the users look alike, it leaks more
    than the rounding does, and a wider step is better.
    """
    rms = jnp.sqrt(algebra.energy(x) / (2 * x.shape[-1]))
    widening = jnp.maximum(_coherence(channel), 1)[..., None] ** COHERENCE_EXPONENT
    reach = alphabet.levels / 2 * gaussian_step(alphabet.levels) * widening * rms
    reach = algebra.nonzero(jnp.minimum(reach, algebra.peak(x)))
    return quantize(algebra.scale_columns(x, 1 / reach), alphabet)


@cache
def gaussian_step(levels: int) -> float:
    """The step with the least squared error on a unit Gaussian, as in Max's table (1960).

    >>> [round(gaussian_step(levels), 2) for levels in (2, 3, 7, 32)]
    [1.6, 1.22, 0.65, 0.19]
    """
    values, steps = np.linspace(0, 6, 1000), np.geomspace(1.5, 5, 500)[:, None] * 2 / levels
    index = np.minimum(np.floor(values / steps + levels / 2), levels - 1)
    errors = (values - steps * (index - (levels - 1) / 2)) ** 2
    return float(steps[np.argmin(np.trapezoid(errors * np.exp(-(values**2) / 2))), 0])


def _coherence(channel: Channel) -> PerMatrix:
    """The users' mean squared correlation, over what independent entries would give."""
    users, gram = channel.users, channel.gram[..., : channel.users, : channel.users]
    power = algebra.nonzero(algebra.diagonal(gram).real)
    shares = algebra.squared(gram) / power[..., None] / power[..., None, :]
    return (shares.sum(axis=(-2, -1)) - users) * channel.rows.shape[-1] / max(users**2 - users, 1)


@partial(jax.jit, static_argnames="users")
def _lmmse(h: Array, users: int, rho: Array) -> Array:
    def solve(h: Array, rho: Array) -> Array:
        channel = algebra.prepare(h, users)
        return algebra.to_matrix(lmmse_rows(channel, rho) / channel.scale[..., None, None])

    return map_matrices(solve, h, rho=rho)


@partial(jax.jit, static_argnames=("users", "alphabet"))
def _fl_mmse(h: Array, users: int, rho: Array, alphabet: Alphabet) -> Array:
    def solve(h: Array, rho: Array) -> Array:
        x = fl_mmse_rows(algebra.prepare(h, users), rho, alphabet)
        return algebra.to_matrix(alphabet.integers(x))

    return map_matrices(solve, h, rho=rho)
