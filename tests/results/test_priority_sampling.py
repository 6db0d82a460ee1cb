"""The choice of drops and the intervals of a prediction, on made-up drops."""

import numpy as np
import pytest

from jfaeq.results import priority_sampling, statistics
from jfaeq.results.predicted import PredictedPoint

DROPS, BITS = 300, 10_000
CONFIGURATION = {
    "channel": {"name": "any", "users": 10},
    "subcarriers": 1,
    "equalizers": [],
    "link": {"code": "3/4"},
    "info_bits_per_frame": BITS,
}


def candidates(rng, ber):
    return np.stack([np.arange(len(ber)), 1 - rng.random(len(ber)), ber, ber], axis=1)


def test_weighted_counts_are_unbiased_even_if_the_prediction_is_wrong():
    rng = np.random.default_rng(0)
    ber = rng.lognormal(-9, 3, 30)
    weights = np.zeros(30)
    for _ in range(2000):
        chosen, chances = priority_sampling.choose(
            priority_sampling.shortlist(candidates(rng, ber), 8), 8
        )
        assert len(chosen) <= 8
        weights[chosen[:, priority_sampling.DROP].astype(int)] += 1 / chances / 2000
    by_rank = weights[np.argsort(-ber)]
    np.testing.assert_allclose(by_rank[0], 1)  # the worst is always there
    np.testing.assert_allclose(by_rank.reshape(3, -1).mean(axis=1), 1, atol=0.08)


@pytest.mark.parametrize("size", [4, 16, 100, 400])
def test_the_shortlist_loses_nothing(size):
    rng = np.random.default_rng(size)
    for spread in (0, 1, 5):
        everything, kept = candidates(rng, rng.lognormal(-9, spread, DROPS)), np.zeros((0, 4))
        for batch in np.array_split(everything, 13):
            kept = priority_sampling.shortlist(np.vstack([kept, batch]), size)
        for ours, full in zip(
            *(priority_sampling.choose(c, size) for c in (kept, everything)), strict=True
        ):
            np.testing.assert_array_equal(ours, full)


def test_the_interval_covers_the_mean_of_skewed_drops():
    samples, truth = np.random.default_rng(1).lognormal(-9, 1.5, (400, DROPS)), np.exp(-9 + 1.125)
    limits = [statistics.mean_interval(s.mean(), DROPS, s.var() * DROPS) for s in samples]
    assert 0.92 < np.mean([low <= truth <= high for low, high in limits]) < 0.995


@pytest.mark.parametrize(
    ("level", "factor", "verdict"),
    [(-5, 1, "agrees"), (-5, 3, "differs"), (-5, 0.3, "differs"), (-20, 1, "too few errors")],
)
def test_the_check_tells_a_wrong_prediction(level, factor, verdict):
    rng, verdicts, covered = np.random.default_rng(2), [], []
    for _ in range(60):
        ber = np.minimum(rng.lognormal(level, 1.5, DROPS), 0.1)
        terms = {"ber": ber, "bler": 10 * ber, "uniform": 1 - rng.random(DROPS)}
        point = PredictedPoint("any", None, 0.0, check_frames=16)
        terms |= dict.fromkeys(("sinr_db", "weakest_db", "fallback_sum"), ber)
        point = point.plus(terms | {f"user_{n}": v[:, None] for n, v in terms.items()}, None)
        for drop in point.to_simulate():
            bursts = rng.poisson(factor * ber[drop] * BITS / 10)
            point.simulated[str(drop)] = [10 * bursts, min(bursts, 10)]
        row = point.record(CONFIGURATION)
        verdicts.append(row["check"])
        covered.append(row["ber_ratio_low"] <= factor <= row["ber_ratio_high"])
    assert verdicts.count(verdict) >= 57
    assert sum(covered) >= 54
