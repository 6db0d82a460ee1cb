"""What the FFT of DFT beams costs: radix 2, all in parallel, with shifts and adders for twiddles.

The second stage measures whatever transform it gets, so those need only a few bits.
`python eval/figures.py gates` fits the prices to synthesis and gate simulation.
"""

import cmath
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from jfaeq.hardware.cost import Cost
from jfaeq.hardware.unit import SAMPLE_BITS

TWIDDLE_BITS = 4  # after the point
PRICES = {"butterfly": Cost(53.8, 3.68), "twiddle": Cost(32.9, 2.16)}  # of an adder's bit
SELECTOR = Cost(8, 1)  # assumed: a bit of each bin at a port, and a level of the chosen one's way


class Butterfly(NamedTuple):
    stage: int
    upper: int
    lower: int
    twiddle: tuple[int, int]  # of the lower input, in steps of its last bit


def butterflies(points: int) -> Iterator[Butterfly]:
    """Of decimation in time, for a power of two."""
    for stage in range(points.bit_length() - 1):
        half = 2**stage
        for upper in (n for n in range(points) if not n & half):
            turn = 2**TWIDDLE_BITS * cmath.exp(-1j * math.pi * (upper % half) / half)
            yield Butterfly(stage, upper, upper + half, (round(turn.real), round(turn.imag)))


def width(stage: int) -> int:
    """Of its inputs. A beam doubles in each stage, and the noise's amplitude in every other."""
    return SAMPLE_BITS + (stage + 1) // 2


def signed_digits(number: int) -> list[int]:
    """The fewest signed powers of two that add up to it.

    >>> signed_digits(11), signed_digits(-15)
    ([-1, -4, 16], [1, -16])
    """
    if not number:
        return []
    lowest = number & -number
    digit = lowest if (number // lowest) % 4 == 1 else -lowest
    return [digit, *signed_digits(number - digit)]


def parts(points: int) -> dict[str, int]:
    counts = dict.fromkeys(PRICES, 0)
    for stage, _, _, twiddle in butterflies(points):
        counts["butterfly"] += 4 * width(stage + 1)
        counts["twiddle"] += 2 * (sum(len(signed_digits(n)) for n in twiddle) - 1) * width(stage)
    return counts


@cache
def line_cost(points: int) -> Cost:
    """Another size is taken to cost as much for each point as the nearest power of two."""
    size = 2 ** round(math.log2(points))
    counts = parts(size).items()
    return Cost(*(sum(n * PRICES[kind][i] for kind, n in counts) * points / size for i in (0, 1)))


def beams_cost(array: tuple[int, int, int], ports: int) -> Cost:
    """Along the rows and the columns, and then each port's choice of a bin."""
    antennas, bits = math.prod(array), 2 * SAMPLE_BITS * ports
    lines = [[antennas // n * part for part in line_cost(n)] for n in array[:2]]
    choice = SELECTOR.transistors * bits * antennas, SELECTOR.toggles * bits * math.log2(antennas)
    return Cost(*(round(sum(each)) for each in zip(*lines, choice, strict=True)))
