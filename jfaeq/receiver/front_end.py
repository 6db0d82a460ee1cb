"""The channel as the receiver knows it. Simulation, training and export all get it from here.

Subcarriers come in groups of G, and each group shares one matrix X.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int, Key

from jfaeq.channels.ageing import lasting
from jfaeq.channels.motion import SLOT, Aged
from jfaeq.channels.separability import spread
from jfaeq.channels.source import Source
from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix
from jfaeq.fingerprints import fingerprint
from jfaeq.keys import purpose_key
from jfaeq.receiver import estimators
from jfaeq.receiver.groups import summarize, without_weak_modes
from jfaeq.receiver.impairments import Impairments, fixed_point
from jfaeq.receiver.pilots import Pilots, StandIn

DRIFT_DROPS, DRIFT_SUBCARRIERS = 16, 4  # on which the receiver learns how fast its channel ages


class Estimate(NamedTuple):
    drop: Aged  # the users' channels as estimated, and the interferers' as they are
    error: Float[Array, "..."] | None = None  # the variance of an entry's, summed over the users

    def take(self, index: Any) -> "Estimate":
        return jax.tree.map(lambda values: values[index], self)


class Known(NamedTuple):
    """All that an equalizer is told."""

    h: Complex[Array, "... G B U"] | None  # as estimated and rounded, in the current slot
    channel: Channel  # the same, prepared, with the interferers
    rho: Float[Array, "... G"]  # with the estimation error and the ADCs' distortion
    # Of each group at time 0, with a last batch axis of 1; None without groups and ageing
    modes: Channel | None = None
    leakage: PerMatrix | None = None  # the power that they leave out, over the group and over time

    def basis(self, weakest_mode: float = 0.0) -> tuple[Channel, PerMatrix]:
        """The channel and the ρ that each group's X is made for. Weaker modes count as noise."""
        if self.modes is None or self.leakage is None:
            return self.channel, self.each_rho
        modes, means = self.modes, self.channel.gram.shape[-1]
        rho = self.each_rho.mean(axis=-1, keepdims=True) + self.leakage
        if not weakest_mode or modes.gram.shape[-1] == means:
            return modes, rho
        modes, lost = without_weak_modes(modes, means, weakest_mode)
        return modes, rho + lost

    @property
    def each_rho(self) -> PerMatrix:
        """ρ for every matrix of `channel`."""
        return jnp.broadcast_to(self.rho, self.channel.scale.shape)


class FrontEnd(NamedTuple):
    """A receiver's impairments, and what it has learnt of its channel in the long run."""

    impairments: Impairments
    pilots: Pilots | StandIn | None = None  # without, the known channel is the same at every SNR
    drift: float = 0.0  # the mean power that ageing turns away from the columns' directions
    stretch: Int[np.ndarray, " W"] | None = None  # a stored drop's subcarriers, in a frame

    @classmethod
    def of(cls, impairments: Impairments, source: Source, width: int) -> "FrontEnd":
        """For whole drops, in frames of that many subcarriers."""
        stretch = None if source.draw else source.stretch(width, impairments.group)
        estimator = impairments.chosen_estimator
        pilots = Pilots.of(estimator, source, stretch) if impairments.has_pilots else None
        return cls(impairments, pilots, _drift(impairments, source), stretch)

    @classmethod
    def of_parts(cls, impairments: Impairments, source: Source) -> "FrontEnd":
        """For a few subcarriers of each drop."""
        estimator, group = impairments.chosen_estimator, impairments.group
        pilots = StandIn.of(estimator, source, group) if impairments.has_pilots else None
        return cls(impairments, pilots, _drift(impairments, source))

    def frame(self, drop: Aged) -> Aged:
        return drop if self.stretch is None else drop.take(self.stretch)

    def pilot_noise(self, key: Key[Array, ""], drop: Aged, symbol: Any = SLOT) -> Aged | None:
        """Of power 1. Every slot has pilots of its own."""
        if self.pilots is None:
            return None
        shape = (*drop.first.shape[:-1], self._users(drop))
        shape = self.pilots.noise_shape(shape, self.impairments.group)

        def draw(slot: Any) -> Array:  # flat, since XLA then compiles it several times faster
            slot_key = jax.random.fold_in(key, slot)
            return jax.random.normal(slot_key, (math.prod(shape),), jnp.complex64).reshape(shape)

        return Aged(draw(0), None if drop.later is None else draw(symbol // SLOT))

    def estimate(self, drop: Aged, noise: Aged, rho: Float[Array, ""]) -> Estimate:
        """The frame's channel, from the pilots on the drop's own subcarriers."""
        impairments, pilots = self.impairments, self.pilots
        assert pilots is not None
        users = self._users(drop)
        variance = impairments.pilot_variance(rho, users)
        first, error = pilots.estimate(drop.first[..., :users], noise.first, variance)
        known = Aged(first)
        if drop.later is not None:
            later, error = pilots.estimate(drop.later[..., :users], noise.later, variance)
            known = Aged(first, later)
        others = self.frame(drop.map(lambda columns: columns[..., users:]))
        return Estimate(known.map(impairments.join, others), error.sum(axis=-1))

    def total_rho(self, rho: Float[Array, ""], estimate: Estimate) -> Float[Array, "... G"]:
        """ρ, with all that the receiver cannot model."""
        noise, error = self.impairments.noise(rho, self._users(estimate.drop)), estimate.error
        return jnp.full(self.impairments.group, noise) if error is None else noise + error

    def know(
        self,
        estimate: Estimate,
        rho: Float[Array, ""],
        prepare: Callable[[Array, int], Channel] = algebra.prepare,
    ) -> Known:
        """From the estimates of groups, (..., G, B, N)."""
        impairments, users = self.impairments, self._users(estimate.drop)

        def heard(columns: Array) -> Array:
            h, j = impairments.split(columns)
            h = fixed_point(h, *impairments.h_format) if impairments.h_format else h
            return impairments.join(h, j)

        drop = estimate.drop.map(heard)
        now = prepare(drop.now, users) if drop.later is None else algebra.as_it_is(drop.now, users)
        known = Known(drop.now[..., :users], now, self.total_rho(rho, estimate))
        if impairments.group > 1:
            modes, leakage = summarize(drop.first[..., None, :, :, :], impairments.group_modes)
        elif drop.later is not None:
            modes, leakage = drop.first, jnp.zeros(drop.first.shape[:-2], known.rho.dtype)
        else:
            return known
        return known._replace(modes=prepare(modes, users), leakage=leakage + self.drift)

    def sense(
        self, drop: Aged, rho: Float[Array, ""], key: Key[Array, ""], symbol: Any = SLOT
    ) -> Estimate:
        """`estimate` for one SNR, or the drop itself if there are no pilots."""
        noise = self.pilot_noise(key, drop, symbol)
        return Estimate(self.frame(drop)) if noise is None else self.estimate(drop, noise, rho)

    def _users(self, drop: Aged) -> int:
        return drop.first.shape[-1] - self.impairments.interferers


def as_heard(source: Source, impairments: Impairments, symbols: int, speed_kmh: Any) -> Source:
    """The channel of this receiver, whose matrices serve that many symbols."""
    source = lasting(source, symbols, speed_kmh).with_interferers(impairments.interferers)
    return source.with_powers(impairments.powers_db)


def describe(impairments: Impairments, source: Source) -> dict[str, Any]:
    """Their stored form. A user's estimator is tried here, and its name gets its fingerprint."""
    stored = impairments.to_dict()
    if impairments.has_pilots and callable(own := impairments.estimator):
        band = jnp.ones((source.band, source.antennas, source.users), jnp.complex64)
        digest = fingerprint(lambda *given: estimators.estimate(own, *given), band, jnp.float32(1))
        stored["estimator"] += f"#{digest}"
    return stored


def drift_of(impairments: Impairments, drops: Sequence[Aged]) -> float:
    """The mean power that has turned away from the columns' first directions, at one antenna."""
    first, later = (
        np.dstack(impairments.split(np.concatenate(h))) for h in zip(*drops, strict=True)
    )
    direction = first / (np.linalg.norm(first, axis=1, keepdims=True) + 1e-30)
    along = abs(np.sum(direction.conj() * later, axis=1)) ** 2
    turned = np.sum(abs(later) ** 2, axis=1) - along
    return max(float(turned.sum(axis=-1).mean(dtype=float)), 0.0) / first.shape[1]


def _drift(impairments: Impairments, source: Source) -> float:
    if not source.symbol_s:
        return 0.0
    source = source.thinned(1, DRIFT_SUBCARRIERS) or source
    few = np.array(spread(source.subcarriers, DRIFT_SUBCARRIERS))
    drops = (source.of_frame(0, n, purpose_key(0, "select drops", n)) for n in range(DRIFT_DROPS))
    return drift_of(impairments, [drop.map(np.asarray).take(few) for drop in drops])


def jamming(noise_key: Key[Array, ""], shape: tuple[int, ...]) -> Complex[Array, "..."]:
    """Interferers send Gaussian symbols of energy 1."""
    return jax.random.normal(jax.random.fold_in(noise_key, 1), shape, jnp.complex64)
