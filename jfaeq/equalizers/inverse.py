"""(HᴴH + ρI)⁻¹ for many small matrices, without LAPACK.

jaxlib splits a batched LAPACK call over the thread pool that also runs the devices. With one device
per core, all of them can end up waiting for that pool, for ever.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Int

from jfaeq.equalizers.algebra import (
    PerMatrix,
    PerUser,
    Square,
    diagonal,
    identity_like,
    nonzero,
    product,
    squared,
)

FLOOR = 8  # the least ρ, in rounding errors of a user's power
RAISE, MOST_TRIES = 4, 8  # of a floor that was too low
ILL_CONDITIONED = 300  # the largest entry of the inverse, for a matrix with a unit diagonal
NEWTON_STEPS = 3
NEGLIGIBLE = 1e-5  # a power of interference


class Attempt(NamedTuple):
    inverse: Square
    loading: PerUser
    is_sound: Bool[Array, "..."]
    number: Int[Array, ""]


@jax.custom_jvp
@jax.jit
def loaded_inverse(gram: Square, rho: PerMatrix) -> tuple[Square, PerUser]:
    """(HᴴH + D)⁻¹ and the diagonal D: ρ, unless that is less than the rounding error of HᴴH.

    An ill-conditioned matrix is inverted again, with more care. The rounding error grows with the
    antennas and the users' likeness, so D is then raised until the interference that rounding
    causes is below the disturbance that an exact inverse would leave. Each row of the result is
    then one user's filter; its columns are less accurate, and cannot stand in for the rows.
    """

    def loaded(loading: PerUser) -> Square:
        return gram + loading[..., None] * identity_like(gram)

    def again(last: Attempt) -> Attempt:
        loading = last.loading * jnp.where(last.is_sound | (last.number == 0), 1, RAISE)[..., None]
        inverse = _polish(loaded(loading), hermitian_inverse(loaded(loading)))
        mse = loading * diagonal(inverse).real
        leakage = squared(_residual(loaded(loading), inverse)).sum(axis=-1)
        return Attempt(
            jnp.where(last.is_sound[..., None, None], last.inverse, inverse),
            loading,
            last.is_sound | jnp.all(leakage < mse * (1 - mse) + NEGLIGIBLE, axis=-1),
            last.number + 1,
        )

    power = diagonal(gram).real
    loading = jnp.maximum(rho[..., None], FLOOR * jnp.finfo(gram.dtype).eps * nonzero(power))
    inverse = hermitian_inverse(loaded(loading))
    is_sound = jnp.all(diagonal(inverse).real * power < ILL_CONDITIONED, axis=-1)  # and not NaN
    first = Attempt(inverse, loading, is_sound, jnp.int32(0))
    last = jax.lax.while_loop(lambda a: ~a.is_sound.all() & (a.number < MOST_TRIES), again, first)
    return last.inverse, last.loading


@loaded_inverse.defjvp
def _derivative(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Any, Any]:
    """d(A⁻¹) = −A⁻¹ dA A⁻¹, which spares the backward pass every step of the elimination."""
    inverse, loading = loaded_inverse(*primals)
    d_loading = jnp.where(loading == primals[1][..., None], tangents[1][..., None], 0)
    d_matrix = tangents[0] + d_loading[..., None] * identity_like(inverse)
    return (inverse, loading), (-product(product(inverse, d_matrix), inverse), d_loading)


@jax.jit
def hermitian_inverse(matrix: Complex[Array, "*batch U U"]) -> Complex[Array, "*batch U U"]:
    """Gauss–Jordan elimination, in the form in which each step takes away one rᴴr.

    r is the pivot's row, with 1 taken from the pivot, over the pivot's root. A positive definite
    matrix needs no pivoting.

    >>> hermitian_inverse(jnp.array([[2, 1j], [-1j, 1]])).round(4).tolist() == [[1, -1j], [1j, 2]]
    True
    """
    size = matrix.shape[-1]
    flat = matrix.reshape(-1, size, size)
    # With a unit diagonal no pivot exceeds 1, so taking 1 from it loses nothing.
    root = jax.lax.rsqrt(diagonal(flat).real)
    scale = root[:, :, None] * root[:, None, :]
    swept = _sweep(jnp.concatenate([flat.real * scale, flat.imag * scale], axis=-1))
    real, imag = jnp.split(swept, 2, axis=-1)
    inverse = jax.lax.complex((2 * identity_like(flat) - real) * scale, -imag * scale)
    return inverse.reshape(matrix.shape)


def _sweep(a: Float[Array, "N U parts"]) -> Float[Array, "N U parts"]:
    """From A to 2I − A⁻¹, both with their real and imaginary parts side by side."""
    size = a.shape[1]

    def pivot_row(a: Array, k: Array | int) -> Array:
        row = jax.lax.dynamic_slice_in_dim(a, k, 1, 1)
        pivot = jax.lax.dynamic_slice_in_dim(row, k, 1, 2)
        return (row - (jnp.arange(2 * size) == k)[None, None]) * jax.lax.rsqrt(pivot)

    # The row is carried, so that XLA makes it once and updates the matrix in place.
    def eliminate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        a, row = state
        real, imag = row[:, 0, :size], row[:, 0, size:]
        turned = jnp.concatenate([imag, -real], axis=-1)[:, None]
        a = a - real[:, :, None] * row - imag[:, :, None] * turned
        return a, pivot_row(a, k + 1)

    return jax.lax.fori_loop(0, size, eliminate, (a, pivot_row(a, 0)))[0]


def _polish(matrix: Square, inverse: Square) -> Square:
    """Newton's steps X ← X + (I − XA) X.

    Elimination leaves X as close to A⁻¹ as LAPACK does, but XA much further from I, and an
    equalizer hears that as interference.
    """

    def step(_: Array, x: Square) -> Square:
        return x + product(_residual(matrix, x), x)

    return jax.lax.fori_loop(0, NEWTON_STEPS, step, inverse)


def _residual(matrix: Square, inverse: Square) -> Square:
    return identity_like(matrix) - product(inverse, matrix)
