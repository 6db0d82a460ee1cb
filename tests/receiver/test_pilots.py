"""The estimators, against closed forms and against each other."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.receiver.estimators import estimate, smooth, subcarrier
from jfaeq.receiver.pilots import StandIn

UNCODED = Link(code="none")


def errors(estimator, h, noise, variance):
    """The measured variance of each user's error, and the estimator's own."""
    known, claimed = jax.jit(estimator)(
        jnp.asarray(h + variance**0.5 * noise), jnp.float32(variance)
    )
    return np.mean(abs(known - h) ** 2, axis=(0, 1)), np.atleast_2d(claimed).mean(axis=0)


def sinr_db(channel, snr_db=10, frames=4, subcarriers=None, **settings):
    options = {"snr_db": snr_db, "frames": frames, "subcarriers": subcarriers, "link": UNCODED}
    result = jfaeq.simulate(channel, "lmmse", impairments=Impairments(**settings), **options)
    return np.array([row["sinr_db"] for row in result.rows()])


def test_a_subcarrier_alone_has_the_scalar_closed_form(gaussian):
    h, powers = gaussian(200, 64, 2) * np.float32([1, 2]), np.array([1, 4])
    for error in errors(subcarrier, h, gaussian(200, 64, 2), 0.64):
        np.testing.assert_allclose(error, 0.64 * powers / (powers + 0.64), rtol=0.03)


@pytest.mark.parametrize("variance", [1e-3, 1.0, 30.0])
def test_smoothing_comes_near_the_filter_that_knows_the_delays(gaussian, variance):
    profile = np.zeros((120, 1, 2), np.float32)
    profile[[0, 3, 50], 0, 0], profile[:40, 0, 1] = [80, 30, 10], 3
    h = np.fft.fft(profile**0.5 * gaussian(120, 64, 2), axis=0, norm="ortho").astype(np.complex64)
    best = np.mean(profile * variance / (profile + variance), axis=(0, 1))
    measured, claimed = errors(smooth, h, gaussian(120, 64, 2), variance)
    np.testing.assert_allclose(measured, best, rtol=0.2)
    np.testing.assert_allclose(claimed, measured, atol=0.01 * variance)


@pytest.mark.parametrize(("width", "antennas"), [(2, 2), (4, 8), (60, 1)])
def test_smoothing_costs_little_where_nothing_is_smooth(gaussian, width, antennas):
    h, noise = gaussian(2, width, antennas, 2000)
    for variance in (0.01, 1.0):
        smoothed, alone = (errors(e, h, noise, variance)[0].mean() for e in (smooth, subcarrier))
        assert smoothed < 1.04 * alone


@pytest.mark.parametrize("variance", [0.0, 1e12])
def test_extreme_pilots_give_finite_columns(gaussian, variance):
    h, noise = gaussian(2, 12, 4, 2)
    known, error = estimate("smooth", jnp.asarray(h + variance**0.5 * noise), jnp.float32(variance))
    assert np.isfinite(error).all()
    assert np.isfinite(known).all()
    assert np.asarray(known).all()


def test_the_edges_of_the_band_are_no_worse_than_alone_and_say_so(gaussian):
    h = gaussian(1, 256, 1) * np.exp(-2j * np.pi * 2.5 * np.arange(240) / 240)[:, None, None]
    observed = jnp.complex64(h + 0.3 * gaussian(240, 256, 1))
    known, claimed = jax.jit(smooth)(observed, jnp.float32(0.09))
    measured = np.mean(abs(np.asarray(known) - h) ** 2, axis=1)
    assert measured.max() < 0.1
    assert measured[120] < 0.02
    assert (measured < claimed + 0.02).all()


def test_smoothing_wins_back_nearly_all_that_pilots_cost():
    model = Model("rayleigh", 16, 2, 240)
    exact, smoothed = sinr_db(model), sinr_db(model, pilot_db=0)
    assert exact - smoothed < 0.2
    assert 2.8 < exact - sinr_db(model, pilot_db=0, estimator="subcarrier") < 3.4


def test_a_stretched_file_is_smoothed_over_its_own_subcarriers(gaussian):
    drops, options = gaussian(4, 3, 16, 2), {"subcarriers": 240, "pilot_db": 0}
    alone = sinr_db(drops, estimator="subcarrier", **options)
    assert sinr_db(drops, **options) == pytest.approx(alone, abs=0.1)
    assert sinr_db(drops, subcarriers=240) > alone + 2.5


def test_the_stand_in_has_the_errors_of_a_window(gaussian):
    def window(observed, variance):
        taps = jnp.fft.ifft(observed, axis=0).at[3:-3].set(0)
        return jnp.fft.fft(taps, axis=0), variance / 10

    def flat(key):
        return jnp.broadcast_to(jax.random.normal(key, (16, 2), "complex64"), (60, 16, 2))

    stand_in = StandIn.of(window, as_source(flat))
    np.testing.assert_allclose(stand_in.gains_db[:-2], 10, atol=0.3)
    noise, variance = jnp.asarray(gaussian(60, 200, 2)), jnp.float32(0.1)
    h = jnp.ones_like(noise)
    true = np.array(window(h + variance**0.5 * noise, variance)[0] - h)
    for group in (1, 4, 12, 60):  # averaging a group gains little on what the window has averaged
        grouped = noise.reshape(-1, group, 200, 2)
        own = np.array(stand_in._replace(group=group).estimate(h, grouped, variance)[0] - h)
        assert np.var(own) == pytest.approx(np.var(true), rel=0.15)
        means = [np.var(np.reshape(errors, grouped.shape).mean(axis=1)) for errors in (own, true)]
        assert means[0] == pytest.approx(means[1], rel=0.15)


def test_an_estimator_of_ones_own(command, tmp_path, capsys):
    line = "ber --antennas 8 --users 2 --subcarriers 12 --equalizers lmmse --snr-db 10 --frames 2 "
    line += "--pilot-db 0 --out run --estimator"
    (tmp_path / "e.py").write_text(
        "def plain(observed, variance):\n    return observed, variance\n"
        "def lacking(observed, variance):\n    return observed\n"
    )
    (tmp_path / "f.py").write_text("def plain(observed, variance):\n    return observed, 0.0\n")
    command(line, "e.py:plain")
    (row,) = jfaeq.Result.load("run").rows()
    alone = sinr_db(Model("rayleigh", 8, 2, 12), frames=2, pilot_db=0, estimator="subcarrier")
    assert row["sinr_db"] == pytest.approx(alone[0], abs=0.3)
    for name, message in [("f.py:plain", "differs in impairments"), ("e.py:lacking", "a pair")]:
        with pytest.raises(SystemExit) as stop:
            command(line, name)
        assert message in f"{stop.value} {capsys.readouterr().err}"
