"""Which of many predicted drops to simulate in full, and each one's chance of being chosen.

This is priority sampling (Duffield, Lund and Thorup, 2007): a drop's priority is its predicted BER
over a uniform random number. Counts that are divided by the chances add up to an unbiased estimate,
however wrong the prediction. Only the leading candidates need to be kept, so a run can be extended.
"""

import numpy as np
from jaxtyping import Float, Integer

DROP, UNIFORM, BER, BLER = range(4)
Candidates = Float[np.ndarray, "_drops 4"]


def shortlist(candidates: Candidates, size: int) -> Candidates:
    """All that `choose` needs, now or after more drops."""
    ber, uniform = candidates[:, BER], candidates[:, UNIFORM]
    scores = (ber, ber / uniform, -uniform)
    counts = (_share(size), size + 1, 2 * _share(size) + 1)
    return candidates[np.unique(np.concatenate([*map(_highest, scores, counts)]))]


def choose(candidates: Candidates, size: int) -> tuple[Candidates, Float[np.ndarray, " chosen"]]:
    """At most `size` drops and their chances.

    An eighth are the worst, an eighth are drawn at random, and the others go by priority.
    """
    if len(candidates) <= size:
        return candidates, np.ones(len(candidates))
    ber, uniform, share = candidates[:, BER], candidates[:, UNIFORM], _share(size)
    is_worst = np.isin(np.arange(len(ber)), _highest(ber, share))
    others = np.flatnonzero(~is_worst)
    # The first drop to be left out sets the bar that the others had to clear.
    by_priority = others[_highest((ber / uniform)[others], size - 2 * share + 1)]
    at_random = others[_highest(-uniform[others], share + 1)]
    chance = np.maximum(ber / (ber / uniform)[by_priority[-1]], uniform[at_random[-1]])
    chosen = np.unique(np.r_[np.flatnonzero(is_worst), by_priority[:-1], at_random[:-1]])
    return candidates[chosen], np.where(is_worst, 1, np.minimum(chance, 1))[chosen]


def _share(size: int) -> int:
    return max(size // 8, 1)


def _highest(scores: Float[np.ndarray, " N"], count: int) -> Integer[np.ndarray, " count"]:
    return np.argsort(-scores, kind="stable")[:count]
