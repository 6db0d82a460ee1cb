"""A user's large-scale parameters, such as the spreads and the shadowing: correlated normals."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_OWN_SHARE = 1e-4  # of a user's variance, which keeps users at one place apart in float32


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
        return self.mix(as_normal(uniform))

    def mix(self, normal: Float[Array, " N"]) -> dict[str, Float[Array, ""]]:
        """From independent standard normals."""
        mean = np.array([mean for mean, _ in self.moments.values()], np.float32)
        root = np.linalg.cholesky(self.covariance()).astype(np.float32)
        values = mean + jnp.matmul(root, normal, precision="highest")
        return dict(zip(self.moments, values, strict=True))


def correlate_users(
    normal: Float[Array, "N U"], correlation: Float[Array, "N U U"]
) -> Float[Array, "N U"]:
    """Independent standard normals times the Cholesky factor of each `correlation`.

    The factor is made column by column, because a batched LAPACK call can deadlock.
    """
    users = normal.shape[1]

    def add_user(user: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, values = state
        column = rest[:, user] / jnp.sqrt(jnp.maximum(rest[:, user, user], _OWN_SHARE))[:, None]
        return rest - column[:, :, None] * column[:, None], values + column * normal[:, user, None]

    rest = jnp.where(np.eye(users, dtype=bool)[None], 1, (1 - _OWN_SHARE) * correlation)
    return jax.lax.fori_loop(0, users, add_user, (rest, jnp.zeros_like(normal)))[1]


def as_normal(uniform: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """From uniform draws within (0, 1)."""
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform - 1)


def as_share(ratio_db: Float[Array, ""]) -> Float[Array, ""]:
    """a/(a + b), given a/b in dB."""
    return 1 / (1 + 10 ** (-ratio_db / 10))
