"""FAME-FBS unrolled as a Flax module."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, ArrayLike, Complex, PRNGKeyArray, Real

from jfaeq.equalizers.checks import Interference, Matrices, Reals
from jfaeq.equalizers.fbs import fame_fbs, soft_fbs
from jfaeq.equalizers.schedules.schedule import SETTINGS, SIGNED, Schedule

DELICATE = ("nu", "gamma")  # these act through their distance from 1, so they get smaller steps
DELICATE_PACE = 0.3
PASS_PACE = 0.3  # of all of FAME-pass's numbers, whose gradient is noisier


class UnrolledFBS(nnx.Module):
    """`soft_fbs` as a Flax module, whose parameters are a schedule's numbers.

    They are scaled so that one learning rate suits all: Adam does well from 0.02. After `eval()` it
    gives the integers of `fame_fbs`, and ignores its key, until `train()`.

    Args:
        start: The first values, and the settings, such as `Schedule.untrained` gives.
        snap: Maps every number to one that the hardware can hold.
    """

    def __init__(self, start: Schedule, snap: Callable[[Array], Array] | None = None) -> None:
        self.settings = tuple((name, getattr(start, name)) for name in SETTINGS)
        self.snap = snap
        self.deterministic = False  # what Flax's `eval` and `train` set
        self.pace = PASS_PACE if start.variant == "pass" else 1.0
        raw = {name: _to_raw(name, value) / self.pace for name, value in start.learned().items()}
        self.raw = nnx.Dict({name: nnx.Param(value) for name, value in raw.items()})

    def schedule(self) -> Schedule:
        """The present numbers, for `fame_fbs`."""
        values: dict[str, Any] = {
            name: _from_raw(name, self.pace * jnp.asarray(param[...]))
            for name, param in self.raw.items()
        }
        if self.snap:
            values = {name: self.snap(value) for name, value in values.items()}
        return Schedule(**dict(self.settings), **values)

    def __call__(
        self,
        key: PRNGKeyArray,
        h: Matrices,
        rho: Reals,
        *,
        slope: Real[ArrayLike, ""] = 3.0,
        interference: Interference = None,
    ) -> Complex[Array, "... B U"]:
        if self.deterministic:
            return fame_fbs(h, rho, self.schedule(), interference=interference)
        return soft_fbs(key, h, rho, self.schedule(), slope=slope, interference=interference)


def _pace(name: str) -> float:
    return DELICATE_PACE if name in DELICATE else 1.0


def _to_raw(name: str, value: Any) -> Array:
    if name not in SIGNED and isinstance(value, np.ndarray) and (value <= 0).any():
        raise ValueError(f"{name} is learned as a logarithm; start from positive values of it")
    value = jnp.asarray(value, float)
    return (value if name in SIGNED else jnp.log(value)) / _pace(name)


def _from_raw(name: str, raw: Array) -> Array:
    return raw * _pace(name) if name in SIGNED else jnp.exp(raw * _pace(name))
