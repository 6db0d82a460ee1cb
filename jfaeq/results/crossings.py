"""The SNR at which a curve falls below a target, as far as its frames can tell.

The interval holds the SNRs that the frames cannot rule out: it begins where the points' lower
limits cross the target, and ends where their upper limits do.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jfaeq.results.point import Row

FOUND, UNDECIDED = "found", "undecided"
ALWAYS, NEVER = "met on the whole grid", "not met on the grid"

# n drops miss a kind of drop that has a share of 3/n one time in twenty. Unless the drops are all
# alike, the upper limit allows that such a drop loses a user.
UNSEEN_DROPS = 3.0
ALIKE_DB = 0.6  # the most that the weakest user's SINR may scatter between drops that are alike
LOST_USER = {"ber": 0.25, "bler": 1.0}  # the error rate of such a user
TRIALS = {"ber": "info_bits", "bler": "blocks"}
RESOLVING_ERRORS = 10  # that the target would have given, for "none" to place an estimate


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


def find(curve: Sequence[Row], target: Target, users: int, grid: Sequence[float]) -> Finding:
    """From a curve's rows, by rising SNR. `grid` has its SNRs, simulated or not."""
    if any(row[target.metric] is None for row in curve):
        raise ValueError(
            "these frames were run before block errors were counted; run them again with "
            "another --out, or with --overwrite"
        )
    snrs, level = [row["snr_db"] for row in curve], target.level
    lower = [row[f"{target.metric}_low"] for row in curve]
    upper = [upper_limit(row, target.metric, users) for row in curve]
    above = _last_above(lower, level)
    low = -math.inf if above < 0 else _interpolate(snrs, lower, above, level)
    below = next((i for i in range(above + 1, len(curve)) if upper[i] < level), None)
    if below is None:
        high = math.inf
    else:
        high = _interpolate(snrs, upper, below - 1, level) if below else snrs[0]
    if low >= max(grid):
        return Finding(None, low, math.inf, NEVER)
    if high <= min(grid):
        return Finding(None, -math.inf, high, ALWAYS)
    estimate, status = _estimate(curve, target), FOUND if math.isfinite(high - low) else UNDECIDED
    if estimate is None and status == FOUND:
        estimate = (low + high) / 2
    return Finding(None if estimate is None else min(max(estimate, low), high), low, high, status)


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
    if found.is_within(within_db):
        return 0
    later = [row for row in curve if row["snr_db"] > found.low] or curve[-1:]
    row = max(later, key=lambda row: (row["frames"], row["snr_db"]))
    if found.status == FOUND and found.snr_db is not None:
        factor = (max(found.snr_db - found.low, found.high - found.snr_db) / within_db) ** 2
    else:  # far from the truth, limits shrink as 1/n
        excess = upper_limit(row, target.metric, users) - row[target.metric]
        factor = 4 * max(excess / target.level, 1)
    return math.ceil(float(f"{row['drops'] * max(factor - 1, 0.5):.1e}"))


def _estimate(curve: Sequence[Row], target: Target) -> float | None:
    rates = [row[target.metric] for row in curve]
    above = _last_above(rates, target.level)
    if above in (-1, len(curve) - 1):
        return None
    if rates[above + 1]:
        return _interpolate([row["snr_db"] for row in curve], rates, above, target.level)
    clean = curve[above + 1]  # no slope to go by
    resolves = clean[TRIALS[target.metric]] * target.level >= RESOLVING_ERRORS
    return clean["snr_db"] if resolves else None


def _last_above(rates: Sequence[float], level: float) -> int:
    return max((index for index, rate in enumerate(rates) if rate > level), default=-1)


def _interpolate(snrs: Sequence[float], rates: Sequence[float], left: int, level: float) -> float:
    """Where log rate, as a line from the point `left` to the next, meets the level."""
    if left == len(snrs) - 1 or not rates[left + 1]:
        return snrs[left]
    share = math.log(rates[left] / level) / math.log(rates[left] / rates[left + 1])
    return snrs[left] + share * (snrs[left + 1] - snrs[left])
