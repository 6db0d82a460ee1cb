"""A drop's users and their rays: steps 1 to 11 of section 7.5.

A user's antenna is omnidirectional, so the angles at that end set only the Doppler shifts. As in
`clusters.py`, each step is a function of uniform draws from (0, 1).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int, PRNGKeyArray

from jfaeq.channels.geometry import USER_HEIGHT_M, Position, place_users
from jfaeq.channels.large_scale import as_normal, as_share, correlate_users
from jfaeq.channels.motion import SPEED_OF_LIGHT, Aged, Time, wavelengths_moved
from jfaeq.channels.panel import Panel
from jfaeq.channels.paths import phasor
from jfaeq.channels.power import controlled_drop
from jfaeq.channels.tr38901.scenarios import Scenario, scenario

# Tables 7.5-3 and 7.5-5: the rays' angles within a cluster of spread 1, and their sub-clusters
_SIZES = [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551]
OFFSETS = np.outer(_SIZES, [1, -1]).ravel().astype(np.float32)
SUB_CLUSTER = np.repeat([0, 0, 0, 0, 1, 1, 2, 2, 1, 0], 2)
SUB_DELAYS = (0.0, 1.28, 2.56)  # in cluster delay spreads
SPLIT = 2  # the strongest clusters, which have sub-clusters
WEAKEST_DB = -25.0  # of a cluster that is kept, below the strongest
MOST_SPREAD = {"ASD": 104.0, "ZSD": 52.0, "ASA": 104.0, "ZSA": 52.0}
# With a direct path: polynomials in the K-factor, (7.5-3), (7.5-10) and (7.5-15)
DELAY_SCALE = (0.000017, 0.0002, -0.0433, 0.7705)
AZIMUTH_SCALE = (0.0001, -0.002, -0.028, 1.1035)
ZENITH_SCALE = (0.0002, -0.0077, 0.0339, 1.3086)

Values = dict[str, Float[Array, ""]]


class Clusters(NamedTuple):
    """With angles in degrees from the direct path's."""

    power: Array  # without the direct path's
    delay: Array
    azimuth: Array
    zenith: Array
    user_azimuth: Array
    user_zenith: Array


class Paths(NamedTuple):
    """P paths, each with one delay and 20 rays. A ray that its path lacks has no field."""

    delay: Float[Array, " P"]
    azimuth: Float[Array, "P 20"]  # in radians
    elevation: Float[Array, "P 20"]
    field: Complex[Array, "P 20 2"]  # the vertical part, and the level one
    doppler: Float[Array, "P 20"]  # as a share of the largest possible shift


def draws_per_step(scenario: Scenario) -> tuple[int, ...]:
    """Uniform draws for a user's clusters, rays and direct path; then for the user's own end."""
    clusters, rays = scenario.clusters, scenario.clusters * len(OFFSETS)
    return 6 * clusters, 4 * rays, 1, 4 * clusters, 2 * rays, 1


def draw_large_scale(uniform: Float[Array, "U N"], scenario: Scenario, users: Position) -> Any:
    """Step 4, for all users: each one's `Values`, which are the more alike the nearer they stand.

    Every parameter has a field of normals that correlate by exp(−distance / its own distance).
    A user's normals are then mixed, in the order of the table.
    """
    ground = users.distance * jnp.cos(users.elevation)
    x, y = ground * jnp.cos(users.azimuth), ground * jnp.sin(users.azimuth)
    apart = jnp.hypot(x[:, None] - x[None], y[:, None] - y[None])
    reach = np.array([scenario.correlation_m[n] for n in scenario.large_scale.moments], np.float32)
    fields = correlate_users(as_normal(uniform.T), jnp.exp(-apart[None] / reach[:, None, None]))
    return jax.vmap(scenario.large_scale.mix)(fields.T)


def draw_paths(
    uniform: Float[Array, " draws"],
    scenario: Scenario,
    user: Position,
    values: Values,
    carrier_hz: float | int,
) -> tuple[Paths, Float[Array, ""]]:
    """A user's paths, the direct one first, and their common gain in dB."""
    for_clusters, for_rays, direct_phase, own_clusters, own_rays, heading = jnp.split(
        uniform, np.cumsum(draws_per_step(scenario))[:-1]
    )
    ground = user.distance * jnp.cos(user.elevation)
    usual_zsd = scenario.large_scale.moments["ZSD"][0]
    mean_zsd = jnp.maximum(usual_zsd - scenario.zsd["per_km"] * ground / 1e3, scenario.zsd["floor"])
    values = values | {"ZSD": values["ZSD"] + mean_zsd - usual_zsd}
    clusters = draw_clusters(
        jnp.append(for_clusters, own_clusters).reshape(10, -1), scenario, values
    )
    heading = 2 * jnp.pi * heading[0]  # from the direction of the base station
    if offset := scenario.zod_offset:
        reach = jnp.log10(jnp.maximum(ground, offset["nearest"]))
        shift = offset["shift"] - 10 ** (offset["slope"] * reach + offset["level"])
        clusters = clusters._replace(zenith=clusters.zenith + shift)
    for_rays = jnp.append(for_rays, own_rays).reshape(6, scenario.clusters, -1)
    paths = split_clusters(for_rays, scenario, clusters, user, 3 / 8 * 10**mean_zsd, heading)
    if scenario.has_direct_path:
        amplitude = jnp.sqrt(_direct_share(values)) * phasor(direct_phase[0])
        field = jnp.zeros_like(paths.field[0]).at[0, 0].set(amplitude)
        angles = (jnp.full(len(OFFSETS), angle) for angle in (user.azimuth, user.elevation))
        doppler = jnp.full(len(OFFSETS), jnp.cos(user.elevation) * jnp.cos(heading))
        direct = (jnp.zeros_like(paths.delay[0]), *angles, field, doppler)
        paths = Paths(*(jnp.concatenate([a[None], b]) for a, b in zip(direct, paths, strict=True)))
    return paths, values["SF"] - path_loss_db(scenario, user.distance, carrier_hz)


def draw_clusters(uniform: Float[Array, "10 C"], scenario: Scenario, values: Values) -> Clusters:
    """The strongest first."""
    lag = -jnp.log(uniform[0])
    lag -= lag.min()
    shadowing = math.log(10) / 10 * scenario.cluster_shadowing_db * as_normal(uniform[1])
    power = jax.nn.softmax(-(scenario.delay_factor - 1) * lag - shadowing)
    power = jnp.where(power >= 10 ** (WEAKEST_DB / 10) * power.max(), power, 0)

    def scale(polynomial: tuple[float, ...]) -> Array | float:
        if not scenario.has_direct_path:
            return 1.0
        # The zenith's passes through zero near −10 dB, and its sign is drawn anyway.
        value = jnp.polyval(jnp.array(polynomial, jnp.float32), values["KF"])
        return jnp.maximum(jnp.abs(value), 1e-3)

    first, direct = jnp.argmin(lag), _direct_share(values)
    power *= 1 - direct
    with_direct = power.at[first].add(direct)
    fall = -jnp.log(jnp.clip(with_direct / with_direct.max(), 1e-6, 1))

    def angles(spread: str, size: Array, sign: Array, jitter: Array) -> Array:
        shape = jnp.where(sign < 0.5, -size, size) + as_normal(jitter) / 7
        shape -= scenario.has_direct_path * shape[first]
        return shape * jnp.minimum(10 ** values[spread], MOST_SPREAD[spread])

    across = 2 / 1.4 * jnp.sqrt(fall) / (scenario.azimuth_scale * scale(AZIMUTH_SCALE))
    down = fall / (scenario.zenith_scale * scale(ZENITH_SCALE))
    delay = scenario.delay_factor * 10 ** values["DS"] * lag / scale(DELAY_SCALE)
    ends = zip(MOST_SPREAD, [across, down] * 2, uniform[2::2], uniform[3::2], strict=True)
    order = jnp.argsort(-power)
    return Clusters(power[order], delay[order], *(angles(*end)[order] for end in ends))


def split_clusters(
    uniform: Float[Array, "6 C 20"],
    scenario: Scenario,
    clusters: Clusters,
    user: Position,
    zenith_spread: Float[Array, ""],
    heading: Float[Array, ""],
) -> Paths:
    """Each cluster into its rays, and the strongest into three paths each."""
    groups = np.outer(np.arange(scenario.clusters) < SPLIT, SUB_CLUSTER).astype(np.float32)
    offsets, spreads = OFFSETS[np.argsort(groups, stable=True)], scenario.cluster_spread

    def fan(centre: Array, spread: Array | float, uniform: Array) -> Array:
        """A ray's angles are paired at random; in the strongest, within each sub-cluster."""
        ranks = _ranks(uniform / 2 + groups)
        return centre[:, None] + spread * jnp.take_along_axis(offsets, ranks, axis=1)

    around = jnp.radians(fan(clusters.user_azimuth, spreads["ASA"], uniform[4]))
    up = -user.elevation - jnp.radians(fan(clusters.user_zenith, spreads["ZSA"], uniform[5]))
    doppler = jnp.abs(jnp.cos(up)) * jnp.cos(around - heading)

    azimuth = clusters.azimuth[:, None] + spreads["ASD"] * OFFSETS[None]
    zenith = fan(clusters.zenith, zenith_spread, uniform[0])
    azimuth, elevation = user.azimuth + jnp.radians(azimuth), user.elevation - jnp.radians(zenith)
    # The standard folds what passes a pole back, at the same azimuth.
    elevation = jnp.arctan2(jnp.sin(elevation), jnp.abs(jnp.cos(elevation)))

    xpr_db = scenario.xpr_db[0] + scenario.xpr_db[1] * as_normal(uniform[1])
    field = jnp.stack([phasor(uniform[2]), 10 ** (-xpr_db / 20) * phasor(uniform[3])], axis=-1)
    field *= jnp.sqrt(clusters.power / len(OFFSETS))[:, None, None]

    parts = [(c, s) for c in range(scenario.clusters) for s in range(3 if c < SPLIT else 1)]
    cluster, sub = np.array(parts).T
    is_member = (groups[cluster] == sub[:, None])[..., None]
    lag = 1e-9 * scenario.cluster_delay_spread_ns * np.array(SUB_DELAYS, np.float32)[sub]
    delay = clusters.delay[cluster] + lag
    field = field[cluster] * is_member
    return Paths(delay, azimuth[cluster], elevation[cluster], field, doppler[cluster])


def path_loss_db(
    scenario: Scenario, distance: Float[Array, "*shape"], carrier_hz: float | int
) -> Float[Array, "*shape"]:
    """Table 7.4.1-1, whose environment is 1 m high."""
    height, decades = scenario.cell.height, jnp.log10(distance)
    lines = [
        level + per_distance * decades + per_carrier * math.log10(carrier_hz / 1e9)
        for level, per_distance, per_carrier in scenario.path_loss
    ]
    ground = 4 * (height - 1) * (USER_HEIGHT_M - 1) * carrier_hz / SPEED_OF_LIGHT
    bend = math.hypot(ground, height - USER_HEIGHT_M)
    # Beyond the breakpoint the first line has 40 dB a decade, so it is the larger there.
    beyond = lines[0] + (40 - scenario.path_loss[0][1]) * (decades - math.log10(bend))
    return jnp.stack([*lines, beyond]).max(axis=0)


def _ranks(values: Float[Array, "C M"]) -> Int[Array, "C M"]:
    """Within each row, with ties in their order. On a CPU, sorting takes far longer."""
    own, other = values[:, :, None], values[:, None]
    is_earlier = np.tri(values.shape[1], k=-1, dtype=bool)[None]
    return jnp.where(is_earlier, other <= own, other < own).sum(axis=2)


def _direct_share(values: Values) -> Array | float:
    return as_share(values["KF"]) if "KF" in values else 0.0


def users_paths(
    key: PRNGKeyArray, name: str, users: int, carrier_hz: float | int, separation_deg: float | int
) -> tuple[Paths, Float[Array, " U"]]:
    """Every user's paths and gain in dB. They do not depend on the array or the subcarriers."""
    table = scenario(name, carrier_hz)
    own_spreads, steps = 2, draws_per_step(table)  # ASA and ZSA
    first = 2 + len(table.large_scale.moments) - own_spreads  # a place, and the other parameters
    # The draws for the users' own ends come last, so a drop at time 0 does not depend on them.
    draws = first + sum(steps[:3]), own_spreads + sum(steps[3:])
    uniform = jax.random.uniform(key, (users * sum(draws),), jnp.float32, minval=2**-24)  # never 0
    far, near = (part.reshape(users, -1) for part in jnp.split(uniform, [users * draws[0]]))
    places = place_users(far[:, :2], separation_deg, table.cell)
    values = draw_large_scale(jnp.hstack([far[:, 2:first], near[:, :own_spreads]]), table, places)
    return jax.vmap(lambda uniform, user, own: draw_paths(uniform, table, user, own, carrier_hz))(
        jnp.hstack([far[:, first:], near[:, own_spreads:]]), places, values
    )


@partial(jax.jit, static_argnames=("model", "add_paths"))
def drop(model: Any, key: PRNGKeyArray, time_s: Time, add_paths: Callable[..., Aged]) -> Aged:
    """One drop of a `Model`, which has checked its settings."""
    panel = Panel.of(model.array, model.antennas)
    paths, gain_db = users_paths(
        key, model.name, model.users, model.carrier_hz, model.separation_deg
    )
    fields = Aged(paths.field)
    if time_s is not None:
        turn = phasor(-paths.doppler * wavelengths_moved(time_s, model.speed_kmh, model.carrier_hz))
        fields = Aged(paths.field, paths.field * turn[..., None])

    def at_array(user: tuple[Array, Array, Aged, Array]) -> Aged:
        azimuth, elevation, fields, gain_db = user
        return fields.map(lambda f: 10 ** (gain_db / 20) * panel.receive(azimuth, elevation, f))

    # A loop, or XLA would draw each ray again for every antenna.
    coeff = jax.lax.map(
        at_array, (paths.azimuth, paths.elevation, fields, gain_db - gain_db.mean())
    )
    return controlled_drop(coeff.map(jnp.transpose), paths.delay.T[None], model, add_paths)
