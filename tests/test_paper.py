"""The reproduction's verdicts, on made-up curves whose answers are known."""

import numpy as np
import paper
import pytest
from studies import three_bits

import jfaeq
from jfaeq.results.counted import CountedPoint
from jfaeq.results.predicted import PredictedPoint

CONFIGURATION = {"equalizers": [], "subcarriers": 1, "info_bits_per_frame": 10**8}


def results(fl_mmse_loss_db, fbs_loss_db):
    """Every curve falls by a decade per 2 dB, with the same errors in every frame."""
    losses = {("lmmse", None): 0}
    for bits, fl_mmse, fbs in zip((1, 2, 3), fl_mmse_loss_db, fbs_loss_db, strict=True):
        losses |= {("fl-mmse", bits): fl_mmse, ("fame-fbs", bits): fbs}
    points = []
    for key, loss in losses.items():
        for snr in range(2, 13):
            errors = round(10 ** (7 - (snr - loss) / 2))
            points.append(
                CountedPoint(*key, float(snr), 4, 4, 4 * errors, 4 * errors**2, symbol_energy=1.0)
            )
    return {
        name: jfaeq.Result(CONFIGURATION | {"channel": {"name": name, "users": 1}}, points)
        for name in paper.PANELS
    }


@pytest.mark.parametrize(
    ("fl_mmse", "fbs", "verdicts"),
    [
        ((3.5, 2, 1), (1, 1, 0.8), [True, True]),
        ((3.5, 2, 1), (1, 2.5, 0.8), [False, True]),
        ((3.5, 2, 1), (2, 1, 0.8), [True, False]),
    ],
)
def test_the_first_two_claims_can_fail(fl_mmse, fbs, verdicts):
    assert [test(results(fl_mmse, fbs))[0] for test in paper.CLAIMS.values()] == verdicts


def weighted_need(loss_db, seed=0, target=1e-4, bits=10**9):
    """Rare drops whose BER falls by a decade per 4 dB, and a prediction up to 9 times off."""
    rng, points = np.random.default_rng(seed), []
    badness, uniform = rng.lognormal(0, 1.5, 5000), 1 - rng.random(5000)
    for snr in (8.0, 12.0):
        ber = 1e-4 * badness / np.exp(1.125) * 10 ** ((9 + loss_db - snr) / 4)
        guess = ber * rng.uniform(3, 9, len(ber))
        terms = dict.fromkeys(("ber", "bler", "sinr_db", "fallback_sum", "weakest_db"), guess)
        terms |= {"uniform": uniform} | {f"user_{name}": guess[:, None] for name in terms}
        point = PredictedPoint("any", None, snr, check_frames=200).plus(terms, None)
        point.simulated.update({str(d): [round(ber[d] * bits), 1] for d in point.to_simulate()})
        points.append(point)
    return three_bits.need(points, target, bits)


@pytest.mark.parametrize(("target", "snr_db"), [(1e-4, 9), (10**-4.5, 11)])
def test_weighted_counts_find_the_crossing_that_the_prediction_misses(target, snr_db):
    limits = [three_bits.limits(weighted_need(0, seed, target).snr_db) for seed in range(20)]
    assert sum(low < snr_db < high < low + 0.8 for low, high in limits) >= 18


@pytest.mark.parametrize(
    ("losses", "verdict"),
    [((0, 1, 0.8), "Holds"), ((0, 2, 1.9), "Does not hold"), ((0, 1.2, 0.2), "Does not hold")],
)
def test_the_third_claim_can_fail(losses, verdict):
    assert three_bits.verdict([weighted_need(loss) for loss in losses]) == verdict


@pytest.mark.parametrize("gap_db", [0.45, 0.55])
def test_the_third_claim_is_undecided_while_the_interval_holds_its_bound(gap_db):
    scatter = np.linspace(-0.1, 0.1, three_bits.RESAMPLES)
    snrs = 0 * scatter, 0.2 + gap_db + scatter, 0.2 + 0 * scatter
    needs = [three_bits.Need(np.r_[copies.mean(), copies], 100) for copies in snrs]
    assert three_bits.verdict(needs) == "Undecided"


def test_points_without_errors_decide_nothing():
    needs = [weighted_need(0), weighted_need(1), weighted_need(0.8, bits=1)]
    _, fbs_loss, _, _, verdict = three_bits.cells(needs)
    assert (fbs_loss, verdict) == ("not found", "Undecided")
