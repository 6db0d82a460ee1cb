"""Drops of the mmMAGIC urban microcell."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jfaeq.channels.clusters import Rays, draw_rays, draws_per_step
from jfaeq.channels.geometry import doppler_share, extra_wavelengths, place_users
from jfaeq.channels.motion import Aged, Time, wavelengths_moved
from jfaeq.channels.panel import Panel
from jfaeq.channels.paths import phasor
from jfaeq.channels.power import controlled_drop
from jfaeq.channels.scenarios import check_carrier, urban_microcell


@partial(jax.jit, static_argnames="model")
def drop(model: Any, key: PRNGKeyArray, time_s: Time) -> Aged:
    """One drop of a `Model`, which has checked its settings."""
    panel, users, carrier_hz = Panel.of(model.array, model.antennas), model.users, model.carrier_hz
    table = urban_microcell(model.name, carrier_hz)

    draws = 2 + sum(draws_per_step(table))
    uniform = jax.random.uniform(key, (users, draws), jnp.float32, minval=2**-24)  # never 0
    places = place_users(uniform[:, :2], model.separation_deg)
    rays, gain_db = jax.vmap(lambda uniform, user: draw_rays(uniform, table, user))(
        uniform[:, 2:], places
    )
    turn = None
    if time_s is not None:
        headings = jax.random.uniform(jax.random.fold_in(key, 3), (users,), jnp.float32)
        # The user sees the direct ray leave for the array, and not for a scatterer.
        reach = rays.source.distance.at[:, : int(table.direct_path)].set(0)
        targets = rays.source._replace(distance=reach)
        shares = jax.vmap(doppler_share)(places, targets, 2 * jnp.pi * headings)
        turn = phasor(-shares * wavelengths_moved(time_s, model.speed_kmh, carrier_hz))

    def at_array(user: tuple[Rays, Array, Array | None]) -> Aged:
        rays, gain_db, turn = user
        amplitude = jnp.sqrt(rays.power) * 10 ** (gain_db / 20)
        turns = extra_wavelengths(rays.source, panel, carrier_hz)
        first = amplitude[:, None] * phasor(turns + rays.phase[:, None])
        return Aged(first, None if turn is None else first * turn[:, None])

    # A loop, or XLA would draw each ray again for every antenna.
    coeff = jax.lax.map(at_array, (rays, gain_db, turn)).map(jnp.transpose)
    return controlled_drop(coeff, rays.delay.T[None], model)


def check(model: Any) -> None:
    check_carrier(model.carrier_hz)
    if (panel := Panel.of(model.array, model.antennas)).polarizations > 1:
        raise ValueError(
            f"los and nlos have one polarization; give the array as {panel.rows}x{panel.columns}, "
            "or choose a model of TR 38.901, such as umi-nlos"
        )
