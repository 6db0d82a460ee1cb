"""The interval of a loss, on curves whose loss is known in closed form."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from jfaeq.results.point import batch_of
from jfaeq.tradeoff import pairs

SNR_DB, LEVEL = np.arange(0, 9, 0.5), 0.1


def rates(needs_db, snr_db=SNR_DB):
    """Each drop's error rate falls as a Gaussian tail around the SNR that it needs."""
    each = ndtr(needs_db[None] - snr_db[:, None])
    batches = batch_of(np.arange(len(needs_db)), None)
    sums = np.array([np.bincount(batches, own) for own in each])
    return pairs.Rates(snr_db, sums, np.bincount(batches) + 0 * sums)


@pytest.mark.parametrize("drops", [32, 300])
def test_the_interval_holds_the_loss_and_is_far_narrower_than_the_snrs(drops):
    truth = 0.7 - ndtri(LEVEL) * (math.hypot(1, 2, 0.5) - math.hypot(1, 2))
    held, reaches, snrs = 0, [], []
    for seed in range(100):
        common, own = np.random.default_rng(seed).normal(size=(2, drops))
        reference = rates(1 + 2 * common)
        _, low, high = pairs.loss(rates(1.7 + 2 * common + 0.5 * own), reference, LEVEL)
        held += low <= truth <= high
        reaches.append((high - low) / 2)
        snrs.append(pairs.resample(reference, LEVEL).estimate)
    assert held >= 92
    assert np.median(reaches) < (0.9 if drops < 100 else 0.5) * 2 * np.std(snrs)


def test_a_floor_has_only_a_lower_limit():
    needs_db = np.linspace(0, 3, 64)
    floor = rates(np.where(np.arange(64) % 2, needs_db, 99))
    loss, low, high = pairs.loss(floor, rates(needs_db), LEVEL)
    assert (loss, high) == (None, math.inf)
    assert 4 < low < SNR_DB[-1] - 3


def test_an_unseen_drop_widens_only_the_upper_limit():
    needs_db = np.linspace(0, 3, 64)
    own, reference = rates(needs_db + 1), rates(needs_db)
    plain, wary = (pairs.loss(own._replace(unseen=u), reference, LEVEL) for u in (0.0, 0.02))
    assert plain.snr_db == wary.snr_db == pytest.approx(1)
    assert plain.low == wary.low
    assert wary.high > plain.high + 0.2


def test_a_few_drops_rule_nothing_out():
    needs_db = np.ones(4)
    assert pairs.loss(rates(needs_db + 1), rates(needs_db), LEVEL)[1:] == (-math.inf, math.inf)
