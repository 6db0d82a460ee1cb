"""Transmitters that are drawn like users, but not decoded. They are a drop's last columns."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex


def beside(
    users: Complex[ArrayLike, "W B U"], others: Complex[ArrayLike, "W B K"]
) -> Complex[Array, "W B N"]:
    """Each of the others gets mean entry power 1. The receiver's impairments say how loud it is."""
    return jnp.concatenate([users, at_unit_power(others, (0, 1))], axis=-1)


def at_unit_power(h: Any, axes: tuple[int, ...]) -> Any:
    return h / (h.real**2 + h.imag**2).mean(axis=axes, keepdims=True) ** 0.5
