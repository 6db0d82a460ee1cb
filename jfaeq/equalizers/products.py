"""A matrix laid out for the many products of an iteration.

From `MANY_USERS` on, a complex product takes three real ones instead of four, by Gauss's trick.
Below that, the three would be too narrow to fill a vector register.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, Rows, Square

MANY_USERS = 16


class Correlator(NamedTuple):
    """H, transposed once and for all."""

    parts: Float[Array, "..."]  # (..., 2, B, U); for few users, (..., B, 2U)
    total: Float[Array, "..."] | None  # Re + Im

    @classmethod
    def of(cls, h: Rows) -> "Correlator":
        if h.shape[-2] < 2 * MANY_USERS:
            return cls(h.mT, None)
        parts = _stacked(h).mT
        return cls(parts, parts[..., 0, :, :] + parts[..., 1, :, :])

    def cross(self, x: Rows) -> Square:
        """XᴴH."""
        if self.total is None:
            return algebra.from_blocks(_matmul(x, self.parts))
        x = _stacked(x)
        like = _matmul(x, self.parts)
        real, imag = like[..., 0, :, :], like[..., 1, :, :]
        mixed = _matmul(x[..., 0, :, :] - x[..., 1, :, :], self.total)
        return jax.lax.complex(real + imag, mixed - real + imag)


class Combiner(NamedTuple):
    """A, ready for `algebra.combine`."""

    rows: Rows | None
    parts: Float[Array, "..."] | None  # (..., 3, U, B): Re + Im, Im and Re

    @classmethod
    def of(cls, a: Rows) -> "Combiner":
        if a.shape[-2] < 2 * MANY_USERS:
            return cls(a, None)
        real, imag = jnp.split(a, 2, axis=-2)
        return cls(None, _three(real, imag, [1, 0, 1], [1, 1, 0]))

    def combine(self, weights: Square) -> Rows:
        """A·conj(weights)ᵀ."""
        if self.rows is not None:
            return algebra.combine(self.rows, weights)
        products = _matmul(_three(weights.real, weights.imag, [1, -1, -1], [0, 1, -1]), self.parts)
        parts = products[..., :1, :, :] + products[..., 1:, :, :]
        return parts.reshape(*parts.shape[:-3], -1, parts.shape[-1])


def with_correlator(channel: Channel) -> Channel:
    """The channel, with the `Correlator` that its users would else make each for themselves."""
    return channel._replace(correlator=channel.correlator or Correlator.of(channel.rows))


def scrambled(channel: Channel) -> Rows:
    """The channel's rows in `antenna_order`."""
    if channel.scrambled is not None:
        return channel.scrambled
    return taken(channel.rows, antenna_order(channel.rows.shape[-1]))


def taken(rows: Rows, antennas: Int[np.ndarray, " B"]) -> Rows:
    """`rows[..., antennas]`, in the form that XLA runs fastest."""
    places = jnp.broadcast_to(jnp.asarray(antennas), (*rows.shape[:-1], len(antennas)))
    return jnp.take_along_axis(rows, places, axis=-1, mode="promise_in_bounds")


def antenna_order(antennas: int) -> Int[np.ndarray, " B"]:
    """Scrambled, since neighbours are alike.

    >>> antenna_order(5).tolist()
    [0, 2, 3, 1, 4]
    """
    return np.argsort(np.arange(antennas, dtype=np.uint64) ** 2 * 2654435761 % 2**32, stable=True)


def _matmul(a: Array, b: Array | None) -> Array:
    assert b is not None
    return jnp.matmul(a, b, precision="highest")


def _stacked(rows: Rows) -> Float[Array, "..."]:
    return rows.reshape(*rows.shape[:-2], 2, -1, rows.shape[-1])


def _three(real: Array, imag: Array, of_real: list[int], of_imag: list[int]) -> Array:
    """A stack of three weighted sums. XLA vectorizes that, but no concatenation."""
    a, b = np.array([of_real, of_imag], np.float32).reshape(2, *[1] * (real.ndim - 2), 3, 1, 1)
    return a * real[..., None, :, :] + b * imag[..., None, :, :]
