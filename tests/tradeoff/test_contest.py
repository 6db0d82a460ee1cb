"""The order in which designs are confirmed, on made-up losses."""

import inspect
from types import SimpleNamespace

import pytest

from jfaeq.results.crossings import FOUND
from jfaeq.tradeoff.contest import Contest

SCREENED = [0.9, 0.8, 0.7, 0.6, 0.3]  # of ever dearer designs


@pytest.mark.parametrize(
    ("losses", "order", "winner"),
    [
        ([0.9, 0.8, 0.7, 0.6, 0.3], [0], 0),
        ([1.4, 1.1, 0.9, 0.8, 0.5], [0, 4, 2], 2),
        ([1.4, 1.3, 1.2, 1.1, 0.5], [0, 4, 2], 4),
    ],
)
def test_a_retreat_that_goes_too_far_is_taken_back(losses, order, winner):
    def nominee(_, most_db, most):
        fitting = (n for n, loss in enumerate(SCREENED) if loss <= most_db and 10 + n < most)
        return next(((n,) for n in fitting), None)

    def simulate(design):
        tried.append(design[0])
        loss = losses[design[0]]
        limits = {"loss_low": loss - 0.05, "loss_high": loss + 0.05}
        return limits | {"loss_db": loss, "reference_status": FOUND}

    shortlist, tried = SimpleNamespace(limit_db=1.0, minimize="energy", nominee=nominee), []
    shortlist.expected = lambda design: SCREENED[design[0]]
    shortlist.costs = lambda design: {"energy": 10 + design[0]}
    contest = SimpleNamespace(shortlist=shortlist, _simulate=simulate)
    assert inspect.unwrap(Contest.confirmed)(contest, None) == (winner,)
    assert tried == order
