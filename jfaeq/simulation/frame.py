"""One frame of a sweep: one drop and one OFDM symbol, through every equalizer at every SNR.

Its stages are draw, receive, sense, design, detect and decode. Finished points are skipped, and
what does not depend on the SNR is done once. Axes: M equalizers, L links (one per MCS), S SNRs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Key

from jfaeq.channels.source import Source
from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Rows
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.link import modem
from jfaeq.link.constellation import VARIANCE_RANGE
from jfaeq.link.impairments import Impairments
from jfaeq.link.modem import Link, Transmission
from jfaeq.simulation import receiver
from jfaeq.simulation.equalizer import Equalizer
from jfaeq.simulation.receiver import Filtered, Known, Sensor
from jfaeq.simulation.skipping import map_active, when

Tally = dict[str, Array]  # what a frame adds to a `Point`, by the names of its fields


@dataclass(frozen=True)
class Setup:
    """All that is fixed when the frame is compiled."""

    source: Source
    subcarriers: int
    equalizers: list[Equalizer]
    links: list[Link]
    impairments: Impairments

    def __post_init__(self) -> None:
        for link in self.links:
            link.info_bits(self.subcarriers)
        if self.subcarriers % self.impairments.group:
            raise ValueError(
                f"groups of {self.impairments.group} do not fill {self.subcarriers} subcarriers; "
                "make --subcarriers a multiple of --group"
            )


class Drop(NamedTuple):
    h: Complex[Array, "W B U"]
    sent: list[Transmission]  # one per link
    noise: Complex[Array, "W B"]  # of power 1


class Received(NamedTuple):
    """K signals, of which each link's y at each SNR is a weighted sum.

    They are Hs and n, so that X is applied once for all SNRs; or every y, if y is quantized.
    """

    signals: Rows  # (W, 2K, B)
    weights: Float[Array, "S K L"]


def frame_keys(seed: Any, index: Any) -> Key[Array, " 4"]:
    """All of a frame's randomness: keys for its channel, its data, its noise and its pilots."""
    return jax.random.split(jax.random.fold_in(jax.random.key(seed), index), 4)


def run_frame(
    setup: Setup,
    keys: Key[Array, " 4"],
    stored: Complex[Array, "V B U"] | None,
    rhos: Float[Array, " S"],
    active: Bool[Array, "M L S"],
) -> Tally:
    """The (M, L, S) counts of every point; zero where not `active`."""
    drop = draw(setup, keys, stored)
    return detect(setup, drop, keys[3], rhos, active, partial(decode, setup.links, drop.sent))


def detect(
    setup: Setup,
    drop: Drop,
    pilot_key: Key[Array, ""],
    rhos: Float[Array, " S"],
    active: Bool[Array, "M L S"],
    finish: Callable[[SoftOutput, Bool[Array, "M L"]], Tally],
) -> Tally:
    """What `finish` makes of each SNR's (M, L, W, U) soft outputs, with the SNR as last axis."""
    received = receive(setup, drop, rhos, active.any(axis=(0, 1)))
    sensor = Sensor.of(setup.impairments, drop.h, pilot_key)
    ready = [
        when(wanted.any(), partial(design_once, equalizer, sensor.steady, received.signals))
        for equalizer, wanted in zip(setup.equalizers, active, strict=True)
    ]

    def at_snr(rho: Array, weights: Array, active: Array) -> Tally:
        known, total_rho = sensor.sense(setup.impairments, rho)
        stage = partial(equalize, known, total_rho, received.signals, weights)
        outputs = [
            when(wanted.any(), partial(stage, equalizer, filtered))
            for equalizer, filtered, wanted in zip(setup.equalizers, ready, active, strict=True)
        ]
        return finish(_stack(outputs), active)

    by_snr = jnp.moveaxis(active, -1, 0)
    tally = map_active(at_snr, by_snr.any(axis=(1, 2)), rhos, received.weights, by_snr)
    return {name: jnp.moveaxis(counts, 0, -1) for name, counts in tally.items()}


def draw(setup: Setup, keys: Key[Array, " 4"], stored: Complex[Array, "V B U"] | None) -> Drop:
    if stored is None:
        h = setup.source.generate(keys[0])
    else:  # a stored subcarrier stands for its neighbours
        h = stored[np.arange(setup.subcarriers) * len(stored) // setup.subcarriers]
    sent = [modem.transmit(keys[1], link, setup.subcarriers, h.shape[-1]) for link in setup.links]
    return Drop(h, sent, jax.random.normal(keys[2], h.shape[:2], h.dtype))


def receive(
    setup: Setup, drop: Drop, rhos: Float[Array, " S"], needed: Bool[Array, " S"]
) -> Received:
    impairments, links = setup.impairments, len(setup.links)
    symbols = jnp.stack([sent.symbols for sent in drop.sent], axis=1)
    clean = algebra.combine(algebra.to_rows(drop.h), symbols.conj())
    if not impairments.adc_bits and not impairments.y_format:
        own = jnp.broadcast_to(jnp.eye(links, dtype=rhos.dtype), (len(rhos), links, links))
        noise = jnp.broadcast_to(jnp.sqrt(rhos)[:, None, None], (len(rhos), 1, links))
        real, imag = jnp.split(clean, 2, axis=1)
        parts = [real, drop.noise.real[:, None], imag, drop.noise.imag[:, None]]
        return Received(jnp.concatenate(parts, axis=1), jnp.concatenate([own, noise], axis=1))
    antenna_power = algebra.squared(drop.h).mean(axis=0).sum(axis=-1)

    def sample(rho: Array) -> list[Array]:
        noise, power = jnp.sqrt(rho) * drop.noise, antenna_power + rho
        return [
            impairments.sample(signal + noise, power, modem.grid_unit(link))
            for signal, link in zip(
                algebra.to_matrix(clean).transpose(2, 0, 1), setup.links, strict=True
            )
        ]

    signals = jnp.moveaxis(jnp.concatenate(map_active(sample, needed, rhos)), 0, -1)
    picks = jnp.eye(links * len(rhos), dtype=rhos.dtype).reshape(-1, links, len(rhos))
    return Received(algebra.to_rows(signals), jnp.moveaxis(picks, -1, 0))


def design_once(equalizer: Equalizer, steady: Known | None, signals: Rows) -> Filtered | None:
    """As much of the design as serves every SNR."""
    if steady is None:
        return None
    if steady.mean is None and (pair := equalizer.split()):
        equalizer = pair[0]
    if not receiver.serves_every_snr(equalizer, steady):
        return None
    return receiver.design(equalizer, steady, signals)


def equalize(
    known: Known,
    rho: Float[Array, " G"],
    signals: Rows,
    weights: Float[Array, "K L"],
    equalizer: Equalizer,
    ready: Filtered | None,
) -> SoftOutput:
    """Design what is not `ready`, and detect."""
    if ready is None:
        filtered = receiver.design(equalizer, known, _mix(signals, weights), rho)
        return receiver.detect(equalizer, known, filtered, rho)
    mixed = jnp.sum(ready.signals[..., None] * weights[None, None], axis=-2)
    output = receiver.detect(equalizer, known, ready._replace(signals=mixed), rho)
    if pair := equalizer.split():
        rival = equalize(known, rho, signals, weights, pair[1], None)
        return jax.tree.map(partial(jnp.where, rival.variance < output.variance), rival, output)
    return output


def decode(
    links: list[Link], sent: list[Transmission], output: SoftOutput, active: Bool[Array, "M L"]
) -> Tally:
    """The (M, L) counts, from (M, L, W, U) estimates and variances."""
    tallies = [
        map_active(partial(_count, *pair), active[:, index], *(part[:, index] for part in output))
        for index, pair in enumerate(zip(links, sent, strict=True))
    ]
    return {name: counts.T for name, counts in _stack(tallies).items()}


def _mix(signals: Rows, weights: Float[Array, "K L"]) -> Rows:
    parts = signals.reshape(len(signals), 2, len(weights), 1, -1)
    y = sum(parts[:, :, k] * weights[None, None, k, :, None] for k in range(len(weights)))
    return jnp.reshape(y, (len(signals), -1, signals.shape[-1]))


def _count(
    link: Link, sent: Transmission, estimate: Complex[Array, "W U"], variance: Float[Array, "W U"]
) -> Tally:
    weakest_db = -10 * jnp.log10(jnp.clip(variance, *VARIANCE_RANGE)).mean(axis=0).max()
    return modem.receive(link, sent, estimate, variance)._asdict() | {"weakest_db": weakest_db}


def _stack(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)
