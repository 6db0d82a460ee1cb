"""Tabu search over the most doubtful entries of every user's vector, for one matrix.

It lowers the excess ‖Gᴴx‖² + ρ‖x‖² − |hᴴx|²/SINR₀. That is zero at the start, whose SINR is SINR₀,
and negative exactly where the SINR is higher. It is also quadratic, so moves add up pair by pair.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

from jfaeq.equalizers import dual
from jfaeq.equalizers.algebra import diagonal, nonzero
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.dual import Problem, Vectors, Weights
from jfaeq.equalizers.ranking import from_keys, least, lowest_places, to_keys

CORE = 48  # entries that may move
MOVES = 128  # at most
FEWEST_MOVES = 32
ROUGH = 0.06  # the effort is full where one move adds this share to a user's disturbance
TENURE = 3  # an entry that has moved rests for this many moves, or up to twice as many
MATRICES = "matrices"  # the name of the `vmap` that `search` runs under


class Iterate(NamedTuple):
    """A vector of the alphabet for each user, and what it achieves."""

    x: Vectors
    heard: Weights  # Hᴴx
    disturbance: Float[Array, "U 1"]
    sinr: Float[Array, "U 1"]  # zero rather than NaN for a user who is not heard

    @classmethod
    def at(cls, problem: Problem, x: Vectors) -> "Iterate":
        heard = problem.correlate(x)
        signal = jnp.sum(heard**2 * problem.own, axis=-1)
        disturbance = jnp.sum(heard**2 * (1 - problem.own), axis=-1) + problem.rho * dual.energy(x)
        sinr = jnp.where(signal > 0, signal / disturbance, 0)
        return cls(x, heard, disturbance[:, None], sinr[:, None])


class Start(NamedTuple):
    """A point, and one other level for each of its entries."""

    point: Iterate
    step: Vectors  # ±2, to that level
    reluctance: Vectors  # the entries where this is lowest form the core


class Walk(NamedTuple):
    rise: Float[Array, "U core"]  # of the excess, from this entry's lower level to its upper one
    mark: UInt32[Array, "U core"]  # twice the time until which it rests, plus 1 at the upper level
    gap: Float[Array, "U 1"]  # from the lowest excess so far up to the present one
    moved: UInt32[Array, "U words"]  # a bit for each entry that is not at the start's level
    best_moved: UInt32[Array, "U words"]
    offer: UInt32[Array, "U 1"]  # the best next move; carried, so that XLA finds it only once


def start_at(problem: Problem, point: Iterate, alphabet: Alphabet) -> Start:
    """Offer each entry its better neighbour. The reluctance is that move's change of the excess."""
    x, weights = point.x, _excess_weights(problem, point)
    slope = problem.combine(weights * point.heard) + problem.rho * x
    curvature = jnp.matmul(weights, problem.basis**2, precision="highest") + problem.rho
    downhill = jnp.where(slope > 0, -2, 2).astype(x.dtype)
    step = jnp.where(jnp.abs(x + downhill) > alphabet.top, -downhill, downhill)
    return Start(point, step, 2 * step * slope + 4 * curvature)


def search(problem: Problem, start: Start) -> Iterate:
    """Take the best allowed move again and again, even uphill, and return the best point seen."""
    point, users = start.point, jnp.arange(problem.users)[:, None]
    weights = _excess_weights(problem, point)
    core = lowest_places(start.reluctance, min(CORE, point.x.shape[-1]))
    slope = problem.combine(weights * point.heard)[users, core] + problem.rho * point.x[users, core]
    step = start.step[users, core]

    effect = problem.columns[core]  # of each entry on Hᴴx
    coupling = jnp.einsum("uim,ujm->uij", effect * weights[:, None], effect, precision="highest")
    rise = 4 * slope + 2 * step * (diagonal(coupling) + problem.rho)
    moves = jnp.maximum(MOVES * effort(problem, point), FEWEST_MOVES).astype(jnp.uint32)
    longest = jax.lax.pmax(moves, MATRICES)
    words = _walk(rise, (step < 0).astype(jnp.uint32), coupling, moves, longest)
    places = np.arange(core.shape[-1], dtype=np.uint32)[None]
    moved = jnp.repeat(words, 32, axis=-1)[:, : places.size] >> (places & 31) & 1
    return Iterate.at(problem, point.x.at[users, core].add(jnp.where(moved, step, 0)))


def effort(problem: Problem, point: Iterate) -> Float[Array, ""]:
    """The share of the full budget that a matrix is worth.

    Where a move leaks little beside the noise, rounding is nearly all that there is to do.
    """
    columns = problem.basis[problem.users : len(problem.basis) // 2]  # of the interference
    power = problem.users + 2 * jnp.sum(columns**2) / columns.shape[-1]
    roughness = jnp.mean(4 * power / point.disturbance)
    return jnp.sqrt(jnp.fmin(roughness / ROUGH, 1))


@jax.jit
def _walk(rise: Array, is_upper: Array, coupling: Array, moves: Array, longest: Array) -> Array:
    """A bit for each entry that has changed its level at the best point of the first `moves`."""
    users, size = rise.shape
    places = np.arange(size, dtype=np.uint32)[None]
    words = np.unique(places // 32)[None]
    tenure, tag_bits = min(TENURE, size // 2), (2 * size - 1).bit_length()

    def best_offer(rise: Array, mark: Array, gap: Array, time: Array | int) -> Array:
        change = jnp.where(mark & 1, -rise, rise)
        offers = jnp.where((mark >> 1 <= time) | (change < -gap), change, jnp.inf)
        return least(to_keys(offers, (mark & 1) + 2 * places, tag_bits))

    def move(time: Array, walk: Walk) -> Walk:
        change, tag = from_keys(walk.offer, tag_bits)
        chosen, was_upper = tag >> 1, tag & 1
        row = jnp.take_along_axis(coupling, chosen[..., None], 1, mode="promise_in_bounds")[:, 0]
        rise = walk.rise + jnp.where(places == chosen, 0, row) * jnp.where(was_upper, -8, 8)
        # A varying rest breaks cycles, without random numbers.
        rest = 2 * (time + 1 + tenure + time % tenure) + 1 - was_upper
        mark = jnp.where(places == chosen, rest, walk.mark)
        moved = walk.moved ^ jnp.where(words == chosen >> 5, 1 << (chosen & 31), 0)
        gap = walk.gap + change
        best_moved = jnp.where((gap < 0) & (time < moves), moved, walk.best_moved)
        gap = jnp.fmax(gap, 0)
        return Walk(rise, mark, gap, moved, best_moved, best_offer(rise, mark, gap, time + 1))

    none, gap = jnp.zeros((users, words.size), jnp.uint32), jnp.zeros((users, 1), rise.dtype)
    walk = Walk(rise, is_upper, gap, none, none, best_offer(rise, is_upper, gap, 0))
    return jax.lax.fori_loop(jnp.uint32(0), longest, move, walk).best_moved


def _excess_weights(problem: Problem, point: Iterate) -> Weights:
    """What each squared part of Hᴴx counts in the excess."""
    return jnp.where(problem.own > 0, -1 / nonzero(point.sinr), 1)
