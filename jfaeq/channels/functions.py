"""A first look at a user's channel function: its drops' size and power, and their randomness."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jfaeq.channels.limits import check_size
from jfaeq.fingerprints import fingerprint, program

FEWEST_DRAWS, ENOUGH_DRAWS, MOST_DRAWS = 4, 16, 4096  # to accept, to refuse, and at all
MOST_ENTRIES = 2**27  # drawn in all, beyond ENOUGH_DRAWS, unless the power looks wrong
REPEATS, REPEATED_ENTRIES = 16, 2**22  # at most, to see that one key gives one drop
NEGLIGIBLE_DB, DOUBTFUL_DB = 0.25, 1.0  # of a shift that is certain, and of one that is not
DRAW_FROM_THE_KEY = (
    "draw with jax.random from its key, as in jax.random.normal(key, shape, jnp.complex64), or "
    "pass an array of (drops, subcarriers, antennas, users)"
)


def first_drop(name: str, function: Callable[..., Any]) -> np.ndarray:
    try:
        drop = np.array(function(jax.random.key(0)))
    except TypeError as error:
        raise ValueError(f"{name} must take a key and return one drop ({error})") from error
    if drop.ndim != 3:
        raise ValueError(f"{name} must return (subcarriers, antennas, users), not {drop.shape}")
    check_size(subcarriers=drop.shape[0], antennas=drop.shape[1], users=drop.shape[2])
    if not np.isfinite(drop).all():
        raise ValueError(f"drop 0 of {name} holds NaN or Inf; remove or replace them")
    if not (heard := drop.any(axis=(0, 1))).all():
        raise ValueError(f"user {heard.argmin()} in drop 0 of {name} is all zero")
    return drop


def examine(name: str, function: Callable[..., Any], first: np.ndarray) -> tuple[str | None, bool]:
    """Its fingerprint, if JAX can trace it, and whether it ignores its key.

    A function with a state of its own is refused, since compiling would freeze that state.
    """
    key = jax.random.key(0)
    stateful = ValueError(
        f"{name} gives different drops for the same key, as np.random or a counter does, so its "
        f"frames could not be repeated; {DRAW_FROM_THE_KEY}"
    )
    for _ in range(np.clip(REPEATED_ENTRIES // first.size, 1, REPEATS)):
        again = np.asarray(function(key))
        if again.shape != first.shape or abs(again - first).max() > 1e-5 * abs(first).max():
            raise stateful
    try:
        digest = fingerprint(function, key)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
        return None, False  # an export can still call it
    with jax.disable_jit():  # or a part under jax.jit would recall its first draw
        if (text := program(function, key)) != program(function, key):
            raise stateful
    # A few equal drops would not show that the key is never used.
    return digest, "@main()" in text and np.array_equal(function(jax.random.key(1)), first)


def check_power(name: str, function: Callable[..., Any], first: np.ndarray) -> None:
    """Refuse a mean power that is not 1: it would shift the SNR axis.

    A small fading channel varies much from drop to drop, so draw until the mean is known.
    """
    total, squares = (power := _power(first)), power * power
    for count in range(2, MOST_DRAWS + 1):
        power = _power(function(jax.random.key(count - 1)))
        total, squares = total + power, squares + power * power
        if not 0 < squares < math.inf:
            raise ValueError(f"{name} gives NaN, Inf or entries out of range; scale them to 1")
        mean = total / count
        shift_db = 10 * math.log10(mean)
        # As a ratio, the error is fair to rare strong drops, which a sample tends to miss.
        error_db = 10 / math.log(10) * math.sqrt(max(squares / total / mean - 1, 0) / (count - 1))
        is_certain = count >= ENOUGH_DRAWS and abs(shift_db) > 5 * error_db
        if count >= FEWEST_DRAWS and abs(shift_db) + 2 * error_db < NEGLIGIBLE_DB:
            return
        is_spent = count >= ENOUGH_DRAWS and count * first.size >= MOST_ENTRIES
        if is_certain and error_db < 0.1:
            break
        if is_spent and (is_certain or abs(shift_db) < DOUBTFUL_DB):
            break
    if abs(shift_db) > (NEGLIGIBLE_DB if is_certain else DOUBTFUL_DB):
        raise ValueError(
            f"{name} gives entries of mean power {mean:.3g} over {count} drops, which shifts the "
            f"SNR by {shift_db:+.1f} dB; scale them to 1, as by a factor of {mean**-0.5:.3g}, or "
            "pass an array of drops, which is scaled for you"
        )


def _power(drop: Any) -> float:
    with np.errstate(over="ignore"):
        return float(np.mean(np.square(np.abs(drop), dtype=float)))
