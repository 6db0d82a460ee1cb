"""How a schedule is trained, and where it starts."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jfaeq.learning.losses import LOSSES, Loss, rate_loss
from jfaeq.link.constellation import BITS_PER_SYMBOL
from jfaeq.options import check_snr, check_whole, choose


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How `tune` trains.

    Attributes:
        snr_db: The SNR to train at, or several: then it is drawn from their whole range.
        loss: `"mean"` (log σ²), `"weakest"` (which weights the weak users), `"rate"` (the bitwise
            cross-entropy of the LLRs), `"ber"` (the predicted BER after decoding), or your own
            function from the σ² of one sample, (subcarriers of a group, users), to a scalar.
        modulation: For the losses `"rate"` and `"ber"`; by default the link's, or `"16qam"`.
        steps: The number of Adam steps.
        batch: The samples per step and channel.
        learning_rate: Adam's first rate, which decays along a cosine.
        grid: Constrain the learned numbers to `"fixed:N"` fraction bits or to `"shifts:N"`, sums
            of N signed powers of two. Half as many steps again are then spent on that grid.
        seed: Decides every channel.
    """

    snr_db: float | int | Sequence[float | int] = 6.0
    loss: str | Loss = "mean"
    steps: int = 500
    batch: int = 16
    learning_rate: float | int = 0.05
    grid: str | None = None
    seed: int = 0
    modulation: str | None = None

    def __post_init__(self) -> None:
        check_snr(self.snr_db)
        check_whole("steps", self.steps, 1, 10**7)
        check_whole("batch", self.batch, 1, 4096)
        check_whole("seed", self.seed, 0, 2**31 - 1)
        if not 0 < self.learning_rate <= 1:
            raise ValueError(f"the learning rate must lie in (0, 1], not at {self.learning_rate}")
        if not callable(self.loss):
            vars(self)["loss"] = choose("loss", self.loss, [*LOSSES, "rate", "ber"])
        if self.modulation is not None:
            vars(self)["modulation"] = choose("modulation", self.modulation, BITS_PER_SYMBOL)
        if self.grid is not None:
            parse_grid(self.grid)


def loss_function(recipe: Recipe) -> Loss:
    """Not for `"ber"`, which comes with its samples."""
    if recipe.loss == "rate":
        return rate_loss(recipe.modulation or "16qam")
    return LOSSES[recipe.loss] if isinstance(recipe.loss, str) else recipe.loss


def snr_range(recipe: Recipe) -> tuple[float, float]:
    return float(np.min(recipe.snr_db)), float(np.max(recipe.snr_db))


def parse_grid(grid: str) -> Callable[[Array], Array]:
    """Rounding to `"fixed:N"` (N fraction bits) or `"shifts:N"` (N signed powers of two).

    Gradients pass straight through it.

    >>> parse_grid("fixed:2")(jnp.array([1.3, 0.01])).tolist()
    [1.25, 0.25]
    >>> parse_grid("shifts:2")(jnp.array([1.12, 0.9])).tolist()
    [1.125, 0.875]
    """
    match = re.fullmatch(r"(fixed|shifts):(\d+)", grid.lower().replace(" ", ""))
    if not match or not 1 <= int(match[2]) <= 20:
        raise ValueError(f"unknown grid {grid!r}; give fixed:N or shifts:N, with N from 1 to 20")
    rounding = partial(_fixed if match[1] == "fixed" else _shifts, count=int(match[2]))

    def snap(values: Array) -> Array:
        frozen = jax.lax.stop_gradient(values)
        return rounding(frozen) + (values - frozen)

    return snap


def _fixed(values: Float[Array, "*shape"], count: int) -> Float[Array, "*shape"]:
    # Never zero: that would switch an iteration off for good.
    return jnp.sign(values) * jnp.maximum(jnp.round(jnp.abs(values) * 2**count), 1) / 2**count


def _shifts(values: Float[Array, "*shape"], count: int) -> Float[Array, "*shape"]:
    total = jnp.zeros_like(values)
    for _ in range(count):
        mantissa, exponent = jnp.frexp(values - total)  # 0.5 ≤ |mantissa| < 1, or 0
        total += jnp.ldexp(jnp.sign(mantissa), exponent - (jnp.abs(mantissa) < 0.75))
    return total
