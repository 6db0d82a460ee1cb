"""The hex files of an export, as `$readmemh` reads them."""

import math
from typing import Any, NamedTuple

import numpy as np

from jfaeq.hardware.demapper import WEIGHT_BITS
from jfaeq.hardware.unit import ESTIMATE_BITS, ESTIMATE_FRACTION_BITS, FACTOR_BITS
from jfaeq.hardware.verilog import Circuit

NAMES = ("matrix", "samples", "products", "scaling", "variance", "llrs")
RTL_NAMES = (
    *("factors", "shifts", "estimates"),
    *("corner_samples", "corner_products", "corner_estimates"),
    *("weights", "soft_bits", "first_factors", "first_shifts"),
)
WIDE_BITS = 32
LLR_BITS, LLR_FRACTION_BITS = 16, 4


class Words(NamedTuple):
    parts: list[np.ndarray]
    part_bits: int
    fraction_bits: int = 0

    def layout(self) -> dict[str, Any]:
        return {"shape": self.parts[0].shape} | self._asdict() | {"parts": len(self.parts)}


def words(circuit: Circuit, arrays: dict[str, Any]) -> dict[str, Words]:
    """By the name of their file."""
    unit, first, demapper = circuit

    def pair(name: str) -> list[np.ndarray]:
        return [arrays[f"{name}_real"], arrays[f"{name}_imag"]]

    def wide(*parts: np.ndarray) -> Words:
        fraction = WIDE_BITS - 2 - math.frexp(np.abs(parts).max())[1]
        return Words([np.round(part * 2.0**fraction) for part in parts], WIDE_BITS, fraction)

    top = 2 ** (LLR_BITS - 1) - 1
    llrs = np.clip(np.round(arrays["llr"] * 2**LLR_FRACTION_BITS), -top, top)
    files = {
        "matrix": Words([unit.codes(part.mT) for part in pair("x")], unit.bits),
        "samples": Words(pair("y"), unit.sample_bits),
        "products": Words(pair("product"), unit.product_bits),
        "scaling": wide(arrays["scaling"].real, arrays["scaling"].imag),
        "variance": wide(arrays["variance"]),
        "llrs": Words([llrs], LLR_BITS, LLR_FRACTION_BITS),
    }
    if first:
        files["antennas"] = Words(pair("antenna_y"), first.sample_bits)
        files["first"] = Words([first.codes(part.T) for part in pair("first")], first.bits)
    if first and "shift" in arrays:
        files["first_factors"] = Words([part >> 1 for part in pair("first_factor")], FACTOR_BITS)
        files["first_shifts"] = Words([arrays["first_shift"]], first.shift_bits)
    if "weight" in arrays:
        files["weights"] = Words([arrays["weight"]], 2 * WEIGHT_BITS)
        files["soft_bits"] = Words([arrays["soft_bits"]], demapper.llr_bits, demapper.fraction_bits)
    if "shift" in arrays:
        estimate = (ESTIMATE_BITS, ESTIMATE_FRACTION_BITS)
        files |= {
            "factors": Words([part >> 1 for part in pair("factor")], FACTOR_BITS),
            "shifts": Words([arrays["shift"]], unit.shift_bits),
            "estimates": Words(pair("estimate"), *estimate),
            "corner_samples": Words(pair("corner_y"), unit.sample_bits),
            "corner_products": Words(pair("corner_product"), unit.product_bits),
            "corner_estimates": Words(pair("corner_estimate"), *estimate),
        }
    return {f"{name}.hex": value for name, value in files.items()}


def to_hex(parts: list[np.ndarray], bits: int) -> str:
    """One word per line: the parts in two's complement, the first in the highest bits.

    >>> to_hex([np.array([-1, 1]), np.array([1, -2])], 3).split()
    ['39', '0e']
    """
    words = np.zeros(parts[0].size, object)
    for part in parts:
        words = words << bits | part.ravel().astype(np.int64).astype(object) % 2**bits
    digits = math.ceil(bits * len(parts) / 4)
    return "".join(f"{word:0{digits}x}\n" for word in words)
