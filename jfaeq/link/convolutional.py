"""The IEEE 802.11 convolutional code: constraint length 7, generators 133 and 171, punctured."""

from dataclasses import dataclass
from functools import cached_property, reduce

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jfaeq.link.viterbi import GENERATORS, MEMORY, viterbi

PUNCTURING = {
    "1/2": (1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
    "5/6": (1, 1, 1, 0, 0, 1, 1, 0, 0, 1),
}


@dataclass(frozen=True)
class ConvolutionalCode:
    """The longest zero-terminated codeword of a rate that fits into `length` bits.

    Where the puncturing pattern leaves one bit over, that bit is a zero.

    >>> ConvolutionalCode("3/4", 4800).info_bits
    3594
    """

    rate: str
    length: int

    def __post_init__(self) -> None:
        if self.info_bits < 1:
            raise ValueError(
                f"{self.length} coded bits per user cannot hold a rate-{self.rate} codeword and "
                f"its {MEMORY} tail bits; use more subcarriers, or no code"
            )

    @cached_property
    def _kept(self) -> Bool[np.ndarray, "steps 2"]:
        """Which outputs of each trellis step are sent."""
        pattern = np.resize(np.array(PUNCTURING[self.rate], bool), (self.length, 2))
        return pattern[pattern.sum(axis=1).cumsum() <= self.length]

    @property
    def info_bits(self) -> int:
        return len(self._kept) - MEMORY

    def encode(self, info: Bool[Array, "K N"]) -> Bool[Array, "length N"]:
        """Encode the N columns."""
        padded = jnp.pad(info, ((MEMORY, MEMORY), (0, 0)))
        steps = len(self._kept)
        outputs = []
        for generator in GENERATORS:  # bit k of a generator taps the input of 6 − k steps ago
            taps = [padded[k : k + steps] for k in range(MEMORY + 1) if generator >> k & 1]
            outputs.append(reduce(jnp.logical_xor, taps))
        sent = jnp.stack(outputs, axis=1).reshape(2 * steps, -1)[np.flatnonzero(self._kept)]
        return jnp.pad(sent, ((0, self.length - len(sent)), (0, 0)))

    def decode(self, llrs: Float[Array, "length N"]) -> Bool[Array, "K N"]:
        """The most likely information bits of the N columns. Punctured bits count as LLR 0."""
        source = np.maximum(self._kept.cumsum() - 1, 0).reshape(-1, 2)
        return viterbi(jnp.where(self._kept[..., None], llrs[source], 0))
