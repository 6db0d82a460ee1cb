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


def reference_count(subcarriers: int) -> int:
    """How many OFDM symbols are known to the receiver."""
    return min(math.ceil(SAMPLES / subcarriers), MOST_SYMBOLS)


def calibrated(data: SoftOutput, heard: SoftOutput, sent: Complex[Array, "R W U"]) -> SoftOutput:
    """The (W, U) `data`, corrected by two numbers per user from the R symbols that were `heard`."""
    weight = 1 / jnp.clip(heard.variance, *VARIANCE_RANGE)

    def mean(values: Array) -> Array:
        return jnp.mean(weight * values, axis=(0, 1))[None]

    gain = mean(heard.estimate * sent.conj()) / mean(squared(sent))
    excess, power = mean(squared(heard.estimate - gain[None] * sent)), nonzero(squared(gain))
    variance = jnp.clip(data.variance, *VARIANCE_RANGE) * excess / power
    return SoftOutput(data.estimate * gain.conj() / power, jnp.where(gain == 0, jnp.inf, variance))
