"""Where all randomness comes from. Frames and training never share a key."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

PURPOSES = ("train", "select", "report")
STREAMS = (*PURPOSES, *(f"{purpose} drops" for purpose in PURPOSES))


class FrameKeys(NamedTuple):
    channel: PRNGKeyArray
    data: PRNGKeyArray
    noise: PRNGKeyArray
    pilots: PRNGKeyArray


def frame_keys(seed: Any, index: Any) -> FrameKeys:
    return FrameKeys(*jax.random.split(jax.random.fold_in(jax.random.key(seed), index), 4))


def purpose_key(seed: int, stream: str, index: Any) -> PRNGKeyArray:
    """For training. It is folded three times, and a frame's keys only twice."""
    key = jax.random.fold_in(jax.random.key(seed), jnp.uint32(2**32 - 1))
    return jax.random.fold_in(jax.random.fold_in(key, STREAMS.index(stream)), index)
