"""Where a search looks next, on made-up curves."""

from jfaeq.results.point import Estimate
from jfaeq.simulation.rounds import around, down_to


def curve(*rates):
    """At 0, 10, 20 … dB. None stands for a point that has not run."""
    return {
        10.0 * n: None if rate is None else Estimate(10.0 * n, rate, rate, rate, 1, 1, 1, 0.0)
        for n, rate in enumerate(rates)
    }


def test_a_gap_is_halved_until_two_neighbours_hold_the_crossing():
    assert around(curve(0.1, None, None, None, 0.0), 1e-3) == [20]
    assert around(curve(0.1, None, 0.01, 0.0, 0.0), 1e-3) == [20, 30]
    assert around(curve(0.0, 0.0), 1e-3) == [0]
    assert around(curve(0.1, 0.1), 1e-3) == [10]


def test_a_hint_is_waited_for_and_then_searched_from():
    hint = curve(0.1, None, None, 0.01, 0.0, None)
    assert around(curve(*[None] * 6), 1e-3, curve(0.1, *[None] * 5)) == []
    assert around(curve(*[None] * 6), 1e-3, hint) == [30]
    assert around(curve(None, None, None, 0.0, None, None), 1e-3, hint) == [20]


def test_a_curve_ends_with_its_first_point_below_the_level():
    assert down_to(curve(0.1, 0.01, None, None), 1e-3) == [0, 10, 20]
    assert down_to(curve(0.1, 0.0, 0.0), 1e-3) == [0, 10]
