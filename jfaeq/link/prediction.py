"""A user's coded error rate from their variances, with no noise drawn and nothing decoded."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import NamedTuple, SupportsIndex

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jfaeq.link import awgn, checks, information
from jfaeq.link.checks import Values
from jfaeq.link.constellation import VARIANCE_RANGE
from jfaeq.link.modem import Link
from jfaeq.link.spline import Spline

SLOPE_POINTS = 4  # the last measured ones, which give the slope below them
LEAST_RATE = 1e-30  # so that the logarithm of a prediction is finite


class Lookup(NamedTuple):
    log_loss: Spline  # of Es/N0 in dB
    log_ber: Spline  # of the log loss
    log_bler: Spline


def predict_ber(
    variance: Values,
    *,
    link: Link = Link(),
    subcarriers: SupportsIndex = 1200,
    blocks: bool = False,
) -> Float[Array, "... U"]:
    """Predict each user's BER after decoding, from (..., V, U) variances on V of the subcarriers.

    The bits' information is averaged over those subcarriers, and looked up in the link's curve for
    white Gaussian noise. The first call for a link and length simulates that curve, which takes
    some seconds; it is then cached on disk. The result is smooth in the variances.

    Args:
        variance: σ² = 1/SINR, on subcarriers that are spread over the band.
        link: The modulation, code and demapper.
        subcarriers: Of the whole OFDM symbol, which one codeword fills.
        blocks: Predict the block error rate instead.

    >>> ber = predict_ber([[0.1, 0.2]], link=Link(modulation="qpsk", code="none"), subcarriers=12)
    >>> [f"{rate:.0e}" for rate in ber.tolist()]
    ['8e-04', '1e-02']
    """
    check_predictable(link, subcarriers, {})
    variance = jnp.asarray(variance)
    if jnp.iscomplexobj(variance):
        raise ValueError("variance must be real; give 1 / jfaeq.sinr(x, h, rho)")
    checks.check_axes("variance", variance, "subcarriers", "users")
    checks.check_variance(variance)
    if variance.shape[-2] > int(subcarriers):
        raise ValueError(
            f"variance has {variance.shape[-2]} subcarriers, more than the codeword's "
            f"{subcarriers}; set subcarriers=, or give it as (..., subcarriers, users)"
        )
    return predict(variance, link, int(subcarriers), bool(blocks))


def check_predictable(link: Link, subcarriers: SupportsIndex, obstacles: dict[str, str]) -> None:
    """Refuse what the variances do not tell. `obstacles` has the receiver's flags, with reasons."""
    if not isinstance(link, Link):
        raise ValueError('link must be one value like jfaeq.Link(code="1/2")')
    link.info_bits(subcarriers)
    if link.llr == "common-variance":
        obstacles = {'`llr="common-variance"`': "its LLRs are wrongly scaled"}
    for flag, reason in obstacles.items():
        raise ValueError(
            f"error rates cannot be predicted with {flag}, since {reason}; leave it out, or "
            "simulate"
        )


@cache
def lookup(link: Link, subcarriers: int, is_rough: bool = False) -> Lookup:
    # The caller may be tracing, and JAX keeps that state for each thread.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_tabulate, link, subcarriers, is_rough).result()


@partial(jax.jit, static_argnames=("link", "subcarriers", "blocks", "is_rough"), inline=True)
def predict(
    variance: Array, link: Link, subcarriers: int, blocks: bool, is_rough: bool = False
) -> Array:
    table = lookup(link, subcarriers, is_rough)
    variance = variance.astype(jnp.promote_types(variance.dtype, jnp.float32))
    losses = table.log_loss(-10 * jnp.log10(jnp.clip(variance, *VARIANCE_RANGE)))
    mean = jax.nn.logsumexp(losses, axis=-2) - math.log(variance.shape[-2])
    return jnp.exp((table.log_bler if blocks else table.log_ber)(mean)) + LEAST_RATE


def _tabulate(link: Link, subcarriers: int, is_rough: bool) -> Lookup:
    log_loss = information.log_loss(link)
    snr_db, ber, bler, events = np.array(awgn.curve(link, subcarriers, is_rough))[::-1].T
    losses, first = np.unique(jax.jit(log_loss.__call__)(snr_db), return_index=True)
    losses = losses.astype(float)
    log_ber = losses - math.log(2) if link.code == "none" else np.log(ber[first])
    fit = partial(_fit, losses, events[first])
    return Lookup(log_loss, fit(log_ber), fit(np.log(bler[first])))


def _fit(
    losses: Float[np.ndarray, " N"],
    events: Float[np.ndarray, " N"],
    log_rates: Float[np.ndarray, " N"],
) -> Spline:
    """The lowest rate has the fewest errors, so it is moved onto the line of its neighbours."""
    lowest = slice(SLOPE_POINTS)
    line = np.polyfit(losses[lowest], log_rates[lowest], 1, w=np.sqrt(events[lowest]))
    log_rates = np.r_[np.polyval(line, losses[0]), log_rates[1:]]
    log_rates = np.minimum.accumulate(log_rates[::-1])[::-1]
    # At over three times its chord's slope, the first cubic would not be monotone.
    slope = min(line[0], 3 * (log_rates[1] - log_rates[0]) / (losses[1] - losses[0]))
    return Spline.through(losses, log_rates, (float(slope), 0.0))
