"""The channel as the receiver knows it, for C groups of G subcarriers that each share a matrix."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Key

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, Rows
from jfaeq.equalizers.batching import map_items
from jfaeq.equalizers.groups import summarize
from jfaeq.equalizers.products import with_correlator
from jfaeq.link.impairments import Impairments
from jfaeq.link.pilots import Prior


class Known(NamedTuple):
    """What all equalizers need of the channel."""

    channel: Channel  # (C, G)
    mean: Channel | None  # (C, 1): what a group's matrix is designed for; None without groups
    leakage: Float[Array, "C 1"]  # and what that leaves out, which adds to ρ


class Sensor(NamedTuple):
    """A receiver's impairments, and what it knows of a drop beforehand."""

    impairments: Impairments
    prior: Prior | None

    @classmethod
    def of(cls, impairments: Impairments, h: Complex[Array, "W B U"]) -> "Sensor":
        return cls(impairments, impairments.prior(h.reshape(-1, impairments.group, *h.shape[1:])))

    def pilot_noise(self, keys: Key[Array, "C G"], h: Rows) -> Rows:
        shape, dtype = (h.shape[-1], h.shape[-2] // 2), jnp.result_type(h, 1j)
        # A loop, since XLA would not vectorize the generator across the transpose that follows.
        noise = map_items(lambda key: jax.random.normal(key, shape, dtype), keys.ravel())
        return algebra.to_rows(noise).reshape(h.shape)

    def sense(
        self, h: Rows, rho: Float[Array, ""], pilot_noise: Rows
    ) -> tuple[Known, Float[Array, " G"]]:
        """The view at one SNR, and ρ with all that the receiver cannot model added."""
        impairments, prior = self
        estimate, total_rho = impairments.sense(
            algebra.to_matrix(h), rho, prior, algebra.to_matrix(pilot_noise)
        )
        if impairments.h_format or (prior and impairments.group > 1):
            h = algebra.to_rows(estimate)
        elif prior:  # the same, without the way through complex numbers
            of_channel, of_noise, _ = impairments.user_scales(rho, prior)
            h = algebra.scale_columns(h, of_channel[None, None])
            h += algebra.scale_columns(pilot_noise, of_noise[None, None])
        channel = with_correlator(algebra.prepare_rows(h))
        if impairments.group == 1:
            return Known(channel, None, jnp.zeros_like(channel.scale)), total_rho
        mean, leakage = summarize(estimate[:, None])
        return Known(
            channel, with_correlator(algebra.prepare_rows(algebra.to_rows(mean))), leakage
        ), total_rho
