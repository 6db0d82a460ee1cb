"""A user's large-scale parameters, such as the spreads and the shadowing: correlated normals."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


class LargeScale(NamedTuple):
    moments: dict[str, tuple[float, float]]  # each one's mean and standard deviation
    correlations: dict[tuple[str, ...], float]  # of pairs

    def covariance(self) -> Float[np.ndarray, "N N"]:
        """In the order of `moments`."""
        names = list(self.moments)
        correlation = np.eye(len(names))
        for pair, value in self.correlations.items():
            row, column = map(names.index, pair)
            correlation[row, column] = correlation[column, row] = value
        deviations = [deviation for _, deviation in self.moments.values()]
        return correlation * np.outer(deviations, deviations)

    def draw(self, uniform: Float[Array, " N"]) -> dict[str, Float[Array, ""]]:
        mean = np.array([mean for mean, _ in self.moments.values()], np.float32)
        root = np.linalg.cholesky(self.covariance()).astype(np.float32)
        values = mean + jnp.matmul(root, as_normal(uniform), precision="highest")
        return dict(zip(self.moments, values, strict=True))


def as_normal(uniform: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """From uniform draws within (0, 1)."""
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform - 1)


def as_share(ratio_db: Float[Array, ""]) -> Float[Array, ""]:
    """a/(a + b), given a/b in dB."""
    return 1 / (1 + 10 ** (-ratio_db / 10))
