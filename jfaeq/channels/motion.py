"""Users move level with the ground, and each ray turns by its Doppler shift."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float
from jaxtyping import Real as RealArray

SPEED_OF_LIGHT = 299_792_458.0
SPEED_KMH, MOST_KMH = 3.0, 1000
SLOT = 14  # OFDM symbols

Time = RealArray[ArrayLike, "..."] | None  # in seconds. None is 0, and saves drawing the motion


class Aged(NamedTuple):
    """A channel when its matrix is made, and when that is applied. Each is (..., B, N)."""

    first: Any
    later: Any = None  # None where nothing ages

    @property
    def now(self) -> Any:
        return self.first if self.later is None else self.later

    def map(self, function: Callable[..., Any], *others: "Aged") -> "Aged":
        return jax.tree.map(function, self, *others)

    def take(self, index: Any) -> "Aged":
        return self.map(lambda h: h[index])


def symbol_s(spacing_hz: float | int) -> float:
    """How long an OFDM symbol lasts, with its cyclic prefix.

    >>> round(1e6 * SLOT * symbol_s(120e3))
    125
    """
    return 1e-3 * 15e3 / spacing_hz / SLOT


def wavelengths_moved(
    time_s: Any, speed_kmh: float | int, carrier_hz: float | int
) -> Float[Array, ""]:
    """The time, times the largest Doppler shift."""
    check_speed(speed_kmh)
    if jnp.ndim(time_s):
        raise ValueError("time_s is one time in seconds; use jax.vmap for several")
    return jnp.asarray(time_s, jnp.float32) * (speed_kmh / 3.6 * carrier_hz / SPEED_OF_LIGHT)


def check_speed(speed_kmh: Any) -> None:
    if not isinstance(speed_kmh, Real) or not 0 <= float(speed_kmh) <= MOST_KMH:
        raise ValueError(f"`speed_kmh` must lie from 0 to {MOST_KMH} km/h, not at {speed_kmh}")


def check_time(time_s: Any) -> None:
    if isinstance(time_s, Real) and not math.isfinite(time_s):
        raise ValueError(f"time_s must be a finite number of seconds, not {time_s}")
