"""The scripts in `examples` run, and show what they set out to show."""

import runpy
from importlib import util
from pathlib import Path

import pytest


def run(name):
    return runpy.run_path(str(Path(__file__).parent.parent / "examples" / f"{name}.py"))


def bit_errors(result, equalizer):
    return sum(row["bit_errors"] for row in result.rows() if row["equalizer"] == equalizer)


def test_the_larger_model_trains_both_of_its_parts():
    names = run("flax_model")
    model = names["model"]
    assert names["after"] > names["before"] + 3
    assert model.power_logits[...].argmax() == 3  # the far user
    assert (model.equalizer.schedule().tau != names["Uplink"]().equalizer.schedule().tau).all()


def test_the_detector_beats_lmmse():
    result = run("own_detector")["result"]
    assert 0 < bit_errors(result, "cancel") < 0.7 * bit_errors(result, "lmmse")


@pytest.mark.skipif(not util.find_spec("sionna"), reason='needs pip install ".[benchmark]"')
def test_sionnas_channels_keep_their_axes():
    names = run("sionna_channels")
    assert names["drops"].shape == (16, 48, 64, 4)
    assert bit_errors(names["result"], "fame-plus") < bit_errors(names["result"], "fl-mmse")


def test_the_own_network_learns_both_numbers_and_beats_rounding():
    names = run("own_network")
    assert 1 not in names["mine"].schedule.parameters.values()
    assert bit_errors(names["result"], "Requantized") < 0.5 * bit_errors(names["result"], "fl-mmse")
