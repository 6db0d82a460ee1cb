"""FAME at a fixed complex gain, relaxed to a convex problem. The search and the bound share it.

Everything here is for one matrix and in real numbers. A complex vector is its real parts followed
by its imaginary parts, and row u of an array belongs to user u. G is H without that user's column
h, and with the interference. docs/reference/search.md has the mathematics.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers.algebra import Channel, Count, PerUser
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.inverse import loaded_inverse

Vectors = Float[Array, "U N"]  # a vector over the antennas for each user; N = 2B
Weights = Float[Array, "U M"]  # for each user, a vector over the channel's M/2 columns
Gains = Complex[Array, " U"]

OVER_RELAXATION = 1.6  # the customary value for ADMM


class Problem(NamedTuple):
    """One channel matrix, scaled to mean entry power 1."""

    basis: Float[Array, "M N"]  # the columns of H, then those of jH
    columns: Float[Array, "N M"]  # its transpose, made once: products with it run twice as fast
    inverse: Float[Array, "M M"]  # (HᴴH + ρI)⁻¹
    rho: Float[Array, ""]
    users: Count

    @property
    def own(self) -> Weights:
        """1 at each user's own two places, 0 at the interferers'."""
        return jnp.tile(jnp.eye(self.users, len(self.basis) // 2, dtype=self.basis.dtype), (1, 2))

    @property
    def positive_rho(self) -> Float[Array, ""]:
        """ρ for the iterations, which divide by it."""
        return jnp.maximum(self.rho, jnp.finfo(self.rho.dtype).eps ** 2)

    def correlate(self, x: Vectors) -> Weights:
        """Hᴴx."""
        return jnp.matmul(x, self.columns, precision="highest")

    def combine(self, weights: Weights) -> Vectors:
        """H·weights."""
        return jnp.matmul(weights, self.basis, precision="highest")

    def steer(self, gain: Gains) -> Vectors:
        """gain·h."""
        h, jh = (half[: self.users] for half in jnp.split(self.basis, 2))
        return gain.real[:, None] * h + gain.imag[:, None] * jh

    def fit_interferers(self, x: Vectors) -> Weights:
        """(GᴴG + ρI)⁻¹Gᴴx, with zeros in the user's own places.

        A Schur complement takes each user out of the one inverse that all share.
        """
        fit = jnp.matmul(self.correlate(x) * (1 - self.own), self.inverse, precision="highest")
        own_part = fit * self.own / jnp.diagonal(self.inverse)[: self.users, None]
        return (fit - jnp.matmul(own_part, self.inverse, precision="highest")) * (1 - self.own)


class Relaxed(NamedTuple):
    """Where the relaxation stands. Each entry of its solution lies between two adjacent levels."""

    state: Vectors  # continue the iteration from here
    middle: Vectors  # half way between those levels
    lean: Vectors  # towards the upper (+) or lower (−) one; beyond ±1 the entry sits on it
    leakage: Weights  # Gᴴx, which is the dual vector times |gain|


def pose(channel: Channel, rho: Float[Array, ""]) -> Problem:
    rho = channel.relative(rho)
    basis, inverse = _real_form(*jnp.split(channel.rows, 2)), loaded_inverse(channel.gram, rho)[0]
    return Problem(basis, basis.T, _real_form(*_parts(inverse.T)), rho, channel.users)


def to_matrix(x: Vectors) -> Complex[Array, "B U"]:
    return jax.lax.complex(*jnp.split(x.T, 2))


def energy(x: Float[Array, "U _"]) -> PerUser:
    return jnp.sum(x * x, axis=-1)


def relax(
    problem: Problem,
    gain: Gains,
    alphabet: Alphabet,
    iterations: int | Array,
    state: Vectors | None = None,
) -> Relaxed:
    """Minimise ‖Gᴴx‖² + ρ‖x‖² − 2 Re (gain·h)ᴴx over the alphabet's convex hull, by ADMM.

    Between two levels, the square of an entry counts as their chord. That makes this the primal
    of the Lagrangian dual. With ρ as ADMM's penalty, L-MMSE's inverse serves every step.
    """
    target = problem.steer(gain) / problem.positive_rho

    def step(state: Vectors) -> Relaxed:
        fit = problem.fit_interferers(state)
        unwanted = problem.combine(fit)
        pull = target + state - 2 * unwanted
        middle = alphabet.nearest_threshold(pull / 2)
        lean = pull - 2 * middle
        change = middle + jnp.clip(lean, -1, 1) + unwanted - state
        return Relaxed(state + OVER_RELAXATION * change, middle, lean, problem.positive_rho * fit)

    start = target if state is None else state
    return step(jax.lax.fori_loop(1, iterations, lambda _, state: step(state).state, start))


def _parts(matrix: Array) -> tuple[Array, Array]:
    return matrix.real, matrix.imag


def _real_form(real: Array, imag: Array) -> Array:
    """Complex rows as real ones, followed by the same rows times j."""
    return jnp.block([[real, imag], [-imag, real]])
