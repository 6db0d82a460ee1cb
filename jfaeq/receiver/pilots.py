"""Linear MMSE channel estimation, jointly over the subcarriers that share a matrix.

Unlike the least-squares estimate it is uncorrelated with its error, which thus acts as noise.
That must hold for everything a matrix is computed from, so a group is estimated as one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Complex, Float


class Prior(NamedTuple):
    """The eigendecomposition of each user's covariance over a group's subcarriers."""

    powers: Float[Array, "U G"]
    modes: Complex[Array, "U G G"]


def measure_prior(h: Complex[Array, "C G B U"]) -> Prior:
    """What a receiver learns in the long run: the mean over C groups and all antennas."""
    h = jax.lax.stop_gradient(h)
    groups, group, antennas, users = h.shape
    if group == 1:
        powers = jnp.mean(h.real**2 + h.imag**2, axis=(0, 2)).T
        modes = jnp.ones((users, 1, 1), h.dtype)
    else:
        products = jnp.einsum("cgbu,ckbu->ugk", h, h.conj(), precision="highest")
        powers, modes = jax.vmap(_eigh)(products / (groups * antennas))
    rounding_error = jnp.finfo(powers.dtype).eps * powers[:, -1:] + 1e-30
    return Prior(jnp.maximum(powers, rounding_error), modes)


def estimate_channel(
    observed: Complex[Array, "*batch G B U"], variance: Float[Array, ""], prior: Prior
) -> tuple[Complex[Array, "*batch G B U"], Float[Array, "U G"]]:
    """H from H plus white noise of that variance; and the variance of each entry's error."""
    noise_share = variance / (prior.powers + variance)
    to_noise = jnp.matmul(
        prior.modes * noise_share[:, None], prior.modes.conj().mT, precision="highest"
    )
    noise = jnp.einsum("ugk,...kbu->...gbu", to_noise, observed, precision="highest")
    error = jnp.abs(prior.modes) ** 2 * (prior.powers * noise_share)[:, None]
    return observed - noise, error.sum(axis=-1)


@sequential_vmap
def _eigh(matrix: Array) -> tuple[Array, Array]:
    """One matrix at a time, under any `vmap`.

    jaxlib splits a batch over the very threads that run the devices, and waits there for them:
    with a device on every core, forever.
    """
    return tuple(jnp.linalg.eigh(matrix))
