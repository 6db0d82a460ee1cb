"""The models of TR 38.901 and the panel, against closed forms and against Sionna's statistics."""

import json
import runpy
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.geometry import Position, extra_wavelengths
from jfaeq.channels.large_scale import correlate_users
from jfaeq.channels.panel import Panel
from jfaeq.channels.source import as_source
from jfaeq.channels.tr38901.rays import draw_large_scale, path_loss_db, users_paths
from jfaeq.channels.tr38901.scenarios import scenario

NAMES = ("umi-los", "umi-nlos", "uma-los", "uma-nlos")


def one_wave(panel, azimuth_deg, elevation_deg, field=(1, 0)):
    azimuth, elevation = (jnp.radians(jnp.float32([[a]])) for a in (azimuth_deg, elevation_deg))
    return np.asarray(panel.receive(azimuth, elevation, jnp.complex64([[field]]))).reshape(panel)


def test_a_plane_waves_phases_across_the_panel():
    panel, (azimuth, elevation) = Panel(3, 5), np.radians([40, -15])
    h = one_wave(panel, 40, -15)[..., 0]
    row, column = np.indices((3, 5))
    half_waves = (column - 2) * np.cos(elevation) * np.sin(azimuth) + (row - 1) * np.sin(elevation)
    np.testing.assert_allclose(h / abs(h), np.exp(1j * np.pi * half_waves), atol=1e-5)
    # The spherical waves of `los` and `nlos` meet the same antennas in the same order.
    far = Position(*(jnp.float32([value]) for value in (1e3, azimuth, elevation)))
    np.testing.assert_allclose(
        extra_wavelengths(far, panel, 60e9)[0], -half_waves.ravel() / 2, atol=1e-4
    )


@pytest.mark.parametrize(
    ("azimuth", "elevation", "dbi"),
    [(0, 0, 8), (32.5, 0, 5), (0, -32.5, 5), (65, 65, -16), (180, 0, -22), (327.5, 0, 5)],
)
def test_the_elements_pattern(azimuth, elevation, dbi):
    assert 20 * np.log10(abs(one_wave(Panel(1, 1), azimuth, elevation))) == pytest.approx(
        dbi, abs=1e-3
    )


def test_two_polarizations_share_a_wave():
    vertical, level = (
        one_wave(Panel(1, 1, 2), 0, 0, f).ravel() / 10**0.4 for f in ((1, 0), (0, 1))
    )
    np.testing.assert_allclose([vertical, level], np.array([[1, 1], [-1, 1]]) / 2**0.5, atol=1e-6)
    assert not one_wave(Panel(1, 1), 0, 0, (0, 1)).any()


@pytest.mark.parametrize(
    ("name", "distance", "ghz", "loss_db"),
    [
        ("umi-los", 100, 10, 32.4 + 42 + 20),
        ("umi-los", 100, 1, 32.4 + 80 - 9.5 * np.log10(60.04**2 + 8.5**2)),
        ("umi-nlos", 100, 10, 22.4 + 70.6 + 21.3),
        ("uma-los", 1000, 1, 28 + 120 - 9 * np.log10(160.1**2 + 23.5**2)),
        ("uma-nlos", 100, 10, 13.54 + 78.16 + 20),
    ],
)
def test_path_loss(name, distance, ghz, loss_db):
    loss = path_loss_db(scenario(name, ghz * 1e9), jnp.float32(distance), ghz * 1e9)
    assert loss == pytest.approx(loss_db, abs=0.01)


def test_the_rays_have_the_tables_k_factor_and_cross_polarization():
    draw = jax.jit(jax.vmap(lambda key: users_paths(key, "umi-los", 2, 28e9, 0)[0]))
    paths = jax.tree.map(np.concatenate, draw(jax.random.split(jax.random.key(0), 1000)))
    power = np.abs(np.asarray(paths.field)) ** 2
    direct, scattered = power[:, 0].sum(axis=(1, 2)), power[:, 1:, :, 0].sum(axis=(1, 2))
    np.testing.assert_allclose(direct + scattered, 1, atol=0.02)  # but for the weakest clusters
    k_db = 10 * np.log10(direct / scattered)
    assert (k_db.mean(), k_db.std()) == pytest.approx((9, 5), abs=0.3)
    vertical, level = power[:, 1:][power[:, 1:, :, 0] > 0].T
    xpr_db = 10 * np.log10(vertical / level)
    assert (xpr_db.mean(), xpr_db.std()) == pytest.approx((9, 3), abs=0.05)
    assert np.degrees(np.abs(paths.azimuth[:, 0]).max()) == pytest.approx(60, abs=0.2)
    assert not paths.delay[:, 0].any()


def test_near_users_have_alike_large_scale_parameters():
    ground, azimuth = np.float32([50, 50, 57, 50]), np.float32([0, 0, 0, 0.3])
    users = Position(np.hypot(ground, np.float32(8.5)), azimuth, -np.arctan(8.5 / ground))
    uniform = jax.random.uniform(jax.random.key(0), (20_000, 4, 7), minval=2**-24)
    table, users = scenario("umi-los", 28e9), jax.tree.map(jnp.asarray, users)
    values = jax.jit(jax.vmap(lambda u: draw_large_scale(u, table, users)))(uniform)
    apart = abs(np.subtract.outer(*[ground * np.exp(1j * azimuth)] * 2))
    shadowing = np.exp(-apart / 10)
    np.testing.assert_allclose(np.corrcoef(values["SF"].T), shadowing, atol=0.02)
    # The K-factor correlates with the shadowing by 0.5, so a quarter of its variance is that.
    own = np.exp(-apart / 15)
    np.testing.assert_allclose(np.corrcoef(values["KF"].T), (shadowing + 3 * own) / 4, atol=0.02)
    assert np.std(values["SF"], axis=0) == pytest.approx(4, rel=0.02)
    assert np.corrcoef(values["DS"][:, 3], values["KF"][:, 3])[0, 1] == pytest.approx(
        -0.7, abs=0.02
    )


def test_hundreds_of_users_may_stand_at_almost_one_place():
    rng = np.random.default_rng(0)
    places = (rng.normal(size=(256, 2)) @ [1, 1j]) * rng.choice([0, 1e-4, 1e-2, 30], 256)
    correlation = np.exp(-abs(np.subtract.outer(places, places)) / 50)
    copies = jnp.broadcast_to(jnp.float32(correlation), (1, 256, 256))
    columns = jax.jit(jax.vmap(correlate_users, (0, None)))(jnp.eye(256)[:, None], copies)[:, 0]
    np.testing.assert_allclose(columns.T @ columns, correlation, atol=2e-4)


@pytest.mark.parametrize(
    ("ghz", "khz"), [(3.5, 30), (7.125, 30), (7.2, 60), (24, 60), (28, 120), (52.6, 120), (60, 240)]
)
def test_the_spacing_follows_the_carrier_unless_it_is_given(ghz, khz):
    model = Model("uma-nlos", carrier_hz=1e9 * ghz)
    assert model.spacing_hz == 1e3 * khz
    assert replace(replace(Model("uma-nlos"), users=16), carrier_hz=1e9 * ghz) == model
    given = Model("uma-nlos", spacing_hz=Model("uma-nlos").spacing_hz)
    assert replace(given, carrier_hz=1e9 * ghz).spacing_hz == 120e3
    assert replace(Model("uma-nlos"), carrier_hz=1e9 * ghz, spacing_hz=120e3).spacing_hz == 120e3


def test_mmmagic_takes_the_same_spacing():
    size, key = {"antennas": 2, "users": 1, "subcarriers": 3, "carrier_hz": 28e9}, jax.random.key(0)
    expected = Model("los", spacing_hz=120e3, **size)(key)
    np.testing.assert_array_equal(jfaeq.channels.mmmagic(key, "los", **size), expected)


@pytest.mark.parametrize(
    ("name", "carrier_hz"), [*zip(NAMES, (0.5e9, 100e9, 7e9, 0.5e9), strict=True)]
)
def test_drops_are_controlled_in_power_under_vmap(name, carrier_hz):
    model = Model(name, array=(2, 3, 2), users=3, subcarriers=30, carrier_hz=carrier_hz)
    h = np.asarray(jax.jit(jax.vmap(model))(jax.random.split(jax.random.key(0), 500)))
    assert (h.shape, h.dtype) == ((500, 30, 12, 3), np.complex64)
    power = np.mean(np.abs(h) ** 2, axis=(1, 2))
    np.testing.assert_allclose(power.mean(axis=1), 1, rtol=1e-3)
    assert (power.max(axis=1) / power.min(axis=1)).max() == pytest.approx(10**0.6, rel=1e-3)


@pytest.mark.parametrize("subcarriers", [30, 31])
def test_a_simulation_sees_the_models_drop(subcarriers):
    model, key = Model("umi-nlos", None, 3, subcarriers, array=(2, 3, 2)), jax.random.key(0)
    np.testing.assert_allclose(as_source(model).generate(key).first, model(key), atol=1e-4)


@pytest.mark.parametrize("index", range(4), ids=NAMES)
def test_the_statistics_are_sionnas(reference, index):
    case = json.loads((reference / "tr38901.json").read_text())[index]
    settings = ("array", "users", "carrier_hz", "subcarriers", "spacing_hz")
    model = Model(case["channel"], separation_deg=0, **{name: case[name] for name in settings})
    h = np.asarray(jax.lax.map(model, jax.random.split(jax.random.key(0), 160)))
    statistics = runpy.run_path(str(reference / "tr38901_statistics.py"))["statistics"]
    for name, values in statistics(h).items():
        mean, error = case["mean_and_standard_error"][name]
        assert abs(values.mean() - mean) < 3 * np.hypot(error, values.std() / 160**0.5), name


def test_one_array_value_serves_every_model():
    standard = Model("umi-nlos")
    assert (standard.array, standard.antennas, standard.carrier_hz) == ((8, 16, 2), 256, 28e9)
    assert Model("umi-nlos", antennas=64) == Model("umi-nlos", array=(1, 64))
    assert Model("rayleigh", array=(4, 8, 2)) == Model("rayleigh", antennas=64)
    assert Model("nlos").to_dict()["array"] is None
    for model in (standard, Model("uma-los", antennas=32), Model("nlos", array=[4, 8])):
        assert Model(**json.loads(json.dumps(model.to_dict()))) == model


def test_the_middle_row_of_a_panel_is_the_line():
    options, key = {"users": 1, "subcarriers": 2}, jax.random.key(0)
    line = np.asarray(Model("nlos", antennas=5, **options)(key))
    row = np.asarray(Model("nlos", array=(3, 5), **options)(key))[:, 5:10]
    np.testing.assert_allclose(row / abs(row).max(), line / abs(line).max(), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("umi-los", {"array": (8, 16, 2), "antennas": 128}, "has 256 antennas, not 128"),
        ("umi-los", {"array": (8, 16, 3)}, "1 or 2 polarizations"),
        ("umi-los", {"array": (0, 16)}, "such as 8x16x2"),
        ("umi-los", {"array": "8x16"}, r"in Python, \(8, 16, 2\)"),
        ("umi-los", {"array": (2, 2)}, "more users"),
        ("uma-nlos", {"carrier_hz": 28}, "from 0.5 to 100 GHz"),
        ("uma-nlos", {"carrier_hz": 140e9}, "not at 140 GHz"),
        ("nlos", {"array": (8, 16, 2)}, "give the array as 8x16"),
    ],
)
def test_contradictions_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        Model(name, **options)


def test_a_result_keeps_its_array(command):
    line = (
        "ber --channel uma-los --users 2 --subcarriers 12 --equalizers lmmse --snr-db 0 --frames 2"
    )
    command(f"{line} --array 2x4x2 --out run")
    assert jfaeq.Result.load("run").configuration["channel"]["array"] == [2, 4, 2]
    with pytest.raises(SystemExit):
        command(f"{line} --array 4x2x2 --out run")
