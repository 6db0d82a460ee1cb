"""Local search on the exact SINR, restarted from the relaxation at the most promising gains."""

import math
from collections.abc import Callable
from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers import algebra, dual, tabu
from jfaeq.equalizers.algebra import Channel, PerMatrix, PerUser, Rows, nonzero
from jfaeq.equalizers.alphabet import Alphabet, without_zero_columns
from jfaeq.equalizers.batching import map_chunks, map_matrices
from jfaeq.equalizers.checks import (
    Interference,
    Matrices,
    Reals,
    checked_channel,
    checked_matrix,
    with_interference,
)
from jfaeq.equalizers.dual import Gains, Problem, Vectors
from jfaeq.equalizers.tabu import Iterate
from jfaeq.options import check_whole

BEST_SWEEPS = 3  # the budget of `fame-best`
MAX_SWEEPS = 10**5

PHASES = 8  # screened in a quarter turn, after which the alphabet repeats
SCALES = 8  # screened above 1 bit
ITERATIONS = 6  # of the relaxation at most, before and again after its gain is corrected
FEWEST_ITERATIONS = 3


def refine(
    x: Matrices,
    h: Matrices,
    rho: Reals,
    *,
    bits: int | None = None,
    levels: int | None = None,
    sweeps: int = 2,
    interference: Interference = None,
) -> Complex[Array, "... B U"]:
    """Raise each user's SINR |hᴴx|² / (Σ_{v≠u} |h_vᴴx|² + ρ‖x‖²) without leaving the alphabet.

    A sweep is one short tabu search for every user. The first starts from `x`, and the second from
    a fresh point. Later ones go on from the best vector while a single move still improves it, and
    restart once it has settled. A column of `x` is replaced only by one that is better by more
    than rounding error can explain, so no user's SINR ever falls. The result is deterministic.

    >>> h = jnp.array([[1 + 1j], [1 - 1j]])
    >>> x = jnp.full((2, 1), 1 + 1j)
    >>> better = refine(x, h, 1.0, bits=1, sweeps=1)
    >>> [round(abs(jnp.vdot(h, v).item()) ** 2) for v in (x, better)]
    [8, 16]
    """
    alphabet = Alphabet.of(bits, levels)
    h, rho = checked_channel(h, rho)
    x = checked_matrix(x, h)
    check_whole("sweeps", sweeps, 0, MAX_SWEEPS)
    if not isinstance(x, jax.core.Tracer):
        allowed = alphabet.integers(np.arange(-alphabet.top, alphabet.levels, 2))
        if not np.isin([np.real(x), np.imag(x)], allowed).all():
            kind = "whole" if alphabet.has_zero else "odd"
            raise ValueError(
                f"x is not in the {alphabet} alphabet ({kind} parts up to ±{allowed[-1]:g}); "
                "start from fl_mmse or fame_fbs at that resolution"
            )
    return _refine(x, with_interference(h, interference)[0], rho, alphabet, sweeps)


def search_operations(
    antennas: int, users: int, alphabet: Alphabet, sweeps: int, interference: int = 0
) -> int:
    """The real multiplications and additions that `refine` spends on one matrix, at most.

    Products and the work per entry count, HᴴH and its inverse included. Comparisons, rounding and
    the few scalar operations per user do not.

    >>> search_operations(256, 16, Alphabet(2), sweeps=2) // 10**6
    32
    """
    check_whole("sweeps", sweeps, 0, MAX_SWEEPS)
    n, m = 2 * antennas, 2 * (users + interference)
    entries, core = users * n, min(tabu.CORE, n)
    product = 2 * entries * m  # Hᴴx or Hμ, for all users
    fit = product + 4 * users * m * m
    measure = product + 2 * entries

    setup = n * m * m + m**3 + 3 * measure
    screen = fit + product + PHASES * entries * (3 + 7 * (SCALES if alphabet.levels > 2 else 1))
    restart = 2 * ITERATIONS * (fit + product + 12 * entries) + measure + 14 * entries
    offers = measure + 3 * product + 7 * entries
    walk = 2 * measure + product + users * core * (m * (2 * core + 7) + 4 * tabu.MOVES)
    return setup + sweeps * (offers + walk) + (sweeps > 1) * (screen + (sweeps - 1) * restart)


@partial(jax.jit, static_argnames=("alphabet", "sweeps"))
def _refine(x: Array, h: Array, rho: Array, alphabet: Alphabet, sweeps: int) -> Array:
    def solve(x: Array, h: Array, rho: Array) -> Array:
        channel = algebra.prepare(h, x.shape[-1])
        rows = alphabet.nearest_level(algebra.to_rows(x))  # a traced x could not be checked
        if alphabet.has_zero:
            rows = without_zero_columns(rows, algebra.first_columns(channel.rows, channel.users))
        return algebra.to_matrix(refine_rows(rows, channel, rho, alphabet, sweeps))

    return alphabet.integers(map_matrices(solve, alphabet.internal(x), h, rho=rho))


def refine_rows(x: Rows, channel: Channel, rho: PerMatrix, alphabet: Alphabet, sweeps: int) -> Rows:
    batch = channel.scale.shape
    arrays = x, channel._replace(correlator=None, scrambled=None), jnp.broadcast_to(rho, batch)
    flat = jax.tree.map(
        lambda a: a.reshape(-1, *a.shape[len(batch) :]), jax.lax.stop_gradient(arrays)
    )
    one = partial(_refine_matrix, alphabet=alphabet, sweeps=sweeps)
    each = jax.vmap(one, axis_name=tabu.MATRICES)
    return map_chunks(each, *flat, entries=math.prod(x.shape[-2:]) // 2).reshape(x.shape)


def _refine_matrix(
    x: Rows, channel: Channel, rho: Float[Array, ""], alphabet: Alphabet, sweeps: int
) -> Rows:
    problem = dual.pose(channel, rho)
    given = jnp.hstack(jnp.split(x, 2))
    gains = _restart_gains(problem, alphabet, sweeps - 1) if sweeps > 1 else None

    def sweep(index: Array, best: Iterate) -> Iterate:
        def go_on() -> tabu.Start:
            return tabu.start_at(problem, best, alphabet)

        def restart(gains: Array) -> tabu.Start:
            fresh = _restart(problem, gains[index - 1], alphabet, tabu.effort(problem, best))
            # One restart gains more than settling a poor x would, so it does not wait for that.
            return jax.lax.cond(index == 1, lambda: fresh, lambda: _if_settled(go_on(), fresh))

        start = (
            go_on() if gains is None else jax.lax.cond(index > 0, partial(restart, gains), go_on)
        )
        found = tabu.search(problem, start)
        return jax.tree.map(partial(jnp.where, found.sinr > best.sinr), found, best)

    best = jax.lax.fori_loop(0, sweeps, sweep, Iterate.at(problem, given)).x
    surely_better = _sinr_limit(problem, best, -1) > _sinr_limit(problem, given, +1)
    return jnp.vstack(jnp.split(jnp.where(surely_better[:, None], best, given), 2, axis=-1))


def _if_settled(onward: tabu.Start, fresh: tabu.Start) -> tabu.Start:
    unsettled = onward.reluctance.min(axis=-1, keepdims=True) < 0
    return jax.tree.map(partial(jnp.where, unsettled), onward, fresh)


def _restart_gains(problem: Problem, alphabet: Alphabet, count: int) -> Complex[Array, "count U"]:
    """Gains at which the L-MMSE column suffers least from rounding to the alphabet, best first."""
    real = problem.basis.dtype
    h = problem.basis[: problem.users]
    column = h - problem.combine(problem.fit_interferers(h))
    re, im = jnp.split(column, 2, axis=-1)
    turned = jnp.concatenate([-im, re], axis=-1)
    rms = jnp.sqrt(nonzero(dual.energy(column)) / column.shape[-1])
    # From a column that leaves the outer levels unused to one whose RMS is at full scale.
    quiet = 0.7 / nonzero(jnp.abs(column).max(axis=-1))
    share = jnp.linspace(0, 1, SCALES if alphabet.levels > 2 else 1, dtype=real)[:, None]
    scales = alphabet.levels * (quiet[None] ** (1 - share) / rms[None] ** share)[..., None]

    def screen(phase: Array) -> tuple[PerUser, Gains]:
        size = jnp.abs(phase.real * column + phase.imag * turned)
        match = _sum_rounded(lambda x, size: x * size, size, scales, alphabet)
        energy = _sum_rounded(lambda x, _: x * x, size, scales, alphabet)
        score = match**2 / nonzero(energy)
        gain = jnp.take_along_axis(energy / nonzero(match), score.argmax(axis=0)[None], axis=0)[0]
        return score.max(axis=0), problem.positive_rho * gain * phase

    spacing = np.pi / 2 / PHASES
    phases = jnp.asarray(np.exp(1j * spacing * np.arange(PHASES)), jnp.result_type(real, 1j))
    scores, gains = jax.lax.map(screen, phases)
    ranked = jnp.take_along_axis(gains, jnp.argsort(-scores, axis=0), axis=0)
    # Further laps through the ranking fill the gaps: irrational strides never repeat.
    lap, rank = np.divmod(np.arange(count), PHASES)
    phase, octave = ((lap * np.sqrt(prime) + 0.5) % 1 - 0.5 for prime in (2, 3))
    offset = 2**octave * np.exp(1j * spacing * phase)
    return ranked[rank] * jnp.asarray(offset, ranked.dtype)[:, None]


def _sum_rounded(
    term: Callable[[Array, Array], Array], size: Vectors, scales: Array, alphabet: Alphabet
) -> Float[Array, "scales U"]:
    """Σ term(x, size), with x = `size` rounded at each scale. Partial sums spare storing x."""
    pieces = jnp.split(size[None], math.gcd(size.shape[-1], 8), axis=-1)
    sums = reduce(jnp.add, [term(alphabet.nearest_level(scales * p), p) for p in pieces])
    # A product, because XLA would not vectorize all this inside a reduction.
    return jnp.matmul(sums, jnp.ones(sums.shape[-1], sums.dtype), precision="highest")


def _restart(problem: Problem, gain: Gains, alphabet: Alphabet, effort: Array) -> tabu.Start:
    """Round the relaxation's solution. The entries it leaves between two levels may move first."""
    iterations = jnp.maximum(jnp.ceil(ITERATIONS * effort), FEWEST_ITERATIONS).astype(jnp.int32)
    relaxed = dual.relax(problem, gain, alphabet, iterations)
    x = relaxed.middle + jnp.clip(relaxed.lean, -1, 1)
    chords = jnp.sum(relaxed.middle * (2 * x - relaxed.middle) + 1, axis=-1)
    disturbance = dual.energy(relaxed.leakage) + problem.positive_rho * chords
    wanted = (problem.correlate(x) * problem.own).reshape(problem.users, 2, -1).sum(axis=-1)
    gain = disturbance / nonzero(dual.energy(wanted)) * jax.lax.complex(*wanted.T)
    relaxed = dual.relax(problem, gain, alphabet, iterations, relaxed.state)
    side = jnp.where(relaxed.lean < 0, -1, 1).astype(x.dtype)
    return tabu.Start(Iterate.at(problem, relaxed.middle + side), -2 * side, jnp.abs(relaxed.lean))


def _sinr_limit(problem: Problem, x: Vectors, direction: int) -> PerUser:
    """The lowest (−1) or highest (+1) that the exact SINR can be, given the rounding of Hᴴx."""
    roundoff = direction * (x.shape[-1] / 2 + 16) * float(jnp.finfo(x.dtype).eps)
    error = roundoff * jnp.matmul(jnp.abs(x), jnp.abs(problem.columns), precision="highest")
    size = jnp.abs(problem.correlate(x))
    signal = dual.energy(jnp.maximum(size + error, 0) * problem.own)
    interference = dual.energy(jnp.maximum(size - error, 0) * (1 - problem.own))
    disturbance = (interference + problem.rho * dual.energy(x)) * (1 - roundoff)
    return jnp.where(signal > 0, signal / disturbance, 0)
