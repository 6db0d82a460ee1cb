"""The bit-exact model of `rtl/jfaeq_first_stage.v`. To the second stage, its ports are antennas."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from jfaeq.hardware.unit import (
    ESTIMATE_FRACTION_BITS,
    MOST_SAMPLE_BITS,
    WORD_LOSS_DB,
    Unit,
    estimates,
    sample_step,
)


class FirstStage(NamedTuple):
    x: Complex[np.ndarray, "B P"]
    unit: Unit | None  # None at full precision, whose circuit is the user's
    port_bits: int
    port_step: float  # at the scale at which a port has an antenna's noise

    @classmethod
    def of(
        cls,
        x: Complex[np.ndarray, "B P"],
        unit: Unit | None,
        h: Complex[np.ndarray, "W B N"],
        rho: float,
    ) -> "FirstStage":
        """All ports get the range of the strongest, and the fewest bits that their noise allows."""
        heard = (x / np.linalg.norm(x, axis=0)).conj().T @ h
        power = np.sum(np.abs(heard) ** 2, axis=-1).mean(axis=0).max() + rho
        reach = sample_step(float(power), 1)
        most_step = math.sqrt(6 * rho * (10 ** (WORD_LOSS_DB / 10) - 1))
        bits = min(1 + math.ceil(math.log2(reach / most_step)), MOST_SAMPLE_BITS)
        return cls(x, unit, bits, reach / 2 ** (bits - 1))

    @property
    def beams(self) -> Complex[np.ndarray, "B P"]:
        return self.x / np.linalg.norm(self.x, axis=0)

    def scaling(self, step: float) -> Float[np.ndarray, " P"]:
        """From a product with the antennas' integers of that step, to a port's integer."""
        return step / self.port_step / np.linalg.norm(self.x, axis=0)

    def factors(self, step: float) -> tuple[Complex[np.ndarray, " P"], Int[np.ndarray, " P"]]:
        assert self.unit
        return self.unit.factors(self.scaling(step) / 2**ESTIMATE_FRACTION_BITS + 0j)

    def ports(
        self, samples: Complex[np.ndarray, "... B"], step: float
    ) -> Complex[np.ndarray, "... P"]:
        factor, shift = self.factors(step) if self.unit else (self.scaling(step) + 0j, np.array(0))
        return estimates(samples @ self.x.conj(), factor, shift, self.port_bits)
