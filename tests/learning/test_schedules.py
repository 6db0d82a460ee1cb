import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import platformdirs
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.motion import Aged
from jfaeq.channels.source import as_source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.learning import schedules
from jfaeq.learning.schedules import with_schedule
from jfaeq.methods.builtin import METHODS
from jfaeq.simulation.experiment import Experiment

ODD = Model("rayleigh", 5, 3, 8)


def schedule_for(channel, levels=2, variant="paper", **impairments):
    unscheduled = METHODS["fame-plus" if variant == "plus" else "fame-fbs"].at(Alphabet(levels))
    return with_schedule(unscheduled, as_source(channel), jfaeq.Impairments(**impairments)).schedule


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda _: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def trainings(monkeypatch):
    """Records what would be trained, and hands back its start."""
    calls = []
    schedules._train.cache_clear()
    monkeypatch.setattr(schedules, "_pool", lambda *_: Aged(np.ones((8, 1, 1, 1))))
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
    plus = jfaeq.pretrained("los", bits=1, variant="plus")
    drops = np.random.default_rng(0).normal(size=(1, 1, 256, 16, 2)) @ [1, 1j]
    assert schedule_for("nlos") == schedule_for("nlos", h_format=(2, 5), y_format=(5, 1)) == nlos
    assert schedule_for(drops) == schedule_for("nlos", pilot_db=3) == replace(nlos, fallback=True)
    assert schedule_for(Model("los", 100, 7), variant="plus") == plus
    assert schedule_for(Model("los", 100, 16), variant="plus").fallback
    assert not trainings
    assert schedule_for(ODD, levels=6, variant="plus").fallback


@pytest.mark.parametrize(
    ("name", "antennas", "users", "levels"),
    [("rayleigh", 48, 4, 2), ("rayleigh", 20, 9, 4), ("nlos", 150, 3, 8)],
)
def test_any_size_takes_the_schedule_of_its_load(trainings, name, antennas, users, levels):
    schedule = schedule_for(Model(name, antennas, users), levels)
    size = {"antennas": antennas, "users": users, "levels": levels}
    assert not trainings
    assert schedule == jfaeq.pretrained(name, **size)
    h = jax.random.normal(jax.random.key(0), (64, antennas, users), np.complex64)
    rho, alone = antennas / 100, replace(schedule, fallback=False)
    ours, theirs = jfaeq.fame_fbs(h, rho, alone), jfaeq.fl_mmse(h, rho, levels=levels)
    gain_db = 10 * np.log10(jfaeq.sinr(ours, h, rho) / jfaeq.sinr(theirs, h, rho)).mean()
    assert gain_db > {2: 3, 4: 1.5, 8: 0.1}[levels]


def test_below_3_bits_fame_fbs_is_trained_as_long_as_in_the_paper(trainings):
    schedules = [schedule_for(ODD, levels=levels) for levels in (2, 3, 8)]
    found = [(schedule.iterations, schedule.init) for schedule in schedules]
    assert found == [(20, "mrc"), (20, "mrc"), (5, "fl-mmse")]


def test_a_schedule_falls_back_where_users_have_no_power_control():
    assert not schedule_for(Model("nlos")).fallback
    assert schedule_for(Model("nlos", power_control=False)).fallback


def test_other_iterations_than_the_shipped_ones_are_trained(trainings):
    experiment = Experiment.of("nlos", ["fame-fbs", "fame-plus"], snr_db=0, iterations=20)
    paper, plus = experiment.settled().equalizers
    assert paper.schedule == jfaeq.pretrained("nlos", bits=1)
    assert (plus.schedule.iterations, len(trainings)) == (20, 1)


@pytest.mark.usefixtures("no_baseline")
def test_the_commands_take_iterations(trainings, command, capsys):
    size = "--antennas 5 --users 3 --subcarriers 8 --iterations 2"
    command(f"export {size} --out chip")
    command(f"design {size} --equalizers fame-fbs --bits 1 --snr-db 0 --frames 2 --out run")
    exported = json.loads(Path("chip/export.json").read_text())["configuration"]["schedule"]
    assert len(exported["tau"]) == 2
    assert jfaeq.Result.load("run").configuration["equalizers"][0]["schedule"] == exported
    with pytest.raises(SystemExit):
        command(f"ber {size} --iterations 3 --symbols 14 --out run")
    assert "another schedule" in capsys.readouterr().err


def test_iterations_that_cannot_act_are_named():
    schedule = jfaeq.Schedule.untrained(antennas=5, users=3, bits=1)
    with pytest.raises(ValueError, match="has 5 iterations, not 2"):
        Experiment.of(ODD, "fame-fbs", snr_db=0, schedules=schedule, iterations=2)
    with pytest.warns(UserWarning, match="`iterations` does nothing"):
        Experiment.of(ODD, "fl-mmse", snr_db=0, iterations=2)


def test_each_system_has_its_own_entry(trainings):
    for _ in range(2):
        schedule_for(ODD)
        schedule_for(ODD, levels=4)
        schedule_for(ODD, adc_bits=3)
        schedule_for(replace(ODD, subcarriers=12), y_format=(5, 1))  # the same as the first
    assert [dataset.impairments.adc_bits for dataset in trainings] == [None, None, 3]


@pytest.mark.parametrize("damage", [None, {"bits": 2}, {"tau": [1] * 20}, {"normalize": []}])
def test_a_damaged_entry_is_replaced(trainings, cache, damage):
    schedule = schedule_for(ODD)
    (path,) = cache.iterdir()
    text = path.read_text()
    schedules._train.cache_clear()  # as in another process
    value, digest = json.loads(text)
    path.write_text(json.dumps([value | damage, digest]) if damage else text[:50])
    assert schedule_for(ODD) == schedule
    assert (len(trainings), path.read_text()) == (2, text)


def test_without_a_cache_a_run_trains_once(trainings, cache):
    cache.write_text("a file in the way")
    assert schedule_for(ODD) == schedule_for(ODD)
    assert len(trainings) == 1


def test_a_given_schedule_needs_no_model_to_stand_in():
    long = replace(as_source(ODD), model=None, subcarriers=2**15)  # as a file's time steps make it
    given = METHODS["fame-fbs"].at(jfaeq.Schedule.untrained(antennas=5, users=3, bits=1))
    assert with_schedule(given, long, jfaeq.Impairments()).schedule == given.schedule
