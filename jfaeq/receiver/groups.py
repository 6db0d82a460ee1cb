"""A group of subcarriers as the few columns that its shared matrix is made for."""

import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers.algebra import nonzero, squared


def summarize(
    h: Complex[Array, "*batch G B N"], modes: int
) -> tuple[Complex[Array, "*batch B M"], Float[Array, "*batch"]]:
    """Every column's first mode, then every second one, and so on; and what to add to ρ."""
    centre = h[..., h.shape[-3] // 2, None, :, :]
    overlap = jnp.sum(h.conj() * centre, axis=-2, keepdims=True)
    turn = jnp.where(overlap == 0, 1, overlap) / jnp.sqrt(nonzero(squared(overlap)))
    aligned = h * turn
    mean = aligned.mean(axis=-3, keepdims=True)
    return mean[..., 0, :, :], squared(aligned - mean).sum(axis=-1).mean(axis=(-2, -1))
