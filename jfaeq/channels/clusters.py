"""One user's multipath in the mmMAGIC model: large-scale parameters, clusters, then rays.

Each step is a plain function of independent uniform draws from (0, 1), so that a whole drop needs
one call of the random generator: every further call would add tenths of a second to compilation.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jfaeq.channels.geometry import Position, locate_scatterers, rotate_towards
from jfaeq.channels.large_scale import as_share
from jfaeq.channels.scenarios import Scenario

_PAIR_ANGLE = math.radians(40.5)
_AZIMUTH_DECAY, _ELEVATION_DECAY = 0.56, 0.76
_MAX_AZIMUTH_STRETCH, _MAX_ELEVATION_STRETCH = 3.0, 1.5


class Clusters(NamedTuple):
    """Scattered clusters, with delays and angles relative to the direct path."""

    power: Array  # What is missing from a sum of 1 is the direct path's.
    delay: Array
    azimuth: Array
    elevation: Array


class Rays(NamedTuple):
    """Spherical waves that reach the array from `source`, `delay` seconds after the direct path."""

    power: Array
    phase: Array  # in turns
    delay: Array
    source: Position


def draws_per_step(scenario: Scenario) -> tuple[int, int, int, int]:
    """Uniform draws for a user's large-scale parameters, clusters, rays and direct path."""
    rays = scenario.clusters * scenario.rays_per_cluster
    return len(scenario.large_scale.moments), 5 * scenario.clusters, 2 * rays, 1


def draw_rays(
    uniform: Float[Array, " draws"], scenario: Scenario, user: Position
) -> tuple[Rays, Float[Array, ""]]:
    """A user's rays, the direct one first, and their common gain in dB up to a constant."""
    for_user, for_clusters, for_rays, direct_phase = jnp.split(
        uniform, np.cumsum(draws_per_step(scenario))[:-1]
    )
    large_scale = scenario.large_scale.draw(for_user)
    clusters = draw_clusters(for_clusters.reshape(5, -1), scenario, large_scale)
    rays = split_clusters(for_rays.reshape(2, scenario.clusters, -1), scenario, clusters, user)
    # Both ends are polarized vertically and miss what scattering turns horizontal.
    rays = rays._replace(power=rays.power * as_share(large_scale["XPR"]))
    if scenario.direct_path:
        direct = Rays(as_share(large_scale["KF"]), direct_phase, jnp.zeros_like(direct_phase), user)
        rays = jax.tree.map(jnp.append, direct, rays)
    return rays, large_scale["SF"] - scenario.path_loss_db_per_decade * jnp.log10(user.distance)


def draw_clusters(
    uniform: Float[Array, "5 C"], scenario: Scenario, large_scale: dict[str, Float[Array, ""]]
) -> Clusters:
    """Clusters whose power falls with delay and angle, stretched to the user's spreads."""
    delay = -jnp.log(uniform[0])
    angles = jnp.pi * (uniform[1:] - 0.5)
    if scenario.clusters == 2:
        # Two clusters reach a wide spread only from opposite sides.
        angles = jnp.copysign(_PAIR_ANGLE, angles[:, :1]) * jnp.array([[1, -1]], jnp.float32)
    azimuths, elevations = angles[:2], angles[2:]  # each at the array, then at the user

    power = jax.nn.softmax(
        -(scenario.delay_factor - 1) * delay
        - (_AZIMUTH_DECAY * azimuths**2 + _ELEVATION_DECAY * abs(elevations)).sum(axis=0)
    )
    if scenario.direct_path:
        power *= as_share(-large_scale["KF"])

    def stretch(values: Array, spread: Array, limit: float = math.inf) -> Array:
        return values * jnp.minimum(spread / _rms_spread(values, power), limit)

    return Clusters(
        power,
        stretch(delay, 10 ** large_scale["DS"]),
        stretch(azimuths[0], jnp.radians(10 ** large_scale["ASD"]), _MAX_AZIMUTH_STRETCH),
        stretch(elevations[0], jnp.radians(10 ** large_scale["ESD"]), _MAX_ELEVATION_STRETCH),
    )


def split_clusters(
    uniform: Float[Array, "2 C R"], scenario: Scenario, clusters: Clusters, user: Position
) -> Rays:
    """Split each cluster into rays with exponential delays and a Laplacian fan of angles."""
    lag, phase = -jnp.log(uniform[0]), uniform[1]
    share = jax.nn.softmax(-(scenario.delay_factor - 1) * lag)
    lag *= scenario.cluster_delay_spread_s / _rms_spread(lag, share)
    delay = (clusters.delay[:, None] + lag).ravel()

    fan = np.radians(_laplace_quantiles(scenario.rays_per_cluster))[None]
    azimuth, elevation = rotate_towards(user, clusters.azimuth, clusters.elevation)
    azimuth = azimuth[:, None] + scenario.cluster_azimuth_spread_deg * fan
    elevation = elevation[:, None] + scenario.cluster_elevation_spread_deg * fan
    source = locate_scatterers(user, azimuth.ravel(), elevation.ravel(), delay)
    return Rays((clusters.power[:, None] * share).ravel(), phase.ravel(), delay, source)


def _rms_spread(
    values: Float[Array, "*batch N"], power: Float[Array, "*batch N"]
) -> Float[Array, "*batch 1"]:
    """Power-weighted standard deviation. Power missing from a sum of 1 sits at zero."""
    mean = (power * values).sum(axis=-1, keepdims=True)
    at_zero = jnp.maximum(1 - power.sum(axis=-1, keepdims=True), 0)
    return jnp.sqrt((power * (values - mean) ** 2).sum(axis=-1, keepdims=True) + at_zero * mean**2)


def _laplace_quantiles(count: int) -> Float[np.ndarray, " count"]:
    """Evenly spaced quantiles of a Laplace distribution, scaled to a standard deviation of 1."""
    level = np.linspace(-1, 1, count + 2, dtype=np.float32)[1:-1]
    quantiles = -np.sign(level) * np.log1p(-abs(level))
    return quantiles / quantiles.std()
