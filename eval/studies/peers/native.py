"""Two native Viterbi decoders, from Debian's libfec-dev and libvolk2-dev, on jfaeq's LLRs.

Only `run` is timed, so the rounding of the LLRs is free, and so is VOLK's traceback.
"""

import ctypes
from ctypes.util import find_library

import numpy as np
from jaxtyping import Bool, Float
from studies.study import Unavailable

from jfaeq.link.viterbi import MEMORY, STATES

POLYNOMIALS = 0x6D, 0x4F  # 133 and 171, read backwards
STEPS_PER_LLR = 32  # of an 8-bit symbol


class Native:
    """For the mother code of rate 1/2."""

    name: str

    def __init__(self, llrs: Float[np.ndarray, "N L"]) -> None:
        if not (path := find_library(self.name)):
            raise Unavailable("install libfec-dev and libvolk2-dev")
        self.library, self.steps = ctypes.CDLL(path), llrs.shape[1] // 2
        self.symbols = np.clip(128 + STEPS_PER_LLR * llrs, 0, 255).astype(np.uint8, order="C")
        self.output = np.zeros((len(llrs), self.steps, 8), np.uint8)


class Libfec(Native):
    """Phil Karn's, which Debian builds from plain C."""

    name = "fec"

    def run(self) -> None:
        library, bits = self.library, self.steps - MEMORY
        library.create_viterbi27.restype = ctypes.c_void_p
        state = ctypes.c_void_p(library.create_viterbi27(bits))
        library.set_viterbi27_polynomial((ctypes.c_int * 2)(*POLYNOMIALS))
        for symbols, packed in zip(self.symbols, self.output, strict=True):
            library.init_viterbi27(state, 0)
            library.update_viterbi27_blk(state, symbols.ctypes, self.steps)
            library.chainback_viterbi27(state, packed.ctypes, bits, 0)
        library.delete_viterbi27(state)

    def bits(self) -> Bool[np.ndarray, "N K"]:
        packed = self.output.reshape(len(self.output), -1)
        return np.unpackbits(packed, axis=1, count=self.steps - MEMORY).astype(bool)


class Volk(Native):
    """GNU Radio's, in SIMD instructions on path metrics of 8 bits."""

    name = "volk"

    def run(self) -> None:
        taps = np.array(POLYNOMIALS)[:, None] & 2 * np.arange(STATES // 2)
        branches = np.bitwise_count(taps) % 2 * 255
        for symbols, decisions in zip(self.symbols, self.output, strict=True):
            old, new = np.full((2, STATES), 63, np.uint8)
            old[0] = 0
            arrays = new.ctypes, old.ctypes, symbols.ctypes, decisions.ctypes
            self.library.volk_8u_x4_conv_k7_r2_8u_manual(
                *arrays, self.steps - MEMORY, MEMORY, branches.ctypes, b"spiral"
            )

    def bits(self) -> Bool[np.ndarray, "N K"]:
        decisions = np.unpackbits(self.output, axis=-1, bitorder="little")
        words, bits = np.arange(len(decisions)), []
        state = np.zeros_like(words)
        for step in range(self.steps - 1, MEMORY - 1, -1):
            bits.append(decisions[words, step, state])
            state = state >> 1 | bits[-1] << MEMORY - 1
        return np.transpose(bits[::-1]).astype(bool)
