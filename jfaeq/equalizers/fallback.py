"""The fallback: each user gets the better column of two matrices, any one and FL-MMSE's."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jfaeq.equalizers import costs
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.linear import fl_mmse_rows
from jfaeq.equalizers.soft_output import respond


class Choice(NamedTuple):
    """A matrix, and the users whose column is FL-MMSE's because that was better."""

    x: Rows
    fell_back: Bool[Array, "... U"] | None = None  # None without a fallback


def or_fl_mmse(x: Rows, channel: Channel, rho: PerMatrix, alphabet: Alphabet) -> Choice:
    other = fl_mmse_rows(channel, rho, alphabet)
    own, others = (respond(v, channel.rows).variance(channel.relative(rho)) for v in (x, other))
    fell_back = ~(own <= others)
    both_parts = jnp.concatenate([fell_back] * 2, axis=-1)[..., None]
    return Choice(jnp.where(both_parts, other, x), fell_back)


def work(size: costs.Size, is_made: bool) -> costs.Work:
    """Both candidates' SINRs, and FL-MMSE unless that is made anyway."""
    rival = costs.Work() if is_made else costs.fl_mmse(size)
    return costs.Work(response=2 * size.product, steps=4 * size.parts) + rival
