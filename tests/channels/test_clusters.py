import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq.channels import clusters
from jfaeq.channels.geometry import Position
from jfaeq.channels.scenarios import urban_microcell

LOS, NLOS = urban_microcell("los", 60e9), urban_microcell("nlos", 60e9)


def over_draws(function, *shape, count=100):
    uniform = np.random.default_rng(0).uniform(1e-7, 1 - 1e-7, (count, *shape))
    return jax.tree.map(lambda x: np.asarray(x, float), jax.jit(jax.vmap(function))(uniform))


def spread(values, power):
    return np.sqrt((power * values**2).sum(-1) - (power * values).sum(-1) ** 2)


def test_large_scale_parameters_follow_the_table():
    drawn = over_draws(lambda u: LOS.large_scale.draw(u), 6, count=20_000)
    assert np.median(10 ** drawn["DS"]) == pytest.approx(22.6e-9, rel=0.02)
    assert (drawn["KF"].mean(), drawn["KF"].std()) == pytest.approx((11.81, 5.86), abs=0.15)
    assert np.corrcoef(drawn["DS"], drawn["KF"])[0, 1] == pytest.approx(-0.33, abs=0.02)


@pytest.mark.parametrize(("scenario", "scattered"), [(LOS, 1 / 11), (NLOS, 1)], ids=["los", "nlos"])
def test_clusters_have_the_drawn_spreads(scenario, scattered):
    drawn = jax.tree.map(jnp.array, {"DS": -7.0, "ASD": 0.5, "ESD": 0.0, "KF": 10.0})
    result = over_draws(lambda u: clusters.draw_clusters(u, scenario, drawn), 5, scenario.clusters)
    np.testing.assert_allclose(result.power.sum(-1), scattered, rtol=1e-5)
    np.testing.assert_allclose(spread(result.delay, result.power), 1e-7, rtol=1e-2)
    for angle, degrees in ((result.azimuth, 10**0.5), (result.elevation, 1)):
        reached = np.degrees(spread(angle, result.power))  # less where the stretch is limited
        assert np.percentile(reached, [20, 100]) == pytest.approx(degrees, rel=1e-3)


def test_rays_have_the_spreads_within_a_cluster():
    zeros = jnp.zeros(3)
    three = clusters.Clusters(jnp.full(3, 1 / 3), zeros, zeros, zeros)
    user = Position(jnp.array(50.0), jnp.array(0.2), jnp.array(-0.1))
    rays = over_draws(lambda u: clusters.split_clusters(u, NLOS, three, user), 2, 3, 26)
    rays = jax.tree.map(lambda x: x.reshape(-1, 26), rays)
    np.testing.assert_allclose(spread(rays.delay, 3 * rays.power), 23.5e-9, rtol=1e-3)
    np.testing.assert_allclose(np.degrees(rays.source.azimuth).std(-1), 10, rtol=1e-3)
    np.testing.assert_allclose(np.degrees(rays.source.elevation).std(-1), 0.3, rtol=1e-3)
