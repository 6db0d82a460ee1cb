"""The lowest entries of a row, by integer minima: a CPU vectorizes those, but no argmin or sort."""

import math
from functools import reduce

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

Keys = UInt32[Array, "..."]

WIDTH = 32  # the shortest loop that XLA vectorizes well
SIGN = 2**31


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
    """The minimum of each row, a few neighbours at a time, in passes long enough to vectorize."""
    rows, flat = len(keys), keys.ravel()
    while (size := len(flat) // rows) > 1:
        fan = next((n for n in (4, 2, 3) if size % n == 0), size)
        flat = _least_of_neighbours(fan, flat)
    return flat[:, None]


def _least_of_neighbours(fan: int, flat: Keys) -> Keys:
    if fan > 4:
        return flat.reshape(-1, fan).min(axis=-1)
    return reduce(jnp.minimum, [jax.lax.slice(flat, [n], flat.shape, [fan]) for n in range(fan)])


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
    return from_keys(_lowest(count, keys), tag_bits)[1].astype(jnp.int32)


def _lowest(count: int, keys: Keys) -> Keys:
    def take(rank: Array, state: tuple[Keys, Keys]) -> tuple[Keys, Keys]:
        floor, found = state
        key = floor + least(_folded(keys, floor))
        return key + 1, jax.lax.dynamic_update_slice_in_dim(found, key, rank, 1)

    return jax.lax.fori_loop(0, count, take, (jnp.zeros_like(keys[:, :1]), keys[:, :count]))[1]
