"""Whether a channel's users are copies of each other, as wrong axes make them."""

import numpy as np
from jaxtyping import Inexact

NEAR_COPY, COPY = 0.99, 1 - 1e-6  # the correlation of two users' channels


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
