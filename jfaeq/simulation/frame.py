"""One frame of a sweep: one drop and one OFDM symbol, through every equalizer at every SNR.

Its stages are draw, hear, estimate, detect, calibrate and decode. Finished points are skipped, and
what does not depend on the SNR is done once. Axes: M equalizers, L links (one per MCS), S SNRs, and
T OFDM symbols: that of the data, and then the references, if there are any.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Integer

from jfaeq.channels.motion import Aged
from jfaeq.equalizers import algebra
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.keys import FrameKeys
from jfaeq.link import modem
from jfaeq.link.constellation import VARIANCE_RANGE, points
from jfaeq.link.modem import Link, Transmission
from jfaeq.receiver.front_end import FrontEnd, jamming
from jfaeq.receiver.references import calibrated, reference_count
from jfaeq.simulation.detection import Detected, Received, detect
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.masked_loops import map_active, map_active_blocks
from jfaeq.simulation.ports import Sounding, detect_at_ports

MOST_HELD = 2**25  # numbers in the samples and soft outputs of the SNRs that go together
NEGLIGIBLE_VARIANCE = 1e-4  # no constellation has errors there, so its truth does not matter

Tally = dict[str, Array]  # what a frame adds to a `Point`, by the names of its fields
Stored = tuple[Aged, Aged | None] | None  # a file's drop, now and for the first stages
Symbol = Integer[Array, ""]  # which of its matrices' OFDM symbols a frame is
Active = Bool[Array, "M L S"]  # the points that a frame serves


class Drop(NamedTuple):
    """All that is random in a frame."""

    h: Aged  # (W, B, N): the users' columns, and then the interferers'
    sent: list[Transmission]  # one per link
    references: Complex[Array, "L R W U"]
    noise: Complex[Array, "T W B"]  # of power 1
    jamming: Complex[Array, "T W K"]  # what the interferers send
    present: Sounding
    earlier: Sounding | None  # when the first stages were made


def draw(
    experiment: Experiment,
    front_end: FrontEnd,
    keys: FrameKeys,
    own: Aged,
    symbol: Symbol,
    earlier: Aged | None = None,
) -> Drop:
    """`own` and `earlier` are the channel before it is stretched over the frame."""
    h = front_end.frame(own)
    source, links, width, dtype = experiment.source, experiment.links, len(h.now), h.now.dtype
    sent = [modem.transmit(keys.data, link, width, source.users) for link in links]
    count = reference_count(width) if experiment.has_references else 0
    key, shape = jax.random.fold_in(keys.noise, 2), (count, width, source.users)
    references = [jax.random.choice(key, points(link.modulation), shape) for link in links]
    noise = jax.random.normal(keys.noise, (1 + count, width, source.antennas), dtype)
    jammed = jamming(keys.noise, (1 + count, width, source.interferers))
    present = Sounding(own, front_end.pilot_noise(keys.pilots, own, symbol))
    before = earlier and Sounding.earlier(front_end, keys.pilots, earlier)
    return Drop(h, sent, jnp.stack(references).astype(dtype), noise, jammed, present, before)


def run_receiver(
    experiment: Experiment,
    front_end: FrontEnd,
    drop: Drop,
    rhos: Float[Array, " S"],
    active: Active,
    finish: Callable[[SoftOutput, Bool[Array, "M L"]], Tally],
) -> Tally:
    """What `finish` makes of each SNR's (M, L, W, U) soft outputs, with the SNR as third axis."""

    def at_snrs(rhos: Array, active: Array) -> Tally:
        needed = active.any(axis=(1, 2))
        received = hear(experiment, drop, rhos, needed)
        output, fallback = _detect_each(experiment, front_end, drop, received, active)
        if experiment.has_references:
            output = map_active(partial(calibrate, drop.references), needed, output)
        fallback = fallback[..., None].repeat(len(experiment.links), axis=-1)
        return map_active(finish, needed, output, active) | {"fallback_sum": fallback}

    # With pilots, each SNR has its own estimate.
    most = 1 if drop.present.noise else _snrs_at_once(experiment, drop)
    tally = map_active_blocks(at_snrs, most, rhos, jnp.moveaxis(active, -1, 0))
    return {name: jnp.moveaxis(counts, 0, 2) for name, counts in tally.items()}


def hear(
    experiment: Experiment, drop: Drop, rhos: Float[Array, " S"], needed: Bool[Array, " S"]
) -> Received:
    impairments, links = experiment.impairments, len(experiment.links)
    data = jnp.stack([sent.symbols for sent in drop.sent])[:, None]
    symbols = jnp.concatenate([data, drop.references], axis=1)
    h = impairments.join(*impairments.split(drop.h.now))
    if impairments.interferers:
        symbols = jnp.concatenate([symbols, drop.jamming[None].repeat(links, axis=0)], axis=-1)
    rows, symbols = algebra.to_rows(h), symbols.reshape(-1, *symbols.shape[2:]).swapaxes(0, 1)
    clean = algebra.combine(rows, symbols.conj())
    if not _is_sampled(experiment):
        (real, imag), noise = jnp.split(clean, 2, axis=1), drop.noise[0, :, None]
        parts = [real, noise.real, imag, noise.imag]
        return Received(jnp.concatenate(parts, axis=1), rhos, links, is_sampled=False)
    antenna_power = (rows * rows).sum(axis=1).mean(axis=0)
    # Each antenna's band lies in one piece, for the ADCs' transforms.
    noise = drop.noise.mT
    bands = algebra.to_matrix(clean).T.reshape(links, *noise.shape)

    def sample(rho: Array) -> list[Array]:
        convert = jax.vmap(impairments.sample, (0, None, None))
        return [
            convert((band + jnp.sqrt(rho) * noise).mT, antenna_power + rho, modem.grid_unit(link))
            for band, link in zip(bands, experiment.links, strict=True)
        ]

    signals = jnp.stack(map_active(sample, needed, rhos), axis=1).reshape(-1, *h.shape[:2])
    signals = algebra.to_rows(jnp.moveaxis(signals, 0, -1))
    return Received(signals, rhos, links * len(noise), is_sampled=True)


def calibrate(references: Complex[Array, "L R W U"], output: SoftOutput) -> SoftOutput:
    """From the (M, L·T, W, U) outputs to the (M, L, W, U) ones of the data."""
    parts = [part.reshape(len(part), len(references), -1, *part.shape[2:]) for part in output]
    data, heard = (SoftOutput(*(part[:, :, at] for part in parts)) for at in (0, slice(1, None)))
    return jax.vmap(jax.vmap(calibrated), (0, 0, None))(data, heard, references)


def decode(
    links: list[Link], sent: list[Transmission], output: SoftOutput, active: Bool[Array, "M L"]
) -> Tally:
    """The (M, L) counts, from (M, L, W, U) estimates and variances."""
    tallies = [
        map_active(partial(_count, *pair), active[:, index], *(part[:, index] for part in output))
        for index, pair in enumerate(zip(links, sent, strict=True))
    ]
    return jax.tree.map(lambda *counts: jnp.stack(counts, axis=1), *tallies)


def _detect_each(
    experiment: Experiment,
    front_end: FrontEnd,
    drop: Drop,
    received: Received,
    active: Bool[Array, "S M L"],
) -> Detected:
    """The receivers of one stage, and those of two."""
    is_first, parts = np.array([bool(e.first_stage) for e in experiment.equalizers]), []
    if single := [equalizer for equalizer in experiment.equalizers if not equalizer.first_stage]:
        known = drop.present.estimate(front_end, received.rhos[0])
        parts.append(detect(single, front_end, known, received, active[:, ~is_first]))
    if drop.earlier is None:
        return parts[0]
    soundings = drop.earlier, drop.present
    parts.append(detect_at_ports(experiment, front_end, *soundings, received, active[:, is_first]))
    order = np.argsort(np.argsort(is_first, stable=True))
    return jax.tree.map(lambda *own: jnp.concatenate(own, axis=1)[:, order], *parts)


def _is_sampled(experiment: Experiment) -> bool:
    """Whether each SNR needs a y of its own."""
    return experiment.impairments.alters_y or experiment.has_references


def _snrs_at_once(experiment: Experiment, drop: Drop) -> int:
    (symbols, subcarriers, antennas), users = drop.noise.shape, experiment.source.users
    each = 3 * users * len(experiment.equalizers) + 4 * antennas * _is_sampled(experiment)
    return max(1, MOST_HELD // (symbols * subcarriers * len(experiment.links) * each))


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
