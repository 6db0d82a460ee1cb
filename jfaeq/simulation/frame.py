"""One frame of a sweep: one drop and one OFDM symbol, through every equalizer at every SNR.

Its stages are draw, hear, detect and decode. Finished points are skipped, and what does not depend
on the SNR is done once. Axes: M equalizers, L links (one per MCS), S SNRs.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float, Key

from jfaeq.equalizers import algebra
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.keys import FrameKeys
from jfaeq.link import modem
from jfaeq.link.constellation import VARIANCE_RANGE
from jfaeq.link.modem import Link, Transmission
from jfaeq.receiver.front_end import FrontEnd, jamming
from jfaeq.simulation.detection import Received, detect
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.masked_loops import map_active, map_active_blocks

MOST_HELD = 2**25  # numbers in the samples and soft outputs of the SNRs that go together
NEGLIGIBLE_VARIANCE = 1e-4  # no constellation has errors there, so its truth does not matter

Tally = dict[str, Array]  # what a frame adds to a `Point`, by the names of its fields
Stored = Complex[Array, "V B N"] | None  # a file's drop; None where the frame draws its own
Active = Bool[Array, "M L S"]  # the points that a frame serves


class Drop(NamedTuple):
    """All that is random in a frame."""

    h: Complex[Array, "W B N"]  # the users' columns, and then the interferers'
    sent: list[Transmission]  # one per link
    noise: Complex[Array, "W B"]  # of power 1
    pilot_key: Key[Array, ""]
    jamming: Complex[Array, "W K"]  # what the interferers send


def draw(experiment: Experiment, keys: FrameKeys, h: Complex[Array, "W B N"]) -> Drop:
    source = experiment.source
    sent = [modem.transmit(keys.data, link, len(h), source.users) for link in experiment.links]
    noise = jax.random.normal(keys.noise, h.shape[:2], h.dtype)
    return Drop(h, sent, noise, keys.pilots, jamming(keys.noise, (len(h), source.interferers)))


def run_receiver(
    experiment: Experiment,
    drop: Drop,
    rhos: Float[Array, " S"],
    active: Active,
    finish: Callable[[SoftOutput, Bool[Array, "M L"]], Tally],
) -> Tally:
    """What `finish` makes of each SNR's (M, L, W, U) soft outputs, with the SNR as third axis."""
    front_end = FrontEnd.of(experiment.impairments, drop.h)

    def at_snrs(rhos: Array, active: Array) -> Tally:
        needed = active.any(axis=(1, 2))
        received = hear(experiment, drop, rhos, needed)
        output, fallback = detect(
            experiment.equalizers, front_end, drop.h, drop.pilot_key, received, active
        )
        fallback = fallback[..., None].repeat(len(experiment.links), axis=-1)
        return map_active(finish, needed, output, active) | {"fallback_sum": fallback}

    most = _snrs_at_once(experiment, drop)
    tally = map_active_blocks(at_snrs, most, rhos, jnp.moveaxis(active, -1, 0))
    return {name: jnp.moveaxis(counts, 0, 2) for name, counts in tally.items()}


def hear(
    experiment: Experiment, drop: Drop, rhos: Float[Array, " S"], needed: Bool[Array, " S"]
) -> Received:
    impairments, links = experiment.impairments, len(experiment.links)
    symbols = jnp.stack([sent.symbols for sent in drop.sent], axis=1)
    h, j = impairments.split(drop.h)
    if impairments.interferers:
        h = jnp.concatenate([h, j], axis=-1)
        symbols = jnp.concatenate([symbols, drop.jamming[:, None].repeat(links, axis=1)], axis=-1)
    rows = algebra.to_rows(h)
    clean = algebra.combine(rows, symbols.conj())
    if not impairments.alters_y:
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
            for band, link in zip(bands, experiment.links, strict=True)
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
    return jax.tree.map(lambda *counts: jnp.stack(counts, axis=1), *tallies)


def _snrs_at_once(experiment: Experiment, drop: Drop) -> int:
    (subcarriers, antennas, _), users = drop.h.shape, experiment.source.users
    samples = 4 * antennas if experiment.impairments.alters_y else 0
    held = subcarriers * len(experiment.links) * (3 * users * len(experiment.equalizers) + samples)
    return max(1, MOST_HELD // held)


def _count(
    link: Link, sent: Transmission, estimate: Complex[Array, "W U"], variance: Float[Array, "W U"]
) -> Tally:
    log_variance = jnp.log10(jnp.clip(variance, *VARIANCE_RANGE)).mean(axis=0)
    error = algebra.squared(estimate - sent.symbols)
    ratio = (error + NEGLIGIBLE_VARIANCE) / (jnp.maximum(variance, 0) + NEGLIGIBLE_VARIANCE)
    counts = modem.receive(link, sent, estimate, variance)._asdict()
    return counts | {
        "weakest_db": -10 * log_variance.max(),
        "user_sinr_db": -10 * log_variance,
        "variance_ratio_sum": ratio.mean(),
    }
