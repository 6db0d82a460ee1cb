"""The SNR at which a curve falls below a target, as far as its frames can tell.

The interval holds the SNRs that the frames cannot rule out: it begins where the points' lower
limits cross the target, and ends where their upper limits do. Between two points the curve's shape
is unknown, so both ends also allow for as much of a bend as the neighbouring points suggest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jfaeq.results.point import Row

FOUND, UNDECIDED = "found", "undecided"
ALWAYS, NEVER = "met on the whole grid", "not met on the grid"
REFUTED = "refuted by its check"  # of a prediction

# n drops miss a kind of drop that has a share of 3/n one time in twenty. Unless the drops are all
# alike, the upper limit allows that such a drop loses a user.
UNSEEN_DROPS = 3.0
ALIKE_DB = 0.6  # the most that the weakest user's SINR may scatter between drops that are alike
LOST_USER = {"ber": 0.25, "bler": 1.0}  # the error rate of such a user
TRIALS = {"ber": "info_bits", "bler": "blocks"}
RESOLVING_ERRORS = 10  # that the target would have given, for "none" to place an estimate
BLURRED = 2  # a neighbour tells no slope if its interval is this much wider, on a log scale


class Target(NamedTuple):
    metric: str  # a column: "ber" or "bler", perhaps after "predicted_"
    level: float


class Crossing(NamedTuple):
    """An SNR in dB with its 95 % interval. A limit that the frames cannot set is infinite."""

    snr_db: float | None
    low: float
    high: float


class Finding(NamedTuple):
    """A `Crossing`, whose `snr_db` is None where there is no estimate, and what it amounts to."""

    snr_db: float | None
    low: float
    high: float
    status: str

    def is_within(self, db: float | int) -> bool:
        """Whether nothing is left to decide at this precision."""
        if self.status != FOUND or self.snr_db is None:
            return self.status in (ALWAYS, NEVER)
        return max(self.snr_db - self.low, self.high - self.snr_db) <= db


class Passage(NamedTuple):
    """Where some rates pass a level between two points: on a straight line, and on a bent one."""

    left: Row
    right: Row
    straight: float
    earliest: float
    latest: float

    @property
    def doubt(self) -> float:
        return max(self.straight - self.earliest, self.latest - self.straight)


def passages(curve: Sequence[Row], target: Target, users: int) -> list[Passage | None]:
    """Those of the lower limits, the estimates and the upper limits, where they have one."""
    if any(row[target.metric] is None for row in curve):
        raise ValueError(
            "these frames were run before block errors were counted; run them again with "
            "another --out, or with --overwrite"
        )
    metric, level = target
    rates = [row[metric] for row in curve]
    lower = [row[f"{metric}_low"] for row in curve]
    upper = [upper_limit(row, metric, users) for row in curve]
    above = _last_above(lower, level)
    below = next((i for i in range(above + 1, len(curve)) if upper[i] < level), len(curve))
    starts = ((lower, above), (rates, _last_above(rates, level)), (upper, below - 1))
    return [
        _passage(curve, target, values, left) if 0 <= left < len(curve) - 1 else None
        for values, left in starts
    ]


def find(curve: Sequence[Row], target: Target, users: int, grid: Sequence[float]) -> Finding:
    """From a curve's rows, by rising SNR. `grid` has its SNRs, simulated or not."""
    (metric, level), first, last = target, curve[0], curve[-1]
    lower, middle, upper = passages(curve, target, users)
    low = lower.earliest if lower else -math.inf
    high = upper.latest if upper else math.inf
    if last[f"{metric}_low"] > level:
        low = last["snr_db"]
    elif not lower and upper_limit(first, metric, users) < level:
        high = first["snr_db"]
    if low >= max(grid):
        return Finding(None, low, math.inf, NEVER)
    if high <= min(grid):
        return Finding(None, -math.inf, high, ALWAYS)
    status = FOUND if math.isfinite(high - low) else UNDECIDED
    if middle and middle.right[metric]:
        estimate = middle.straight
    elif status == FOUND:  # no slope to go by
        estimate = (low + high) / 2
    elif middle and middle.right[TRIALS[metric]] * level >= RESOLVING_ERRORS:
        estimate = middle.right["snr_db"]
    else:
        return Finding(None, low, high, status)
    return Finding(min(max(estimate, low), high), low, high, status)


def upper_limit(row: Row, metric: str, users: int) -> float:
    return max(row[f"{metric}_high"], row[metric] + unseen(row, metric, users))


def unseen(row: Row, metric: str, users: int) -> float:
    """What a kind of drop that has not yet occurred could add to a rate."""
    from scipy.special import chdtri

    spread, freedom = row["weakest_std_db"], row["drops"] - 1
    if spread is not None and spread * math.sqrt(freedom / chdtri(freedom, 0.95)) < ALIKE_DB:
        return 0.0
    return UNSEEN_DROPS / row["drops"] * LOST_USER[metric.removeprefix("predicted_")] / users


def drops_to_decide(
    curve: Sequence[Row], target: Target, users: int, found: Finding, within_db: float | int
) -> int:
    """A rough estimate of how many more drops would give the crossing to within that many dB."""
    if found.is_within(within_db) or found.status == REFUTED:
        return 0
    later = [row for row in curve if row["snr_db"] > found.low] or curve[-1:]
    row = max(later, key=lambda row: (row["frames"], row["snr_db"]))
    if found.status == FOUND and found.snr_db is not None:
        factor = (max(found.snr_db - found.low, found.high - found.snr_db) / within_db) ** 2
    else:  # far from the truth, limits shrink as 1/n
        excess = upper_limit(row, target.metric, users) - row[target.metric]
        factor = 4 * max(excess / target.level, 1)
    return math.ceil(float(f"{row['drops'] * max(factor - 1, 0.5):.1e}"))


def _last_above(rates: Sequence[float], level: float) -> int:
    return max((index for index, rate in enumerate(rates) if rate > level), default=-1)


def _passage(curve: Sequence[Row], target: Target, rates: Sequence[float], left: int) -> Passage:
    """On a log scale, the curve may follow its chord, or go on along the chord on either side."""
    one, other = curve[left], curve[left + 1]
    share, shares = 0.0, [0.0, 1.0]  # of the way from one point to the other
    if rates[left + 1]:
        share = math.log(rates[left] / target.level) / math.log(rates[left] / rates[left + 1])
        if slopes := _neighbouring_slopes(curve, target.metric, left):
            shares = [share, min(share / slopes[0], 1), max(1 - (1 - share) / slopes[1], 0)]
    start, step = one["snr_db"], other["snr_db"] - one["snr_db"]
    return Passage(one, other, *(start + step * s for s in (share, min(shares), max(shares))))


def _neighbouring_slopes(curve: Sequence[Row], metric: str, left: int) -> list[float]:
    """Those before and after a chord, over its own. If one is unknown, the other stands for it."""

    def slope(index: int) -> float:
        one, other = curve[index : index + 2]
        return math.log(one[metric] / other[metric]) / (other["snr_db"] - one["snr_db"])

    def blur(index: int) -> float:
        low, high = curve[index][f"{metric}_low"], curve[index][f"{metric}_high"]
        return math.log(high / low) if low else math.inf

    if not curve[left][metric] > curve[left + 1][metric] > 0:
        return []
    most = BLURRED * max(blur(left), blur(left + 1))
    slopes = [
        max(slope(chord) / slope(left), 1e-9)
        for chord, point in ((left - 1, left - 1), (left + 1, left + 2))
        if 0 <= point < len(curve) and curve[point][metric] and blur(point) <= most
    ]
    return (2 * slopes)[:2]
