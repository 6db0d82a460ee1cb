import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq.channels import geometry
from jfaeq.channels.geometry import SPEED_OF_LIGHT, Position
from jfaeq.channels.panel import Panel

USER = Position(jnp.array(30.0), jnp.array(0.7), jnp.array(-0.3))


def cartesian(position):
    r, azimuth, elevation = (np.asarray(part, float) for part in position)
    ground = r * np.cos(elevation)
    return np.stack([ground * np.cos(azimuth), ground * np.sin(azimuth), r * np.sin(elevation)], -1)


@pytest.mark.parametrize(("users", "gap"), [(16, 1), (121, 1), (241, 0.5)])
def test_users_keep_to_the_sector_and_apart(users, gap):
    uniform = np.random.default_rng(0).uniform(size=(400, users, 2))
    position = jax.jit(jax.vmap(geometry.place_users))(uniform)
    x, y, z = np.moveaxis(cartesian(position), -1, 0)
    azimuth = np.degrees(np.asarray(position.azimuth))
    np.testing.assert_allclose(z, -8.5, rtol=1e-5)
    np.testing.assert_allclose(np.percentile(np.hypot(x, y), [0, 50, 100]), [10, 60, 110], atol=2)
    assert abs(azimuth).max() < 60.001
    assert np.diff(np.sort(azimuth)).min() == pytest.approx(gap, abs=0.01)
    assert abs(azimuth[:, 0].mean()) < 6  # Users come in no order.


def test_rotation_takes_straight_ahead_to_the_user_and_keeps_angles():
    angles = jnp.array([0.0, 2.5]), jnp.array([0.0, -1.0])
    before = cartesian((1, *angles))
    after = cartesian((1, *jax.jit(geometry.rotate_towards)(USER, *angles)))
    np.testing.assert_allclose(30 * after[0], cartesian(USER), atol=1e-4)
    assert after[0] @ after[1] == pytest.approx(before[0] @ before[1], abs=1e-5)


def test_a_bounce_off_a_scatterer_takes_its_delay():
    azimuth, elevation = np.array([0.7, 0.71, -2.0]), np.array([-0.3, -0.3, 1.0])
    delay = np.array([1e-9, 1e-7, 1e-6])
    point = cartesian(jax.jit(geometry.locate_scatterers)(USER, azimuth, elevation, delay))
    length = np.linalg.norm(point, axis=-1) + np.linalg.norm(point - cartesian(USER), axis=-1)
    np.testing.assert_allclose(length, 30 + SPEED_OF_LIGHT * delay, rtol=1e-5)


def test_wavefronts_are_spherical():
    source = Position(jnp.array([0.5, 13, 110, 4000]), jnp.linspace(-1, 2, 4), jnp.full(4, -0.2))
    wavelength = SPEED_OF_LIGHT / 60e9
    antennas = np.outer(np.arange(256) - 127.5, [0, wavelength / 2, 0])
    distance = np.linalg.norm(cartesian(source)[:, None] - antennas, axis=-1)
    expected = (distance - np.asarray(source.distance)[:, None]) / wavelength
    turns = jax.jit(lambda s: geometry.extra_wavelengths(s, Panel(1, 256), 60e9))(source)
    np.testing.assert_allclose(turns, expected, rtol=0, atol=1e-4)


def test_the_separation_can_be_chosen():
    uniform = np.random.default_rng(0).uniform(size=(400, 16, 2))
    azimuth = jax.jit(jax.vmap(lambda draws: geometry.place_users(draws, 4).azimuth))(uniform)
    assert np.diff(np.sort(np.degrees(azimuth))).min() == pytest.approx(4, abs=0.01)
    with pytest.raises(ValueError, match="`separation_deg` from 0 to 8"):
        geometry.check_separation(9, 16)
