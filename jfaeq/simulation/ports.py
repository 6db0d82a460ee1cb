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
from jaxtyping import Array, Bool, Complex

from jfaeq.channels.motion import Aged
from jfaeq.channels.separability import spread
from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import PerMatrix, Rows
from jfaeq.equalizers.beams import SUBCARRIERS, Band, at_ports, orthonormal
from jfaeq.methods.builtin import LMMSE
from jfaeq.receiver.front_end import Estimate, FrontEnd
from jfaeq.simulation.detection import Detected, Received, detect
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.masked_loops import map_active, when


class Sounding(NamedTuple):
    """A drop on its own subcarriers, and the noise of its pilots, if there are any."""

    h: Aged
    noise: Aged | None

    def estimate(self, front_end: FrontEnd, rho: Array) -> Estimate:
        if self.noise is None:
            return Estimate(front_end.frame(self.h))
        return front_end.estimate(self.h, self.noise, rho)


def ungrouped(front_end: FrontEnd) -> FrontEnd:
    """For the first stage, which sees single subcarriers."""
    return front_end._replace(impairments=replace(front_end.impairments, group=1, modes=None))


def detect_at_ports(
    experiment: Experiment,
    front_end: FrontEnd,
    earlier: Sounding,
    present: Sounding,
    received: Received,
    active: Bool[Array, "S M links"],
) -> Detected:
    """`detect`, for the experiment's M first stages."""
    band, rho = _band(experiment, ungrouped(front_end), earlier, received.rhos[0])
    needed = active.any(axis=(0, 2))
    stages = [
        when(is_needed, partial(equalizer.first_stage, band, rho))
        for equalizer, is_needed in zip(experiment.first_stages, needed, strict=True)
    ]
    # The ports take in what leaves a column's direction, so each has more of it than an antenna.
    behind = front_end._replace(drift=front_end.drift * experiment.source.antennas / band.ports)

    def through(x: Rows, active: Bool[Array, "S links"]) -> Any:
        basis = orthonormal(x)

        def project(h: Complex[Array, "... B N"]) -> Complex[Array, "... P N"]:
            return algebra.to_matrix(at_ports(basis, algebra.to_rows(h)))

        known = jax.tree.map(project, present).estimate(behind, received.rhos[0])
        heard = received._replace(signals=at_ports(basis, received.signals))
        return detect([LMMSE.at()], behind, known, heard, active[:, None])

    detected = map_active(through, needed, jnp.stack(stages), active.swapaxes(0, 1))
    return jax.tree.map(lambda part: part[:, :, 0].swapaxes(0, 1), detected)


def _band(
    experiment: Experiment, front_end: FrontEnd, earlier: Sounding, rho: Array
) -> tuple[Band, PerMatrix]:
    """Only the pilots' errors depend on the SNR. Without pilots, one first stage serves all."""
    estimate = earlier.estimate(front_end, rho)
    few = estimate.take(np.array(spread(len(estimate.drop.first), SUBCARRIERS)))
    known = front_end.know(few, jnp.zeros_like(rho))
    assert experiment.beams
    return Band.of(known.channel, experiment.beams.ports, experiment.source.array), known.each_rho
