"""A group of subcarriers as the few columns that its shared matrix is made for."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers.algebra import nonzero, squared


def summarize(
    h: Complex[Array, "*batch G B N"], modes: int
) -> tuple[Complex[Array, "*batch B M"], Float[Array, "*batch"]]:
    """Every column's mean over the group, then every slope, and so on; and what to add to ρ.

    A column's common phase is no obstacle, since each subcarrier has a gain of its own. So the
    columns are first turned to the phase of the centre subcarrier's.
    """
    *batch, group, antennas, _ = h.shape
    centre = h[..., group // 2, None, :, :]
    overlap = jnp.sum(h.conj() * centre, axis=-2, keepdims=True)
    turn = jnp.where(overlap == 0, 1, overlap) / jnp.sqrt(nonzero(squared(overlap)))
    aligned = h * turn
    mean = aligned.mean(axis=-3, keepdims=True)
    leakage = squared(aligned - mean).sum(axis=-1).mean(axis=(-2, -1))
    if modes == 1:
        return mean[..., 0, :, :], leakage

    weights = _polynomials(group, modes)[1:].astype(leakage.dtype) / group
    weights = weights.reshape(*[1] * len(batch), modes - 1, group, 1, 1)
    further = jnp.sum(weights * aligned[..., None, :, :, :], axis=-3)
    leakage = jnp.maximum(leakage - squared(further).sum(axis=(-3, -1)).mean(axis=-1), 0)
    # What lies along the mean only changes that user's gain. As interference, it would count
    # against the user's own signal, so its power moves to the mean.
    along = jnp.sum(mean.conj() * further, axis=-2, keepdims=True)
    along /= nonzero(squared(mean).sum(axis=-2, keepdims=True))
    gain = jnp.sqrt(1 + squared(along).sum(axis=-3, keepdims=True))
    columns = jnp.concatenate([gain * mean, further - along * mean], axis=-3)
    return jnp.moveaxis(columns, -3, -2).reshape(*batch, antennas, -1), leakage


def _polynomials(group: int, count: int) -> Float[np.ndarray, "count G"]:
    """Of rising degree, orthogonal over the group, and each of mean square 1."""
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, group), count - 1)
    return np.linalg.qr(legendre)[0].T * np.sqrt(group)
