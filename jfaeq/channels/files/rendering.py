"""A drop of paths on the subcarriers. Each time step fills its own share of the band."""

import functools
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex64, Complex128, Float, Float64

from jfaeq.channels.paths import band_power, paths_to_subcarriers

Coefficients = Complex128[np.ndarray, "T P B U"]
Delays = Float64[np.ndarray, "T P #B U"]


def render(
    coeff: Coefficients, delay: Delays, subcarriers: int, spacing_hz: float
) -> Complex64[np.ndarray, "W B U"]:
    pieces = [
        paths_to_subcarriers(gains, seconds, subcarriers=width, spacing_hz=spacing_hz)
        for gains, seconds, width in _shares(coeff, delay, subcarriers, spacing_hz)
    ]
    return np.concatenate(pieces, dtype=np.complex64)


def power(
    coeff: Coefficients, delay: Delays, subcarriers: int, spacing_hz: float
) -> Float64[np.ndarray, " U"]:
    """Each user's mean entry power in what `render` gives, without rendering it."""
    energies = [
        width * np.asarray(_band_power(gains, seconds, width, spacing_hz), float)
        for gains, seconds, width in _shares(coeff, delay, subcarriers, spacing_hz)
    ]
    return np.sum(energies, axis=0) / subcarriers


def _shares(
    coeff: Coefficients, delay: Delays, subcarriers: int, spacing_hz: float
) -> Iterator[tuple[Complex64[Array, "B P U"], Float[Array, "#B P U"], int]]:
    shares = np.array_split(np.arange(subcarriers) - subcarriers // 2, len(coeff))
    coeff, delay = coeff.swapaxes(1, 2), delay.swapaxes(1, 2)
    for share, gains, seconds in zip(shares, coeff, delay, strict=True):
        is_path = (gains != 0).any(axis=0, keepdims=True)
        seconds = np.where(is_path, seconds, 0)  # a filler's delay may be anything
        centre_hz = share[len(share) // 2] * spacing_hz
        gains = gains * np.exp(-2j * np.pi * centre_hz * seconds)
        yield jnp.asarray(gains, jnp.complex64), jnp.asarray(seconds, jnp.float32), len(share)


@functools.partial(jax.jit, static_argnums=(2, 3))
def _band_power(
    coeff: Complex64[Array, "B P U"], delay: Float[Array, "#B P U"], width: int, spacing_hz: float
) -> Float[Array, " U"]:
    """Antennas with delays of their own go one at a time."""
    each = functools.partial(band_power, subcarriers=width, spacing_hz=spacing_hz)
    arrays = coeff.reshape(len(delay), -1, *coeff.shape[1:]), delay[:, None]
    return jax.lax.map(lambda paths: each(*paths), arrays).mean(axis=0)
