"""What the circuit, arithmetic and memory cost, by a model that counts the bits of each kind.

`python eval/figures.py gates` fits the prices to synthesis and gate simulation, and
docs/reference/cost.md has their sources.
"""

import math
from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.hardware.unit import SAMPLE_BITS, Unit

CONVENTIONAL_BITS = 10  # of the paper's rival
BLOCK = 16  # as in jfaeq_product.v


class Cost(NamedTuple):
    transistors: float | int  # of generic CMOS gates and flip-flops
    toggles: float | int  # transitions of their outputs per use, without glitches or the clock


# Transistors and toggles per bit, as fitted by `python eval/figures.py gates`.
PRICES = {
    "input": (17.7, 0.7215),
    "storage": (66.97, 0.0),
    "block sum": (20.04, 2.017),
    "scaling": (1065.0, 54.77),
    "turned term": (53.91, 3.359),
    "plane": (47.32, 0.0),
    "gate": (10.1, 0.402),
    "gated term": (33.88, 0.8542),
    "open gate": (0.0, 1.429),
    "magnitude": (102.3, 0.0),
}


def unit_cost(
    antennas: int,
    users: int,
    alphabet: Alphabet,
    *,
    sample_bits: int = SAMPLE_BITS,
    matrix: Any = None,
) -> Cost:
    """The whole unit that `export` writes: storage, products, pipeline and scaling.

    The zeros of an odd alphabet save toggles. They are counted in `matrix`, any array of the
    interface's integers; without one, there are as many as a good equalizer has.
    """
    unit = Unit(antennas, users, alphabet.levels, sample_bits)
    if matrix is None:
        return estimate(unit)
    magnitudes = np.abs([np.real(matrix), np.imag(matrix)]).astype(int)
    return estimate(unit, float(np.bitwise_count(magnitudes).mean()))


def conventional_cost(antennas: int, users: int, *, sample_bits: int = SAMPLE_BITS) -> Cost:
    """A 10-bit equalizer: the same circuit, which is smaller than one of plain multipliers."""
    return estimate(Unit(antennas, users, 2**CONVENTIONAL_BITS, sample_bits))


def estimate(unit: Unit, set_bits: float | None = None) -> Cost:
    counts = parts(unit, _usual_set_bits(unit.levels) if set_bits is None else set_bits)
    return Cost(*(round(sum(n * PRICES[kind][i] for kind, n in counts.items())) for i in (0, 1)))


def parts(unit: Unit, set_bits: float) -> dict[str, float | int]:
    """The bits of each kind, if a part's magnitude has `set_bits` ones on average."""
    entries, bits, width = unit.antennas * unit.users, unit.bits, unit.sample_bits
    block_bits = bits + width + (min(unit.antennas, BLOCK) - 1).bit_length()
    counts: dict[str, float | int] = {
        "input": 2 * unit.antennas * width,
        "storage": 2 * entries * bits,
        "block sum": 2 * unit.users * math.ceil(unit.antennas / BLOCK) * block_bits,
        "scaling": 2 * unit.users * unit.product_bits,
    }
    if unit.levels % 2 == 0:
        return counts | {
            "turned term": 2 * entries * bits * width,
            "plane": 2 * unit.antennas * bits,
        }
    shared = bits > 2 and 4 * (unit.levels - 1) < 3 * 2**bits
    return counts | {
        "gate": 4 * entries * (bits - 1) * width,
        "gated term": 4 * entries * ((bits - 1) * width - shared * (width - 1)),
        "open gate": 4 * entries * set_bits * width,
        "magnitude": 2 * unit.antennas * (bits - 1),
    }


@cache
def _usual_set_bits(levels: int) -> float:
    """Those of a rounded Gaussian, whose spread makes 38 % of the parts zero at 3 levels."""
    gaussian, top = NormalDist(0, (levels / 3) ** 0.72), levels // 2
    beyond = [2 * gaussian.cdf(0.5 - size) for size in range(1, top + 1)] + [0.0]
    return sum(size.bit_count() * (beyond[size - 1] - beyond[size]) for size in range(1, top + 1))


class Packing(NamedTuple):
    bits: int  # of a word of PACKED_PARTS parts of X
    unpacker: Cost  # of that word


MEMORY_BIT = Cost(6, 85)  # an SRAM cell, and reading or writing it
LOAD_TOGGLES = 4  # that a new bit of X adds in the unit
PACKED_PARTS = 3
PACKINGS = {3: Packing(5, Cost(48, 5)), 5: Packing(7, Cost(174, 15))}  # by levels


def multiply_add(a: int, b: int) -> Cost:
    """A real one, by the word lengths of its two factors."""
    return Cost(32.3 * a * b + 11.3 * (a + b) + 35.6, 1.8 * a * b + 0.451 * (a + b) + 2.06)
