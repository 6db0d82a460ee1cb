"""The SNR that one curve needs beyond another, with an interval that rests on their common drops.

A bad drop moves both curves. So the drops are weighted at random, alike for both (the Bayesian
bootstrap), and the two crossings are found anew each time.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jfaeq.results.crossings import Crossing, last_above
from jfaeq.results.statistics import TAIL

RESAMPLES = 1000
LEAST_BATCHES = 8  # with fewer, nothing is ruled out
FAR_DB, LEAST_SLOPE = 20, 0.01  # how far a curve is carried on beyond its points, and how steeply
TINY = 1e-30


class Rates(NamedTuple):
    """A curve at S rising SNRs, on K batches of drops."""

    snr_db: Float[np.ndarray, " S"]
    sums: Float[np.ndarray, "S K"]  # of the frames' error rates
    frames: Float[np.ndarray, "S K"]
    unseen: float = 0.0  # what one drop of a kind that has not occurred would add to the rate


class Resampled(NamedTuple):
    estimate: float
    plain: Float[np.ndarray, " R"]
    late: Float[np.ndarray, " R"]  # with one more burst of errors, as in Clopper-Pearson
    latest: Float[np.ndarray, " R"]  # or with an unseen drop, if that is worse


def loss(own: Rates, reference: Rates, level: float) -> Crossing:
    """Both have the same batches. Where `own` stays above the level, only `low` is finite."""
    from scipy.special import ndtr, stdtrit

    ours, theirs = resample(own, level), resample(reference, level)
    estimate, batches = ours.estimate - theirs.estimate, own.sums.shape[1]
    known = estimate if math.isfinite(estimate) else None
    if batches < LEAST_BATCHES or not math.isfinite(theirs.estimate):
        return Crossing(known, -math.inf, math.inf)
    tail = float(ndtr(stdtrit(batches - 1, TAIL)))  # the scatter is itself an estimate
    low = np.quantile(np.minimum(ours.plain, own.snr_db[-1]) - theirs.late, tail)
    high = math.inf if known is None else np.quantile(ours.latest - theirs.plain, 1 - tail)
    return Crossing(known, float(low), float(high))


def resample(curve: Rates, level: float) -> Resampled:
    """Where the curve falls below the level. The estimate is infinite beyond its points."""
    snr_db, sums, frames, unseen = curve
    rates, weights = sums.sum(axis=1) / frames.sum(axis=1), _weights(sums.shape[1])
    drawn = (weights[:, 1:] @ sums.T) / (weights[:, 1:] @ frames.T)
    left = last_above(rates.tolist(), level)
    is_inside, near = 0 <= left < len(rates) - 1, max(left, 0)
    scatter = np.sum((sums[near] - rates[near] * frames[near]) ** 2)
    burst = float(scatter / max(sums[near].sum(), TINY) / frames[near].sum())
    slope = LEAST_SLOPE
    if is_inside:
        fall = rates[left] / max(rates[left + 1], level / 100)
        slope = max(math.log(fall) / (snr_db[left + 1] - snr_db[left]), slope)

    def crossings(rates: Float[np.ndarray, "R S"]) -> Float[np.ndarray, " R"]:
        logs = np.log(np.maximum(rates, TINY) / level)
        logs = np.c_[logs[:, 0] + slope * FAR_DB, logs, logs[:, -1] - slope * FAR_DB]
        logs[:, 0], logs[:, -1] = np.maximum(logs[:, 0], TINY), np.minimum(logs[:, -1], 0)
        places, rows = np.r_[snr_db[0] - FAR_DB, snr_db, snr_db[-1] + FAR_DB], np.arange(len(logs))
        last = len(places) - 1 - np.argmax(logs[:, ::-1] > 0, axis=1)
        share = logs[rows, last] / (logs[rows, last] - logs[rows, last + 1])
        return places[last] + share * (places[last + 1] - places[last])

    # Without errors after the crossing there is no slope to go by, so half a burst stands in.
    (estimate,) = crossings(np.where(rates > 0, rates, min(burst, level) / 2)[None])
    return Resampled(
        float(estimate) if is_inside else math.copysign(math.inf, left),
        *(crossings(drawn + extra * weights[:, :1]) for extra in (0, burst, max(burst, unseen))),
    )


@lru_cache(8)
def _weights(batches: int) -> Float[np.ndarray, "R columns"]:
    """The first column is for the one more drop."""
    return np.random.default_rng(0).exponential(size=(batches + 1, RESAMPLES)).T
