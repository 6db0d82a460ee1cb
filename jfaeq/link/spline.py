"""A monotone curve through tabulated points, which JAX can differentiate."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


class Spline(NamedTuple):
    """Cubic between its knots, and straight beyond them, with no kink anywhere."""

    knots: Float[np.ndarray, " N"]
    cubics: Float[np.ndarray, "4 pieces"]  # the highest power first
    end_slopes: tuple[float, float]

    @classmethod
    def through(
        cls, x: Float[np.ndarray, " N"], y: Float[np.ndarray, " N"], end_slopes: tuple[float, float]
    ) -> "Spline":
        """`x` rises.

        >>> line = Spline.through(np.array([0.0, 1.0]), np.array([0.0, 2.0]), (2.0, 2.0))
        >>> line(jnp.array([-1.0, 0.25, 3.0])).tolist()
        [-2.0, 0.5, 6.0]
        """
        from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

        slopes = PchipInterpolator(x, y)(x, 1)
        slopes[[0, -1]] = end_slopes
        return cls(x, CubicHermiteSpline(x, y, slopes).c, end_slopes)

    def __call__(self, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        knots, cubics = jnp.asarray(self.knots, x.dtype), jnp.asarray(self.cubics, x.dtype)
        inside = jnp.clip(x, knots[0], knots[-1])
        piece = jnp.searchsorted(knots[1:-1], inside, method="compare_all") if len(knots) > 2 else 0
        offset, (a, b, c, d) = inside - knots[piece], (row[piece] for row in cubics)
        slope = jnp.where(x < knots[1], *self.end_slopes)
        return ((a * offset + b) * offset + c) * offset + d + slope * (x - inside)
