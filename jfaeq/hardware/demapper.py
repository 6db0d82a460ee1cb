"""The bit-exact model of `rtl/jfaeq_demapper.v`, whose LLRs are max-log and positive for a 1."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Complex, Float, Int

from jfaeq.hardware.unit import ESTIMATE_FRACTION_BITS
from jfaeq.link.constellation import BITS_PER_SYMBOL, to_nr
from jfaeq.options import check_whole, choose

MODULATIONS = ("qpsk", "16qam", "64qam", "256qam")
LLR_BITS, WEIGHT_BITS = 8, 5  # the latter of a mantissa, and of an exponent
FRACTION_BITS = 12  # of a distance


@dataclass(frozen=True)
class Demapper:
    llr_bits: int = LLR_BITS
    bit_order: str = "paper"

    def __post_init__(self) -> None:
        check_whole("llr_bits", self.llr_bits, 3, 16)
        vars(self)["bit_order"] = choose("bit order", self.bit_order, ("paper", "nr"))

    @property
    def fraction_bits(self) -> int:
        """Half of any further bits go to the range, and half to the precision."""
        return (self.llr_bits - 3) // 2

    def ordered(self, llrs: Any) -> Any:
        """From the paper's labels."""
        return llrs if self.bit_order == "paper" else to_nr(llrs)

    def weights(
        self, variance: Float[np.ndarray, "*shape"], modulation: str
    ) -> Int[np.ndarray, "*shape"]:
        """32 m + e, such that m / 2^e is 4d / σ² in an LLR's steps for each step of a distance.

        >>> divmod(Demapper().weights(np.array([0.1]), "qpsk").item(), 32)
        (28, 10)
        """
        top = 2**WEIGHT_BITS - 1
        wanted = 4 * _half_spacing(modulation) / variance
        wanted *= 2.0 ** (self.fraction_bits - FRACTION_BITS)
        exponent = np.clip(WEIGHT_BITS - np.frexp(wanted)[1], 0, top)
        mantissa = np.minimum(np.round(wanted * 2.0**exponent), top)
        return mantissa.astype(np.int64) << WEIGHT_BITS | exponent

    def llrs(
        self, estimate: Complex[np.ndarray, "..."], weight: Int[np.ndarray, "..."], modulation: str
    ) -> Int[np.ndarray, "... Q"]:
        """From the circuit's integer estimates. Ties are rounded away from zero."""
        d, sums = round(_half_spacing(modulation) * 2**FRACTION_BITS), []
        for part in (estimate.real, estimate.imag):
            t = part.astype(np.int64) << FRACTION_BITS - ESTIMATE_FRACTION_BITS
            for below in reversed(range(BITS_PER_SYMBOL[modulation] // 2)):
                beyond = (np.maximum(abs(t) - 2 * k * d, 0) for k in range(2**below))
                sums.append(np.sign(t) * sum(beyond))
                t = (d << below) - abs(t)
        values = np.stack(sums, axis=-1)
        mantissa, exponent = np.divmod(weight[..., None], 2**WEIGHT_BITS)
        sizes = ((2 * abs(values) * mantissa >> exponent) + 1) // 2
        return self.ordered(np.sign(values) * np.minimum(sizes, 2 ** (self.llr_bits - 1) - 1))


def _half_spacing(modulation: str) -> float:
    """d, at a mean energy of 1."""
    return float((1.5 / (2 ** BITS_PER_SYMBOL[modulation] - 1)) ** 0.5)
