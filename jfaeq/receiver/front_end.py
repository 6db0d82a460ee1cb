"""The channel as the receiver knows it. Simulation, training and export all get it from here.

Subcarriers come in groups of G, and each group shares one matrix X.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Key

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, nonzero, squared
from jfaeq.equalizers.batching import map_items
from jfaeq.receiver.impairments import Impairments
from jfaeq.receiver.pilots import Prior


class Known(NamedTuple):
    """All that an equalizer is told."""

    h: Complex[Array, "... G B U"] | None  # as estimated and rounded
    channel: Channel  # the same, prepared
    rho: Float[Array, "... G"]  # with the estimation error and the ADCs' distortion
    mean: Channel | None = None  # of each group, with a last batch axis of 1; None without groups
    leakage: PerMatrix | None = None  # the power that the mean leaves out

    @property
    def basis(self) -> tuple[Channel, PerMatrix]:
        """The channel and the ρ that each group's X is made for."""
        if self.mean is None or self.leakage is None:
            return self.channel, self.rho.mean()
        return self.mean, self.rho.mean() + self.leakage

    @property
    def each_rho(self) -> PerMatrix:
        """ρ for every matrix of `channel`."""
        return jnp.broadcast_to(self.rho, self.channel.scale.shape)


class FrontEnd(NamedTuple):
    """A receiver's impairments, and what it knows of a drop beforehand."""

    impairments: Impairments
    prior: Prior | None  # None without pilots: then the known channel is the same at every SNR

    @classmethod
    def of(cls, impairments: Impairments, h: Complex[Array, "... B U"]) -> "FrontEnd":
        return cls(impairments, impairments.prior(h.reshape(-1, impairments.group, *h.shape[-2:])))

    def sense(
        self,
        h: Complex[Array, "... G B U"],
        rho: Float[Array, ""],
        pilot_noise: Complex[Array, "... G B U"],
        prepare: Callable[[Array], Channel] = algebra.prepare,
    ) -> Known:
        """From the true channel and ρ, and noise of power 1 on the pilots."""
        h, total_rho = self.impairments.sense(h, rho, self.prior, pilot_noise)
        if self.impairments.group == 1:
            return Known(h, prepare(h), total_rho)
        mean, leakage = summarize(h[..., None, :, :, :])
        return Known(h, prepare(h), total_rho, prepare(mean), leakage)


def draw_pilot_noise(
    keys: Key[Array, "C G"], antennas: int, users: int
) -> Complex[Array, "C G B U"]:
    """Each subcarrier has a key of its own, so that any of them can be drawn alone."""
    # A loop, since XLA would not vectorize the generator across a transpose that follows.
    noise = map_items(
        lambda key: jax.random.normal(key, (antennas, users), jnp.complex64), keys.ravel()
    )
    return noise.reshape(*keys.shape, antennas, users)


def summarize(
    h: Complex[Array, "*batch G B U"],
) -> tuple[Complex[Array, "*batch B U"], Float[Array, "*batch"]]:
    """The channel to design a group's matrix for, and what to add to ρ.

    Each subcarrier keeps its own scaling, so a user's phase is free: turn every column to that of
    the centre subcarrier, and average. The group's mean squared error is then the mean channel's,
    plus the leakage of the deviations from it, which counts as white noise.
    """
    centre = h[..., h.shape[-3] // 2, None, :, :]
    overlap = jnp.sum(h.conj() * centre, axis=-2, keepdims=True)
    turn = jnp.where(overlap == 0, 1, overlap) / jnp.sqrt(nonzero(squared(overlap)))
    aligned = h * turn
    mean = aligned.mean(axis=-3, keepdims=True)
    return mean[..., 0, :, :], squared(aligned - mean).sum(axis=-1).mean(axis=(-2, -1))
