import json
from pathlib import Path

import numpy as np
import pytest

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.hardware.cost import conventional_cost, estimate, unit_cost
from jfaeq.hardware.unit import Unit

MEASURED = json.loads((Path(__file__).parents[2] / "eval/studies/gates/unit.json").read_text())


@pytest.mark.parametrize("key", [key for key in MEASURED if key.startswith("whole")])
def test_the_model_is_near_what_was_synthesized_and_simulated(key):
    model = estimate(Unit(*map(int, key.split()[1:])))
    assert model.transistors == pytest.approx(MEASURED[key]["transistors"], rel=0.1)
    assert model.toggles == pytest.approx(MEASURED[key]["toggles"], rel=0.2)


@pytest.mark.parametrize("size", [(4, 1), (37, 3), (256, 16), (4096, 256)])
def test_more_levels_never_cost_less(size):
    for levels in (range(2, 257, 2), range(3, 128, 2)):
        costs = np.array([unit_cost(*size, Alphabet(n)) for n in levels])
        assert np.all(np.diff(costs[:, 0]) >= 0)
        assert np.all((costs > 0) & (costs < conventional_cost(*size)))


def test_zeros_save_toggles_and_no_transistors():
    full, sparse = (unit_cost(256, 16, Alphabet(3), matrix=[x]) for x in (1 - 1j, 1))
    assert sparse.transistors == full.transistors
    assert sparse.toggles < full.toggles
