"""A proven upper bound on the SINR of every matrix in the alphabet.

`_certify` and `_lmmse_ceiling` are the proof: they hold for any dual vector. The rest only looks
for good dual vectors, and cannot make the bound wrong. docs/reference/search.md derives it.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jfaeq.equalizers import algebra, dual
from jfaeq.equalizers.algebra import Channel, PerUser, nonzero
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.batching import map_chunks, map_matrices
from jfaeq.equalizers.checks import (
    Interference,
    Matrices,
    Reals,
    checked_channel,
    with_interference,
)
from jfaeq.equalizers.dual import Gains, Problem, Vectors, Weights
from jfaeq.options import check_whole

MAX_ROUNDS = 10**6
SECTORS = 32  # of the phase of hᴴx, in a quarter turn
SHELLS = 64  # of the energy ‖x‖²
ITERATIONS = 16  # of the relaxation, in each round
SCALES = np.exp(np.sinh(np.linspace(-4, 4, 17)) / 12)  # around a gain: dense nearby, yet wide


class Sector(NamedTuple):
    """What is known of one sector of phases, for every user."""

    bounds: Float[Array, "*sectors U shells"]
    gain: Float[Array, "*sectors U"]  # the magnitude to try next
    state: Float[Array, "*sectors U N"]  # of the relaxation


def sinr_bound(
    h: Matrices,
    rho: Reals,
    *,
    bits: int | None = None,
    levels: int | None = None,
    rounds: int = 256,
    interference: Interference = None,
) -> Float[Array, "... U"]:
    """An SINR (a plain ratio) for each user that no matrix of this alphabet exceeds.

    With G the other users' channels and the `interference`, every x whose hᴴx has the phase φ
    obeys, for any μ,

        SINR(x) ≤ ‖μ‖² + (Re (e^{jφ}h − Gμ)ᴴx)² / (ρ‖x‖²).

    The bound covers all phases and energies of x, and rounding error. Each of the `rounds`
    improves μ where the bound is highest, so fewer rounds are faster and looser, but as valid.
    It is at most L-MMSE's SINR plus the allowance for rounding, which is infinite at ρ = 0.
    It is tight for large arrays; for a few antennas, use `exhaustive`.

    >>> h = jnp.array([[1.0], [0.0]])  # 1 bit cannot mute the second antenna; L-MMSE reaches 1
    >>> round(float(sinr_bound(h, 1.0, bits=1)[0]), 2)
    0.5
    """
    alphabet = Alphabet.of(bits, levels)
    h, rho = checked_channel(h, rho)
    check_whole("rounds", rounds, 0, MAX_ROUNDS)
    return _sinr_bound(*with_interference(h, interference), rho, alphabet, rounds)


@partial(jax.jit, static_argnames=("users", "alphabet"))
def _sinr_bound(h: Array, users: int, rho: Array, alphabet: Alphabet, rounds: Array) -> Array:
    one = jax.vmap(lambda h, rho: _bound_matrix(algebra.prepare(h, users), rho, alphabet, rounds))
    entries = SECTORS * h.shape[-1] * max(SHELLS, 2 * h.shape[-2])
    h, rho = jax.lax.stop_gradient((h, rho))
    return map_matrices(partial(map_chunks, one, entries=entries), h, rho=rho)


def _bound_matrix(
    channel: Channel, rho: Float[Array, ""], alphabet: Alphabet, rounds: Array
) -> PerUser:
    problem = dual.pose(channel, rho)
    users = jnp.arange(problem.users)
    phases = jnp.asarray(np.exp(0.5j * np.pi * np.arange(SECTORS) / SECTORS), channel.gram.dtype)
    edges = jnp.asarray(_shell_edges(problem.basis.shape[1], alphabet), rho.dtype)
    ceiling = jnp.tile(_lmmse_ceiling(problem)[:, None], (1, len(edges) - 1))

    def update(bounds: Array, phase: Gains, mu: Weights, gain: PerUser) -> tuple[Array, PerUser]:
        """Lower the bounds with μ, and propose the gain that suits the worst shell."""
        certified, match = _certify(problem, phase, mu, gain, edges, alphabet)
        bounds = jnp.fmin(bounds, certified)  # fmin skips NaN, should an iteration have diverged
        worst = jnp.argmax(bounds, axis=-1)
        leak = gain * dual.energy(mu)
        better = (gain * leak + problem.positive_rho * edges[worst]) / (match[users, worst] + leak)
        return bounds, jnp.where(jnp.isfinite(better) & (better > 0), better, gain)

    def open_sector(phase: Array) -> Sector:
        phase = jnp.broadcast_to(phase, users.shape)
        mu = problem.fit_interferers(problem.steer(phase))  # L-MMSE's own dual vector
        residual, _ = _residual(problem, phase, mu)
        gain = problem.positive_rho * jnp.sqrt(edges[-1] / 2 / nonzero(dual.energy(residual)))
        bounds, gain = update(ceiling, phase, mu, gain)
        return Sector(bounds, gain, problem.steer(gain * phase) / problem.positive_rho)

    def tighten(_: Array, table: Sector) -> Sector:
        worst = jnp.argmax(table.bounds.max(axis=-1), axis=0)
        bounds, gain, state = (column[worst, users] for column in table)
        relaxed = dual.relax(problem, gain * phases[worst], alphabet, ITERATIONS, state)
        bounds, gain = update(bounds, phases[worst], relaxed.leakage / gain[:, None], gain)
        sector = Sector(bounds, gain, relaxed.state)
        return jax.tree.map(lambda column, new: column.at[worst, users].set(new), table, sector)

    table = jax.lax.fori_loop(0, rounds, tighten, jax.lax.map(open_sector, phases))
    bound = table.bounds.max(axis=(0, 2)) * (1 + _roundoff(problem))
    return jnp.where(jnp.isnan(bound), jnp.inf, bound)


def _shell_edges(entries: int, alphabet: Alphabet) -> np.ndarray:
    """From the least energy of a vector that is not zero to the most. At 1 bit they are equal."""
    least = 4 if alphabet.has_zero else entries
    return np.geomspace(least, entries * alphabet.top**2, SHELLS + 1 if alphabet.levels > 2 else 2)


def _certify(
    problem: Problem, phase: Gains, mu: Weights, gain: PerUser, edges: Array, alphabet: Alphabet
) -> tuple[Float[Array, "U shells"], Float[Array, "U shells"]]:
    """Bound the SINR in each shell of a sector; also bound rᵀx at each shell's inner edge."""
    residual, error = _residual(problem, phase, mu)
    scales = jnp.asarray(SCALES if alphabet.levels > 2 else [1.0], gain.dtype)
    # Each slope t gives a line above rᵀx as a function of n = ‖x‖²: max (rᵀx − t‖x‖²) + tn.
    slope = (problem.positive_rho / (2 * gain[None, :] * scales[:, None]))[..., None]
    size = jnp.abs(residual)[None]
    x = alphabet.nearest_level(size / (2 * slope))
    reward = jnp.sum(size * x, axis=-1, keepdims=True)
    cost = slope * jnp.sum(x * x, axis=-1, keepdims=True)
    n = edges[None, None, :]
    line = (reward + slope * n) * (1 + _roundoff(problem)) - cost * (1 - _roundoff(problem))
    # line / √n has no maximum inside a shell, so the shell's two edges cover it.
    at_edges = jnp.maximum(line, 0) / jnp.sqrt(n)
    match = jnp.maximum(at_edges[..., :-1], at_edges[..., 1:]).min(axis=0) + error[:, None]
    at_centre = dual.energy(mu)[:, None] + match**2 / problem.rho
    return at_centre / float(np.cos(np.pi / 4 / SECTORS) ** 2), line.min(axis=0)[:, :-1]


def _lmmse_ceiling(problem: Problem) -> PerUser:
    """‖μ‖² + ‖h − Gμ‖²/ρ bounds every x, of any phase. At the best μ it is L-MMSE's SINR."""
    size, length = problem.basis.shape
    root = jnp.sqrt(problem.positive_rho)
    ridge = root * jnp.eye(size, dtype=root.dtype)

    def project_out(k: Array, rows: Array) -> Array:
        overlap = jnp.matmul(rows, rows[k], precision="highest")
        return rows - (overlap / overlap[k])[:, None] * rows[k][None]

    def best_mu(user: tuple[Array, Array]) -> Array:
        # Least squares by modified Gram–Schmidt: the shared inverse is too coarse when users are
        # nearly collinear. What it leaves of (h, 0) is (h − Gμ, −√ρ μ).
        h, others = user
        rows = jnp.block([[problem.basis * others[:, None], ridge], [h, jnp.zeros_like(others)]])
        return jax.lax.fori_loop(0, size, project_out, rows)[-1, length:] * others / -root

    mu = jax.lax.map(best_mu, (problem.basis[: problem.users], 1 - problem.own))
    residual, error = _residual(problem, jnp.ones_like(mu[:, 0]) + 0j, mu)
    return dual.energy(mu) + (jnp.sqrt(dual.energy(residual)) + error) ** 2 / problem.rho


def _residual(problem: Problem, phase: Gains, mu: Weights) -> tuple[Vectors, PerUser]:
    """r = phase·h − Gμ, and a limit on the norm of its rounding error."""
    columns = len(problem.basis) // 2
    weights = problem.own * jnp.repeat(jnp.stack([phase.real, phase.imag], -1), columns, -1)
    weights -= mu
    limits = jnp.finfo(mu.dtype)
    underflow = float(np.sqrt(problem.basis.shape[1] * limits.tiny))
    lengths = jnp.sqrt(dual.energy(problem.basis)) + underflow
    spread = jnp.sum(jnp.abs(weights) * lengths[None, :], axis=-1)
    return problem.combine(weights), (columns + 4) * limits.eps * spread + underflow


def _roundoff(problem: Problem) -> float:
    """The relative error of a sum over all entries, in any order, and of a few more operations."""
    return (problem.basis.shape[1] / 2 + 16) * float(jnp.finfo(problem.basis.dtype).eps)
