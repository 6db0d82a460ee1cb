"""The receiver of two stages. Behind its first stage, it is L-MMSE on P antennas with white noise.

So the channel, the signals and the pilots are taken to an orthonormal basis of the beams, and go
through `detect` as they would on the antennas.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, PRNGKeyArray

from jfaeq.channels.motion import Aged
from jfaeq.channels.separability import spread
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.beams import SUBCARRIERS, Band, Ports, at_ports
from jfaeq.methods.builtin import LMMSE, BuiltIn
from jfaeq.receiver.front_end import Estimate, FrontEnd
from jfaeq.simulation.detection import Detected, Received, detect
from jfaeq.simulation.experiment import Beams, Experiment
from jfaeq.simulation.masked_loops import map_active, when


class Sounding(NamedTuple):
    """A drop on its own subcarriers, and the noise of its pilots, if there are any."""

    h: Aged
    noise: Aged | None

    @classmethod
    def earlier(cls, front_end: FrontEnd, key: PRNGKeyArray, h: Aged) -> "Sounding":
        """That of a first stage, from the key of the frame's pilots."""
        return cls(h, _ungrouped(front_end).pilot_noise(jax.random.fold_in(key, 2**29), h))

    def estimate(self, front_end: FrontEnd, rho: Array) -> Estimate:
        if self.noise is None:
            return Estimate(front_end.frame(self.h))
        return front_end.estimate(self.h, self.noise, rho)

    def band(self, front_end: FrontEnd, beams: Beams, rho: Array) -> tuple[Band, PerMatrix]:
        """Only the pilots' errors depend on the SNR. Without pilots, one first stage serves all."""
        estimate = self.estimate(front_end := _ungrouped(front_end), rho)
        few = estimate.take(np.array(spread(len(estimate.drop.first), SUBCARRIERS)))
        known = front_end.know(few, jnp.zeros_like(rho))
        return Band.of(known.channel, beams.ports, beams.source.array), known.each_rho


def _ungrouped(front_end: FrontEnd) -> FrontEnd:
    """For the first stage, which sees single subcarriers."""
    return front_end._replace(impairments=replace(front_end.impairments, group=1, modes=None))


def at_the_ports(front_end: FrontEnd, beams: Beams) -> FrontEnd:
    """They take in what leaves a column's direction, so each has more of it than an antenna."""
    return front_end._replace(drift=front_end.drift * beams.source.antennas / beams.ports)


def detect_at_ports(
    experiment: Experiment,
    front_end: FrontEnd,
    earlier: Sounding,
    present: Sounding,
    received: Received,
    active: Bool[Array, "S M links"],
) -> Detected:
    """`detect`, for the experiment's M first stages."""
    beams = experiment.beams
    assert beams
    band, rho = earlier.band(front_end, beams, received.rhos[0])
    needed = active.any(axis=(0, 2))
    stages = [
        when(is_needed, partial(equalizer.first_stage, band, rho))
        for equalizer, is_needed in zip(experiment.first_stages, needed, strict=True)
    ]
    behind = at_the_ports(front_end, beams)

    def through(x: Rows, active: Bool[Array, "S links"]) -> Any:
        ports = Ports.of(x)
        known = jax.tree.map(ports.white, present).estimate(behind, received.rhos[0])
        heard = received._replace(signals=at_ports(ports.basis, received.signals))
        return detect([_second_stage(ports, beams.second)], behind, known, heard, active[:, None])

    detected = map_active(through, needed, jnp.stack(stages), active.swapaxes(0, 1))
    return jax.tree.map(lambda part: part[:, :, 0].swapaxes(0, 1), detected)


def _second_stage(ports: Ports, alphabet: Alphabet | None) -> BuiltIn:
    if alphabet is None:
        return LMMSE.at()

    def solve(channel: Channel, rho: PerMatrix, _: None) -> Rows:
        return ports.whitened(ports.second_stage(channel, rho, alphabet))

    return LMMSE._replace(solve=solve, from_matched_filter=None).at()
