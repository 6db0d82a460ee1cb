"""Where users and scatterers are, and what the array sees of them.

The array is centred on the origin, and faces x; z is up. Angles are in radians.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jfaeq.channels.motion import SPEED_OF_LIGHT
from jfaeq.channels.panel import Panel

USER_HEIGHT_M = 1.5
SECTOR_DEG, SEPARATION_DEG = 120, 1.0
_SECTOR = math.radians(SECTOR_DEG)


class Cell(NamedTuple):
    """The array's height, and the range of the users' ground distances, in metres."""

    height: float
    nearest: float
    farthest: float


MICROCELL = Cell(10.0, 10.0, 110.0)


class Position(NamedTuple):
    """Spherical coordinates around the array's centre, in metres and radians."""

    distance: Array
    azimuth: Array
    elevation: Array


def place_users(
    uniform: Float[Array, "U 2"],
    separation_deg: float | int = SEPARATION_DEG,
    cell: Cell = MICROCELL,
) -> Position:
    """Users uniform in ground distance and in azimuth, given that they are that far apart.

    Users that cannot be, such as over 121 at 1°, are spaced evenly over the sector. `uniform` holds
    independent draws from (0, 1).
    """
    users = len(uniform)
    outward, across = uniform.T
    ground = cell.nearest + (cell.farthest - cell.nearest) * outward
    # Drawing in a sector without the gaps and then inserting them has the distribution of
    # redrawing until all users are far enough apart, at a fixed cost.
    gap = min(math.radians(separation_deg), _SECTOR / max(users - 1, 1))
    rank = jnp.argsort(jnp.argsort(across))
    azimuth = across * (_SECTOR - gap * (users - 1)) + gap * rank.astype(across.dtype) - _SECTOR / 2
    above = cell.height - USER_HEIGHT_M
    distance = jnp.hypot(ground, above)
    return Position(distance, azimuth, -jnp.arcsin(above / distance))


def check_separation(separation_deg: float | int, users: int) -> None:
    most = max(SECTOR_DEG / max(users - 1, 1), SEPARATION_DEG)
    if not 0 <= separation_deg <= most:
        raise ValueError(
            f"{users} users in a sector of {SECTOR_DEG}° cannot be {separation_deg}° apart; give "
            f"`separation_deg` from 0 to {most:.3g}"
        )


def rotate_towards(
    user: Position, azimuth: Float[Array, " N"], elevation: Float[Array, " N"]
) -> tuple[Float[Array, " N"], Float[Array, " N"]]:
    """Azimuth and elevation of directions that were given relative to the user's."""
    x = jnp.cos(elevation) * jnp.cos(azimuth)
    y = jnp.cos(elevation) * jnp.sin(azimuth)
    z = jnp.sin(elevation)
    cos, sin = jnp.cos(user.elevation), jnp.sin(user.elevation)
    x, z = cos * x - sin * z, sin * x + cos * z
    return user.azimuth + jnp.arctan2(y, x), jnp.arctan2(z, jnp.hypot(x, y))


def locate_scatterers(
    user: Position,
    azimuth: Float[Array, " N"],
    elevation: Float[Array, " N"],
    delay: Float[Array, " N"],
) -> Position:
    """The points in these directions at which one bounce arrives `delay` after the direct path.

    They lie on an ellipsoid whose foci are the array and the user.
    """
    detour = SPEED_OF_LIGHT * delay
    # (1 − cos θ)/2 for the angle θ to the user, in a form that does not cancel at small θ.
    haversine = (
        jnp.sin((elevation - user.elevation) / 2) ** 2
        + jnp.cos(elevation) * jnp.cos(user.elevation) * jnp.sin((azimuth - user.azimuth) / 2) ** 2
    )
    distance = detour * (user.distance + detour / 2) / (detour + 2 * user.distance * haversine)
    return Position(distance, azimuth, elevation)


def doppler_share(
    user: Position, source: Position, heading: Float[Array, ""]
) -> Float[Array, " N"]:
    """The share of the user's speed with which it nears each scatterer, on this heading."""

    def place(point: Position) -> Array:
        level, turn = jnp.cos(point.elevation), point.azimuth - heading
        parts = level * jnp.cos(turn), level * jnp.sin(turn), jnp.sin(point.elevation)
        return jnp.stack([point.distance * part for part in parts], axis=-1)

    way = place(source) - place(user)[None]
    return way[:, 0] / jnp.maximum(jnp.linalg.norm(way, axis=-1), 1e-9)


def extra_wavelengths(
    source: Position, panel: Panel, carrier_hz: float | int
) -> Float[Array, "P B"]:
    """How much farther each antenna is from each source than the centre is: a spherical wave."""
    y, z = (axis.reshape(1, -1) for axis in jnp.meshgrid(panel.offsets, panel.heights))
    distance = source.distance[:, None] * (carrier_hz / SPEED_OF_LIGHT)
    along = distance * (jnp.cos(source.elevation) * jnp.sin(source.azimuth))[:, None]
    up = distance * jnp.sin(source.elevation)[:, None]
    # d′ − d = (d′² − d²)/(d′ + d): subtracting 20 000 wavelengths directly would lose the phase.
    squares = y * (y - 2 * along) + z * (z - 2 * up)
    return squares / (jnp.sqrt(jnp.maximum(distance**2 + squares, 0)) + distance)
