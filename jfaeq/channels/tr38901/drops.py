"""Drops of a scenario."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, PRNGKeyArray

from jfaeq.channels.geometry import place_users
from jfaeq.channels.panel import Panel
from jfaeq.channels.power import controlled_drop
from jfaeq.channels.tr38901.rays import Paths, draw_large_scale, draw_paths, draws_per_step
from jfaeq.channels.tr38901.scenarios import scenario


def users_paths(
    key: PRNGKeyArray, name: str, users: int, carrier_hz: float | int, separation_deg: float | int
) -> tuple[Paths, Float[Array, " U"]]:
    """Every user's paths and gain in dB. They do not depend on the array or the subcarriers."""
    table = scenario(name, carrier_hz)
    first = 2 + len(table.large_scale.moments)
    draws = first + sum(draws_per_step(table))
    uniform = jax.random.uniform(key, (users, draws), jnp.float32, minval=2**-24)  # never 0
    places = place_users(uniform[:, :2], separation_deg, table.cell)
    values = draw_large_scale(uniform[:, 2:first], table, places)
    return jax.vmap(lambda uniform, user, own: draw_paths(uniform, table, user, own, carrier_hz))(
        uniform[:, first:], places, values
    )


@partial(jax.jit, static_argnames=("model", "add_paths"))
def drop(model: Any, key: PRNGKeyArray, add_paths: Callable[..., Array]) -> Complex[Array, "W B U"]:
    """One drop of a `Model`, which has checked its settings."""
    panel, band = Panel.of(model.array, model.antennas), (model.subcarriers, model.spacing_hz)
    paths, gain_db = users_paths(
        key, model.name, model.users, model.carrier_hz, model.separation_deg
    )

    def at_array(user: tuple[Paths, Array]) -> Array:
        paths, gain_db = user
        return 10 ** (gain_db / 20) * panel.receive(paths.azimuth, paths.elevation, paths.field)

    # A loop, or XLA would draw each ray again for every antenna.
    coeff = jax.lax.map(at_array, (paths, gain_db - gain_db.mean())).T
    return controlled_drop(coeff, paths.delay.T[None], *band, model.power_control, add_paths)
