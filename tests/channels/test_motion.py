"""Users who move: against Clarke's model, plain geometry and Sionna's statistics."""

import json
import runpy
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import j0

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.geometry import Position, doppler_share

LIGHT = 299_792_458


def over_time(model, times_s, drops):
    """(drop, time, subcarrier, antenna, user), under jit and vmap."""
    each = lambda key: jax.vmap(lambda t: model(key, time_s=t))(jnp.float32(times_s))  # noqa: E731
    return np.asarray(jax.lax.map(each, jax.random.split(jax.random.key(0), drops)))


def test_rayleigh_follows_clarkes_model():
    model = Model("rayleigh", 64, 8, 4, carrier_hz=3e9, speed_kmh=36)
    times_s = np.array([0, 1e-3, 2.5e-3, 6e-3, 0.1])
    h = over_time(model, times_s, 20).swapaxes(0, 1).reshape(5, -1)
    expected = j0(2 * np.pi * 10 * 3e9 / LIGHT * np.subtract.outer(times_s, times_s))
    np.testing.assert_allclose(h @ h.conj().T / h.shape[1], expected, atol=0.02)
    np.testing.assert_allclose(np.mean(abs(h) ** 4, axis=1), 2, atol=0.08)  # as Gaussians have


@pytest.mark.parametrize(("name", "subcarriers"), [("rayleigh", 3), ("los", 2), ("uma-los", 30)])
def test_a_later_drop_is_the_same_drop(name, subcarriers):
    model, key = Model(name, 4, 2, subcarriers), jax.random.key(1)
    first = np.asarray(model(key))
    np.testing.assert_allclose(model(key, time_s=0.0), first, atol=1e-5)
    assert 1e-3 < abs(model(key, time_s=1e-5) - first).max() < 0.1
    faster = replace(model, speed_kmh=30)
    np.testing.assert_allclose(faster(key, time_s=1e-3), model(key, time_s=1e-2), atol=1e-4)


def test_a_ray_turns_as_its_way_gets_shorter():
    rng = np.random.default_rng(0)
    points, heading = rng.uniform([5, -1, -0.5], [90, 1, 0.5], (6, 3)), 0.7
    distance, azimuth, elevation = points.T
    level = distance * np.cos(elevation)
    user, *others = np.transpose(
        [level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)]
    )
    step = 1e-6 * np.array([np.cos(heading), np.sin(heading), 0])
    before, after = (np.linalg.norm(others - place, axis=1) for place in (user, user + step))
    places = Position(*jnp.float32(points[0])), Position(*jnp.float32(points[1:].T))
    shares = doppler_share(*places, jnp.float32(heading))
    np.testing.assert_allclose(shares, (before - after) / 1e-6, atol=1e-4)


@pytest.mark.parametrize("name", ["los", "nlos"])
def test_the_doppler_spread_is_that_of_users_who_head_anywhere(name):
    """Whatever the rays' azimuths, the mean of cos² over the headings is ½."""
    h = over_time(Model(name, 8, 8, 4, spacing_hz=30e6), [0, 1e-5], 150)
    change = np.mean(abs(h[:, 1] - h[:, 0]) ** 2) / (2 * np.pi * 1e-5 * 60e9 / 1.2 / LIGHT) ** 2
    assert 0.4 < change < 0.53  # a little less, for the rays that come from above


@pytest.mark.parametrize("index", range(3))
def test_the_ageing_is_sionnas(reference, index):
    case = json.loads((reference / "ageing.json").read_text())[index]
    settings = ("array", "users", "carrier_hz", "speed_kmh", "subcarriers", "spacing_hz")
    model = Model(case["channel"], separation_deg=0, **{name: case[name] for name in settings})
    statistics = runpy.run_path(str(reference / "ageing_statistics.py"))["statistics"]
    for name, values in statistics(over_time(model, case["times_s"], 96)).items():
        mean, error = np.array(case["mean_and_standard_error"][name])
        allowed = 3.5 * np.hypot(error, values.std(axis=0) / 96**0.5)
        assert (abs(values.mean(axis=0) - mean) < allowed).all(), name


def test_bad_speeds_and_times_are_refused():
    with pytest.raises(ValueError, match="from 0 to 1000 km/h"):
        Model("nlos", speed_kmh=-3)
    with pytest.raises(ValueError, match="finite number of seconds"):
        Model("nlos")(jax.random.key(0), time_s=np.nan)
    with pytest.raises(ValueError, match=r"jax\.vmap"):
        jfaeq.channels.rayleigh(jax.random.key(0), time_s=jnp.zeros(2))
