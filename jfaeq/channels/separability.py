"""Whether a channel's transmitters are copies of each other, as wrong axes or reuse make them."""

import numpy as np
from jaxtyping import Complex, Inexact

NEAR_COPY, COPY = 0.99, 1 - 1e-6  # the correlation of two users' channels
CHANCE = 1e-4  # a likeness that is rarer than this between two transmitters is no accident


def spread(count: int, most: int) -> list[int]:
    """At most that many positions, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).astype(int).tolist()


def inseparable(drops: Inexact[np.ndarray, "N W B U"], *, nearly: bool = False) -> str | None:
    """What is wrong with every matrix that it tries, if anything. Users' powers play no part."""
    h = np.concatenate([drops[n, spread(drops.shape[1], 4)] for n in spread(len(drops), 8)])
    peaks = abs(h).max(axis=1, keepdims=True)
    is_whole = peaks.all(axis=(1, 2))
    if h.shape[2] < 2 or not is_whole.any():
        return None
    h = h[is_whole].astype(complex) / peaks[is_whole]
    h /= np.linalg.norm(h, axis=1, keepdims=True)
    nearest = (abs(h.conj().mT @ h) - np.eye(h.shape[2])).max(axis=1).min(axis=0)
    if nearest.max() > COPY:
        return f"user {nearest.argmax()} would be a copy of another, which no equalizer separates"
    if nearly and nearest.min() > NEAR_COPY and h.shape[1] > 3:  # fewer do that by chance
        return f"every user would be nearly a copy of another (correlation {nearest.min():.3f})"
    return None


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
