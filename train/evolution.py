"""A search without gradients, for the few numbers of a schedule.

At high SNR a small change of the schedule flips other parts, iteration after iteration, and the
gradient is mostly noise. An evolution strategy needs only the order of some nearby schedules, on
the same channels and with the real quantizer.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

POPULATION = 32
STRIDE = 0.5  # of the mean, toward the better candidates

_BETTER = np.log(POPULATION / 2 + 0.5) - np.log(np.arange(1, POPULATION // 2 + 1))
_UTILITIES = np.concatenate([_BETTER, -_BETTER[::-1]]) / _BETTER.sum()


@dataclass
class Search:
    """A Gaussian over the numbers: natural evolution strategies (Wierstra et al., JMLR 2014)."""

    mean: Float[np.ndarray, " N"]
    spread: Float[np.ndarray, "N N"]  # a root of the covariance
    adaptation: float = 0.02  # its pace

    def step(
        self, rng: np.random.Generator, losses: Callable[[np.ndarray], np.ndarray], pace: float = 1
    ) -> None:
        """One generation. `losses` scores `POPULATION` offsets from the mean, one in each row."""
        half = rng.standard_normal((POPULATION // 2, len(self.mean)))
        noise = np.concatenate([half, -half])
        ranked = noise[np.argsort(losses(noise @ self.spread.T))]
        self.mean = self.mean + pace * STRIDE * self.spread @ (_UTILITIES @ ranked)
        rates, axes = np.linalg.eigh((ranked.T * _UTILITIES) @ ranked)
        self.spread = self.spread @ (axes * np.exp(self.adaptation * rates)) @ axes.T
