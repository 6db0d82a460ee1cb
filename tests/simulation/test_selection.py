"""The calls that come naturally."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.simulation.experiment import Experiment

SMALL = jfaeq.channels.Model("rayleigh", 8, 2, 12)
SCHEDULE = jfaeq.Schedule(tau=[0.1], nu=[1], gamma=[1], bits=2)


def signs(h, rho):
    return jnp.sign(h.real)


def setup(equalizers, channel="rayleigh", **options):
    return Experiment.of(channel, equalizers, snr_db=0, **options).settled()


@pytest.mark.parametrize(
    ("equalizers", "options", "expected"),
    [
        ("fame-fbs", {"schedules": SCHEDULE}, [("fame-fbs", 4)]),
        ("fame-fbs", {"schedules": {"mine": SCHEDULE}}, [("mine", 4)]),
        (["mrc", SCHEDULE], {}, [("mrc", None), ("fame-fbs", 4)]),
        ({"ideal": "lmmse", "own": signs}, {}, [("ideal", None), ("own", None)]),
        (jfaeq.Equalizer("own", matrix=signs, levels=3), {}, [("own", 3)]),
        ("fl-mmse", {"bits": np.array([1]), "levels": [2, 3]}, [("fl-mmse", 2), ("fl-mmse", 3)]),
    ],
)
def test_what_is_selected(equalizers, options, expected):
    assert [(e.name, e.levels) for e in setup(equalizers, **options).equalizers] == expected


def test_a_models_name_takes_its_size():
    source = setup("lmmse", "nlos", antennas=16, users=2, subcarriers=12).source
    assert (source.name, source.subcarriers, source.antennas, source.users) == ("nlos", 12, 16, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel": jfaeq.channels.Model("los"), "antennas": 8}, "has 256 antennas, not 8"),
        ({"link": "qpsk"}, "jfaeq.Link"),
        ({"link": [jfaeq.Link(), jfaeq.Link(code="1/2")]}, "only in their MCS"),
        ({"impairments": {"group": 2}}, "jfaeq.Impairments"),
        ({"schedules": [3]}, "Schedule values or paths"),
    ],
)
def test_other_calls_are_told_what_to_write(options, message):
    with pytest.raises(ValueError, match=message):
        setup("lmmse", **options)


def test_a_resolution_that_nothing_uses_gets_a_warning():
    with pytest.warns(UserWarning, match="do nothing at full precision"):
        setup(["lmmse", "zf"], bits=1)


def rounded(h, rho, levels=4):
    """At a scale of its own in each column."""
    return jfaeq.fl_mmse(h, rho, levels=levels) * jnp.array([[0.3, 70.0]])


@pytest.mark.parametrize(
    ("matrix", "levels"),
    [
        (jfaeq.lmmse, 2),
        (jfaeq.lmmse, 256),
        (rounded, 3),
        (partial(rounded, levels=3), 4),
        (lambda h, rho: jnp.where(rho > 0.1, rounded(h, rho), h), 4),
    ],
)
@pytest.mark.parametrize("function", [jfaeq.simulate, jfaeq.design])
def test_a_matrix_outside_its_alphabet_is_refused(function, matrix, levels):
    false = jfaeq.Equalizer("x", matrix=matrix, levels=levels)
    with pytest.raises(ValueError, match=r"x is declared .* but its matrix has other values"):
        function(SMALL, false, snr_db=[0, 20])


@pytest.mark.parametrize("levels", [4, 6, 256])
def test_a_matrix_within_its_alphabet_may_have_any_scale(levels):
    assert setup(jfaeq.Equalizer("x", matrix=rounded, levels=levels), SMALL).equalizers
