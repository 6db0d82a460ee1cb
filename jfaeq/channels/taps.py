"""The textbook channels: Rayleigh fading with a few equally strong taps, and no fading at all."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PRNGKeyArray

from jfaeq.channels.limits import check_size
from jfaeq.channels.motion import SPEED_KMH, Time, wavelengths_moved
from jfaeq.channels.paths import from_parts, phasor

_TAPS = 4
_WAVES = 8  # in each entry of a tap, once it moves


@partial(jax.jit, static_argnames=("antennas", "users", "subcarriers", "carrier_hz", "speed_kmh"))
def rayleigh(
    key: PRNGKeyArray,
    *,
    antennas: int = 256,
    users: int = 16,
    subcarriers: int = 1200,
    carrier_hz: float | int = 60e9,
    speed_kmh: float | int = SPEED_KMH,
    time_s: Time = None,
) -> Complex[Array, "W B U"]:
    """One drop of Rayleigh fading: H[w] = Σ_l G_l · exp(−2πj l (w − ⌊W/2⌋)/W), l = 0 … 3.

    The taps G_l have independent CN(0, 1/4) entries, so each H[w] has independent CN(0, 1) entries.
    There is no power control. With `time_s`, it is the same drop that many seconds later, by
    Clarke's model: its correlation over time is J₀(2π t · speed / wavelength).

    >>> rayleigh(jax.random.key(0), antennas=8, users=2, subcarriers=1).shape
    (1, 8, 2)
    """
    check_size(antennas=antennas, users=users, subcarriers=subcarriers, is_drawn=True)
    # Taps W samples apart look alike on every subcarrier, so draw only their sum.
    tap_power = np.bincount(np.arange(_TAPS) % subcarriers) / _TAPS
    turns = np.outer(np.arange(subcarriers) - subcarriers // 2, np.arange(len(tap_power)))
    response = np.sqrt(tap_power / 2) * np.exp(-2j * np.pi * turns / subcarriers)
    re, im = response.real, response.imag
    mixing = np.stack([np.hstack([re, -im]), np.hstack([im, re])], axis=1).astype(np.float32)
    # Drawn flat because XLA then compiles the generator several times faster.
    taps = jax.random.normal(key, (mixing.shape[-1] * users * antennas,), jnp.float32)
    if time_s is not None:
        taps += _change(key, taps, wavelengths_moved(time_s, speed_kmh, carrier_hz))
    taps = taps.reshape(-1, users * antennas)
    parts = jnp.matmul(mixing.reshape(2 * subcarriers, -1), taps, precision="highest")
    return from_parts(parts.reshape(subcarriers, 2 * users, antennas))


def _change(
    key: PRNGKeyArray, parts: Float[Array, " parts"], wavelengths: Float[Array, ""]
) -> Float[Array, " parts"]:
    """Each entry is split into Gaussian waves from all around, which add up to it at time 0."""
    count, (wave_key, angle_key) = len(parts) // 2, jax.random.split(jax.random.fold_in(key, 3))
    waves = jax.random.normal(wave_key, (_WAVES * len(parts),), jnp.float32).reshape(_WAVES, -1)
    waves = (waves - waves.mean(axis=0)[None]) / _WAVES**0.5 + parts[None] / _WAVES
    offsets = jax.random.uniform(angle_key, (1, count), jnp.float32)
    angles = (jnp.arange(_WAVES, dtype=jnp.float32)[:, None] + offsets) / _WAVES
    turns = phasor(-wavelengths * phasor(angles).real) - 1
    change = jnp.sum(jax.lax.complex(*jnp.split(waves, 2, axis=1)) * turns, axis=0)
    return jnp.concatenate([change.real, change.imag])


def awgn(
    key: PRNGKeyArray, *, antennas: int, users: int, subcarriers: int
) -> Complex[Array, "W B U"]:
    """Always and everywhere the same: H[b, u] = exp(−2πj b u / B), so no user interferes."""
    turns = np.outer(np.arange(antennas), np.arange(users)) / antennas
    h = jnp.asarray(np.exp(-2j * np.pi * turns), jnp.complex64)
    return jnp.broadcast_to(h, (subcarriers, antennas, users))
