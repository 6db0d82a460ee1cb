"""A first look at a user's channel function: its drops' size and power, and their randomness."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.interpreters.partial_eval import dce_jaxpr

from jfaeq.fingerprints import fingerprint

FEWEST_DRAWS, ENOUGH_DRAWS, MOST_DRAWS = 4, 16, 512  # to accept, to refuse, and at all
MOST_ENTRIES = 2**27  # drawn in all, beyond ENOUGH_DRAWS
NEGLIGIBLE_DB, TOLERATED_DB = 0.25, 1.0
DRAW_FROM_THE_KEY = (
    "draw with jax.random from its key, as in jax.random.normal(key, shape, jnp.complex64), or "
    "pass an array of (drops, subcarriers, antennas, users)"
)


def first_drop(name: str, function: Callable[..., Any]) -> np.ndarray:
    try:
        drop = np.asarray(function(jax.random.key(0)))
    except TypeError as error:
        raise ValueError(f"{name} must take a key and return one drop ({error})") from error
    if drop.ndim != 3:
        raise ValueError(f"{name} must return (subcarriers, antennas, users), not {drop.shape}")
    return drop


def examine(name: str, function: Callable[..., Any]) -> tuple[str | None, bool]:
    """Its fingerprint, and whether compiling would freeze it to one drop, of which this warns.

    Only a function that JAX can trace, and that is not frozen, has a fingerprint.
    """
    key = jax.random.key(1)
    try:
        jaxpr = jax.make_jaxpr(lambda key: function(key))(key).jaxpr
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
        return None, False  # an export can still call it
    (uses_key,) = dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[1]
    if uses_key and (found := fingerprint(function, key)) == fingerprint(function, key):
        return found, False
    problem = "draws without its key, as np.random does" if uses_key else "ignores its key"
    warnings.warn(
        f"{name} {problem}, so every frame gets its first drop, and all count as one; for more "
        f"drops, {DRAW_FROM_THE_KEY}",
        stacklevel=2,
    )
    return None, True


def check_power(name: str, function: Callable[..., Any], first: np.ndarray) -> None:
    """Refuse a mean power that is clearly not 1: it would shift the SNR axis.

    A small fading channel varies much from drop to drop, so draw until the mean is known.
    """
    most = min(max(MOST_ENTRIES // first.size, ENOUGH_DRAWS), MOST_DRAWS)
    powers = [_power(first)]
    while len(powers) < most:
        powers.append(_power(function(jax.random.key(len(powers)))))
        mean, error = np.mean(powers), np.std(powers, ddof=1) / math.sqrt(len(powers))
        if not 0 < mean < math.inf:
            raise ValueError(f"{name} gives NaN, Inf or entries out of range; scale them to 1")
        shift_db = 10 * math.log10(mean)
        is_known = error < 0.02 * mean
        if is_known and len(powers) >= (ENOUGH_DRAWS, FEWEST_DRAWS)[abs(shift_db) < NEGLIGIBLE_DB]:
            break
    problem = (
        f"{name} gives entries of mean power {mean:.3g} over {len(powers)} drops, which shifts "
        f"the SNR by {shift_db:+.1f} dB; scale them to 1, as by a factor of {mean**-0.5:.3g}"
    )
    # In standard errors. As a ratio it is fair to rare strong drops, which a sample tends to miss.
    is_certain = abs(math.log(mean)) > 5 * error / mean
    if is_certain and abs(shift_db) > TOLERATED_DB:
        raise ValueError(problem)
    if abs(shift_db) > (NEGLIGIBLE_DB if is_certain else 2 * TOLERATED_DB):
        warnings.warn(problem, stacklevel=2)


def _power(drop: Any) -> float:
    with np.errstate(over="ignore"):
        return float(np.mean(np.square(np.abs(drop), dtype=float)))
