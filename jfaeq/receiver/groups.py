"""A group of subcarriers as the few columns that its shared matrix is made for."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, nonzero, squared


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

    weights = _polynomials(group, min(modes + 1, group))[1:].astype(leakage.dtype) / group
    weights = weights.reshape(*[1] * len(batch), -1, group, 1, 1)
    further = jnp.sum(weights * aligned[..., None, :, :, :], axis=-3)
    if modes < group:
        # A late path makes both slope and curvature, so the last mode takes up much of the next.
        further, last, following = jnp.split(further, [modes - 2, modes - 1], axis=-3)
        share = _share_along(last, following)
        last = (last + share.conj() * following) / jnp.sqrt(1 + squared(share))
        further = jnp.concatenate([further, last], axis=-3)
    leakage = jnp.maximum(leakage - squared(further).sum(axis=(-3, -1)).mean(axis=-1), 0)
    # What lies along the mean only changes that user's gain. As interference, it would count
    # against the user's own signal, so its power moves to the mean.
    along = _share_along(mean, further)
    gain = jnp.sqrt(1 + squared(along).sum(axis=-3, keepdims=True))
    columns = jnp.concatenate([gain * mean, further - along * mean], axis=-3)
    return jnp.moveaxis(columns, -3, -2).reshape(*batch, antennas, -1), leakage


def weakest_mode(levels: int | None) -> float:
    """The power, over a user's, below which a mode costs this alphabet more to null than it leaks.

    The figure is fitted on the built-in channels. At full precision, ρ already weighs the two.
    """
    return 0.18 / levels**2 if levels else 0.0


def without_weak_modes(
    modes: Channel, means: int, weakest: float | Float[Array, ""]
) -> tuple[Channel, PerMatrix]:
    """With zeros for those beyond the first `means` columns; and the power that they had."""
    antennas = modes.rows.shape[-1]
    weakest *= max(1, 16 * means / antennas) ** 1.5  # a null is dearer in a crowded array
    power = algebra.diagonal(modes.gram).real / antennas
    is_mean = jnp.broadcast_to(jnp.arange(power.shape[-1]) < means, power.shape)
    kept = (is_mean | (power > weakest)).astype(power.dtype)
    rows = algebra.scale_columns(modes.rows, kept)
    gram = modes.gram * kept[..., :, None] * kept[..., None, :]
    lost = jnp.sum(power * (1 - kept), axis=-1) * modes.scale**2
    return Channel(rows, gram, modes.scale, modes.users), lost


def mean_operations(entries: int, group: int) -> int:
    """What the mean costs: each entry's overlap with the centre, its turn, and its power."""
    return 0 if group == 1 else entries * group * (8 + 8 + 4)


def operations(entries: int, group: int, modes: int) -> int:
    """What the modes beyond the mean cost, for a channel matrix of so many entries."""
    if modes == 1:
        return 0
    projection, power, along_the_mean, merging = 4 * group, 4, 16, 22
    each = projection + power + along_the_mean
    return entries * (6 + (modes - 1) * each + (modes < group) * (projection + merging))


def _share_along(a: Complex[Array, "..."], b: Complex[Array, "..."]) -> Complex[Array, "..."]:
    """The multiple of each column of A that is nearest to B's."""
    energy = squared(a).sum(axis=-2, keepdims=True)
    return jnp.sum(a.conj() * b, axis=-2, keepdims=True) / nonzero(energy)


def _polynomials(group: int, count: int) -> Float[np.ndarray, "count G"]:
    """Of rising degree, orthogonal over the group, and each of mean square 1."""
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, group), count - 1)
    return np.linalg.qr(legendre)[0].T * np.sqrt(group)
