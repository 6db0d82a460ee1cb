"""Soft-input Viterbi decoding of the 64-state trellis, with the codewords on the last axis.

A codeword is decoded from both ends at once, and the two searches meet in its middle. That is as
exact as one search, and it halves the steps while it doubles the width of XLA's vectors. Read
backwards, the code is the one whose generators have their bits reversed.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

GENERATORS = (0o133, 0o171)
MEMORY = 6
STATES = 2**MEMORY
MIN_CODEWORDS = 16  # XLA vectorizes narrower batches so badly that padding them is faster
CERTAIN = 1e25  # LLRs are clipped here, so that path metrics cannot overflow
Carry = tuple[Array, Array]  # the path metrics, and the LLRs of the next step


def viterbi(llrs: Float[Array, "steps 2 N"]) -> Bool[Array, "K N"]:
    """The most likely input, without its tail, of N codewords that start and end in state zero.

    `llrs[t]` belongs to the two outputs of step t; positive means 1.
    """
    (half, lead), codewords = divmod(len(llrs), 2), llrs.shape[-1]
    width = max(codewords, MIN_CODEWORDS)
    llrs = jnp.pad(jnp.clip(llrs, -CERTAIN, CERTAIN), ((0, 0), (0, 0), (0, width - codewords)))
    both_ends = jnp.concatenate([llrs, jnp.roll(llrs[::-1], lead, axis=0)], axis=-1)
    bits = _decode(both_ends[: lead + half], lead)
    return jnp.concatenate([bits[:, :width], bits[::-1, width:]])[MEMORY - lead :, :codewords]


def _reversed(words: int | Int[np.ndarray, " N"], bits: int) -> int | Int[np.ndarray, " N"]:
    return sum((words >> k & 1) << (bits - 1 - k) for k in range(bits))


def _branch_signs(generator: int, width: int) -> Float[np.ndarray, "2 32 lanes"]:
    """The output, as ±1, when input u moves state 2j to state 32u + j: forwards, then backwards.

    Both generators tap the oldest bit, so the branch from state 2j + 1 has the opposite sign.
    """
    register = 2 * np.arange(STATES).reshape(2, -1, 1)
    taps = np.repeat([generator, _reversed(generator, MEMORY + 1)], width)
    return (np.bitwise_count(register & taps) % 2).astype(np.float32) * 2 - 1


@partial(jax.jit, static_argnames="lead")
def _decode(llrs: Float[Array, "steps 2 lanes"], lead: int) -> Bool[Array, "half lanes"]:
    """For each step, the earliest of the seven inputs that its outputs depend on."""
    width = llrs.shape[-1] // 2
    start = jnp.full((STATES, 2 * width), -1e5 * CERTAIN, llrs.dtype).at[0].set(0)
    if lead:  # an odd length's first step is taken here: an input of 1 turns both outputs to 1
        start = start.at[STATES // 2, :width].set(2 * (llrs[0, 0] + llrs[0, 1])[:width])
    mirror = _reversed(np.arange(STATES), MEMORY)
    first, second = (_branch_signs(generator, width) for generator in GENERATORS)

    def add_compare_select(carry: Carry, upcoming: Array) -> tuple[Carry, Array]:
        metrics, llr = carry
        branch = first * llr[None, :1] + second * llr[None, 1:]
        pairs = metrics.reshape(1, STATES // 2, 2, -1)
        even, odd = pairs[:, :, 0] + branch, pairs[:, :, 1] - branch
        best = jnp.where(odd > even, odd, even).reshape(metrics.shape) - metrics[:1]  # kept small
        return (best, upcoming), (odd > even).reshape(metrics.shape)

    def trace_back(state: Array, from_odd: Array) -> tuple[Array, Array]:
        oldest = jnp.take_along_axis(from_odd, state[None], axis=0, mode="promise_in_bounds")[0]
        bit = jnp.where(np.arange(2 * width) < width, oldest, state >= STATES // 2)
        return (2 * state + oldest) & (STATES - 1), bit

    # Each step's LLRs arrive in the carry: JAX 0.10 does not vectorize a step that slices its own.
    upcoming = jnp.roll(llrs[lead:], -1, axis=0)
    (metrics, _), decisions = jax.lax.scan(add_compare_select, (start, llrs[lead]), upcoming)
    middle = jnp.argmax(metrics[:, :width] + metrics[mirror, width:], axis=0)
    ends = jnp.concatenate([middle, jnp.asarray(mirror)[middle]]).astype(jnp.int32)
    return jax.lax.scan(trace_back, ends, decisions, reverse=True)[1]
