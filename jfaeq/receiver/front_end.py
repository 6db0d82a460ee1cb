"""The channel as the receiver knows it. Simulation, training and export all get it from here.

Subcarriers come in groups of G, and each group shares one matrix X.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Key

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix
from jfaeq.equalizers.batching import map_items
from jfaeq.receiver.groups import summarize, without_weak_modes
from jfaeq.receiver.impairments import Impairments
from jfaeq.receiver.pilots import Prior


class Known(NamedTuple):
    """All that an equalizer is told."""

    h: Complex[Array, "... G B U"] | None  # as estimated and rounded
    channel: Channel  # the same, prepared, with the interferers
    rho: Float[Array, "... G"]  # with the estimation error and the ADCs' distortion
    modes: Channel | None = None  # of each group, with a last batch axis of 1; None without groups
    leakage: PerMatrix | None = None  # the power that the modes leave out

    def basis(self, weakest_mode: float = 0.0) -> tuple[Channel, PerMatrix]:
        """The channel and the ρ that each group's X is made for. Weaker modes count as noise."""
        if self.modes is None or self.leakage is None:
            return self.channel, self.rho.mean()
        modes, rho, means = self.modes, self.rho.mean() + self.leakage, self.channel.gram.shape[-1]
        if not weakest_mode or modes.gram.shape[-1] == means:
            return modes, rho
        modes, lost = without_weak_modes(modes, means, weakest_mode)
        return modes, rho + lost

    @property
    def each_rho(self) -> PerMatrix:
        """ρ for every matrix of `channel`."""
        return jnp.broadcast_to(self.rho, self.channel.scale.shape)


class FrontEnd(NamedTuple):
    """A receiver's impairments, and what it knows of a drop beforehand."""

    impairments: Impairments
    prior: Prior | None  # None without pilots: then the known channel is the same at every SNR

    @classmethod
    def of(cls, impairments: Impairments, drop: Complex[Array, "... B N"]) -> "FrontEnd":
        h, _ = impairments.split(drop)
        return cls(impairments, impairments.prior(h.reshape(-1, impairments.group, *h.shape[-2:])))

    def sense(
        self,
        drop: Complex[Array, "... G B N"],
        rho: Float[Array, ""],
        pilot_noise: Complex[Array, "... G B U"],
        prepare: Callable[[Array, int], Channel] = algebra.prepare,
    ) -> Known:
        """From the true channels and ρ, and noise of power 1 on the pilots."""
        impairments, users = self.impairments, pilot_noise.shape[-1]
        h, j = impairments.split(drop)
        h, total_rho = impairments.sense(h, rho, self.prior, pilot_noise)
        heard = jnp.concatenate([h, j], axis=-1) if impairments.interferers else h
        known = Known(h, prepare(heard, users), total_rho)
        if impairments.group == 1:
            return known
        modes, leakage = summarize(heard[..., None, :, :, :], impairments.group_modes)
        return known._replace(modes=prepare(modes, users), leakage=leakage)


def draw_pilot_noise(
    keys: Key[Array, "C G"], antennas: int, users: int
) -> Complex[Array, "C G B U"]:
    """Each subcarrier has a key of its own, so that any of them can be drawn alone."""
    # A loop, since XLA would not vectorize the generator across a transpose that follows.
    noise = map_items(
        lambda key: jax.random.normal(key, (antennas, users), jnp.complex64), keys.ravel()
    )
    return noise.reshape(*keys.shape, antennas, users)


def jamming(noise_key: Key[Array, ""], shape: tuple[int, ...]) -> Complex[Array, "..."]:
    """Interferers send Gaussian symbols of energy 1."""
    return jax.random.normal(jax.random.fold_in(noise_key, 1), shape, jnp.complex64)
