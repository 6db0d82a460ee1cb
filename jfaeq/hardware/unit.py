"""The bit-exact model of the circuit in `rtl/`.

Integers travel in complex doubles, which hold them exactly: none exceeds 2⁴⁸.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Complex, Float, Int

SAMPLE_BITS, MOST_SAMPLE_BITS = 8, 16
FULL_SCALE = 4.0  # the samples saturate at this many times the RMS of a real part
WORD_LOSS_DB = 0.02  # what a word length that is chosen for a channel may cost
FACTOR_BITS = 10
ESTIMATE_BITS, ESTIMATE_FRACTION_BITS = 12, 8
TURNS = (1, 1j, -1, -1j)


@dataclass(frozen=True)
class Unit:
    """One size of the circuit, and the widths of a real part that follow from it."""

    antennas: int
    users: int
    levels: int
    sample_bits: int = SAMPLE_BITS

    @property
    def bits(self) -> int:
        return (self.levels - 1).bit_length()

    @property
    def product_bits(self) -> int:
        return self.bits + self.sample_bits + 1 + (self.antennas - 1).bit_length()

    @property
    def shift_bits(self) -> int:
        return (self.product_bits + FACTOR_BITS).bit_length()

    def codes(self, part: Int[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
        """What is stored of X's parts: an odd integer's lowest bit is not."""
        return part if self.levels % 2 else part >> 1

    def samples(self, steps: Complex[np.ndarray, "*shape"]) -> Complex[np.ndarray, "*shape"]:
        """Rounded to the nearest integer, and saturated symmetrically."""
        top = 2 ** (self.sample_bits - 1) - 1
        return _each_part(lambda part: np.clip(np.round(part), -top, top), steps).astype(complex)

    def factors(
        self, scaling: Complex[np.ndarray, "*shape"]
    ) -> tuple[Complex[np.ndarray, "*shape"], Int[np.ndarray, "*shape"]]:
        """Odd integers and shifts, such that factor / 2^shift is `scaling` in the estimate's steps.

        >>> factor, shift = Unit(4, 1, 2).factors(np.array([0.001 - 0.003j]))
        >>> factor.tolist(), shift.tolist()
        ([(263-787j)], [10])
        """
        wanted = scaling * 2**ESTIMATE_FRACTION_BITS
        peak = np.maximum(np.abs(wanted.real), np.abs(wanted.imag))
        shift = np.minimum(FACTOR_BITS - np.frexp(peak)[1], 2**self.shift_bits - 1)
        if shift.min() < 0:
            raise ValueError(
                "a user is too weak for the circuit: one step of its product is worth "
                f"{np.abs(scaling).max():.3g} in the estimate; raise `sample_bits` or `snr_db`"
            )
        return 2 * _each_part(np.floor, wanted * 2.0 ** (shift - 1)) + 1 + 1j, shift

    def corners(self, x: Complex[np.ndarray, "M B U"]) -> Complex[np.ndarray, "M 8 B"]:
        """Vectors of full-scale samples, for each matrix.

        Four are the same at every antenna. The others drive a product as far as any can go along
        the real and imaginary axes, in both directions.
        """
        half = 2 ** (self.sample_bits - 1)

        def full_scale(part: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
            return np.where(part > 0, half - 1.0, -half)

        def worst(turn: complex) -> Complex[np.ndarray, "M B"]:
            y = _each_part(full_scale, x * turn)
            reach = np.sum((x * turn).conj() * y, axis=1).real
            return y[np.arange(len(x)), :, reach.argmax(axis=1)]

        even = [_each_part(full_scale, np.full(x.shape[:2], (1 + 1j) * turn)) for turn in TURNS]
        return np.stack([*even, *(worst(complex(turn)) for turn in TURNS)], axis=1)


def sample_step(power: float, bits: int) -> float:
    """That of samples of this mean power."""
    return float(FULL_SCALE * np.sqrt(power / 2) / 2 ** (bits - 1))


def estimates(
    product: Complex[np.ndarray, "..."],
    factor: Complex[np.ndarray, "..."],
    shift: Int[np.ndarray, "..."],
    bits: int = ESTIMATE_BITS,
) -> Complex[np.ndarray, "..."]:
    """product · factor / 2^shift, each part rounded with ties upward, and saturated.

    >>> estimates(np.array([5 - 5j, 9000]), np.array([1 + 0j]), np.array([1])).tolist()
    [(3-2j), (2047+0j)]
    """
    half = 2 ** (bits - 1)
    return _each_part(
        lambda part: np.clip(np.floor(part / 2.0**shift + 0.5), -half, half - 1), product * factor
    )


def _each_part(function: Callable[[np.ndarray], np.ndarray], value: np.ndarray) -> np.ndarray:
    return function(value.real) + 1j * function(value.imag)
