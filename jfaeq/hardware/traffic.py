"""What a receiver knows and hears on a few subcarriers of one frame: the stimulus of an export.

There are M groups of G subcarriers, each with N sample vectors.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int, Key

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix
from jfaeq.equalizers.fbs import Choice
from jfaeq.equalizers.groups import summarize
from jfaeq.link.impairments import Impairments
from jfaeq.link.modem import Link, grid_unit


class Knowledge(NamedTuple):
    h: Complex[np.ndarray, "M G B U"]  # as estimated and rounded
    rho: Float[np.ndarray, " G"]  # with the estimation error and the ADCs' distortion

    def typical_rho(self) -> float:
        """The median of what the matrices are designed for, with their groups' leakage."""
        leakage = summarize(jnp.asarray(self.h))[1] if len(self.rho) > 1 else 0
        return float(self.rho.mean() + np.median(leakage))

    def design(
        self, choose: Callable[[Channel, PerMatrix], Choice]
    ) -> tuple[Complex[np.ndarray, "M B U"], float]:
        """One matrix for each group, and the share of their users that a fallback served."""

        @jax.jit
        def run(h: Array, rho: Array) -> tuple[Array, Array | None]:
            basis, leakage = h[:, 0], jnp.zeros(len(h), rho.dtype)
            if len(rho) > 1:
                basis, leakage = summarize(h)
            x, fell_back = choose(algebra.prepare(basis), rho.mean() + leakage)
            return algebra.to_matrix(x), fell_back

        x, fell_back = run(self.h, self.rho)
        return np.asarray(x, complex), 0.0 if fell_back is None else float(fell_back.mean())


class Scene(NamedTuple):
    band: Complex[np.ndarray, "W B U"]
    chosen: Int[np.ndarray, "M G"]
    rho: float
    impairments: Impairments
    link: Link

    def sense(self, key: Key[Array, ""]) -> Knowledge:
        """The pilots' noise is that of the same frame in a simulation."""
        size = self.band.shape[1:]
        draw = jax.vmap(jax.vmap(lambda key: jax.random.normal(key, size, jnp.complex64)))

        @jax.jit
        def run(band: Array, key: Array) -> tuple[Array, Array]:
            prior = self.impairments.prior(band.reshape(-1, self.impairments.group, *size))
            noise = draw(jax.random.split(key, len(band))[self.chosen])
            return self.impairments.sense(band[self.chosen], jnp.float32(self.rho), prior, noise)

        return Knowledge(*map(np.asarray, run(self.band, key)))

    def hear(
        self, keys: Key[Array, " 2"], vectors: int
    ) -> tuple[Bool[np.ndarray, "M N G U Q"], Complex[np.ndarray, "M N G B"]]:
        """The bits that the users send, and y as it leaves the converters."""
        subcarriers, impairments = self.chosen.ravel(), self.impairments
        sent, y = self._transmit(keys, self.band[subcarriers], vectors)
        if impairments.adc_bits or impairments.y_format:
            power = jnp.asarray(np.mean(np.abs(self.band) ** 2, axis=0).sum(axis=-1) + self.rho)
            sample = jax.jit(lambda y: impairments.sample(y, power, grid_unit(self.link)))
            for n in range(vectors):  # an ADC hears the whole OFDM symbol, so fill the rest of it
                others = jax.random.split(jax.random.fold_in(keys[0], n))
                symbol = self._transmit(others, self.band, 1)[1][:, 0]
                symbol[subcarriers] = y[:, n]
                y[:, n] = np.asarray(sample(symbol))[subcarriers]
        sent, y = (a.reshape(*self.chosen.shape, *a.shape[1:]).swapaxes(1, 2) for a in (sent, y))
        return sent, y

    def _transmit(
        self, keys: Key[Array, " 2"], h: Complex[np.ndarray, "V B U"], vectors: int
    ) -> tuple[Bool[np.ndarray, "V K U Q"], Complex[np.ndarray, "V K B"]]:
        (subcarriers, antennas, users), link = h.shape, self.link
        shape = (subcarriers, vectors)
        sent = jax.random.bernoulli(keys[0], shape=(*shape, users, link.bits_per_symbol))
        noise = np.asarray(jax.random.normal(keys[1], (*shape, antennas), jnp.complex64))
        return np.asarray(sent), np.asarray(link.modulate(sent)) @ h.mT + self.rho**0.5 * noise
