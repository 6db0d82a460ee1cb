"""The SNR at which a curve falls below a target, as far as its frames can tell.

The interval holds the SNRs that the frames cannot rule out: it begins where the points' lower
limits cross the target, and ends where their upper limits do. Between two points the curve's shape
is unknown, so both ends also allow for as much of a bend as the neighbouring points suggest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jfaeq.results.point import Estimate

FOUND, UNDECIDED = "found", "undecided"
ALWAYS, NEVER = "met on the whole grid", "not met on the grid"
REFUTED = "refuted by its check"  # of a prediction

RESOLVING_ERRORS = 10  # that the target would have given, for "none" to place an estimate
BLURRED = 2  # a neighbour tells no slope if its interval is this much wider, on a log scale


class Target(NamedTuple):
    metric: str  # "ber" or "bler"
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

    left: Estimate
    right: Estimate
    straight: float
    earliest: float
    latest: float

    @property
    def doubt(self) -> float:
        return max(self.straight - self.earliest, self.latest - self.straight)


def passages(curve: Sequence[Estimate], level: float) -> list[Passage | None]:
    """Those of the lower limits, the estimates and the upper limits, where they have one."""
    lower, rates, upper = ([getattr(e, name) for e in curve] for name in ("low", "rate", "upper"))
    above = last_above(lower, level)
    below = next((i for i in range(above + 1, len(curve)) if upper[i] < level), len(curve))
    starts = ((lower, above), (rates, last_above(rates, level)), (upper, below - 1))
    return [
        _passage(curve, level, values, left) if 0 <= left < len(curve) - 1 else None
        for values, left in starts
    ]


def find(curve: Sequence[Estimate], level: float, grid: Sequence[float]) -> Finding:
    """From a curve's estimates, by rising SNR. `grid` has its SNRs, simulated or not."""
    lower, middle, upper = passages(curve, level)
    low = lower.earliest if lower else -math.inf
    high = upper.latest if upper else math.inf
    if curve[-1].low > level:
        low = curve[-1].snr_db
    elif not lower and curve[0].upper < level:
        high = curve[0].snr_db
    if low >= max(grid):
        return Finding(None, low, math.inf, NEVER)
    if high <= min(grid):
        return Finding(None, -math.inf, high, ALWAYS)
    status = FOUND if math.isfinite(high - low) else UNDECIDED
    if middle and middle.right.rate:
        snr_db = middle.straight
    elif status == FOUND:  # no slope to go by
        snr_db = (low + high) / 2
    elif middle and middle.right.trials * level >= RESOLVING_ERRORS:
        snr_db = middle.right.snr_db
    else:
        return Finding(None, low, high, status)
    return Finding(min(max(snr_db, low), high), low, high, status)


def drops_to_decide(
    curve: Sequence[Estimate], level: float, found: Finding, within_db: float | int
) -> int:
    """A rough estimate of how many more drops would give the crossing to within that many dB."""
    if found.is_within(within_db) or found.status == REFUTED:
        return 0
    later = [estimate for estimate in curve if estimate.snr_db > found.low] or curve[-1:]
    best = max(later, key=lambda estimate: (estimate.frames, estimate.snr_db))
    if found.status == FOUND and found.snr_db is not None:
        factor = (max(found.snr_db - found.low, found.high - found.snr_db) / within_db) ** 2
    else:  # far from the truth, limits shrink as 1/n
        factor = 4 * max((best.upper - best.rate) / level, 1)
    return math.ceil(float(f"{best.drops * max(factor - 1, 0.5):.1e}"))


def last_above(rates: Sequence[float], level: float) -> int:
    return max((index for index, rate in enumerate(rates) if rate > level), default=-1)


def _passage(curve: Sequence[Estimate], level: float, rates: Sequence[float], left: int) -> Passage:
    """On a log scale, the curve may follow its chord, or go on along the chord on either side."""
    one, other = curve[left], curve[left + 1]
    share, shares = 0.0, [0.0, 1.0]  # of the way from one point to the other
    if rates[left + 1]:
        share = math.log(rates[left] / level) / math.log(rates[left] / rates[left + 1])
        if slopes := _neighbouring_slopes(curve, left):
            shares = [share, min(share / slopes[0], 1), max(1 - (1 - share) / slopes[1], 0)]
    start, step = one.snr_db, other.snr_db - one.snr_db
    return Passage(one, other, *(start + step * s for s in (share, min(shares), max(shares))))


def _neighbouring_slopes(curve: Sequence[Estimate], left: int) -> list[float]:
    """Those before and after a chord, over its own. If one is unknown, the other stands for it."""

    def slope(index: int) -> float:
        one, other = curve[index : index + 2]
        return math.log(one.rate / other.rate) / (other.snr_db - one.snr_db)

    def blur(index: int) -> float:
        return math.log(curve[index].high / curve[index].low) if curve[index].low else math.inf

    if not curve[left].rate > curve[left + 1].rate > 0:
        return []
    most = BLURRED * max(blur(left), blur(left + 1))
    slopes = [
        max(slope(chord) / slope(left), 1e-9)
        for chord, point in ((left - 1, left - 1), (left + 1, left + 2))
        if 0 <= point < len(curve) and curve[point].rate and blur(point) <= most
    ]
    return (2 * slopes)[:2]
