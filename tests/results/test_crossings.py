import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

import jfaeq
from jfaeq.results import crossings
from jfaeq.results.counted import SUMS, CountedPoint
from jfaeq.results.point import Estimate


def find(points, level, unseen=0.0):
    curve = [
        Estimate(snr, rate, low, high, 100, 100, 10**6, unseen) for snr, low, rate, high in points
    ]
    return crossings.find(curve, level, [point[0] for point in points])


def unseen(spread_db, drops):
    """Of two users, the weaker of whom scatters that much."""
    point = CountedPoint(
        "any", None, 0.0, drops, block_errors=0, squared_weakest_db=drops * spread_db**2
    )
    return point.estimate("ber", {"channel": {"users": 2}, "info_bits_per_frame": 100}, []).unseen


LINE = [(snr, 10 ** (-snr - 0.2), 10.0**-snr, 10 ** (0.1 - snr)) for snr in (1.0, 2.0, 4.0)]


def test_a_straight_curve():
    assert find(LINE, 1e-3)[:3] == pytest.approx((3, 2.8, 3.1))
    assert find(LINE, 1e-5) == (None, 4, math.inf, "not met on the grid")
    assert find(LINE, 0.3) == (None, -math.inf, 1, "met on the whole grid")
    assert find(LINE, 0.9e-4).status == "undecided"


def test_a_flat_curves_crossing_has_no_upper_limit():
    bers = (1e-1, 1.01e-3, 0.99e-3, 0.9e-3)
    found = find([(float(snr), b / 3, b, 3 * b) for snr, b in enumerate(bers)], 1e-3)
    assert 0 <= found.low < 1 < found.snr_db < 2
    assert (found.high, found.status) == (math.inf, "undecided")


def test_a_point_without_errors_proves_only_its_upper_limit():
    points = [(4.0, 1e-4, 1e-3, 1e-2), (5.0, 0.0, 0.0, 1e-5)]
    assert find(points, 1e-9) == (None, 4, math.inf, "undecided")
    assert find(points, 2e-5) == (4.5, 4, 5, "found")


@pytest.mark.parametrize("floor", [0, 0.01])
@pytest.mark.parametrize("level", [0.8, 0.1, 0.02])
@pytest.mark.parametrize("step", [0.25, 1, 2])
def test_the_interval_holds_a_waterfall_wherever_the_grid_lies(step, level, floor):
    def rate(snr):
        return max(ndtr(-snr / 0.15), floor * 10 ** (-snr / 20))

    truth = brentq(lambda snr: rate(snr) - level, -1, 1)
    for shift in np.linspace(0, step, 10, endpoint=False):
        counted = [(snr, round(rate(snr), 5)) for snr in np.arange(-6, 6, step) + shift]
        found = find([(snr, r / 1.01, r, r * 1.01 + 1e-5) for snr, r in counted], level)
        assert found.low <= truth <= found.high < found.low + 2 * step


def test_drops_that_differ_leave_room_for_one_that_was_not_seen():
    assert unseen(0.1, 100) == 0
    assert find(LINE, 1e-3, unseen(2.0, 100)).high == math.inf
    assert find(LINE, 1e-3, unseen(2.0, 10**5)).high == pytest.approx(3.1)


def test_the_best_mcs_is_not_the_luckiest():
    """Twenty equally good MCSs: the best of their figures is far above the truth."""
    rng, truth, chosen, luckiest = np.random.default_rng(0), 0.5, [], []
    configuration = {
        "channel": {"name": "coin", "users": 1},
        "subcarriers": 1,
        "equalizers": [],
        "mcs": [{"mcs": mcs, "info_bits_per_frame": 1} for mcs in range(20)],
    }
    for _ in range(100):
        points = []
        for mcs, wrong in enumerate(rng.integers(2, size=(20, 16))):
            counts = dict.fromkeys((*SUMS, "weakest_db"), np.ones(16, int))
            counts |= {"bit_errors": wrong, "block_errors": wrong, "user_sinr_db": np.ones((16, 1))}
            counts["user_bit_errors"] = wrong[:, None]
            points.append(CountedPoint("any", None, 0.0, mcs=mcs).plus(counts, None))
        result = jfaeq.Result(configuration, points)
        chosen += [row["throughput"] for row in result.best_mcs()]
        luckiest.append(max(row["throughput"] for row in result.rows()))
    assert np.mean(chosen) == pytest.approx(truth, abs=0.04)
    assert np.mean(luckiest) > truth + 0.2
