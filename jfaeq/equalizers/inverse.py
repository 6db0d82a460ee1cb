"""The inverse of many small Hermitian matrices, without LAPACK.

jaxlib splits a batched LAPACK call over the thread pool that also runs the devices. With one device
per core, all of them can end up waiting for that pool, for ever.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers.algebra import diagonal, identity_like
from jfaeq.equalizers.batching import in_one_kernel


@jax.custom_jvp
def hermitian_inverse(matrix: Complex[Array, "*batch U U"]) -> Complex[Array, "*batch U U"]:
    """Gauss–Jordan elimination, in the form in which each step takes away one rᴴr.

    r is the pivot's row, with 1 taken from the pivot, over the pivot's root. A positive definite
    matrix needs no pivoting.

    >>> (hermitian_inverse(jnp.array([[2, 1j], [-1j, 1]])).round(4) + 0).tolist()
    [[(1+0j), -1j], [1j, (2+0j)]]
    """
    size = matrix.shape[-1]
    flat = matrix.reshape(-1, size, size)
    # With a unit diagonal no pivot exceeds 1, so taking 1 from it loses nothing.
    root = jax.lax.rsqrt(diagonal(flat).real)
    scale = root[:, :, None] * root[:, None, :]
    swept = in_one_kernel(_sweep, jnp.concatenate([flat.real * scale, flat.imag * scale], axis=-1))
    real, imag = jnp.split(swept, 2, axis=-1)
    inverse = jax.lax.complex((2 * identity_like(flat) - real) * scale, -imag * scale)
    return inverse.reshape(matrix.shape)


def _sweep(a: Float[Array, "N U parts"]) -> Float[Array, "N U parts"]:
    """From A to 2I − A⁻¹, both with their real and imaginary parts side by side."""
    size = a.shape[1]

    def pivot_row(a: Array, k: Array | int) -> tuple[Array, Array]:
        row = jax.lax.dynamic_slice_in_dim(a, k, 1, 1)
        pivot = jax.lax.dynamic_slice_in_dim(row, k, 1, 2)
        row = (row - (jnp.arange(2 * size) == k)[None, None]) * jax.lax.rsqrt(pivot)
        return row, jnp.concatenate([row[..., size:], -row[..., :size]], axis=-1)

    # The row is carried, so that XLA makes it once and updates the matrix in place.
    def eliminate(k: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        a, row, turned = state
        a = a - row[:, 0, :size, None] * row - row[:, 0, size:, None] * turned
        return a, *pivot_row(a, k + 1)

    return jax.lax.fori_loop(0, size, eliminate, (a, *pivot_row(a, 0)))[0]


@hermitian_inverse.defjvp
def _derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """d(A⁻¹) = −A⁻¹ dA A⁻¹, which spares the backward pass every step of the elimination."""
    inverse = hermitian_inverse(*primals)
    left = jnp.matmul(inverse, tangents[0], precision="highest")
    return inverse, -jnp.matmul(left, inverse, precision="highest")
