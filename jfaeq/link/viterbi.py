"""Soft-input Viterbi decoding of the 64-state trellis, with the codewords on the last axis."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Bool, Float

GENERATORS = (0o133, 0o171)
MEMORY = 6
STATES = 2**MEMORY
MIN_LANES = 32  # XLA vectorizes narrower batches so badly that padding them is faster
CERTAIN = 1e25  # LLRs are clipped here, so that path metrics cannot overflow


def viterbi(llrs: Float[Array, "steps 2 N"]) -> Bool[Array, "steps N"]:
    """The most likely input of N codewords that start and end in state zero.

    `llrs[t]` belongs to the two outputs of step t; positive means 1.
    """
    codewords = llrs.shape[-1]
    padding = ((0, 0), (0, 0), (0, max(0, MIN_LANES - codewords)))
    llrs = jax.lax.stop_gradient(llrs)  # which keeps derivatives away from the hint below
    decoded = _decode(jnp.pad(jnp.clip(llrs, -CERTAIN, CERTAIN), padding))
    # A hint to compile both loops into one kernel: on a CPU, dispatching each step costs
    # several times more than its arithmetic.
    decoded = set_xla_metadata(decoded, xla_cpu_small_call="true", inlineable="false")
    return decoded[:, :codewords]


def _branch_signs(generator: int) -> Float[np.ndarray, "2 32 1"]:
    """The output, as ±1, when input u moves state 2j to state 32u + j.

    Both generators tap the oldest bit, so the branch from state 2j + 1 has the opposite sign.
    """
    register = 2 * np.arange(STATES).reshape(2, -1, 1)
    return (np.bitwise_count(register & generator) % 2).astype(np.float32) * 2 - 1


@jax.jit
def _decode(llrs: Float[Array, "steps 2 N"]) -> Bool[Array, "steps N"]:
    first, second = map(_branch_signs, GENERATORS)

    def add_compare_select(metrics: Array, llr: Array) -> tuple[Array, Array]:
        branch = first * llr[None, :1] + second * llr[None, 1:]
        pairs = metrics.reshape(1, STATES // 2, 2, -1)
        even, odd = pairs[:, :, 0] + branch, pairs[:, :, 1] - branch
        best = jnp.maximum(even, odd).reshape(metrics.shape)
        return best - metrics[:1], (odd > even).reshape(metrics.shape)  # keep the metrics small

    def trace_back(state: Array, from_odd: Array) -> tuple[Array, Array]:
        oldest = jnp.take_along_axis(from_odd, state[None], axis=0, mode="promise_in_bounds")[0]
        return (2 * state + oldest) & (STATES - 1), state >= STATES // 2

    start = jnp.full((STATES, llrs.shape[-1]), -1e5 * CERTAIN, llrs.dtype).at[0].set(0)
    _, decisions = jax.lax.scan(add_compare_select, start, llrs)
    end = jnp.zeros(llrs.shape[-1], jnp.int32)
    return jax.lax.scan(trace_back, end, decisions, reverse=True)[1]
