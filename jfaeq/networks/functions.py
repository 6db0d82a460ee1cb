"""The public functions that find a shipped schedule, and run any schedule on arrays."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import SupportsFloat

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, PRNGKeyArray, Real

from jfaeq.channels.separability import spread
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet, RandomRounding
from jfaeq.equalizers.batching import map_items, map_matrices
from jfaeq.equalizers.beams import SUBCARRIERS, Band, checked_ports
from jfaeq.equalizers.checks import (
    Interference,
    Matrices,
    Reals,
    checked_channel,
    with_interference,
)
from jfaeq.networks import NETWORKS, network_class
from jfaeq.networks.fbs import STANDARD
from jfaeq.networks.schedule import Schedule, System
from jfaeq.options import check_snr, check_whole, choose

CHANNELS = ("rayleigh", "los", "nlos")  # each has schedules of its own


def pretrained(
    channel: str,
    *,
    bits: int | None = None,
    levels: int | None = None,
    variant: str = "paper",
    antennas: int = 256,
    users: int = 16,
    snr_db: SupportsFloat | None = None,
    iterations: int | None = None,
    word_bits: int | None = None,
) -> Schedule:
    """A shipped schedule for `"rayleigh"`, `"los"`, `"nlos"`, or a model of TR 38.901.

    The `"paper"` variant exists at 1 to 3 bits, for any size with at least 2 antennas per user.
    The `"plus"` variant exists at 1 to 3 bits and at 3, 5 and 7 levels. It follows the size and the
    SNR of each matrix, as in the commands. With `snr_db` it has the fixed numbers for that SNR and
    for these `antennas` and `users`.

    The `"pass"` variant exists for the same alphabets, with 1 (the default) or 2 `iterations`. Each
    serves every channel, size and SNR, and runs in integer arithmetic if `word_bits` is given.
    For fewer than 64 antennas, each of these comes with `fallback`.

    The `"beams"` variant, which `fame_beams` runs, exists for every alphabet and length.

    >>> pretrained("nlos", bits=1).iterations
    20
    >>> pretrained("nlos", bits=2, variant="plus", antennas=64, users=16, snr_db=20).iterations
    5
    >>> pretrained("nlos", levels=3, variant="pass", iterations=2).tau.shape
    (2, 8)
    """
    alphabet = Alphabet.of(bits, levels)
    channel = choose("channel", channel, CHANNELS + STANDARD)
    network = network_class(choose("variant", variant, NETWORKS))
    if snr_db is not None and not network.is_general:
        raise ValueError(f"{network.label} does not follow the SNR; leave snr_db out")
    try:
        snr_db = None if snr_db is None else float(snr_db)
    except (TypeError, ValueError):
        raise ValueError("snr_db must be one plain number; call pretrained for each SNR") from None
    if snr_db is not None:
        check_snr(snr_db)
    check_whole("antennas", antennas, 1, 2**20)
    check_whole("users", users, 1, antennas)
    if iterations is not None:
        check_whole("iterations", iterations, 1, 1000)
    system = System(channel, antennas, users, is_panel=channel in STANDARD)
    if (schedule := network.shipped(system, alphabet, iterations)) is None:
        ((unit, count),) = alphabet.to_dict().items()
        length = f" --iterations {iterations}" if iterations else ""
        raise ValueError(
            f"no shipped {alphabet} schedule fits {channel} at {antennas}×{users}"
            f"{f' with iterations={iterations}' if iterations else ''}; train one with "
            f"`jfaeq tune --channel {channel} --antennas {antennas} --users {users} "
            f"--{unit} {count} --variant {network.variant}{length} --out schedule.json`"
        )
    if word_bits is not None:
        schedule = replace(schedule, word_bits=word_bits)
    if snr_db is None:
        return schedule
    fixed = schedule.fixed_at(antennas, users, users * 10 ** (-snr_db / 10))
    trained_for = [{"channel": channel, "antennas": int(antennas), "users": int(users)}]
    provenance = {"trained_for": trained_for, "snr_db": snr_db}
    return schedule if fixed is schedule else replace(fixed, provenance=provenance)


def fame_fbs(
    h: Matrices, rho: Reals, schedule: Schedule, *, interference: Interference = None
) -> Complex[Array, "... B U"]:
    """A finite-alphabet matrix by forward-backward splitting (arXiv:2009.02990).

    Each iteration takes X ← clip(ν (X − τ H ((HᴴX) ∘ (1 − γI)))); the last is followed by the
    quantizer. The schedule of any other network runs that one instead. With `interference`,
    FAME-FBS's steps are capped, and it and FAME-plus run with the `fallback`.

    >>> schedule = Schedule(tau=[0.1], nu=[1.0], gamma=[1.1], bits=1)
    >>> fame_fbs(jnp.array([[1 - 2j], [-3 + 1j]]), 1.0, schedule).tolist()
    [[(1-1j)], [(-1+1j)]]
    """
    h, rho = checked_channel(h, rho)
    _check_schedule(schedule)
    warn_if_untrained(schedule, jnp.shape(h)[-2], jnp.shape(h)[-1])
    return _fame_fbs(*with_interference(h, interference), rho, schedule)


def soft_fbs(
    key: PRNGKeyArray,
    h: Matrices,
    rho: Reals,
    schedule: Schedule,
    *,
    slope: Real[ArrayLike, ""] = 3.0,
    interference: Interference = None,
) -> Complex[Array, "... B U"]:
    """`fame_fbs` with random rounding, differentiable in the schedule, the channel and ρ.

    Each part is m + √v·ε, with ε standard normal. m and v are the mean and the variance of a random
    choice between the two neighbouring levels, whose odds change `slope` times as fast as in
    unbiased rounding. The larger the slope, the closer to `fame_fbs`, and the noisier the gradient.
    A schedule's `fallback` plays no part.

    >>> h, start = jnp.ones((4, 1)), Schedule.untrained(antennas=4, users=1, bits=1)
    >>> gradient = jax.grad(lambda s: soft_fbs(jax.random.key(0), h, 1.0, s).imag.sum())(start)
    >>> gradient.tau.shape
    (5,)
    """
    h, rho = checked_channel(h, rho)
    _check_schedule(schedule)
    if not isinstance(slope, jax.core.Tracer) and not 1 <= float(slope) < math.inf:  # type: ignore[arg-type]
        raise ValueError(f"slope must be finite and at least 1, not {slope}")
    return _soft_fbs(key, *with_interference(h, interference), rho, schedule, slope)


def fame_beams(
    h: Matrices,
    rho: Reals,
    *,
    ports: int | None = None,
    bits: int | None = None,
    levels: int | None = None,
    schedule: Schedule | None = None,
    interference: Interference = None,
) -> Complex[Array, "... B P"]:
    """A finite-alphabet first stage for a whole band, which an L-MMSE on its ports follows.

    Args:
        h: The channel on W subcarriers, (..., W, B, U). At most 48 of them are used, evenly spread.
        rho: The noise power, with the leading axes of `h` or none; see `snr_to_rho`.
        ports: The columns of the result. By default, three for each user and interferer.
        bits: The resolution, 1 to 8.
        levels: In place of `bits`, the number of levels.
        schedule: In place of both, what `tune` made with `variant="beams"`.
        interference: Further transmitters, (..., W, B, K), which the ports must let one null.

    >>> h = jax.random.normal(jax.random.key(0), (3, 8, 2), "complex64")
    >>> fame_beams(h, 1.0, ports=4, bits=1).shape
    (8, 4)
    """
    h, rho = checked_channel(h, rho)
    if jnp.ndim(h) < 3:
        raise ValueError(
            f"h must have the shape (..., subcarriers, antennas, users), not {jnp.shape(h)}; for "
            "one subcarrier, give h[None]"
        )
    if schedule is None:
        schedule = pretrained("nlos", bits=bits, levels=levels, variant="beams")
    elif (bits, levels) != (None, None):
        raise ValueError("a schedule has its own resolution; leave out bits and levels")
    _check_schedule(schedule, is_first_stage=True)
    h, users = with_interference(h, interference)
    *_, width, antennas, columns = jnp.shape(h)
    ports = checked_ports(ports, antennas, users, columns - users)
    few = np.array(spread(width, SUBCARRIERS))
    return _fame_beams(h[..., few, :, :], users, ports, rho, schedule)


def _check_schedule(schedule: Schedule, is_first_stage: bool = False) -> None:
    if not isinstance(schedule, Schedule):
        raise ValueError("schedule must be a Schedule, from pretrained, tune or Schedule.load")
    if schedule.is_first_stage != is_first_stage:
        function = "fame_beams" if schedule.is_first_stage else "fame_fbs"
        raise ValueError(f"this schedule is for {schedule.label}; run it with jfaeq.{function}")
    if schedule.is_stack:
        raise ValueError("this is a stack of schedules; map over it with jax.vmap")


def warn_if_untrained(
    schedule: Schedule, antennas: int, users: int, channel: str | None = None
) -> None:
    """Warn when the schedule says that it was trained for other systems than this one."""
    systems = schedule.provenance.get("trained_for", [])
    known = [(s["channel"], s["antennas"], s["users"]) for s in systems]
    if known and not any(s[1:] == (antennas, users) and channel in (None, s[0]) for s in known):
        trained = ", ".join("{} {}×{}".format(*system) for system in known)
        here = f"{channel or 'a channel of'} {antennas}×{users}"
        warnings.warn(
            f"the {schedule.alphabet} schedule was trained for {trained}, and may do badly on "
            f"{here}; tune one for this system",
            stacklevel=3,
        )


@partial(jax.jit, static_argnames="users")
def _fame_fbs(h: Array, users: int, rho: Array, schedule: Schedule) -> Array:
    schedule = schedule.safeguarded(h.shape[-2], users, is_impaired=h.shape[-1] > users)

    def solve(h: Array, rho: Array) -> Array:
        x = schedule.choose(algebra.prepare(h, users), rho).x
        return algebra.to_matrix(schedule.alphabet.integers(x))

    return map_matrices(solve, h, rho=rho)


@partial(jax.jit, static_argnames=("users", "ports"))
def _fame_beams(h: Array, users: int, ports: int, rho: Array, schedule: Schedule) -> Array:
    def solve(h: Array, rho: Array) -> Array:
        band = Band.of(algebra.prepare(h, users), ports)
        x = schedule.rows(band, jnp.full(len(h), rho))  # type: ignore[arg-type]
        return algebra.to_matrix(schedule.alphabet.integers(x))

    batch, band = jnp.broadcast_shapes(h.shape[:-3], jnp.shape(rho)), h.shape[-3:]
    h = jnp.broadcast_to(h.astype(jnp.result_type(h, jnp.complex64)), batch + band)
    rhos = jnp.broadcast_to(jnp.asarray(rho, h.real.dtype), batch).ravel()
    x = map_items(lambda given: solve(*given), (h.reshape(-1, *band), rhos))
    return x.reshape(batch + x.shape[1:])


@partial(jax.jit, static_argnames="users")
def _soft_fbs(
    key: Array, h: Array, users: int, rho: Array, schedule: Schedule, slope: Array
) -> Array:
    schedule = schedule.safeguarded(h.shape[-2], users, is_impaired=h.shape[-1] > users)

    def solve(h: Array, noise: Array, rho: Array) -> Array:
        random = RandomRounding(algebra.to_rows(noise), slope.astype(rho.dtype))
        x = schedule.rows(algebra.prepare(h, users), rho, random)
        return algebra.to_matrix(schedule.alphabet.integers(x))

    shape = jnp.broadcast_shapes((*jnp.shape(rho), 1, 1), (*h.shape[:-1], users))
    noise = 2**0.5 * jax.random.normal(key, shape, jnp.result_type(h, jnp.complex64))
    return map_matrices(solve, h, noise, rho=rho)
