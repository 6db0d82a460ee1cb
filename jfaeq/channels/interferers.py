"""Transmitters that are drawn like users, but not decoded. They are a drop's last columns."""

import numpy as np
from jaxtyping import Complex

CHANCE = 1e-4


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
