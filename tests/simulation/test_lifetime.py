"""A matrix that serves many symbols, against a few lines of NumPy that hold one."""

import jax
import numpy as np
import pytest
from scipy.io import savemat
from scipy.special import j0

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model, load
from jfaeq.channels.ageing import lasting
from jfaeq.channels.source import as_source
from jfaeq.keys import frame_keys
from jfaeq.receiver.front_end import FrontEnd

MODEL = Model("rayleigh", 16, 4, 12, carrier_hz=28e9, spacing_hz=120e3, speed_kmh=30)
SYMBOL_S, RHO, UNCODED = 125e-6 / 14, 0.04, Link(code="none")  # 20 dB


def held_sinr_db(first, later, loading=0.0, users=4):
    x = np.linalg.inv(first @ first.conj().mT + (RHO + loading) * np.eye(16)) @ first[..., :users]
    power = abs(x.conj().mT @ later) ** 2
    signal = np.einsum("...uu->...u", power[..., :users])
    return 10 * np.log10(signal / (power.sum(-1) - signal + RHO * (abs(x) ** 2).sum(-2))).mean()


def plain(h, rho):
    return jfaeq.lmmse(h, RHO)  # which makes no allowance for ageing


def moving(key, time_s, spacing_hz=120e3):
    return MODEL(key, time_s=time_s)


def sinrs(channel, equalizers, **options):
    result = jfaeq.simulate(channel, equalizers, snr_db=20, link=UNCODED, **options)
    return [row["sinr_db"] for row in result.rows()], result


@pytest.fixture(scope="module")
def steps():
    """(drop, time, subcarrier, antenna, user), two symbols apart."""
    times_s = np.float32(2 * SYMBOL_S * np.arange(15))
    each = lambda key: jax.vmap(lambda t: MODEL(key, time_s=t))(times_s)  # noqa: E731
    return np.asarray(jax.lax.map(each, jax.random.split(jax.random.key(5), 29)))


@pytest.mark.parametrize("channel", [MODEL, moving], ids=["model", "function"])
def test_a_frame_is_one_symbol_of_a_held_matrix(channel):
    source = lasting(as_source(channel), 40)
    symbols = [source.symbol(0, frame) for frame in range(40)]
    assert np.abs(np.sort(symbols) - np.arange(40)).max() <= 1
    keys = [frame_keys(0, frame).channel for frame in range(40)]
    first, later = (
        np.array(
            [MODEL(key, time_s=t * age * SYMBOL_S) for key, age in zip(keys, symbols, strict=True)]
        )
        for t in (0, 1)
    )
    found, result = sinrs(channel, [plain, "lmmse"], symbols=40, frames=40)
    drift = FrontEnd.of(Impairments(), source, 12).drift
    expected = [held_sinr_db(first, later, loading) for loading in (0, drift)]
    assert found == pytest.approx(expected, abs=0.01)
    assert found[0] < held_sinr_db(first, first) - 5
    assert [row["variance_ratio"] for row in result.rows()] == pytest.approx([1, 1], abs=0.1)


def test_the_matrix_allows_for_the_drift_of_clarkes_model():
    kept = j0(2 * np.pi * 30 / 3.6 * 28e9 / 3e8 * SYMBOL_S * np.arange(140)) ** 2
    drift = FrontEnd.of(Impairments(), lasting(as_source(MODEL), 140), 12).drift
    assert drift == pytest.approx(4 * (1 - kept.mean()) * 15 / 16, rel=0.08)


def test_the_variances_stay_true_with_pilots_groups_and_interferers():
    impairments = Impairments(pilot_db=0, group=2, interferers=1)
    model = Model("rayleigh", 16, 4, 120, speed_kmh=30)
    _, result = sinrs(model, "lmmse", symbols=1400, frames=16, impairments=impairments)
    assert 1 / 1.2 < result.rows()[0]["variance_ratio"] < 1.2


def test_a_files_steps_are_its_course_in_time(steps, tmp_path):
    savemat(tmp_path / "h.mat", {"H": steps, "sampleTimes": 2 * SYMBOL_S * np.arange(15)})
    drops = load(tmp_path / "h.mat", axes="drop,time,subcarrier,antenna,user", spacing_hz=120e3)
    source, keys = lasting(as_source(drops), 29), jax.random.split(jax.random.key(5), 29)
    ages = [source.symbol(0, frame) * SYMBOL_S for frame in range(29)]
    later = np.array([MODEL(key, time_s=age) for key, age in zip(keys, ages, strict=True)])
    (found,), _ = sinrs(drops, plain, symbols=29, frames=29, subcarriers=12)
    assert found == pytest.approx(held_sinr_db(steps[:, 0], later), abs=0.05)
    with pytest.raises(ValueError, match="cover 29 OFDM symbols, not 30"):
        lasting(as_source(drops), 30)


def test_the_steps_of_a_single_drop_age_too(steps):
    options = {"spacing_hz": 120e3, "time_step_s": 2 * SYMBOL_S, "keep_fading": True}
    one = load(steps[0], axes="time,subcarrier,antenna,user", **options)
    first, later = lasting(as_source(one), 9).drop(12, 4)  # a matrix is made by step 10
    np.testing.assert_allclose([first, later], steps[0, [1, 3]] / steps[0].std(), atol=0.01)


def test_each_step_of_a_file_of_paths_fills_the_band(steps, tmp_path):
    delay = np.array([0, 1e-6, 3e-6])
    np.savez(tmp_path / "p.npz", a=1e-6 * steps[:4, :, :3], tau=delay, time_step_s=2 * SYMBOL_S)
    options = {"variable": "a,tau", "subcarriers": 20, "spacing_hz": 120e3}
    drops = load(tmp_path / "p.npz", axes="drop,time,path,antenna,user", **options)
    drop = np.array(lasting(as_source(drops), 9).drop(2, 4))
    response = np.exp(-2j * np.pi * np.outer(120e3 * (np.arange(20) - 10), delay))
    expected = np.einsum("wp,tpbu->twbu", response, steps[2, [0, 2], :3])
    np.testing.assert_allclose(drop, expected * drop.std() / expected.std(), atol=1e-3)
    assert drop.std() == pytest.approx(1, abs=0.2)


def test_a_channel_that_cannot_say_how_it_ages_lasts_one_slot(steps, gaussian, capsys):
    timed = {"axes": "drop,time,subcarrier,antenna,user"}
    unrelated = load(gaussian(4, 3, 2, 16, 4), **timed, spacing_hz=120e3, time_step_s=1e-3)
    for channel, message in [
        (steps[:, 0], "has no time steps, so it cannot say"),
        (lambda key: MODEL(key), "has no parameter 'time_s'"),
        (load(steps, **timed), "--time-step-s 125e-6, and the subcarriers' spacing"),
        (unrelated, "correlate by only"),
    ]:
        source = as_source(channel)
        with pytest.raises(ValueError, match=message):
            lasting(source, 15)
        assert lasting(source, 15, 0).of_frame(0, 0).later is None
        with pytest.raises(ValueError, match="can only be 0"):
            lasting(source, 15, 3)
    assert lasting(as_source(steps[:, 0]), 14).of_frame(0, 0).later is None
    assert "stands still for the 14 symbols" in capsys.readouterr().err


def test_a_user_who_moves_too_far_gets_a_warning():
    with pytest.warns(UserWarning, match="moves 3.7 m"):
        lasting(as_source("nlos"), 10**6)


def test_a_prediction_ages_as_a_count_does():
    options = {"channel": Model("rayleigh", 16, 4, 48), "equalizers": "lmmse", "snr_db": 14}
    rows = jfaeq.vary(
        jfaeq.simulate, "speed_kmh", [0, 6], symbols=140, predict=True, frames=256, **options
    )
    still, moved = (row["predicted_ber"] for row in rows)
    assert moved > 100 * still
    assert rows[1]["ber_ratio_low"] < 1.3
    assert rows[1]["ber_ratio_high"] > 1 / 1.3


def test_an_export_is_made_at_time_0_and_heard_later():
    arrays = jfaeq.export(MODEL, "fl-mmse", bits=8, symbols=40, drop=1, snr_db=20)
    key, symbol = frame_keys(0, 1).channel, int(arrays["symbol"])
    first, later = (np.asarray(MODEL(key, time_s=t))[6] for t in (0.0, symbol * SYMBOL_S))
    assert symbol > 0
    np.testing.assert_allclose([arrays["h_first"][0], arrays["h"][0]], [first, later], atol=1e-5)
    x = arrays["x_real"][0] + 1j * arrays["x_imag"][0]
    assert np.log10(jfaeq.sinr(x, first, RHO)).mean() > np.log10(jfaeq.sinr(x, later, RHO)).mean()
    np.testing.assert_allclose(1 / arrays["variance"][0], jfaeq.sinr(x, later, RHO), rtol=0.05)


def test_training_judges_a_matrix_on_the_later_channel():
    recipe = jfaeq.Recipe(steps=20, batch=2, snr_db=20)
    flat = Model("rayleigh", 16, 4, 1, 28e9, 120e3)
    tuned = jfaeq.tune(flat, bits=1, iterations=2, recipe=recipe, symbols=40, speed_kmh=30)
    (expected,), _ = sinrs(MODEL, "lmmse", symbols=40, frames=400)
    assert tuned.provenance["report"][0]["mean_sinr_db"]["lmmse"] == pytest.approx(
        expected, abs=0.4
    )
