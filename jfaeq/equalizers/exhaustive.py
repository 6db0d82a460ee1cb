"""The exact optimum of FAME for small arrays, by trying every vector."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers import algebra, dual
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.batching import map_chunks, map_matrices
from jfaeq.equalizers.checks import (
    Interference,
    Matrices,
    Reals,
    checked_channel,
    with_interference,
)

MAX_ANTENNA_BITS = 14  # antennas × bits; 2²⁶ vectors
BLOCK = 2**10  # at most so many vectors are in memory at a time


def exhaustive(
    h: Matrices,
    rho: Reals,
    *,
    bits: int | None = None,
    levels: int | None = None,
    interference: Interference = None,
) -> Complex[Array, "... B U"]:
    """The matrix whose columns minimise (‖Hᴴx‖² + ρ‖x‖²) / |hᴴx|² over the whole alphabet.

    A factor of j changes no SINR, so the first antenna's entry stays in the first quadrant. That
    leaves 4^(antennas·bits − 1) vectors; antennas × bits may be at most 14. With `levels`,
    read log₂(levels) for bits.

    >>> exhaustive(jnp.array([[3 + 1j], [-1 + 1j]]), 1.0, bits=2).tolist()
    [[(3+1j)], [(-1+1j)]]
    """
    alphabet = Alphabet.of(bits, levels)
    h, rho = checked_channel(h, rho)
    antennas, width = jnp.shape(h)[-2], math.log2(alphabet.levels)
    if antennas * width > MAX_ANTENNA_BITS:
        raise ValueError(
            f"exhaustive search would try 4^{antennas * width - 1:.0f} vectors; keep antennas × "
            f"bits at {MAX_ANTENNA_BITS} or less (not {antennas} × {width:.3g}), or use refine "
            "and sinr_bound"
        )
    return _exhaustive(*with_interference(h, interference), rho, alphabet)


@partial(jax.jit, static_argnames=("users", "alphabet"))
def _exhaustive(h: Array, users: int, rho: Array, alphabet: Alphabet) -> Array:
    one = jax.vmap(partial(_exhaust_matrix, users=users, alphabet=alphabet))
    h, rho = jax.lax.stop_gradient((h, rho))
    x = map_matrices(partial(map_chunks, one, entries=h.shape[-1] * BLOCK), h, rho=rho)
    return alphabet.integers(x)


def _exhaust_matrix(
    h: Complex[Array, "B N"], rho: Float[Array, ""], users: int, alphabet: Alphabet
) -> Complex[Array, "B U"]:
    problem = dual.pose(algebra.prepare(h, users), rho)
    antennas, columns = h.shape
    choices = np.full(2 * antennas, alphabet.levels)
    choices[[0, antennas]] = (alphabet.levels + 1) // 2  # the first antenna is never negative
    counts = np.cumprod(choices)
    block = int(counts[counts <= BLOCK][-1])

    def digits(numbers: Array) -> Array:
        """Column i counts, for each part of vector `numbers[i]`, the levels down from the top."""
        return (numbers[None, :] // (counts // choices)[:, None] % choices[:, None]).astype(
            rho.dtype
        )

    first_block = alphabet.top - 2 * digits(jnp.arange(block))
    others = 1 - jnp.eye(users, columns, dtype=rho.dtype)

    def try_block(index: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        numbers = index * block + jnp.arange(block)
        x = first_block - 2 * digits(numbers[:1])
        real, imag = jnp.split(jnp.matmul(problem.basis, x, precision="highest"), 2)
        heard = real**2 + imag**2
        signal = heard[:users]
        # Adding up the others, not subtracting the user from the total, keeps high SINRs exact.
        interference = jnp.sum(others[:, :, None] * heard[None], axis=1)
        noise = problem.rho * jnp.sum(x * x, axis=0, keepdims=True)
        sinr = jnp.where(signal > 0, signal / (interference + noise), 0)
        # Each place in the block keeps its own record, which saves a reduction per block.
        return jnp.maximum(sinr, best[0]), jnp.where(sinr > best[0], numbers[None], best[1])

    nothing = jnp.zeros((users, block), rho.dtype), jnp.zeros((users, block), int)
    sinr, numbers = jax.lax.fori_loop(0, int(counts[-1]) // block, try_block, nothing)
    winners = numbers[jnp.arange(users), sinr.argmax(axis=-1)]
    return dual.to_matrix(alphabet.top - 2 * digits(winners).T)
