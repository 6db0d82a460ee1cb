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
from jaxtyping import Array, Bool, Complex, Float, Key

from jfaeq.channels.source import Source
from jfaeq.equalizers import algebra
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.link import modem
from jfaeq.link.constellation import VARIANCE_RANGE
from jfaeq.link.impairments import Impairments
from jfaeq.link.modem import Link, Transmission
from jfaeq.simulation import receiver
from jfaeq.simulation.equalizer import Equalizer
from jfaeq.simulation.receiver import Received
from jfaeq.simulation.sensing import Sensor
from jfaeq.simulation.skipping import map_active, map_active_blocks

MOST_HELD = 2**25  # numbers in the samples and soft outputs of the SNRs that go together
NEGLIGIBLE_VARIANCE = 1e-4  # no constellation has errors there, so its truth does not matter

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
    sensor = Sensor.of(setup.impairments, drop.h)

    def at_snrs(rhos: Array, active: Array) -> Tally:
        needed = active.any(axis=(1, 2))
        received = receive(setup, drop, rhos, needed)
        found = receiver.equalize(setup.equalizers, sensor, drop.h, pilot_key, received, active)
        fallback = found.fallback[..., None].repeat(len(setup.links), axis=-1)
        return map_active(finish, needed, found.output, active) | {"fallback_sum": fallback}

    tally = map_active_blocks(
        at_snrs, _snrs_at_once(setup, drop), rhos, jnp.moveaxis(active, -1, 0)
    )
    return {name: jnp.moveaxis(counts, 0, -1) for name, counts in tally.items()}


def draw(setup: Setup, keys: Key[Array, " 4"], stored: Complex[Array, "V B U"] | None) -> Drop:
    if stored is None:
        h = setup.source.generate(keys[0])
    else:
        h = stored[setup.source.stretch(setup.subcarriers, setup.impairments.group)]
    sent = [modem.transmit(keys[1], link, setup.subcarriers, h.shape[-1]) for link in setup.links]
    return Drop(h, sent, jax.random.normal(keys[2], h.shape[:2], h.dtype))


def receive(
    setup: Setup, drop: Drop, rhos: Float[Array, " S"], needed: Bool[Array, " S"]
) -> Received:
    impairments, links = setup.impairments, len(setup.links)
    symbols = jnp.stack([sent.symbols for sent in drop.sent], axis=1)
    rows = algebra.to_rows(drop.h)
    clean = algebra.combine(rows, symbols.conj())
    if not impairments.quantizes_y:
        real, imag = jnp.split(clean, 2, axis=1)
        parts = [real, drop.noise.real[:, None], imag, drop.noise.imag[:, None]]
        return Received(jnp.concatenate(parts, axis=1), rhos, links, is_sampled=False)
    antenna_power = (rows * rows).sum(axis=1).mean(axis=0)
    # Each antenna's band lies in one piece, for the ADCs' transforms.
    bands, noise = algebra.to_matrix(clean).T, drop.noise.T

    def sample(rho: Array) -> list[Array]:
        power = antenna_power + rho
        return [
            impairments.sample((band + jnp.sqrt(rho) * noise).T, power, modem.grid_unit(link))
            for band, link in zip(bands, setup.links, strict=True)
        ]

    signals = jnp.stack(map_active(sample, needed, rhos), axis=1).reshape(-1, *drop.noise.shape)
    return Received(algebra.to_rows(jnp.moveaxis(signals, 0, -1)), rhos, links, is_sampled=True)


def decode(
    links: list[Link], sent: list[Transmission], output: SoftOutput, active: Bool[Array, "M L"]
) -> Tally:
    """The (M, L) counts, from (M, L, W, U) estimates and variances."""
    tallies = [
        map_active(partial(_count, *pair), active[:, index], *(part[:, index] for part in output))
        for index, pair in enumerate(zip(links, sent, strict=True))
    ]
    return {name: counts.T for name, counts in _stack(tallies).items()}


def _snrs_at_once(setup: Setup, drop: Drop) -> int:
    subcarriers, antennas, users = drop.h.shape
    samples = 4 * antennas if setup.impairments.quantizes_y else 0
    held = subcarriers * len(setup.links) * (3 * users * len(setup.equalizers) + samples)
    return max(1, MOST_HELD // held)


def _count(
    link: Link, sent: Transmission, estimate: Complex[Array, "W U"], variance: Float[Array, "W U"]
) -> Tally:
    weakest_db = -10 * jnp.log10(jnp.clip(variance, *VARIANCE_RANGE)).mean(axis=0).max()
    error = algebra.squared(estimate - sent.symbols)
    ratio = (error + NEGLIGIBLE_VARIANCE) / (jnp.maximum(variance, 0) + NEGLIGIBLE_VARIANCE)
    counts = modem.receive(link, sent, estimate, variance)._asdict()
    return counts | {"weakest_db": weakest_db, "variance_ratio_sum": ratio.mean()}


def _stack(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)
