"""Power control: users arrive within ±3 dB of each other, and entries have mean power 1."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Float64

from jfaeq.channels.motion import Aged
from jfaeq.channels.paths import add_paths, band_power

RANGE_DB = 3.0
_LEAST_SPREAD_DB = 0.5  # of drops' powers, that is worth a note
_KEEP = "--keep-fading, or keep_fading=True in load,"


def controlled_powers(
    level_db: Float[Array, "*batch U"], *, clip: bool = True
) -> Float[Array, "*batch U"]:
    """The mean power that power control leaves each user with, given their levels in dB.

    >>> [round(p, 2) for p in controlled_powers(jnp.array([-100.0, -80.0])).tolist()]
    [0.4, 1.6]
    """
    offset_db = level_db - level_db.mean(axis=-1, keepdims=True)
    power = 10 ** ((jnp.clip(offset_db, -RANGE_DB, RANGE_DB) if clip else offset_db) / 10)
    return power / power.mean(axis=-1, keepdims=True)


@partial(jax.jit, static_argnames="clip")
def control_power(
    h: Complex[Array, "*batch W B U"], *, clip: bool = True
) -> Complex[Array, "*batch W B U"]:
    """Clip each user's mean power to ±3 dB around the users' mean in dB; scale to mean power 1.

    Means run over antennas and subcarriers, separately for each drop. The scale of `h` does not
    matter. A user whose channel is all zero has no level in dB, and makes its drop NaN.
    Without `clip`, the drop is only scaled.

    >>> h = jnp.array([[[1e-20, 1e-15j]]])
    >>> [round(abs(entry) ** 2, 2) for entry in control_power(h).ravel().tolist()]
    [0.4, 1.6]
    """
    if h.ndim < 3:
        raise ValueError(f"h has shape {h.shape}; give it as (..., subcarriers, antennas, users)")
    # Raw path losses can underflow float32 when squared, so square only relative to the peak.
    peak = jnp.maximum(abs(h.real), abs(h.imag)).max(axis=(-3, -2), keepdims=True)
    real, imag = h.real / peak, h.imag / peak
    power = (real**2 + imag**2).mean(axis=-2, keepdims=True).mean(axis=-3, keepdims=True)
    level_db = 20 * jnp.log10(peak) + 10 * jnp.log10(power)
    return (real + 1j * imag) * jnp.sqrt(controlled_powers(level_db, clip=clip) / power)


def controlled_drop(
    coeff: Aged,  # (B, P, U)
    delay: Float[Array, "1 P U"],
    model: Any,
    add: Callable[..., Aged] = add_paths,
) -> Aged:
    """The drop that these paths make in a `Model`, after `control_power` at time 0."""
    band: dict[str, Any] = {"subcarriers": model.subcarriers, "spacing_hz": model.spacing_hz}

    def gain(power: Float[Array, " U"]) -> Float[Array, "1 1 U"]:
        controlled = controlled_powers(10 * jnp.log10(power), clip=model.power_control)
        return jnp.sqrt(controlled / power)[None, None]

    if model.subcarriers <= delay.shape[1]:
        drop = add_paths(coeff, delay, **band)
        factor = gain((drop.first.real**2 + drop.first.imag**2).mean(axis=(0, 1)))
        return drop.map(lambda h: h * factor)
    # The same, but on the paths, which are fewer than the subcarriers.
    factor = gain(band_power(coeff.first, delay, **band))
    return add(coeff.map(lambda paths: paths * factor), delay, **band)


def mean_db(levels_db: Float64[np.ndarray, "*batch N"]) -> Any:
    """The mean power, computed in dB, where none can underflow."""
    top = levels_db.max(axis=-1)
    return top + 10 * np.log10(np.mean(10 ** ((levels_db - top[..., None]) / 10), axis=-1))


def scaling_note(
    levels_db: Float64[np.ndarray, "drops U"],
    power_control: bool,
    keep_fading: bool,
    *,
    is_chosen: bool,
) -> str:
    """What was done to a file's powers and, unless the user chose that, why."""
    note = f"{'±3 dB' if power_control else 'no'} power control; "
    note += f"{'the whole file' if keep_fading else 'each drop'} scaled to mean entry power 1"
    span = f"the users' powers span {np.ptp(levels_db):.1f} dB"
    if not is_chosen and keep_fading:
        return f"{span}, and are kept; {note}"
    if not is_chosen:
        return f"{span}, more than fading explains, so they get {note} ({_KEEP} would keep them)"
    if keep_fading or (spread_db := np.ptp(mean_db(levels_db))) < _LEAST_SPREAD_DB:
        return note
    return f"{note}, which removes {spread_db:.1f} dB of spread that {_KEEP} would keep"
