"""A schedule as a Flax module, which is the form in which every network is trained."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, ArrayLike, Complex, PRNGKeyArray, Real

from jfaeq.equalizers.checks import Interference, Matrices, Reals
from jfaeq.networks.functions import fame_fbs, soft_fbs
from jfaeq.networks.schedule import Learned, Schedule

SIGNED = Learned(signed=True)  # as the parameters of a user's module are


class UnrolledFBS(nnx.Module):
    """`soft_fbs` as a Flax module, whose parameters are a schedule's numbers.

    They are scaled so that one learning rate suits all: Adam does well from 0.02. After `eval()` it
    gives the integers of `fame_fbs`, and ignores its key, until `train()`.

    Args:
        start: The first values, and the settings, such as `Schedule.untrained` gives.
        snap: Maps every number to one that the hardware can hold.
    """

    def __init__(self, start: Schedule, snap: Callable[[Array], Array] | None = None) -> None:
        self.structure, self.snap = jax.tree.structure(start), snap
        self.deterministic = False  # what Flax's `eval` and `train` set
        self.kinds = tuple((name, start.numbers.get(name, SIGNED)) for name in start.learned())
        self.pace, values = start.pace, start.learned()
        raw = {name: _to_raw(name, values[name], kind) / self.pace for name, kind in self.kinds}
        self.raw = nnx.Dict({name: nnx.Param(value) for name, value in raw.items()})

    def schedule(self) -> Schedule:
        """The present numbers, for `fame_fbs`."""
        values = [_from_raw(self.pace * self.raw[name][...], kind) for name, kind in self.kinds]
        values = [self.snap(value) for value in values] if self.snap else values
        return replace(jax.tree.unflatten(self.structure, values), provenance={})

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


def _to_raw(name: str, value: Any, kind: Learned) -> Array:
    if not kind.signed and isinstance(value, np.ndarray) and (value <= 0).any():
        raise ValueError(f"{name} is learned as a logarithm; start from positive values of it")
    value = jnp.asarray(value, float)
    return (value if kind.signed else jnp.log(value)) / kind.pace


def _from_raw(raw: Any, kind: Learned) -> Array:
    return jnp.asarray(raw) * kind.pace if kind.signed else jnp.exp(jnp.asarray(raw) * kind.pace)
