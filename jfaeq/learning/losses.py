"""Losses on the users' variances, and a differentiable stand-in for the quantizer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jfaeq.equalizers.algebra import Channel, PerMatrix, PerUser, Rows
from jfaeq.equalizers.soft_output import respond
from jfaeq.link.constellation import BITS_PER_SYMBOL, llr, modulate
from jfaeq.link.modem import Link
from jfaeq.link.prediction import predict_ber

Loss = Callable[[Array], Array]  # from the σ² of (subcarriers, users) to a scalar
SINR_WEIGHT = 2.0  # in the loss "ber": 1 dB of mean SINR is worth a factor of 1.6 in the BER
LEAST_BER = 1e-7  # below, predictions are extrapolated too far to train on


def mean_log(variance: Float[Array, "G U"]) -> Float[Array, ""]:
    """The mean of log σ²: minus the mean SINR in dB, up to a factor."""
    return jnp.log(variance).mean()


def weakest(variance: Float[Array, "G U"]) -> Float[Array, ""]:
    """The log of the mean σ², in which the users who make the errors count the most."""
    return jnp.log(variance.mean())


LOSSES: dict[str, Loss] = {"mean": mean_log, "weakest": weakest}


@dataclass(frozen=True)
class CodedLoss:
    """The log of the mean predicted BER, plus `SINR_WEIGHT` times the mean of log σ².

    The first term heeds only the weakest users; alone, it would give away the others' SINR for
    next to nothing. The log is of a mean over drops, so a sample has the two terms apart.
    """

    link: Link
    subcarriers: int

    def __call__(self, variance: Float[Array, "G U"]) -> Float[Array, " 2"]:
        ber = predict_ber(variance, link=self.link, subcarriers=self.subcarriers)
        return jnp.stack([ber.mean(), mean_log(variance)])

    @staticmethod
    def total(ber: float, mean_log: float) -> float:
        return float(np.log(ber + LEAST_BER) + SINR_WEIGHT * mean_log)

    def tangent(self, ber: Array) -> Loss:
        """One sample's share in the gradient of `total`, where the mean BER is `ber`."""
        return lambda variance: self(variance) @ jnp.array([1 / (ber + LEAST_BER), SINR_WEIGHT])


@cache
def rate_loss(modulation: str) -> Loss:
    """The cross-entropy of the LLRs in bits per symbol, which is what the rate falls short by.

    It depends on σ² alone where the disturbance is Gaussian, as the LLRs assume. So it is
    integrated once on a grid of σ², and interpolated.
    """
    size = BITS_PER_SYMBOL[modulation]
    nodes, weights = np.polynomial.hermite.hermgauss(16)
    noise, weights = np.add.outer(nodes, 1j * nodes).ravel(), np.outer(weights, weights).ravel()
    labels = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    grid = np.linspace(-12, 8, 81, dtype=np.float32)  # log σ²

    def cross_entropy(variance: Array) -> Array:
        sent = modulate(jnp.asarray(labels), modulation)[:, None]
        llrs = llr(
            sent + jnp.sqrt(variance) * noise.astype(np.complex64)[None], variance, modulation
        )
        wrong = jax.nn.softplus(jnp.where(labels[:, None], -llrs, llrs)).sum(axis=-1).mean(axis=0)
        return jnp.sum(wrong * weights) / (np.pi * np.log(2))

    table = np.asarray(jax.lax.map(cross_entropy, np.exp(grid)))
    log_table = np.log(np.maximum(table, 1e-12))

    def rate(variance: Float[Array, "G U"]) -> Float[Array, ""]:
        return jnp.exp(jnp.interp(jnp.log(variance), grid, log_table)).mean()

    return rate


def rounded_variance(mean: Rows, spread: Rows, channel: Channel, rho: PerMatrix) -> PerUser:
    """σ² when each part of X has this variance: expected disturbance over the mean's signal.

    Rounding errors are independent, so one of variance v on antenna b adds
    v (Σ_{v≠u} |h_bv|² + ρ) to user u's disturbance.
    """
    rho, response = channel.relative(rho), respond(mean, channel.rows)
    spread, power = (jnp.add(*jnp.split(parts, 2, axis=-2)) for parts in (spread, channel.rows**2))
    own = power[..., : channel.users, :]
    others = jnp.sum(power, axis=-2, keepdims=True) - own + rho[..., None, None]
    leakage = response.interference + jnp.sum(spread * others, axis=-1)
    return response._replace(interference=leakage).variance(rho)
