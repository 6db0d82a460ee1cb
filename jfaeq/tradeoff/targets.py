"""The error rates that designs must reach, and the SNRs at which to look for them."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from jfaeq.results.crossings import Target
from jfaeq.results.point import LOST_USER, UNSEEN_DROPS
from jfaeq.simulation.sampler import FRAME_LIMIT, Sampler
from jfaeq.tradeoff.crossing_search import default_budget
from jfaeq.tradeoff.drops import FEW, MANY, Drops
from jfaeq.tradeoff.screen import Screen

PAPERS, STANDARDS = Target("ber", 1e-3), Target("bler", 0.1)
USUAL = {"nr": [STANDARDS], "none": [PAPERS, Target("ber", 1e-2)]}  # by code, the stricter first
# How well the reference's SNR must be known within its budget, and on few drops if they are alike
SETTLED_DB, ALIKE_DB = 0.1, 0.15


def targets_of(bers: Any, blers: Any) -> list[Target]:
    targets = []
    for metric, given, most in (("ber", bers, 0.5), ("bler", blers, 1)):
        levels = [] if given is None else np.atleast_1d(given).tolist()
        if not all(isinstance(level, float) and 0 < level < most for level in levels):
            raise ValueError(f"`target_{metric}` must lie between 0 and {most}, not at {given}")
        targets += [Target(metric, level) for level in dict.fromkeys(levels)]
    return targets


def screens_for(
    drops: Drops,
    screen_of: Callable[[Drops, Target], Screen],
    targets: list[Target],
    fresh: Sampler,
    frames: int | None,
) -> list[Screen]:
    """One for each target, or for the strictest usual one that the reference can settle.

    Drops that are alike need not be many. Nor do those that precede only a few `frames`.
    """
    screen_of, many, is_brief = cache(screen_of), drops, bool(frames and 2 * frames < MANY)
    usual = USUAL.get(fresh.experiment.links[0].code, [PAPERS, STANDARDS])
    is_open = not targets and len(usual) > 1
    if is_open or not is_brief:
        reaches = (_reach(screen_of(drops, target), FEW) for target in targets or usual[:1])
        if drops.more().count > 2 * MANY or any(reach > ALIKE_DB for reach in reaches):
            many = drops.more()
    settled = (t for t in usual[:-1] if _is_settled(screen_of(many, t), fresh))
    targets = targets or [next(settled, usual[-1])]
    return [screen_of(drops if is_brief else many, target) for target in targets]


def _is_settled(screen: Screen, fresh: Sampler) -> bool:
    """Whether the budget tells the reference's SNR, although rare drops may not have occurred."""
    source, (metric, level) = fresh.experiment.source, screen.target
    drops = min(default_budget(fresh, [screen.target]), source.drop_count or FRAME_LIMIT)
    unseen = UNSEEN_DROPS / drops * LOST_USER[metric] / source.users
    return unseen < level / 2 and _reach(screen, drops) <= SETTLED_DB


def _reach(screen: Screen, drops: int) -> float:
    """Half the interval that so many drops would give the reference's SNR."""
    return 2 * screen.scatter_db / math.sqrt(drops)


def default_grid(snr_db: float, predict: bool) -> list[float]:
    """From −6 to 24 dB, unless L-MMSE's SNR lies near or beyond an end."""
    start = -6 if -3 <= snr_db <= 18 else round(snr_db) - 12
    return np.linspace(start, start + 30, 61 if predict else 31).tolist()
