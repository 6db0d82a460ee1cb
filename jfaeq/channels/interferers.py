"""Transmitters that are drawn like users, but not decoded. They are a drop's last columns."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex

CHANCE = 1e-4


def beside(
    users: Complex[ArrayLike, "W B U"], others: Complex[ArrayLike, "W B K"]
) -> Complex[Array, "W B N"]:
    """Each of the others gets mean entry power 1. The receiver's impairments say how loud it is."""
    return jnp.concatenate([users, at_unit_power(others, (0, 1))], axis=-1)


def are_the_users(h: Complex[np.ndarray, "drops W B N"], users: int) -> bool:
    """Whether an interferer is the very user in whose place it stood in its own drop.

    It is then far more like that user than the other users are, and than chance explains.
    """
    h = h / np.maximum(np.linalg.norm(h, axis=2, keepdims=True), 1e-30)
    likeness = np.mean(abs(h[..., users:].conj().mT @ h[..., :users]) ** 2, axis=(0, 1))
    own = likeness.diagonal()
    others = (likeness.sum(axis=1) - own) / max(users - 1, 1)
    chance = np.maximum(1 - own, 0) ** ((h.shape[2] - 1) * len(h))
    return bool(((own > (1 + others) / 2) & (chance < CHANCE)).any())


def at_unit_power(h: Any, axes: tuple[int, ...]) -> Any:
    return h / (h.real**2 + h.imag**2).mean(axis=axes, keepdims=True) ** 0.5
