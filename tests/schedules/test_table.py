"""FAME-plus by size and SNR."""

import json
from dataclasses import replace

import jax
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.networks import table
from jfaeq.simulation.experiment import Experiment

MODEL = Model("los", 8, 2, 4)


def plus(snr_db, channel="los", antennas=8, users=2, bits=2):
    size = {"antennas": antennas, "users": users}
    return jfaeq.pretrained(channel, bits=bits, variant="plus", snr_db=snr_db, **size)


@pytest.mark.parametrize(("snr_db", "tuned_db"), [(0, 4.44), (20, 20.04)])
def test_it_is_as_good_as_a_schedule_that_was_trained_for_the_case(snr_db, tuned_db):
    h = jax.random.normal(jax.random.key(7), (256, 64, 16), np.complex64)
    rho = jfaeq.snr_to_rho(snr_db, users=16)
    x = jfaeq.fame_fbs(h, rho, plus(snr_db, "rayleigh", 64, 16))
    assert 10 * np.log10(jfaeq.sinr(x, h, rho)).mean() > tuned_db - 0.15


def test_a_node_has_its_line_and_the_middle_of_a_cell_has_their_mean():
    lines = np.loadtxt(table.path_of("los", Alphabet(4)), delimiter=",")
    near = np.isin(lines[:, 1], (16, 64)) & np.isin(lines[:, 2], (6, 12))
    corners = lines[near, 3:]
    np.testing.assert_allclose(plus(6, antennas=64, users=4).tau, corners[0, :5], rtol=1e-6)
    middle = plus(9, antennas=256, users=8)
    np.testing.assert_allclose(np.log(middle.tau), np.log(corners[:, :5]).mean(0), atol=1e-4)
    np.testing.assert_allclose(middle.gamma, corners[:, 10:15].mean(0), atol=1e-4)
    assert plus(-100) == plus(-6)
    assert plus(50).loading == pytest.approx(100 * plus(30).loading)


@pytest.mark.parametrize("levels", [2, 3, 4, 5, 7, 8])
@pytest.mark.parametrize("channel", ["los", "nlos", "umi-los"])
def test_every_shipped_resolution_has_a_table_that_keeps_the_cost(channel, levels):
    schedule = jfaeq.pretrained(channel, levels=levels, variant="plus")
    fixed = jfaeq.pretrained(channel, levels=levels, variant="plus", snr_db=30)
    assert jax.tree.map(np.shape, fixed.learned()) == jax.tree.map(np.shape, schedule.learned())
    assert (fixed.tau != schedule.tau).all()


def test_without_an_snr_each_matrix_runs_the_schedule_of_its_own(gaussian, tmp_path):
    snr_db, h = np.array([-3.3, 11.0, 26.6]), gaussian(3, 8, 2)
    h /= np.sqrt(np.mean(np.abs(h) ** 2, axis=(1, 2), keepdims=True))
    rho = np.float32(2 * 10 ** (-snr_db / 10))
    expected = [jfaeq.fame_fbs(*case, plus(db)) for *case, db in zip(h, rho, snr_db, strict=True)]
    jfaeq.pretrained("los", bits=2, variant="plus").save(tmp_path / "s.json")
    schedule = jfaeq.Schedule.load(tmp_path / "s.json")
    np.testing.assert_array_equal(jfaeq.fame_fbs(h / 1024, rho / 1024**2, schedule), expected)
    experiment = Experiment.of(MODEL, "fame-plus", snr_db=0, bits=2).settled()
    assert experiment.equalizers[0].schedule == replace(schedule, fallback=True)


def test_an_edit_moves_the_numbers_of_every_snr():
    schedule = jfaeq.pretrained("los", bits=2, variant="plus")
    edited = replace(schedule, tau=2 * schedule.tau, gamma=schedule.gamma - 0.1)
    moved = edited.fixed_at(8, 2, jfaeq.snr_to_rho(20, users=2))
    np.testing.assert_allclose(moved.tau, 2 * plus(20).tau)
    np.testing.assert_allclose(moved.gamma, plus(20).gamma - 0.1)


def test_an_export_records_the_schedule_of_its_effective_snr(tmp_path):
    adcs = jfaeq.Impairments(adc_bits=1)  # whose distortion is π/2 − 1 of their input
    jfaeq.export(MODEL, "fame-plus", bits=2, snr_db=20, impairments=adcs, out=tmp_path)
    recorded = json.loads((tmp_path / "export.json").read_text())["configuration"]["schedule"]
    assert jfaeq.Schedule(**recorded) == plus(-10 * np.log10(0.01 + 1.01 * (np.pi / 2 - 1)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "paper"}, "FAME-FBS does not follow the SNR"),
        ({"snr_db": np.array([0, 6])}, "one plain number"),
        ({"snr_db": np.nan}, "SNR values"),
        ({"antennas": 8}, "`users` must be"),
    ],
)
def test_what_pretrained_refuses(options, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.pretrained("los", **{"bits": 1, "variant": "plus", "snr_db": 6} | options)
