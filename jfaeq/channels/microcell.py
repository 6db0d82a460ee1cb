"""Drops of the mmMAGIC urban microcell."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, PRNGKeyArray

from jfaeq.channels.clusters import Rays, draw_rays, draws_per_step
from jfaeq.channels.geometry import (
    SEPARATION_DEG,
    check_separation,
    doppler_share,
    extra_wavelengths,
    place_users,
)
from jfaeq.channels.limits import check_size
from jfaeq.channels.motion import SPEED_KMH, Time, wavelengths_moved
from jfaeq.channels.panel import Panel
from jfaeq.channels.paths import phasor, usual_spacing_hz
from jfaeq.channels.power import controlled_drop
from jfaeq.channels.scenarios import check_carrier, urban_microcell


@partial(
    jax.jit,
    static_argnames=(
        "scenario",
        "antennas",
        "array",
        "users",
        "subcarriers",
        "carrier_hz",
        "spacing_hz",
        "separation_deg",
        "power_control",
        "speed_kmh",
    ),
)
def mmmagic(
    key: PRNGKeyArray,
    scenario: str,
    *,
    antennas: int | None = None,
    users: int = 16,
    subcarriers: int = 1200,
    carrier_hz: float | int = 60e9,
    spacing_hz: float | int | None = None,
    separation_deg: float | int = SEPARATION_DEG,
    power_control: bool = True,
    array: tuple[int, ...] | None = None,
    speed_kmh: float | int = SPEED_KMH,
    time_s: Time = None,
) -> Complex[Array, "W B U"]:
    """One drop of the mmMAGIC urban microcell, `"los"` or `"nlos"`.

    H[w, b, u] = Σ_rays √power · exp(−2πj (phase + d_b/λ + f_w · delay)), where d_b is the distance
    from antenna b to the ray's source. The antennas are half a wavelength apart: a line of 256 by
    default, or a panel with `array=(rows, columns)`. A key gives the same users and rays for any
    array and any subcarriers. Their azimuths are at least `separation_deg` apart. Without
    `power_control`, the users keep the path loss and shadowing that set them apart. Either way, the
    entries have mean power 1. The spacing follows the carrier by default, as in `Model`. With
    `time_s`, it is the same drop that many seconds later, for users who move at `speed_kmh`.

    >>> h = mmmagic(jax.random.key(0), "nlos", antennas=32, users=4, subcarriers=12)
    >>> h.shape, round(float(jnp.mean(abs(h) ** 2)), 3)
    ((12, 32, 4), 1.0)
    """
    panel = single_polarization(Panel.of(array, 256 if antennas is array is None else antennas))
    check_size(antennas=panel.antennas, users=users, subcarriers=subcarriers, is_drawn=True)
    check_carrier(carrier_hz)
    check_separation(separation_deg, users)
    table = urban_microcell(scenario, carrier_hz)
    spacing_hz = usual_spacing_hz(carrier_hz) if spacing_hz is None else spacing_hz

    def at_array(user: tuple[Rays, Array]) -> Array:
        rays, gain_db = user
        amplitude = jnp.sqrt(rays.power) * 10 ** (gain_db / 20)
        turns = extra_wavelengths(rays.source, panel, carrier_hz)
        return amplitude[:, None] * phasor(turns + rays.phase[:, None])

    draws = 2 + sum(draws_per_step(table))
    uniform = jax.random.uniform(key, (users, draws), jnp.float32, minval=2**-24)  # never 0
    places = place_users(uniform[:, :2], separation_deg)
    rays, gain_db = jax.vmap(lambda uniform, user: draw_rays(uniform, table, user))(
        uniform[:, 2:], places
    )
    # A loop, or XLA would draw each ray again for every antenna.
    coeff, later = jax.lax.map(at_array, (rays, gain_db)).T, None
    if time_s is not None:
        headings = jax.random.uniform(jax.random.fold_in(key, 1), (users,), jnp.float32)
        # The user sees the direct ray leave for the array, and not for a scatterer.
        reach = rays.source.distance.at[:, : int(table.direct_path)].set(0)
        targets = rays.source._replace(distance=reach)
        shares = jax.vmap(doppler_share)(places, targets, 2 * jnp.pi * headings).T
        later = coeff * phasor(-shares * wavelengths_moved(time_s, speed_kmh, carrier_hz))[None]
    return controlled_drop(coeff, rays.delay.T[None], subcarriers, spacing_hz, power_control, later)


def single_polarization(panel: Panel) -> Panel:
    if panel.polarizations > 1:
        raise ValueError(
            f"los and nlos have one polarization; give the array as {panel.rows}x{panel.columns}, "
            "or choose a model of TR 38.901, such as umi-nlos"
        )
    return panel
