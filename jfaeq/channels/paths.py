"""From propagation paths to the channel on each subcarrier."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jfaeq.channels.motion import Aged

_BLOCK = 12  # pairs of subcarriers at a time: a block stays in cache while it is transposed


def usual_spacing_hz(carrier_hz: float | int) -> float:
    """NR's usual subcarrier spacing at a carrier, and the paper's above NR's second range.

    >>> usual_spacing_hz(3.5e9), usual_spacing_hz(28e9)
    (30000.0, 120000.0)
    """
    return 30e3 * 2 ** sum(carrier_hz > edge for edge in (7.125e9, 24e9, 52.6e9))


def check_spacing(spacing_hz: float | int) -> None:
    if not 0 < spacing_hz < math.inf:
        raise ValueError(f"spacing_hz is {spacing_hz}; use a positive frequency")


def phasor(turns: Float[Array, "*shape"]) -> Complex[Array, "*shape"]:
    """exp(−2πj·turns), to the precision of `turns`."""
    half_angle = -jnp.pi * (turns - jnp.round(turns))
    if turns.dtype == jnp.float64:
        return jnp.exp(2j * half_angle)
    # On a CPU, XLA vectorizes polynomials but not sin and cos. Within ±π/2, seven terms of the
    # Taylor series are exact in float32.
    cos = sin = jnp.ones_like(half_angle)
    for n in range(12, 0, -2):
        cos = 1 - cos * half_angle**2 * (1 / (n * (n - 1)))
        sin = 1 - sin * half_angle**2 * (1 / (n * (n + 1)))
    sin *= half_angle
    return jax.lax.complex(cos**2 - sin**2, 2 * sin * cos)


def from_parts(parts: Float[Array, "W parts B"]) -> Complex[Array, "W B U"]:
    """H from the users' real parts and, below them, their imaginary parts.

    The equalizers work in that layout, so within a simulation XLA cancels this conversion.
    """
    return jax.lax.complex(*(part.mT for part in jnp.split(parts, 2, axis=1)))


@partial(jax.jit, static_argnames=("subcarriers", "spacing_hz"))
def paths_to_subcarriers(
    coeff: Complex[Array, "B P U"],
    delay: Float[Array, "#B P U"],
    *,
    subcarriers: int,
    spacing_hz: float | int,
) -> Complex[Array, "W B U"]:
    """H[w] = Σ_paths coeff · exp(−2πj f_w · delay), with f_w = (w − ⌊W/2⌋) · spacing_hz.

    Delays are in seconds. Their antenna axis may have length 1, which is faster.

    >>> coeff, delay = jnp.ones((1, 2, 1), jnp.complex64), jnp.array([[[0.0], [0.5e-6]]])
    >>> abs(paths_to_subcarriers(coeff, delay, subcarriers=3, spacing_hz=1e6)).round(3).ravel()
    Array([0., 2., 0.], dtype=float32)
    """
    if coeff.ndim != 3 or delay.shape not in (coeff.shape, (1, *coeff.shape[1:])):
        raise ValueError(
            f"coeff is {coeff.shape} and delay {delay.shape}; give both as (antennas, paths, users)"
        )
    if subcarriers < 1:
        raise ValueError(f"subcarriers is {subcarriers}; use at least 1")
    check_spacing(spacing_hz)
    if len(delay) == 1:
        return add_paths(Aged(coeff), delay, subcarriers=subcarriers, spacing_hz=spacing_hz).first
    return _with_own_delays(coeff, delay * spacing_hz, subcarriers)


def add_few_paths(
    coeff: Aged, delay: Float[Array, "1 P U"], *, subcarriers: int, spacing_hz: float | int
) -> Aged:
    """`add_paths` without `from_parts`, and so without a second array as large as H.

    It is the faster one if H itself is wanted, and there are no more than two dozen paths.
    """
    turns = delay[0] * spacing_hz

    def total(response: Array, parts: Array) -> Any:
        return sum(response[None, path] * parts[:, path] for path in range(len(turns)))

    def add(paths: Array, response: Array) -> Array:
        cos, sin, real, imag = response.real, response.imag, paths.real, paths.imag
        return jax.lax.complex(
            total(cos, real) - total(sin, imag), total(cos, imag) + total(sin, real)
        )

    offsets = jnp.arange(subcarriers, dtype=delay.dtype) - subcarriers // 2
    responses = phasor(offsets[:, None, None] * turns[None])
    size = math.gcd(subcarriers, _BLOCK)
    return coeff.map(lambda paths: jax.lax.map(partial(add, paths), responses, batch_size=size))


def band_power(
    coeff: Complex[Array, "B P U"],
    delay: Float[Array, "1 P U"],
    *,
    subcarriers: int,
    spacing_hz: float | int,
) -> Float[Array, " U"]:
    """Each user's mean of |H|² over antennas and subcarriers, exactly, without forming H.

    Over the band, two paths Δ apart correlate by the Dirichlet kernel sin(πWΔ)/(W sin πΔ).
    """
    turns = delay[0].T * spacing_hz
    apart = turns[:, :, None] - turns[:, None]
    apart -= jnp.round(apart)
    middle = (subcarriers - 1) / 2 - subcarriers // 2
    over_band = phasor(middle * apart) * (jnp.sinc(subcarriers * apart) / jnp.sinc(apart))
    over_array = jnp.einsum("bpu,bqu->upq", coeff, coeff.conj(), precision="highest") / len(coeff)
    return (over_band * over_array).real.sum(axis=(1, 2))


def add_paths(
    coeff: Aged, delay: Float[Array, "1 P U"], *, subcarriers: int, spacing_hz: float | int
) -> Aged:
    """`paths_to_subcarriers` at both times, where all antennas have the same delays.

    Subcarriers at ±f from the band's middle are Σ coeff·cos ± j Σ coeff·sin: half the work.
    """
    (antennas, _, users), turns = coeff.first.shape, (delay * spacing_hz).T
    pairs = (subcarriers + 1) // 2
    size = min(_BLOCK, pairs)

    def as_parts(coeff: Array) -> Array:
        # The middle of an even band is half a spacing below the carrier.
        coeff = coeff.T if subcarriers % 2 else coeff.T * phasor(-turns / 2)
        return jnp.concatenate([coeff.real, coeff.imag])

    def fill_block(index: Array, drop: Aged) -> Aged:
        start = jnp.minimum(index * size, pairs - size)  # The last block overlaps the one before.
        offsets = (start + jnp.arange(size)).astype(turns.dtype) - (subcarriers - 1) / 2
        response = phasor(offsets[None, :, None] * turns.mT)
        cos_sin = jnp.tile(jnp.concatenate([response.real, response.imag], axis=1), (2, 1, 1))

        def fill(h: Array, parts: Array) -> Array:
            sums = jnp.matmul(cos_sin, parts, precision="highest")
            even, odd = jnp.split(sums.reshape(2, users, 2 * size, antennas), 2, axis=2)
            odd = odd[::-1] * jnp.array([-1, 1], odd.dtype).reshape(2, 1, 1, 1)  # times j
            below, above = jnp.moveaxis(even + odd, 2, 0), jnp.moveaxis(even - odd, 2, 0)[::-1]
            h = jax.lax.dynamic_update_slice_in_dim(h, below, start, axis=0)
            return jax.lax.dynamic_update_slice_in_dim(h, above, subcarriers - size - start, axis=0)

        return drop.map(fill, parts)

    parts = coeff.map(as_parts)
    # Any start will do. The two times would share zeros, and each would then copy them.
    shape = (subcarriers, 2, users, antennas)
    drop = parts.map(lambda own: jnp.full(shape, jax.lax.stop_gradient(own[0, 0, 0])))
    drop = jax.lax.fori_loop(0, math.ceil(pairs / size), fill_block, drop)
    return drop.map(lambda h: from_parts(h.reshape(subcarriers, 2 * users, antennas)))


def _with_own_delays(
    coeff: Complex[Array, "B P U"], turns: Float[Array, "B P U"], subcarriers: int
) -> Complex[Array, "W B U"]:
    """Write each offset as coarse + fine: 2√W phasors per path and a product give all W."""
    step = math.isqrt(subcarriers)
    coarse = jnp.arange(0, subcarriers, step) - subcarriers // 2
    fine = jnp.arange(step)

    def one_antenna(paths: tuple[Array, Array]) -> Array:
        coeff, turns = paths
        left = coeff[None] * phasor(coarse[:, None, None] * turns[None])
        right = phasor(fine[:, None, None] * turns[None])
        h = jnp.einsum("cpu,fpu->cfu", left, right, precision="highest")
        return h.reshape(-1, h.shape[-1])[:subcarriers]

    return jax.lax.map(one_antenna, (coeff, turns)).swapaxes(0, 1)
