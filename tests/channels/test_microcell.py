import jax
import numpy as np
import pytest

from jfaeq.channels import Model, mmmagic


def assert_power_controlled(h):
    assert h.dtype == np.complex64
    power = (abs(np.asarray(h, complex)) ** 2).mean(axis=(-3, -2))
    np.testing.assert_allclose(power.mean(axis=-1), 1, rtol=1e-4)
    assert (power.max(axis=-1) / power.min(axis=-1)).max() == pytest.approx(10**0.6, rel=1e-3)


def test_many_narrow_drops_under_vmap():
    def draw(key):
        return mmmagic(key, "los", antennas=5, users=3, subcarriers=1, carrier_hz=28e9)

    h = jax.vmap(draw)(jax.random.split(jax.random.key(0), 2000))
    assert h.shape == (2000, 1, 5, 3)
    assert_power_controlled(h)


@pytest.mark.parametrize("subcarriers", [1, 100])  # scaled on the subcarriers, and on the rays
def test_without_power_control_users_keep_the_powers_that_it_would_clip(subcarriers):
    free, controlled = (
        np.asarray(Model("nlos", 16, 8, subcarriers, power_control=on)(jax.random.key(0)), complex)
        for on in (False, True)
    )
    power = (abs(free) ** 2).mean(axis=(0, 1))
    assert power.mean() == pytest.approx(1, rel=1e-4)
    level_db = 10 * np.log10(power)
    assert np.ptp(level_db) > 20
    wanted = 10 ** (np.clip(level_db - level_db.mean(), -3, 3) / 10)
    np.testing.assert_allclose(
        free * np.sqrt(wanted / wanted.mean() / power), controlled, atol=1e-3
    )


def test_a_wide_drop_is_controlled_on_its_rays_and_stays_single_precision():
    with jax.enable_x64():
        h = mmmagic(jax.random.key(0), "nlos", antennas=16, users=8, subcarriers=100)
    assert h.shape == (100, 16, 8)
    assert_power_controlled(h)


@pytest.mark.parametrize(
    "bad", [{"scenario": "rural"}, {"users": 0}, {"carrier_hz": 60}, {"spacing_hz": -1.0}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        mmmagic(jax.random.key(0), **{"scenario": "los"} | bad)


@pytest.mark.parametrize("ghz", [3.5, 140])
def test_a_carrier_outside_the_models_range_gets_a_warning(ghz):
    with pytest.warns(UserWarning, match=f"6 to 100 GHz, so its statistics at {ghz} GHz"):
        Model("los", carrier_hz=ghz * 1e9)
    with pytest.warns(UserWarning, match="extrapolated"):
        mmmagic(jax.random.key(0), "los", antennas=2, users=1, subcarriers=1, carrier_hz=ghz * 1e9)
