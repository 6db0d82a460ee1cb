"""The prices of all but the unit: arithmetic and memory. docs/reference/cost.md has their sources.

`python eval/figures.py gates` measures those that come from gates.
"""

from typing import NamedTuple

from jfaeq.hardware.cost import Cost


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
