import csv
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.motion import Aged
from jfaeq.channels.source import as_source
from jfaeq.results.predicted import PredictedPoint

MODEL = Model("rayleigh", 16, 4, 12)
FLAGS = "--antennas 16 --users 4 --subcarriers 12 --equalizers lmmse --predict"
simulate = partial(jfaeq.simulate, MODEL, "lmmse", snr_db=[4, 7])


def test_it_agrees_with_counting_and_is_never_taken_for_it():
    result, counted = simulate(predict=True, frames=2000, check_frames=200), simulate(frames=2000)
    for row, count in zip(result.rows(), counted.rows(), strict=True):
        for rate in ("ber", "bler"):
            assert (
                count[f"{rate}_low"] / 1.1 < row[f"predicted_{rate}"] < count[f"{rate}_high"] * 1.1
            )
        assert row["sinr_db"] == pytest.approx(count["sinr_db"], abs=1e-3)  # the same drops
        assert row["predicted_ber_low"] < row["predicted_ber"] < row["predicted_ber_high"]
        assert (row["ber"], row["bit_errors"]) == (None, None)
    assert result.rows()[0]["check"] == "agrees"
    need, counted_need = (r.required_snr(1e-2)["lmmse", None] for r in (result, counted))
    assert need.snr_db == pytest.approx(counted_need.snr_db, abs=0.15)
    axes = counted.plot(result.plot(Figure().subplots()))
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == ["L-MMSE (predicted)", "L-MMSE"]
    assert len({line.get_linestyle() for line in axes.get_lines()}) == 2
    with pytest.raises(ValueError, match="a prediction has no evm"):
        result.plot(axes, metric="evm")


@pytest.mark.parametrize(
    ("estimator", "subcarriers", "snr_db"),
    [("subcarrier", 12, 11), ("smooth", 12, 8), ("smooth", 96, 6)],
)
def test_with_pilots_it_agrees_with_counting_on_rayleigh(estimator, subcarriers, snr_db):
    options = {"impairments": jfaeq.Impairments(pilot_db=-6, estimator=estimator), "snr_db": snr_db}
    options |= {"predict": True, "frames": 300, "check_frames": 300}
    result = jfaeq.simulate(Model("rayleigh", 16, 4, subcarriers), "lmmse", **options)
    (row,) = result.rows()
    assert 1 / 1.3 < row["ber_ratio"] < 1.3
    assert row["check"] == "agrees"


def test_a_check_with_a_wide_interval_cannot_tell():
    def verdict(errors):
        drops = [[float(n), 0.5, 1e-3, 0.2] for n in range(len(errors))]
        simulated = {str(n): [count, min(count, 1)] for n, count in enumerate(errors)}
        point = PredictedPoint("lmmse", None, 0.0, 16, 16, candidates=drops, simulated=simulated)
        run = {"channel": {"users": 4}, "link": {"code": "3/4"}, "info_bits_per_frame": 10**5}
        return point.check(run)["check"]

    assert verdict([100] * 16) == "agrees"
    assert verdict([1600] + [0] * 15) == "cannot tell"
    assert verdict([200] * 16) == "differs"


def test_the_check_simulates_the_very_frames():
    row, count = (simulate(frames=12, predict=flag).rows()[0] for flag in (True, False))
    assert (row["check_frames"], row["check_bit_errors"]) == (12, count["bit_errors"])


def test_the_command_extends_a_prediction_and_keeps_counts_out_of_it(command):
    command(f"ber {FLAGS} --snr-db 4 7 --frames 50 --out a")
    assert "simulated / predicted" in command(f"ber {FLAGS} --snr-db 4 7 --frames 300 --out a")
    assert jfaeq.Result.load("a").rows() == simulate(predict=True, frames=300).rows()
    row = next(csv.DictReader(Path("a/ber.csv").read_text().splitlines()))
    assert row["ber"] == "" != row["predicted_ber"]
    with pytest.raises(ValueError, match="holds a prediction"):
        simulate(frames=300, out="a")


@pytest.mark.usefixtures("no_baseline", "no_second_run")
def test_design_has_its_own_columns(command):
    text = command(f"design {FLAGS} --snr-db 4 7 --target-ber 1e-2 --frames 2000 --out a")
    assert "predicted loss dB" in text
    assert "simulated / predicted" in text
    row, _ = csv.DictReader(Path("a/design.csv").read_text().splitlines())
    need = jfaeq.Result.load("a").required_snr(1e-2)["lmmse", None]
    assert (row["snr_db"], float(row["predicted_snr_db"])) == ("", need.snr_db)


def test_the_check_catches_a_detector_that_flatters_itself_on_stored_drops():
    def flatterer(h, y, rho):
        estimate, variance = jfaeq.equalize(h, h, y, rho)
        return estimate, variance / 10

    drops = np.random.default_rng(0).normal(size=(20, 1, 4, 2, 2)) @ [1, 1j]
    with pytest.warns(UserWarning, match="flatterer at 20 dB has .* times the predicted"):
        result = jfaeq.simulate(drops, flatterer, snr_db=20, subcarriers=12, predict=True)
    assert result.rows()[0]["frames"] == 20


def test_a_thinned_drop_has_whole_groups_and_each_users_power():
    h = jnp.arange(1.0, 49)[:, None, None] * jnp.array([[[1, 1j]]])
    thinned = as_source(Model("los", 2, 2, 48)).thin(Aged(h), width=48, group=4, count=2).first
    np.testing.assert_allclose((abs(thinned) ** 2).mean(0), (abs(h) ** 2).mean(0), rtol=1e-5)
    places = abs(thinned[:, 0, 0]) / abs(thinned[0, 0, 0]) * 13
    np.testing.assert_allclose(places, [13, 14, 15, 16, 37, 38, 39, 40], rtol=1e-5)


def test_what_cannot_be_predicted_is_refused_at_once():
    with pytest.raises(ValueError, match="cannot be predicted with `y_format`"):
        simulate(predict=True, impairments=jfaeq.Impairments(y_format=(5, 1)))
    pilots = jfaeq.Impairments(pilot_db=0)
    for channel in ("los", "nlos", "umi-nlos"):
        with pytest.raises(ValueError, match="only on rayleigh and awgn"):
            jfaeq.simulate(channel, "lmmse", snr_db=0, predict=True, impairments=pilots)
    with pytest.raises(ValueError, match="add `predict=True`"):
        simulate(check_frames=8)
