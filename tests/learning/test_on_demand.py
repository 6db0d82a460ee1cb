import json
from dataclasses import replace

import jax
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.learning import on_demand
from jfaeq.methods.builtin import METHODS
from jfaeq.methods.schedules import with_schedule

ODD = Model("rayleigh", 5, 3, 8)


def schedule_for(channel, levels=2, variant="paper", **impairments):
    unscheduled = METHODS["fame-plus" if variant == "plus" else "fame-fbs"].at(Alphabet(levels))
    return with_schedule(unscheduled, as_source(channel), jfaeq.Impairments(**impairments)).setting


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setattr(on_demand.platformdirs, "user_cache_path", lambda _: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def trainings(monkeypatch):
    """Records what would be trained, and hands back its start."""
    calls = []
    monkeypatch.setattr(on_demand, "_pool", lambda *_: np.ones((8, 1, 1, 1)))
    monkeypatch.setattr("jfaeq.learning.loop.train", lambda *a: calls.append(a[1][0]) or a[:1])
    return calls


def test_a_new_schedule_is_never_below_fl_mmse_on_other_channels(capsys):
    schedule = schedule_for(ODD, levels=3)
    assert capsys.readouterr().err.count("training 3-level FAME-FBS for 5×3") == 1
    assert schedule_for(ODD, levels=3) == schedule
    assert not capsys.readouterr().err

    h = jax.random.normal(jax.random.key(0), (200, 5, 3), np.complex64)
    h, rho = h[..., :1] + 0.3 * h, np.array([[1e-3], [1], [100]])
    ours, theirs = jfaeq.fame_fbs(h, rho, schedule), jfaeq.fl_mmse(h, rho, levels=3)
    gain = np.asarray(jfaeq.sinr(ours, h, rho) / jfaeq.sinr(theirs, h, rho))
    assert gain.min() > 0.999
    assert np.log10(gain[0]).mean() > 0.05


def test_shipped_schedules_serve_where_they_fit(trainings):
    nlos = jfaeq.pretrained("nlos", bits=1)
    plus = jfaeq.pretrained("los", bits=1, variant="plus", antennas=100, users=7, snr_db=10)
    drops = np.random.default_rng(0).normal(size=(1, 1, 256, 16, 2)) @ [1, 1j]
    assert schedule_for("nlos", pilot_db=3) == nlos
    assert schedule_for(drops) == replace(nlos, fallback=True)
    assert schedule_for(Model("los", 100, 7), variant="plus").at(0.7) == plus
    assert schedule_for(ODD, variant="plus").at(1.0).fallback
    assert not trainings
    assert schedule_for(ODD, levels=6, variant="plus").fallback


def test_each_system_has_its_own_entry(trainings):
    for _ in range(2):
        schedule_for(ODD)
        schedule_for(ODD, levels=4)
        schedule_for(ODD, adc_bits=3)
        schedule_for(replace(ODD, subcarriers=12), y_format=(5, 1))  # the same as the first
    assert [dataset.impairments.adc_bits for dataset in trainings] == [None, None, 3]


@pytest.mark.parametrize("damage", [None, {"bits": 2}, {"provenance": {}}, {"normalize": []}])
def test_a_damaged_entry_is_replaced(trainings, cache, damage):
    schedule = schedule_for(ODD)
    (path,) = (cache / "schedules").iterdir()
    text = path.read_text()
    on_demand._train.cache_clear()  # as in another process
    path.write_text(json.dumps(json.loads(text) | damage) if damage else text[:50])
    assert schedule_for(ODD) == schedule
    assert (len(trainings), path.read_text()) == (2, text)


def test_without_a_cache_a_run_trains_once(trainings, cache, capsys):
    cache.write_text("a file in the way")
    assert schedule_for(ODD) == schedule_for(ODD)
    assert len(trainings) == 1
    assert "XDG_CACHE_HOME" in capsys.readouterr().err
