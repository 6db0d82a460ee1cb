"""The cyclic redundancy checks of TS 38.212, section 5.1."""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, UInt32

CRC16, CRC24A, CRC24B = 0x11021, 0x1864CFB, 0x1800063


def crc_bits(polynomial: int) -> int:
    return polynomial.bit_length() - 1


def attach_crc(bits: Bool[Array, "K N"], polynomial: int) -> Bool[Array, "longer N"]:
    """Append its remainder to each column.

    >>> message = np.unpackbits(np.frombuffer(b"123456789", np.uint8)).astype(bool)
    >>> np.packbits(attach_crc(jnp.array(message[:, None]), CRC16)[-16:]).tobytes().hex()
    '31c3'
    """
    terms = jnp.where(bits, _remainders(len(bits), polynomial)[:, None], 0)
    remainder = jnp.bitwise_xor.reduce(terms, axis=0, keepdims=True)
    powers = np.arange(crc_bits(polynomial), dtype=np.uint32)[::-1, None]
    return jnp.concatenate([bits, remainder >> powers & 1 == 1])


def crc_matrix(length: int, polynomial: int) -> Bool[np.ndarray, "checks longer"]:
    """The parity checks that a message of that length fulfils with its CRC."""
    powers = np.arange(crc_bits(polynomial))[::-1, None]
    terms = _remainders(length, polynomial) >> powers & 1 == 1
    return np.hstack([terms, np.eye(len(terms), dtype=bool)])


@cache
def _remainders(length: int, polynomial: int) -> UInt32[np.ndarray, " length"]:
    """That of each message with a single 1. A CRC is linear, so these add up to any other."""
    remainder, remainders = 1 << crc_bits(polynomial) - 1, []
    for _ in range(length):
        remainder = min(2 * remainder, 2 * remainder ^ polynomial)
        remainders.append(remainder)
    return np.array(remainders[::-1], np.uint32)
