"""FAME-FBS, as the paper has it and in the preconditioned form, FAME-plus.

The functions here run FAME-pass too, whose loop is in passes.py.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Complex, Float, PRNGKeyArray, Real

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows, Square
from jfaeq.equalizers.alphabet import RandomRounding, quantize, staircase
from jfaeq.equalizers.batching import map_matrices
from jfaeq.equalizers.checks import (
    Interference,
    Matrices,
    Reals,
    checked_channel,
    with_interference,
)
from jfaeq.equalizers.linear import fl_mmse_rows, preconditioner
from jfaeq.equalizers.passes import pass_rows
from jfaeq.equalizers.products import Combiner, with_correlator
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.schedules.shipped import adapted, safeguarded, warn_if_untrained
from jfaeq.equalizers.soft_output import respond


class Choice(NamedTuple):
    """A matrix, and the users whose column is FL-MMSE's because that was better."""

    x: Rows
    fell_back: Bool[Array, "... U"] | None = None  # None without `fallback`


def fame_fbs(
    h: Matrices, rho: Reals, schedule: Schedule, *, interference: Interference = None
) -> Complex[Array, "... B U"]:
    """A finite-alphabet matrix by forward-backward splitting (arXiv:2009.02990).

    Each iteration takes X ← clip(ν (X − τ H ((HᴴX) ∘ (1 − γI)))); the last is followed by the
    quantizer. A schedule of FAME-plus or FAME-pass runs that method instead. With `interference`,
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


def _check_schedule(schedule: Schedule) -> None:
    if not isinstance(schedule, Schedule):
        raise ValueError("schedule must be a Schedule, from pretrained, tune or Schedule.load")
    if schedule.is_stack:
        raise ValueError("this is a stack of schedules; map over it with jax.vmap")


def fame_fbs_rows(channel: Channel, rho: PerMatrix, schedule: Schedule) -> Rows:
    return fame_fbs_choice(channel, rho, schedule).x


def fame_fbs_choice(channel: Channel, rho: PerMatrix, schedule: Schedule) -> Choice:
    """With `fallback`, each user gets the better of the schedule's column and FL-MMSE's."""
    if schedule.variant == "pass":
        x = pass_rows(channel, rho, schedule)
    else:
        x = quantize(iterate(channel, rho, schedule), schedule.alphabet, schedule.quantizer)
    if not schedule.fallback:
        return Choice(x)
    other = fl_mmse_rows(channel, rho, schedule.alphabet)
    own, others = (respond(v, channel.rows).variance(channel.relative(rho)) for v in (x, other))
    fell_back = ~(own <= others)
    both_parts = jnp.concatenate([fell_back] * 2, axis=-1)[..., None]
    return Choice(jnp.where(both_parts, other, x), fell_back)


def soft_fbs_rows(
    channel: Channel, rho: PerMatrix, schedule: Schedule, random: RandomRounding
) -> Rows:
    if schedule.variant == "pass":
        return pass_rows(channel, rho, schedule, random)
    scale = schedule.alphabet.full_scale(schedule.quantizer)
    return random.level(iterate(channel, rho, schedule) * scale, schedule.alphabet)


def iterate(channel: Channel, rho: PerMatrix, schedule: Schedule) -> Rows:
    """The last iterate, before the quantizer: differentiable in the schedule and the channel."""
    size, batch = (channel.rows.shape[-1], int(channel.users)), channel.scale.shape

    def run(channel: Channel, rho: PerMatrix, fixed: Schedule) -> Rows:
        fixed = jax.tree.map(lambda values: jnp.asarray(values, channel.rows.dtype), fixed)
        return (_plus if fixed.variant == "plus" else _paper)(with_correlator(channel), rho, fixed)

    def alone(channel: Channel, rho: Array) -> Rows:
        return run(channel, rho, adapted(schedule, *size, channel.relative(rho)[0]))

    if schedule.table is None or jnp.ndim(rho) == 0:
        return run(channel, rho, adapted(schedule, *size, rho))
    # Each matrix has its own ρ, and so its own numbers.
    each = jax.tree.map(lambda a: a.reshape(-1, 1, *a.shape[len(batch) :]), channel)
    x = jax.vmap(alone)(each, jnp.broadcast_to(rho, batch).ravel())
    return x.reshape(*batch, *x.shape[2:])


def _descent(basis: Combiner, cross: Square, tau: Array, gamma: Array) -> Rows:
    """τ · basis · ((HᴴX) ∘ (1 − γI)), from cross = XᴴH."""
    return basis.combine(cross * (tau * (1 - gamma * algebra.identity_like(cross))))


def _paper(channel: Channel, rho: PerMatrix, schedule: Schedule) -> Rows:
    h, correlate = Combiner.of(channel.rows), channel.correlator.cross
    scale = 1.0 if schedule.normalize else channel.scale[..., None, None]
    weights = _weights(channel)
    limit = _step_limit(channel, weights, schedule)

    def step(x: Rows, cross: Square, tau: Array, nu: Array, gamma: Array) -> Rows:
        cross *= weights
        tau = limit(tau * scale**2, cross, gamma)
        return jnp.clip(nu * (x - _descent(h, cross, tau, gamma)), -1, 1)

    if schedule.init == "mrc":
        x = algebra.first_columns(channel.rows, channel.users) * scale
        cross = channel.gram[..., : channel.users, :] * scale
    else:
        x = fl_mmse_rows(channel, rho, schedule.alphabet) / schedule.alphabet.top
        cross = correlate(x)
    steps = jnp.stack([schedule.tau, schedule.nu, schedule.gamma], axis=1)
    x = step(x, cross, *steps[0])
    return jax.lax.scan(lambda x, p: (step(x, correlate(x), *p), None), x, steps[1:])[0]


def _weights(channel: Channel) -> Float[Array, "... 1 N"] | float:
    """What each column's leakage counts in a step: no interferer's more than a mean user's.

    The steps are trained for users. Along a stronger column they would overshoot by its power.
    """
    if channel.gram.shape[-1] == channel.users:
        return 1.0
    power = algebra.diagonal(channel.gram).real[..., None, :] / channel.rows.shape[-1]
    return 1 / jnp.maximum(power.at[..., : channel.users].set(1), 1)


def _step_limit(
    channel: Channel, weights: Array | float, schedule: Schedule
) -> Callable[[Array, Square, Array], Array]:
    """From τ, XᴴH and γ to each user's τ.

    Trained steps are far longer than the stable 2/λ of HᴴH's largest eigenvalue, which pays while
    the leakage is small. Once it grows, they blow it up. So a step that would move the parts by
    more than the cap falls steeply, down to 2 over Gershgorin's bound on λ.
    """
    if schedule.step_cap is None:
        return lambda tau, *_: tau
    cap = schedule.step_cap / schedule.alphabet.full_scale(schedule.quantizer)
    root = jnp.sqrt(weights)
    bound = jnp.max(root * jnp.sum(jnp.abs(channel.gram) * root, axis=-1)[..., None, :], axis=-1)
    stable = 2 / algebra.nonzero(bound)[..., None]
    power = algebra.diagonal(channel.gram).real[..., None, :] / (2 * channel.rows.shape[-1])

    def limit(tau: Array, cross: Square, gamma: Array) -> Array:
        moves = algebra.squared(cross) * (1 - gamma * algebra.identity_like(cross)) ** 2
        excess = jnp.sum(moves * power, axis=-1, keepdims=True) * (tau / cap) ** 2
        return jnp.minimum(tau, jnp.maximum(stable, tau / jnp.clip(excess, 1, 1e6) ** 2))

    return limit


def _plus(channel: Channel, rho: PerMatrix, schedule: Schedule) -> Rows:
    """From Z ∝ W = H (HᴴH + cρI)⁻¹, repeat

    X = staircase(Z),   Z ← ν (X + m (Z − X) − τ' W ((HᴴX) ∘ (1 − γI))).

    A small correction needs a step τ' ≫ 1 to move entries off their levels, but such a step
    would blow a large one up. So each user's τ' falls from τ to Newton's 1 as it outgrows `trust`.
    """
    w = preconditioner(channel, schedule.loading * rho)
    w_power = algebra.nonzero(algebra.energy(w)) / (2 * w.shape[-1])
    alphabet, quantizer = schedule.alphabet, schedule.quantizer
    scale = alphabet.full_scale(quantizer)
    basis = Combiner.of(w)

    def soften(z: Rows, sharpness: Array) -> Rows:  # `scale` times X
        return staircase(z, alphabet, quantizer, sharpness)[0]

    def step(z: Rows, x: Rows, t: Array | int) -> Rows:
        tau, nu, gamma = schedule.tau[t], schedule.nu[t], schedule.gamma[t]
        memory, trust = schedule.memory[t], schedule.trust[t]
        cross = channel.correlator.cross(x) * (1 / scale)
        leakage = algebra.squared(cross) * (1 - algebra.identity_like(cross))
        correction_power = jnp.sum(leakage * w_power[..., None, :], axis=-1, keepdims=True)
        tau = 1 + (tau - 1) * jax.lax.rsqrt(1 + correction_power * (scale / trust) ** 2)
        kept = nu * memory * z + nu * (1 - memory) / scale * x
        return kept - _descent(basis, cross, nu * tau, gamma)

    # X is carried, so that XLA makes it once, and not anew inside each of its readers.
    def advance(state: tuple[Rows, Rows], t: Array) -> tuple[tuple[Rows, Rows], None]:
        z = step(*state, t)
        return (z, soften(z, schedule.sharpness[jnp.minimum(t + 1, schedule.iterations - 1)])), None

    z = algebra.scale_columns(w, schedule.start_rms * jax.lax.rsqrt(w_power))
    z = algebra.first_columns(z, channel.users)
    start = z, soften(z, schedule.sharpness[0])
    return jax.lax.scan(advance, start, jnp.arange(schedule.iterations))[0][0]


@partial(jax.jit, static_argnames="users")
def _fame_fbs(h: Array, users: int, rho: Array, schedule: Schedule) -> Array:
    schedule = safeguarded(schedule, h.shape[-2], users, impaired=h.shape[-1] > users)

    def solve(h: Array, rho: Array) -> Array:
        x = fame_fbs_rows(algebra.prepare(h, users), rho, schedule)
        return algebra.to_matrix(schedule.alphabet.integers(x))

    return map_matrices(solve, h, rho=rho)


@partial(jax.jit, static_argnames="users")
def _soft_fbs(
    key: Array, h: Array, users: int, rho: Array, schedule: Schedule, slope: Array
) -> Array:
    schedule = safeguarded(schedule, h.shape[-2], users, impaired=h.shape[-1] > users)

    def solve(h: Array, noise: Array, rho: Array) -> Array:
        random = RandomRounding(algebra.to_rows(noise), slope.astype(rho.dtype))
        x = soft_fbs_rows(algebra.prepare(h, users), rho, schedule, random)
        return algebra.to_matrix(schedule.alphabet.integers(x))

    shape = jnp.broadcast_shapes((*jnp.shape(rho), 1, 1), (*h.shape[:-1], users))
    noise = 2**0.5 * jax.random.normal(key, shape, jnp.result_type(h, jnp.complex64))
    return map_matrices(solve, h, noise, rho=rho)
