"""One transport block in a user's OFDM symbol: PUSCH with one layer and redundancy version 0."""

import math
from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Integer

from jfaeq.link.nr import erasures
from jfaeq.link.nr.crc import CRC16, CRC24A, CRC24B, attach_crc, crc_bits, crc_matrix
from jfaeq.link.nr.ldpc import CORE_ROWS, INFO_COLUMNS, ROWS, Ldpc
from jfaeq.link.nr.min_sum import CERTAIN, PATIENCE, min_sum
from jfaeq.link.nr.tables import LIFTING_SETS, SMALL_BLOCKS, Mcs

PUNCTURED_COLUMNS = 2


def block_size(mcs: Mcs, subcarriers: int) -> int:
    """The information bits of a transport block (TS 38.214, section 5.1.3.2).

    >>> block_size(Mcs(4, 658 / 1024), 1200)
    3104
    """
    wanted = subcarriers * mcs.bits_per_symbol * mcs.rate
    if wanted <= SMALL_BLOCKS[-1]:
        step = 2 ** max(3, math.floor(math.log2(wanted)) - 6)
        return next(size for size in SMALL_BLOCKS if size >= wanted // step * step)
    step = 2 ** (math.floor(math.log2(wanted - 24)) - 5)
    rounded = max(3840, step * math.floor((wanted - 24) / step + 0.5))
    blocks = math.ceil((rounded + 24) / (3816 if mcs.rate <= 1 / 4 else 8424))
    if mcs.rate > 1 / 4 and rounded <= 8424:
        blocks = 1
    return 8 * blocks * math.ceil((rounded + 24) / (8 * blocks)) - 24


@dataclass(frozen=True)
class TransportBlock:
    """From information bits to the bits of the symbols, and back (TS 38.212, section 6.2)."""

    mcs: Mcs
    subcarriers: int

    def __post_init__(self) -> None:
        length = self.subcarriers * self.mcs.bits_per_symbol
        if length < self.blocks * self.message_bits:
            raise ValueError(
                f"{self.subcarriers} subcarriers carry {length} coded bits at this MCS, fewer than "
                f"the block's {self.info_bits} information bits and {crc_bits(self._crc)} CRC "
                "bits; use more subcarriers"
            )

    @cached_property
    def info_bits(self) -> int:
        return block_size(self.mcs, self.subcarriers)

    @property
    def graph(self) -> int:
        bits, rate = self.info_bits, self.mcs.rate
        return 2 if bits <= 292 or (bits <= 3824 and rate <= 0.67) or rate <= 0.25 else 1

    @property
    def blocks(self) -> int:
        """The number of code blocks."""
        most = 384 * INFO_COLUMNS[self.graph]
        return 1 if self._checked_bits <= most else math.ceil(self._checked_bits / (most - 24))

    @property
    def message_bits(self) -> int:
        """What a code block encodes, with CRCs but without fillers."""
        return self._checked_bits // self.blocks + (crc_bits(CRC24B) if self.blocks > 1 else 0)

    @cached_property
    def lifting(self) -> int:
        bits, columns = self._checked_bits, INFO_COLUMNS[self.graph]
        if self.graph == 2:
            columns = 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
        return min(size for size in LIFTING_SETS if columns * size >= self.message_bits)

    @property
    def filler_bits(self) -> int:
        return INFO_COLUMNS[self.graph] * self.lifting - self.message_bits

    @cached_property
    def code(self) -> Ldpc:
        """Only the rows whose parity bits are sent."""
        columns = int(self._positions.max()) // self.blocks // self.lifting + 1
        return Ldpc(self.graph, self.lifting, max(columns - INFO_COLUMNS[self.graph], CORE_ROWS))

    def encode(self, info: Bool[Array, "K N"]) -> Bool[Array, "length N"]:
        """Encode the N columns."""
        users = info.shape[1]
        messages = attach_crc(info, self._crc).reshape(self.blocks, -1, users)
        messages = messages.swapaxes(0, 1).reshape(-1, self.blocks * users)
        if self.blocks > 1:
            messages = attach_crc(messages, CRC24B)
        codewords = self.code.encode(jnp.pad(messages, ((0, self.filler_bits), (0, 0))))
        return codewords.reshape(-1, users)[self._positions]

    def decode(self, llrs: Float[Array, "length N"]) -> Bool[Array, "K N"]:
        """The information bits of the N columns, whether or not their CRCs hold."""
        users, llrs = llrs.shape[1], self.recover(llrs)
        if self._punctured_sums is not None:
            llrs = erasures.fill(llrs, self._punctured_sums)
        messages = min_sum(self.code, llrs)[: self._checked_bits // self.blocks]
        messages = messages.reshape(-1, self.blocks, users).swapaxes(0, 1)
        return messages.reshape(-1, users)[: self.info_bits]

    def recover(self, llrs: Float[Array, "length N"]) -> Float[Array, "bits codewords"]:
        """The LLRs of every code block's bits: repeats add up, and what was not sent has 0."""
        users, bits = llrs.shape[1], self.code.columns * self.lifting
        total = jnp.zeros((bits * self.blocks, users), llrs.dtype)
        total = total.at[self._positions].add(jnp.clip(llrs, -CERTAIN, CERTAIN))
        return total.reshape(bits, -1).at[self._fillers].set(-CERTAIN)

    @property
    def _fillers(self) -> slice:
        return slice(self.message_bits, self.message_bits + self.filler_bits)

    @property
    def _crc(self) -> int:
        return CRC24A if self.info_bits > SMALL_BLOCKS[-1] else CRC16

    @property
    def _checked_bits(self) -> int:
        return self.info_bits + crc_bits(self._crc)

    @cached_property
    def _punctured_sums(self) -> Bool[np.ndarray, "punctured bits"] | None:
        """The sent bits that add up to each punctured one, where the decoder needs that start."""
        if self.blocks > 1 or self.code.rows > CORE_ROWS:
            return None
        known = np.zeros(self.code.columns * self.lifting, bool)
        known[self._positions] = known[self._fillers] = True
        if erasures.resolves(self.code, known, PATIENCE):
            return None
        crc = crc_matrix(self.info_bits, self._crc)
        crc = np.pad(crc, ((0, 0), (0, len(known) - self.message_bits)))
        equations = np.vstack([erasures.parity_matrix(self.code), crc])
        return erasures.solve(equations, known, PUNCTURED_COLUMNS * self.lifting)

    @cached_property
    def _positions(self) -> Integer[np.ndarray, " length"]:
        """Rate matching, interleaving and concatenation: bit × blocks + block of each sent bit."""
        parity = INFO_COLUMNS[self.graph] * self.lifting
        buffer = np.r_[
            PUNCTURED_COLUMNS * self.lifting : self.message_bits,
            parity : parity + ROWS[self.graph] * self.lifting,
        ]
        positions = []
        for block in range(self.blocks):
            symbols = (self.subcarriers + block) // self.blocks  # the last blocks get what is over
            selected = np.resize(buffer, (self.mcs.bits_per_symbol, symbols))
            positions.append(selected.T.ravel() * self.blocks + block)
        return np.concatenate(positions).astype(np.int32)
