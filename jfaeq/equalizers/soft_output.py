"""From any equalizer matrix to unbiased estimates and their noise-plus-interference variance."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex, Float, Num

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, PerUser, Rows, Square
from jfaeq.equalizers.batching import map_matrices
from jfaeq.equalizers.checks import (
    Interference,
    Listed,
    Matrices,
    Reals,
    as_array,
    check_finite,
    checked_channel,
    checked_matrix,
    with_interference,
)
from jfaeq.equalizers.inverse import loaded_inverse


class SoftOutput(NamedTuple):
    """Each user's unbiased symbol estimate, and the variance of its error."""

    estimate: Complex[Array, "... U"]
    variance: Float[Array, "... U"]


class Response(NamedTuple):
    """All that a receiver needs to know of XᴴH and X. None of it depends on the noise."""

    gain: Complex[Array, "... U"]  # xᴴh
    interference: PerUser  # Σ_{v≠u} |xᴴh_v|² + ‖Jᴴx‖²
    energy: PerUser  # ‖x‖²

    def variance(self, rho: PerMatrix) -> PerUser:
        """σ²; infinite for a user whom the matrix does not hear at all."""
        signal = algebra.squared(self.gain)
        disturbance = self.interference + rho[..., None] * self.energy
        return jnp.where(signal > 0, disturbance / algebra.nonzero(signal), jnp.inf)


def equalize(
    x: Matrices,
    h: Matrices,
    y: Num[ArrayLike, "... B"] | Listed,
    rho: Reals,
    *,
    interference: Interference = None,
) -> SoftOutput:
    """Apply X to the samples y: ŝ = xᴴy / xᴴh and σ² = (Σ_{v≠u} |xᴴh_v|² + ρ‖x‖²) / |xᴴh|².

    The paper's biased estimate β*xᴴy equals ŝ / (1 + σ²). With `interference` J, the numerator
    of σ² has ‖Jᴴx‖² too.

    >>> h = jnp.ones((4, 1))
    >>> estimate, variance = equalize(h, h, 3 * h[:, 0], 2.0)
    >>> estimate.tolist(), variance.tolist()
    ([(3+0j)], [0.5])
    """
    h, rho = checked_channel(h, rho)
    x = checked_matrix(x, h)
    y = as_array(y)
    if jnp.shape(y)[-1:] != jnp.shape(h)[-2:-1]:
        raise ValueError(f"y {jnp.shape(y)} must end in the {jnp.shape(h)[-2]} antennas of h")
    check_finite("y", y)
    return _equalize(x, with_interference(h, interference)[0], y, rho)


def sinr(
    x: Matrices, h: Matrices, rho: Reals, *, interference: Interference = None
) -> Float[Array, "... U"]:
    """Each user's signal-to-interference-plus-noise ratio 1/σ², as a plain ratio (not in dB).

    >>> sinr(jnp.ones((4, 1)), jnp.ones((4, 1)), 2.0).tolist()
    [2.0]
    """
    h, rho = checked_channel(h, rho)
    x = checked_matrix(x, h)
    return _sinr(x, with_interference(h, interference)[0], rho)


def respond(x: Rows, h: Rows) -> Response:
    return _response(algebra.inner(x, h), algebra.energy(x))


def _response(cross: Square, energy: PerUser) -> Response:
    # Masking, not subtracting, the own term keeps small interference exact.
    leakage = algebra.squared(cross) * (1 - algebra.identity_like(cross))
    return Response(algebra.diagonal(cross), leakage.sum(-1), energy)


def unbias(projected: Complex[Array, "... U"], response: Response, rho: PerMatrix) -> SoftOutput:
    weight = response.gain.conj() / algebra.nonzero(algebra.squared(response.gain))
    return SoftOutput(projected * weight, response.variance(rho))


def lmmse_soft_output(
    channel: Channel, matched: Complex[Array, "... N"], rho: PerMatrix
) -> SoftOutput:
    """What `equalize` gives for L-MMSE, from HᴴH and Hᴴy (both scaled): X is never formed."""
    rho = channel.relative(rho)
    inverse, loading = loaded_inverse(channel.gram, rho)
    inverse, rho = inverse[..., : channel.users, :], rho[..., None]
    own = algebra.diagonal(inverse).real
    gain = jnp.maximum(1 - loading[..., : channel.users] * own, jnp.finfo(own.dtype).eps)
    # Where the loading has reached its floor, it lets more of the others through than ρ would.
    others = algebra.squared(inverse) * (1 - algebra.identity_like(inverse))
    leakage = jnp.sum(others * (loading * (loading - rho))[..., None, :], axis=-1)
    estimate = jnp.sum(inverse * matched[..., None, :], -1) / gain
    return SoftOutput(estimate, (rho * own + leakage / gain) / gain)


def held_lmmse(first: Channel, rho: PerMatrix, cross: Rows) -> tuple[Square, Response]:
    """For L-MMSE made from `first` and applied to a later H′, given H′ᴴH. X is never formed.

    Returns the weights that take Hᴴy to Xᴴy, and the response.
    """
    inverse, loading = loaded_inverse(first.gram, first.relative(rho))
    weights = inverse[..., : first.users, :]
    own = algebra.diagonal(weights).real
    energy = own - jnp.sum(algebra.squared(weights) * loading[..., None, :], axis=-1)
    product = algebra.to_matrix(algebra.combine(cross, weights)).conj().mT
    return weights, _response(product, jnp.maximum(energy, jnp.finfo(own.dtype).eps * own))


def unit_rows(x: Complex[Array, "... B U"]) -> Rows:
    """X with every column scaled to a peak of 1, which changes neither ŝ nor σ²."""
    rows = algebra.to_rows(x)
    peak = jax.lax.stop_gradient(algebra.nonzero(algebra.peak(rows)))
    return algebra.scale_columns(rows, 1 / peak)


@jax.jit
def _sinr(x: Array, h: Array, rho: Array) -> Array:
    def measure(x: Array, h: Array, rho: Array) -> Array:
        channel = algebra.prepare(h, x.shape[-1])
        return 1 / respond(unit_rows(x), channel.rows).variance(channel.relative(rho))

    return map_matrices(measure, x, h, rho=rho)


@jax.jit
def _equalize(x: Array, h: Array, y: Array, rho: Array) -> SoftOutput:
    dtype = jnp.result_type(x, h, y, jnp.complex64)
    rank = max(x.ndim - 2, h.ndim - 2, y.ndim - 1, rho.ndim)

    def lift(array: Array, core: int) -> Array:  # X is not copied for every y that shares it
        return jnp.expand_dims(array, range(rank + core - array.ndim)).astype(dtype)

    rows, channel = unit_rows(lift(x, 2)), algebra.prepare(lift(h, 2), x.shape[-1])
    samples = algebra.to_rows(lift(y, 1)[..., None] / channel.scale[..., None, None])
    projected = algebra.inner(rows, samples)[..., 0]
    output = unbias(projected, respond(rows, channel.rows), channel.relative(lift(rho, 0).real))
    return SoftOutput(*jnp.broadcast_arrays(*output))
