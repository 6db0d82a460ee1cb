"""Drops of a scenario."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jfaeq.channels.geometry import place_users
from jfaeq.channels.motion import Aged, Time, wavelengths_moved
from jfaeq.channels.panel import Panel
from jfaeq.channels.paths import phasor
from jfaeq.channels.power import controlled_drop
from jfaeq.channels.tr38901.rays import Paths, draw_large_scale, draw_paths, draws_per_step
from jfaeq.channels.tr38901.scenarios import scenario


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
