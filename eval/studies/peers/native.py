"""Phil Karn's Viterbi decoder in C, from Debian's libfec-dev, on the LLRs that jfaeq decodes."""

import ctypes
from ctypes.util import find_library

import numpy as np
from jaxtyping import Bool, Float
from studies.study import Unavailable

POLYNOMIALS = 0x6D, 0x4F  # 133 and 171, read backwards
STEPS_PER_LLR = 16  # of its 8-bit symbols


class Libfec:
    """For the mother code of rate 1/2. Only `decode` is timed, so the rounding is free."""

    def __init__(self, llrs: Float[np.ndarray, "N L"], bits: int) -> None:
        if not (path := find_library("fec")):
            raise Unavailable("install libfec-dev")
        self.library, self.bits = ctypes.CDLL(path), bits
        self.library.create_viterbi27.restype = ctypes.c_void_p
        self.state = ctypes.c_void_p(self.library.create_viterbi27(bits))
        self.library.set_viterbi27_polynomial((ctypes.c_int * 2)(*POLYNOMIALS))
        self.symbols = np.clip(128 + STEPS_PER_LLR * llrs, 0, 255).astype(np.uint8, order="C")

    def decode(self) -> Bool[np.ndarray, "N K"]:
        packed = np.zeros((len(self.symbols), -(-self.bits // 8)), np.uint8)
        for symbols, word in zip(self.symbols, packed, strict=True):
            self.library.init_viterbi27(self.state, 0)
            self.library.update_viterbi27_blk(self.state, symbols.ctypes, len(symbols) // 2)
            self.library.chainback_viterbi27(self.state, word.ctypes, self.bits, 0)
        return np.unpackbits(packed, axis=1, count=self.bits).astype(bool)
