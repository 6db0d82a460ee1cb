"""The pilots of a drop, and what an estimator makes of them: in full, or by a quick stand-in."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jfaeq.channels.source import Source
from jfaeq.equalizers.algebra import squared
from jfaeq.equalizers.batching import map_items
from jfaeq.keys import purpose_key
from jfaeq.receiver.estimators import Estimator, estimate, subcarrier

Estimated = tuple[Complex[Array, "... B U"], Float[Array, "... U"]]  # with the error's variance
VARIANCES_DB = np.arange(-40, 30, 10, dtype=np.float32)  # at which a stand-in is measured
MEASURED_ENTRIES, MOST_DROPS = 2**22, 16


class Pilots(NamedTuple):
    """Each band of a drop is estimated alone, and anew each time that a frame repeats it."""

    estimator: str | Estimator
    band: int
    places: Int[np.ndarray, " W"] | None = None  # of the frame's subcarriers, in those repeats

    @classmethod
    def of(
        cls, estimator: str | Estimator, source: Source, stretch: Int[np.ndarray, " W"] | None
    ) -> "Pilots":
        if stretch is None:
            return cls(estimator, source.band)
        order = np.argsort(stretch, stable=True)
        repeats = np.empty_like(order)
        repeats[order] = np.arange(len(order)) - np.searchsorted(stretch[order], stretch[order])
        return cls(estimator, source.band, repeats * source.subcarriers + stretch)

    def noise_shape(self, shape: tuple[int, ...], group: int) -> tuple[int, ...]:
        return (1 if self.places is None else int(self.places.max()) // shape[0] + 1, *shape)

    def estimate(
        self, h: Complex[Array, "V B U"], noise: Complex[Array, "R V B U"], variance: Array
    ) -> Estimated:
        bands = (h[None] + jnp.sqrt(variance) * noise).reshape(-1, self.band, *h.shape[1:])
        known, error = map_items(lambda band: estimate(self.estimator, band, variance), bands)
        known, error = known.reshape(-1, *h.shape[1:]), error.reshape(-1, h.shape[-1])
        return (known, error) if self.places is None else (known[self.places], error[self.places])


class StandIn(NamedTuple):
    """For work on a few subcarriers: an estimator as the quieter pilots that it amounts to.

    A gain of n comes from averaging about n subcarriers, so that many have the same error.
    """

    gains_db: Float[np.ndarray, " variances"]
    powers_db: Float[np.ndarray, " U"]
    group: Any = 1  # the subcarriers that the G of a group stand for

    @classmethod
    def of(cls, estimator: str | Estimator, source: Source, group: int = 1) -> "StandIn":
        powers_db = np.full(source.users, source.powers_db or 0, np.float32)
        if estimator == "subcarrier":
            return cls(0 * VARIANCES_DB, powers_db, group)

        @jax.jit
        def gains_db(h: Complex[Array, "V B U"], key: Array) -> Array:
            h = h / jnp.sqrt(squared(h).mean(axis=(0, 1), keepdims=True))
            noise = jax.random.normal(key, (1, *h.shape), h.dtype)

            def gain_db(variance: Array) -> Array:
                known, _ = Pilots(estimator, source.band).estimate(h, noise, variance)
                signal = jnp.mean(h.conj() * known, axis=(0, 1), keepdims=True)
                error = squared(known - signal * h).mean(axis=(0, 1)) / squared(signal).ravel()
                return 10 * jnp.log10(variance / jnp.maximum(error.mean(), 1e-3 * variance))

            return jax.lax.map(gain_db, 10 ** (VARIANCES_DB / 10))

        entries = source.subcarriers * source.antennas * source.users
        gains = []
        for n in range(np.clip(MEASURED_ENTRIES // entries, 1, MOST_DROPS)):
            drop = source.of_frame(0, n, purpose_key(0, "select drops", n)).first
            gains.append(gains_db(drop[..., : source.users], purpose_key(0, "select", n)))
        return cls(np.mean(gains, axis=0), powers_db, group)

    def noise_shape(self, shape: tuple[int, ...], group: int) -> tuple[int, ...]:
        return (math.prod(shape[:-2]) // group, group, *shape[-2:])

    def estimate(
        self, h: Complex[Array, "... B U"], noise: Complex[Array, "C G B U"], variance: Array
    ) -> Estimated:
        relative_db = 10 * jnp.log10(variance) - self.powers_db
        gains = 10 ** (jnp.interp(relative_db, VARIANCES_DB, self.gains_db) / 10)
        variances, size = variance / gains, noise.shape[1]
        if size > 1:
            mean = noise.mean(axis=1, keepdims=True)
            common = (1 + (self.group**2 - 1) / jnp.maximum(gains.mean(), 1) ** 2) ** -0.5
            own = jnp.sqrt((1 - common) * size / (size - 1)) * (noise - mean)
            noise = jnp.sqrt(common * size) * mean + own
        band, noise = (a.reshape(-1, *h.shape[-2:]) for a in (h, noise))
        known, error = subcarrier(band + jnp.sqrt(variances)[None, None] * noise, variances)
        return known.reshape(h.shape), jnp.broadcast_to(error, h[..., 0, :].shape)
