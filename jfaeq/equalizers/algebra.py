"""Complex matrix products as real ones, which XLA runs about twice as fast.

A complex B×U matrix is held as `Rows`: the real parts of its U columns, one per row, and
below them the imaginary parts. Small U×U matrices stay complex.

A channel has N columns: the U users' first, and then those of the interference, if there is any.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

Rows = Float[Array, "..."]  # (..., 2U, B)
Blocks = Float[Array, "..."]  # (..., 2U, 2N): AᴴB as the products of A's rows with B's
Square = Complex[Array, "..."]  # (..., N, N), or its first U rows
PerUser = Float[Array, "..."]  # (..., U)
PerMatrix = Float[Array, "..."]  # (...)


def to_rows(matrix: Inexact[Array, "... B U"]) -> Rows:
    return jnp.concatenate([matrix.real.mT, matrix.imag.mT], axis=-2)


def to_matrix(rows: Rows) -> Complex[Array, "... B U"]:
    return jax.lax.complex(*(part.mT for part in jnp.split(rows, 2, axis=-2)))


def product(a: Inexact[Array, "..."], b: Inexact[Array, "..."]) -> Inexact[Array, "..."]:
    return jnp.matmul(a, b, precision="highest")


def inner(a: Rows, b: Rows) -> Complex[Array, "... Ua Ub"]:
    """AᴴB."""
    return from_blocks(blocks(a, b))


def blocks(a: Rows, b: Rows) -> Blocks:
    return jnp.einsum("...ib,...jb->...ij", a, b, precision="highest")


def real_form(parts: Blocks) -> Float[Array, "..."]:
    """[[Re, Im], [−Im, Re]] of AᴴB, whose product with `Rows` is `combine`."""
    quarters = parts.reshape(-1, 2, parts.shape[-2] // 2, 2, parts.shape[-1] // 2)
    signs = np.array([1, -1, -1, 1], np.float32).reshape(1, 2, 1, 2, 1)
    return (quarters + signs * quarters[:, ::-1, :, ::-1]).reshape(parts.shape)


def from_blocks(parts: Blocks) -> Complex[Array, "... Ua Ub"]:
    m, n = parts.shape[-2] // 2, parts.shape[-1] // 2
    return jax.lax.complex(
        parts[..., :m, :n] + parts[..., m:, n:], parts[..., :m, n:] - parts[..., m:, :n]
    )


def combine(a: Rows, weights: Complex[Array, "... M U"]) -> Rows:
    """A·conj(weights)ᵀ: column u of the result is Σ_v conj(weights[u, v]) a_v."""
    # [[re, im], [−im, re]] as Kronecker products: XLA vectorizes those, but no concatenation.
    *batch, m, n = weights.shape
    spread = weights.reshape(-1, 1, m, 1, n)
    one, j = np.array([[1, 0, 0, 1], [0, 1, -1, 0]], np.float32).reshape(2, 1, 2, 1, 2, 1)
    block = (one * spread.real + j * spread.imag).reshape(*batch, 2 * m, 2 * n)
    return jnp.matmul(block, a, precision="highest")


def energy(a: Rows) -> PerUser:
    """The squared norm of each column."""
    real, imag = jnp.split(jnp.sum(a * a, axis=-1), 2, axis=-1)
    return real + imag


def peak(a: Rows) -> PerUser:
    """The largest magnitude among each column's real and imaginary parts."""
    return jnp.maximum(*jnp.split(jnp.max(jnp.abs(a), axis=-1), 2, axis=-1))


def scale_columns(a: Rows, factors: PerUser) -> Rows:
    return a * jnp.concatenate([factors, factors], axis=-1)[..., None]


def first_columns(a: Rows, count: int) -> Rows:
    if a.shape[-2] == 2 * count:
        return a
    *batch, _, antennas = a.shape
    return a.reshape(*batch, 2, -1, antennas)[..., :count, :].reshape(*batch, -1, antennas)


def nonzero(value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """A safe divisor: one in place of zero, so that an all-zero column stays zero."""
    return jnp.where(value > 0, value, 1)


def squared(value: Complex[Array, "*shape"]) -> Float[Array, "*shape"]:
    return value.real**2 + value.imag**2


def diagonal(matrix: Inexact[Array, "... U N"]) -> Inexact[Array, "... U"]:
    return jnp.diagonal(matrix, axis1=-2, axis2=-1)


def identity_like(matrix: Square) -> Float[Array, "..."]:
    eye = jnp.eye(matrix.shape[-2], matrix.shape[-1], dtype=matrix.real.dtype)
    return jnp.broadcast_to(eye, matrix.shape)


@jax.tree_util.register_static
class Count(int):
    """A size within a pytree, which JAX does not trace."""


class Channel(NamedTuple):
    """What every equalizer and SNR point needs of a channel matrix, computed once.

    Holding H at unit power keeps raw channels (powers like 1e-20) within float32's range.
    """

    rows: Rows  # [H J] / scale, in which H has mean entry power 1
    gram: Square  # of those columns
    scale: PerMatrix
    users: Count  # the columns of H. Those of J are heard, and get no output
    correlator: Any = None  # a `products.Correlator`, where several equalizers or SNRs share one
    scrambled: Rows | None = None  # `rows` in FAME-pass's order of the antennas, likewise

    def relative(self, rho: PerMatrix) -> PerMatrix:
        """ρ for the scaled matrix."""
        return rho / self.scale / self.scale


def prepare(h: Inexact[Array, "... B N"], users: int | None = None) -> Channel:
    """For a matrix of any scale. Columns beyond the `users` are interference."""
    rows = to_rows(h)
    largest = jax.lax.stop_gradient(nonzero(jnp.max(jnp.abs(rows), axis=(-2, -1))))
    channel = prepare_rows(rows * (1 / largest)[..., None, None], users)
    return channel._replace(scale=largest * channel.scale)


def prepare_rows(rows: Rows, users: int | None = None) -> Channel:
    """For a matrix whose entries can be squared without leaving the floating-point range."""
    gram, users = inner(rows, rows), Count(users or rows.shape[-2] // 2)
    power = nonzero(jnp.mean(diagonal(gram).real[..., :users], axis=-1) / rows.shape[-1])
    rms = jnp.sqrt(power)
    rows, gram = rows * (1 / rms)[..., None, None], gram * (1 / power)[..., None, None]
    return Channel(rows, gram, rms, users)


def as_it_is(h: Inexact[Array, "... B N"], users: int) -> Channel:
    """For a matrix of power near 1, which no X is made from: XLA then drops its Gram matrix."""
    rows = to_rows(h)
    return Channel(rows, inner(rows, rows), jnp.ones(h.shape[:-2], rows.dtype), Count(users))
