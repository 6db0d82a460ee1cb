"""Each user's own power, error rates and SINR."""

import numpy as np
import pytest
from scipy import stats

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.keys import frame_keys
from jfaeq.results.files import read_csv


def test_orthogonal_users_have_the_closed_form_of_their_powers(command):
    command(
        "ber --channel awgn --users 3 --subcarriers 500 --powers-db 0 -3 -10 --equalizers lmmse "
        "--code none --modulation qpsk --snr-db 6 --frames 40 --out run"
    )
    rows = jfaeq.Result.load("run").users()
    assert read_csv("run/users.csv") == rows
    for row, sinr_db in zip(rows, [6, 3, -4], strict=True):
        assert row["sinr_db"] == pytest.approx(sinr_db, abs=1e-3)
        assert row["ber_low"] < stats.norm.sf(10 ** (sinr_db / 20)) < row["ber_high"]
        assert row["ber_high"] < 1.3 * row["ber_low"]


def test_the_users_add_up_and_have_students_intervals(tmp_path):
    model = Model("rayleigh", 4, 2, 12)
    options = {"snr_db": 12, "impairments": Impairments(powers_db=[0, -4]), "out": tmp_path}
    jfaeq.simulate(model, "lmmse", frames=7, **options)
    result = jfaeq.simulate(model, "lmmse", frames=30, **options)
    (whole,), users = result.rows(), result.users()
    for name in ("info_bits", "bit_errors", "blocks", "block_errors"):
        assert sum(row[name] for row in users) == whole[name] > 0
    h = np.array([model(frame_keys(0, n).channel) for n in range(30)]) * 10 ** np.array([0, -0.2])
    rho = jfaeq.snr_to_rho(12, users=2)
    sinr_db = 10 * np.log10(jfaeq.sinr(jfaeq.lmmse(h, rho), h, rho)).mean(axis=1)
    expected = stats.t.interval(0.95, 29, sinr_db.mean(axis=0), stats.sem(sinr_db))
    found = [[row[name] for row in users] for name in ("sinr_low", "sinr_high")]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_repeating_a_files_drops_narrows_no_interval(gaussian):
    options = {"snr_db": 6, "subcarriers": 12, "link": Link(code="none")}
    drops = gaussian(5, 1, 4, 2)
    once, often = (jfaeq.simulate(drops, "lmmse", frames=n, **options).users()[0] for n in (5, 40))
    assert often["sinr_low"] == pytest.approx(once["sinr_low"], abs=1e-3)
    assert often["drops"] == 5


def test_a_prediction_has_its_users_too():
    impairments = Impairments(powers_db=[0, -6])
    result = jfaeq.simulate(
        Model("rayleigh", 4, 2, 48),
        "lmmse",
        snr_db=14,
        impairments=impairments,
        predict=True,
        frames=64,
    )
    near, far = (row["predicted_ber"] for row in result.users())
    assert far > 10 * near
    assert (near + far) / 2 == pytest.approx(result.rows()[0]["predicted_ber"], rel=1e-4)


def test_a_set_power_takes_the_place_of_power_control():
    source = as_source(Model("nlos", 8, 3, 4)).with_interferers(1).with_powers((3.0, 0.0, -20.0))
    power = np.mean(abs(np.asarray(source.of_frame(0, 0).first)) ** 2, axis=(0, 1))
    np.testing.assert_allclose(10 * np.log10(power), [3, 0, -20, 0], atol=1e-4)


def test_bad_powers_are_refused():
    with pytest.raises(ValueError, match="has 2 values, but nlos has 16 users"):
        jfaeq.simulate("nlos", "lmmse", snr_db=0, impairments=Impairments(powers_db=[0, -3]))
    for powers_db in (3, [0, np.nan], [0, -80], "loud"):
        with pytest.raises(ValueError, match="one number for each user"):
            Impairments(powers_db=powers_db)
