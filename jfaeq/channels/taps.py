"""The textbook channels: Rayleigh fading with a few equally strong taps, and no fading at all."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, PRNGKeyArray

from jfaeq.channels.limits import check_size
from jfaeq.channels.paths import from_parts

_TAPS = 4


@partial(jax.jit, static_argnames=("antennas", "users", "subcarriers"))
def rayleigh(
    key: PRNGKeyArray, *, antennas: int = 256, users: int = 16, subcarriers: int = 1200
) -> Complex[Array, "W B U"]:
    """One drop of Rayleigh fading: H[w] = Σ_l G_l · exp(−2πj l (w − ⌊W/2⌋)/W), l = 0 … 3.

    The taps G_l have independent CN(0, 1/4) entries, so each H[w] has independent CN(0, 1) entries.
    There is no power control.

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
    taps = taps.reshape(-1, users * antennas)
    parts = jnp.matmul(mixing.reshape(2 * subcarriers, -1), taps, precision="highest")
    return from_parts(parts.reshape(subcarriers, 2 * users, antennas))


def awgn(
    key: PRNGKeyArray, *, antennas: int, users: int, subcarriers: int
) -> Complex[Array, "W B U"]:
    """The same for every key and subcarrier: H[b, u] = exp(−2πj b u / B), so no user interferes."""
    turns = np.outer(np.arange(antennas), np.arange(users)) / antennas
    h = jnp.asarray(np.exp(-2j * np.pi * turns), jnp.complex64)
    return jnp.broadcast_to(h, (subcarriers, antennas, users))
