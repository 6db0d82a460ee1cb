"""Each user's gain and variance, measured on known symbols after the equalizer.

The formulas take the errors of pilots and converters for white noise. Those follow the users'
beams, though, and a noisy estimate hides how alike two users are.
"""

import math

import jax.numpy as jnp
from jaxtyping import Array, Complex

from jfaeq.equalizers.algebra import nonzero, squared
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.link.constellation import VARIANCE_RANGE

SAMPLES = 1024  # of each user, which give its variance to 3 %
MOST_SYMBOLS = 256
SURE = 3  # standard errors


def reference_count(subcarriers: int) -> int:
    """How many OFDM symbols are known to the receiver."""
    return min(math.ceil(SAMPLES / subcarriers), MOST_SYMBOLS)


def calibrated(data: SoftOutput, heard: SoftOutput, sent: Complex[Array, "R W U"]) -> SoftOutput:
    """The (W, U) `data`, corrected by two numbers per user from the R symbols that were `heard`.

    A correction that chance explains would only add noise, and is left out.
    """
    weight, samples = 1 / jnp.clip(heard.variance, *VARIANCE_RANGE), math.prod(sent.shape[:2])

    def mean(values: Array) -> Array:
        return jnp.mean(weight * values, axis=(0, 1))[None]

    def excess_at(gain: Array) -> Array:
        return mean(squared(heard.estimate - gain[None] * sent))

    def if_sure(factor: Array, variance: Array) -> Array:
        return jnp.where(squared(factor - 1 + 0j) * samples > SURE**2 * variance, factor, 1)

    energy = mean(squared(sent))
    gain = mean(heard.estimate * sent.conj()) / energy
    gain = if_sure(gain, excess_at(gain) / energy)
    excess, power = if_sure(excess_at(gain), jnp.ones(())), nonzero(squared(gain))
    variance = jnp.clip(data.variance, *VARIANCE_RANGE) * excess / power
    return SoftOutput(data.estimate * gain.conj() / power, jnp.where(gain == 0, jnp.inf, variance))
