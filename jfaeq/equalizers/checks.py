"""Early checks on the equalizers' arguments. Traced values have only their shapes checked."""

from numbers import Number
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Num, Real

Listed = list[Any] | tuple[Any, ...] | range
Matrices = Num[ArrayLike, "... B U"] | Listed
Interference = Num[ArrayLike, "... B K"] | Listed | None
Reals = Real[ArrayLike, "..."] | Listed


def as_array(items: Any) -> Any:
    """An array or a number as it is, and a list, tuple or range as an array."""
    if isinstance(items, Number) or hasattr(items, "shape"):
        return items
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(items))
    try:
        array = jnp.asarray(items) if traced else np.asarray(items)
        if np.issubdtype(array.dtype, np.number):
            return array
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"this {type(items).__name__} cannot stand for an array; give an array, or a list that "
        "holds numbers, in rows of equal length"
    )


def check_finite(name: str, value: ArrayLike) -> None:
    if not isinstance(value, jax.core.Tracer) and not np.isfinite(value).all():
        raise ValueError(f"{name} holds NaN or Inf; remove or replace those entries")


def checked_channel(h: Any, rho: Any) -> tuple[Any, Any]:
    h, rho = as_array(h), as_array(rho)
    shape = jnp.shape(h)
    if len(shape) < 2 or 0 in shape:
        raise ValueError(f"h must have the shape (..., antennas, users), not {shape}")
    if shape[-1] > shape[-2]:
        raise ValueError(
            f"h has {shape[-1]} users but only {shape[-2]} antennas; its axes must be "
            "(..., antennas, users), so swap the last two if they are the other way round"
        )
    check_finite("h", h)
    check_finite("rho", rho)
    if not isinstance(rho, jax.core.Tracer) and np.any(np.less(rho, 0)):
        raise ValueError("rho is the ratio N0/Es and cannot be negative; see jfaeq.snr_to_rho")
    return h, rho


def with_interference(h: Any, interference: Any) -> tuple[Any, int]:
    """[H J], and how many of its columns are users."""
    antennas, users = jnp.shape(h)[-2:]
    if interference is None:
        return h, users
    j = as_array(interference)
    if jnp.shape(j)[-2:-1] != (antennas,):
        raise ValueError(
            f"interference must have the shape (..., {antennas} antennas, interferers), not "
            f"{jnp.shape(j)}; for one interferer, add a last axis of length 1"
        )
    check_finite("interference", j)
    try:
        batch = jnp.broadcast_shapes(jnp.shape(h)[:-2], jnp.shape(j)[:-2])
    except ValueError:
        raise ValueError(
            f"the leading axes of h {jnp.shape(h)} and interference {jnp.shape(j)} do not "
            "broadcast; give each matrix its own interference, or one for all"
        ) from None
    return jnp.concatenate([jnp.broadcast_to(m, batch + m.shape[-2:]) for m in (h, j)], -1), users


def checked_matrix(x: Any, h: Any) -> Any:
    x = as_array(x)
    if jnp.shape(x)[-2:] != jnp.shape(h)[-2:]:
        raise ValueError(
            f"x {jnp.shape(x)} and h {jnp.shape(h)} must both end in (antennas, users)"
        )
    check_finite("x", x)
    return x
