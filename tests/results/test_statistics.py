import numpy as np
import pytest
from scipy import stats

from jfaeq.results.counted import Errors
from jfaeq.results.statistics import ber_interval


def interval(errors, bits_per_frame, drops=None):
    count, frames = Errors(0, 0, []), len(errors)
    for first in range(0, frames, 37):
        count = count.plus(errors[first : first + 37], first, drops)
    independent = len(count.per_drop) or frames
    return ber_interval(count.total, frames * bits_per_frame, independent, count.scatter(frames))


def test_one_bit_per_frame_gives_clopper_pearson():
    exact = stats.binomtest(7, 2000).proportion_ci()
    assert interval(1 * (np.arange(2000) < 7), 1) == pytest.approx(tuple(exact), rel=5e-3)


def test_intervals_cover_the_true_ber_of_bursty_errors():
    rng = np.random.default_rng(0)
    runs = (rng.random((400, 100)) < 0.15) * rng.geometric(1 / 40, (400, 100))
    low, high = np.array([interval(errors, 10_000) for errors in runs]).T
    assert 0.92 < np.mean((low < 6e-4) & (high > 6e-4)) < 0.99


def test_reusing_drops_does_not_shrink_the_interval():
    errors = np.array([5, 900, 40, 0])
    assert interval(np.tile(errors, 50), 10_000, drops=4) == pytest.approx(interval(errors, 10_000))


def test_nothing_but_errors_gives_clopper_pearson_too():
    assert interval(np.full(30, 4), 4) == pytest.approx(stats.binomtest(30, 30).proportion_ci())
