"""The true variances of a receiver that does not know H exactly.

Its own are right on average over i.i.d. channels, but too low in the drops that make the errors:
noise on the estimates of two users at nearly the same angle makes them look separable.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Key

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Rows
from jfaeq.equalizers.batching import map_chunks
from jfaeq.link.impairments import Impairments
from jfaeq.simulation.equalizer import Equalizer
from jfaeq.simulation.receiver import matrix_for
from jfaeq.simulation.sensing import Known, Sensor
from jfaeq.simulation.skipping import map_active, when


def true_variances(
    equalizers: list[Equalizer],
    impairments: Impairments,
    h: Complex[Array, "W B U"],
    pilot_key: Key[Array, ""],
    rhos: Float[Array, " S"],
    wanted: Bool[Array, "S M"],
) -> Float[Array, "S M W U"]:
    """E|ŝ − s|² over the symbols and the noise, given the true H; zero where not `wanted`."""
    group, (subcarriers, antennas, users) = impairments.group, h.shape
    sensor = Sensor.of(impairments, h)

    def chunk(h: Rows, keys: Key[Array, "C G"]) -> Array:
        pilot_noise = sensor.pilot_noise(keys, h)

        def at_snr(rho: Array, wanted: Array) -> Array:
            known, believed_rho = sensor.sense(h, rho, pilot_noise)
            stage = partial(_variance, h, impairments.distorted(rho, users), known, believed_rho)
            pairs = zip(wanted, equalizers, strict=True)
            return jnp.stack([when(is_wanted, partial(stage, own)) for is_wanted, own in pairs])

        return jnp.moveaxis(map_active(at_snr, wanted.any(axis=1), rhos, wanted), 2, 0)

    variances = map_chunks(
        chunk,
        algebra.to_rows(h).reshape(-1, group, 2 * users, antennas),
        jax.random.split(pilot_key, subcarriers).reshape(-1, group),
        entries=group * antennas * users,
    )
    return jnp.moveaxis(variances, 0, 2).reshape(*wanted.shape, subcarriers, users)


def _variance(
    h: Rows,
    rho: Float[Array, ""],
    known: Known,
    believed_rho: Float[Array, " G"],
    equalizer: Equalizer,
) -> Float[Array, "C G U"]:
    x = matrix_for(equalizer, known, believed_rho)
    gain = algebra.diagonal(algebra.inner(x, known.channel.rows)) * known.channel.scale[..., None]
    cross = algebra.inner(x, h)
    wrong = algebra.squared(cross - gain[..., None] * algebra.identity_like(cross)).sum(axis=-1)
    return (wrong + rho * algebra.energy(x) + 1e-30) / (algebra.squared(gain) + 1e-30)
