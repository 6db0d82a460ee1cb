"""The lowest entries of a row, by integer minima: a CPU vectorizes those, but no argmin or sort."""

import math
from functools import reduce

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

Keys = UInt32[Array, "..."]

WIDTH = 32  # the shortest loop that XLA vectorizes well
SIGN = 2**31  # a float32's sign bit


def to_keys(values: Float[Array, "..."], tags: Keys, tag_bits: int) -> Keys:
    """Integers in the order of the values, with the tags in place of their last digits."""
    bits = jax.lax.bitcast_convert_type(values.astype(jnp.float32), jnp.int32)
    ordered = (bits ^ (bits >> 31 | -SIGN)).astype(jnp.uint32)
    return ordered >> tag_bits << tag_bits | tags


def from_keys(keys: Keys, tag_bits: int) -> tuple[Float[Array, "..."], Keys]:
    """The values, rounded up, and the tags."""
    mask = 2**tag_bits - 1
    ordered = (keys | mask).astype(jnp.int32)
    values = jax.lax.bitcast_convert_type(ordered ^ (~ordered >> 31 | -SIGN), jnp.float32)
    return values, keys & mask


def least(keys: UInt32[Array, "U N"]) -> UInt32[Array, "U 1"]:
    """The minimum of each row, by halving it."""
    while (size := keys.shape[-1]) > 1:
        keys = jnp.minimum(keys[:, : (size + 1) // 2], keys[:, size // 2 :])
    return keys


def _folded(keys: Keys, floor: Keys) -> Keys:
    """The minimum of a row's pieces, less the floor. Keys below it wrap around, to the very top."""
    pieces = jnp.split(keys, math.gcd(keys.shape[-1], max(keys.shape[-1] // WIDTH, 1), 16), axis=-1)
    return reduce(jnp.minimum, [piece - floor for piece in pieces])


def lowest_places(values: Float[Array, "U N"], count: int) -> Int[Array, "U count"]:
    """Where each row's `count` lowest values are. Near ties go to the first.

    >>> lowest_places(jnp.array([[2.0, -1.0, 7.0, -3.0, 2.0]]), 3).tolist()
    [[3, 1, 0]]
    """
    tag_bits = (values.shape[-1] - 1).bit_length()
    keys = to_keys(values, jnp.arange(values.shape[-1], dtype=jnp.uint32)[None], tag_bits)

    def take(state: tuple[Keys, Keys], _: None) -> tuple[tuple[Keys, Keys], Keys]:
        floor, folded = state  # carried, so that XLA folds in one vectorized pass
        key = floor + folded.min(axis=-1, keepdims=True)
        return (key + 1, _folded(keys, key + 1)), key[:, 0]

    floor = jnp.zeros_like(keys[:, :1])
    found = jax.lax.scan(take, (floor, _folded(keys, floor)), length=count)[1]
    return from_keys(found.T, tag_bits)[1].astype(jnp.int32)
