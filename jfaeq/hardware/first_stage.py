"""The first stage of an export. The rest of the export takes its P ports for antennas."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jfaeq.hardware.unit import FULL_SCALE, Unit


class FirstStage(NamedTuple):
    x: Complex[np.ndarray, "B P"]
    levels: int | None
    port_step: float  # of a port's samples, at which its noise has the power of an antenna's

    @classmethod
    def of(
        cls,
        x: Complex[np.ndarray, "B P"],
        levels: int | None,
        h: Complex[np.ndarray, "W B N"],
        rho: float,
        sample_bits: int,
    ) -> "FirstStage":
        """All ports share the step that suits the strongest."""
        heard = cls(x, levels, 0.0).beams.conj().T @ h
        power = np.sum(np.abs(heard) ** 2, axis=-1).mean(axis=0).max() + rho
        return cls(x, levels, float(FULL_SCALE * np.sqrt(power / 2) / 2 ** (sample_bits - 1)))

    @property
    def norms(self) -> Float[np.ndarray, " P"]:
        return np.linalg.norm(self.x, axis=0)

    @property
    def beams(self) -> Complex[np.ndarray, "B P"]:
        return self.x / self.norms

    def scaling(self, step: float) -> Float[np.ndarray, " P"]:
        """From a product with the antennas' integers of that step, to a port's."""
        return step / self.port_step / self.norms

    def ports(
        self, unit: Unit, samples: Complex[np.ndarray, "... B"], step: float
    ) -> Complex[np.ndarray, "... P"]:
        return unit.samples(samples @ self.x.conj() * self.scaling(step))
