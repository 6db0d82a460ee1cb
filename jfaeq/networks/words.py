"""The short words of FAME-pass.

Every value is a small integer times a power of two. Floating point holds those exactly, in sums of
any order, so the same code is the bit-exact model and, with rounding passed over, differentiable.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import PerUser, Rows

LEAST_BITS, MOST_BITS = 2, 8
FINE = 64  # steps per unit, of the unrounded values and of the schedule's numbers
LIMIT = (2**15 - 1) / FINE  # of the unrounded values, which thus fit into 16 bits
FULL_SCALE = 1.3  # times log₂ of the bits: the range, in RMS, that suits a Gaussian best

Parts = Float[Array, "*shape"]


class Words(NamedTuple):
    """The roundings for words of `bits`. Without those, nothing is rounded."""

    bits: int | None
    levels: int  # of X

    def fine(self, values: Parts) -> Parts:
        return _round(values * FINE) / FINE if self.bits else values

    def limit(self, values: Parts) -> Parts:
        return jnp.clip(values, -LIMIT, LIMIT) if self.bits else values

    def coarse(self, values: Parts) -> Parts:
        """The grid that X is held on."""
        return _round(values / self._spacing) * self._spacing if self.bits else values

    def change(self, values: Parts) -> Parts:
        """A difference on that grid, which gets one bit more."""
        most = self.bits and (2**self.bits - 1) * self._spacing
        return jnp.clip(values, -most, most) if most else values

    def channel(self, h: Rows, rms: PerUser) -> tuple[Rows, PerUser]:
        """H as integers, and what 1 stands for in each column."""
        if not self.bits:
            return h, jnp.ones_like(rms)
        unit = self._unit_for(rms)
        return self._saturate(algebra.scale_columns(h, 1 / unit)), unit

    def shared_rows(self, rows: Rows) -> Rows:
        """Words with one exponent for each matrix, which its RMS decides."""
        if not self.bits:
            return rows
        power = jnp.mean(jax.lax.stop_gradient(rows) ** 2, axis=(-2, -1), keepdims=True)
        unit = _power_above(self._unit_for(jnp.sqrt(power / 2)))
        return self._saturate(rows / unit) * unit

    def shared(self, weights: Parts) -> Parts:
        """Words with one exponent for each row, which its largest entry decides."""
        if not self.bits:
            return weights
        peak = jnp.abs(weights).max(axis=-1, keepdims=True)
        unit = _power_above(jax.lax.stop_gradient(peak)) / (self._top + 1)
        return self._saturate(weights / unit) * unit

    @property
    def _top(self) -> int:
        assert self.bits
        return 2 ** (self.bits - 1) - 1

    @property
    def _spacing(self) -> float:
        """A change spans ±4, or at 1 bit ±2."""
        return (1 if self.levels == 2 else 2) / (self._top + 1)

    def _unit_for(self, rms: Parts) -> Parts:
        assert self.bits
        return FULL_SCALE * math.log2(self.bits) * rms / self._top

    def _saturate(self, values: Parts) -> Parts:
        return jnp.clip(_round(values), -self._top, self._top)


def _power_above(values: Parts) -> Parts:
    """The least power of two that is larger."""
    values = algebra.nonzero(values)
    return values / jnp.frexp(values)[0]


@jax.custom_jvp
def _round(values: Parts) -> Parts:
    """To the nearest integer, and a half to the even one. Its derivative is taken as 1."""
    return jnp.round(values)


_round.defjvps(lambda tangent, *_: tangent)
