"""Layered offset min-sum decoding in 16-bit integers. In here, a positive value means bit 0.

The loops read the graph from tables, one edge at a time, so that every code compiles equally
fast. An edge is one vector: its column's Z bits, each of a few codewords side by side.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float, Int16, Int32, Integer, UInt32

from jfaeq.link.nr.ldpc import Ldpc

ITERATIONS = 30
PATIENCE = 6  # iterations in which the failed checks must fall by a sixteenth, or we give up
CERTAIN = 24.0  # LLRs are clipped here, below the largest message
UNIT = 32  # the integer for an LLR of 1
OFFSET = 20
LARGEST_MESSAGE = 1000  # a bit has at most 30 checks, so its sum cannot overflow
LEAST_WIDTH = 256  # narrower vectors waste time on loops, wider ones on finished codewords


class Layers(NamedTuple):
    """Where each edge finds its column among the beliefs.

    A column stays turned as its last edge left it, and is stored twice in a row, so that any
    further turn is a plain slice.
    """

    starts: UInt32[Array, " rows_and_one"]  # each row's first edge
    write: UInt32[Array, " edges"]
    read: UInt32[Array, " edges"]  # during an iteration
    look: UInt32[Array, " edges"]  # between two


class State(NamedTuple):
    beliefs: Int16[Array, "..."]  # a bit's LLR plus all its messages
    messages: Int16[Array, "..."]  # from check to bit, for each edge
    inputs: Int16[Array, "..."]  # from bit to check, for each edge of the current row
    before: Int16[Array, "..."]  # the sum of the row's earlier inputs


class Search(NamedTuple):
    state: State
    decided: Int16[Array, "columns width"]  # the beliefs at which a codeword stopped
    goal: Int32[Array, " lanes"]  # fewer failed checks than this are progress
    patience: Int32[Array, " lanes"]  # zero once a codeword has stopped
    iteration: Int32[Array, ""]


def min_sum(code: Ldpc, llrs: Float[Array, "length N"]) -> Bool[Array, "K N"]:
    """The information columns of N codewords. None of them affects another's result."""
    # Away from zero, so that the weakest LLR keeps its sign.
    sizes = jnp.ceil(UNIT * jnp.minimum(jnp.abs(llrs), CERTAIN))
    beliefs = jnp.where(llrs > 0, -sizes, sizes).astype(jnp.int16)
    return sequential_vmap(partial(_decode, code))(beliefs)


def _decode(code: Ldpc, beliefs: Int16[Array, "length N"]) -> Bool[Array, "K N"]:
    lanes, codewords = _lanes(code), beliefs.shape[1]
    bits = np.arange(len(beliefs)).reshape(code.columns, code.lifting)
    turned = (bits[:, :1] + (bits + _resting_turns(code)[:, None]) % code.lifting).ravel()
    beliefs = jnp.pad(beliefs[turned], ((0, 0), (0, -codewords % lanes)))
    groups = beliefs.reshape(len(turned), -1, lanes).swapaxes(0, 1)
    decided = _decode_groups(code, groups.reshape(len(groups), code.columns, -1))
    info = decided.reshape(len(groups), -1, lanes).swapaxes(0, 1).reshape(-1, beliefs.shape[1])
    return info[np.argsort(turned[: len(info)]), :codewords]


@partial(jax.jit, static_argnames="code")
def _decode_groups(code: Ldpc, groups: Int16[Array, "G columns W"]) -> Bool[Array, "G K W"]:
    layers, lanes, width = _layers(code), _lanes(code), groups.shape[-1]
    degree = np.bincount(code.edges[:, 0]).max()
    # A word that fails few checks may wander for long before it settles, so it is never given up.
    checks = code.rows * code.lifting
    few = max(round(5 * math.sqrt(checks)), checks // 8)

    def iterate(search: Search) -> Search:
        state = lax.fori_loop(0, code.rows, partial(_update_row, layers, width), search.state)
        failed = _failed_checks(layers, width, state.beliefs).reshape(-1, lanes).sum(axis=0)
        running = search.patience > 0
        beliefs = state.beliefs.reshape(code.columns, -1)[: code.info_columns, :width]
        progress = failed < search.goal
        patience = jnp.where(progress | (failed < few), PATIENCE, search.patience - 1)
        return Search(
            state,
            jnp.where(jnp.tile(running, (1, code.lifting)), beliefs, search.decided),
            jnp.where(progress, failed - (failed >> 4), search.goal).astype(jnp.int32),
            jnp.where(running & (failed > 0), patience, 0),
            search.iteration + 1,
        )

    def decode(group: Array) -> Array:
        zeros = (jnp.zeros(edges * width, jnp.int16) for edges in (len(code.edges), degree, degree))
        start = Search(
            State(jnp.tile(group, 2).ravel(), *zeros),
            group[: code.info_columns],
            jnp.full(lanes, checks, jnp.int32),
            jnp.full(lanes, PATIENCE, jnp.int32),
            jnp.int32(0),
        )
        end = lax.while_loop(
            lambda s: s.patience.any() & (s.iteration < ITERATIONS), iterate, start
        )
        return end.decided < 0

    return lax.map(decode, groups)


def _update_row(layers: Layers, width: int, row: Array, state: State) -> State:
    """Each edge gets the sum of the row's inputs before it, and of those after it."""
    first, end = layers.starts[row], layers.starts[row + 1]
    get = partial(lax.dynamic_slice_in_dim, slice_size=width)
    put = partial(lax.dynamic_update_slice_in_dim, axis=0)

    def forward(edge: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        inputs, before, total = carry
        slot = (edge - first) * width
        fresh = get(state.beliefs, layers.read[edge]) - get(state.messages, edge * width)
        inputs = put(inputs, fresh, slot)
        return inputs, put(before, total, slot), _add(total, get(inputs, slot))

    def backward(step: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        beliefs, messages, after = carry
        edge = first + end - 1 - step
        own, earlier = (get(part, (edge - first) * width) for part in (inputs, before))
        messages = put(messages, _add(earlier, after), edge * width)
        belief, place = own + get(messages, edge * width), layers.write[edge]
        return put(put(beliefs, belief, place), belief, place + width), messages, _add(after, own)

    neutral = jnp.full(width, LARGEST_MESSAGE, jnp.int16)
    inputs, before, _ = lax.fori_loop(first, end, forward, (state.inputs, state.before, neutral))
    beliefs, messages, _ = lax.fori_loop(first, end, backward, (*state[:2], neutral))
    return State(beliefs, messages, inputs, before)


def _add(a: Array, b: Array) -> Array:
    """The belief in the sum of two bits: the product of the signs, and the smaller magnitude.

    That overstates it by up to ln 2, where both magnitudes are alike. So the offset falls as they
    part, and takes at most half.
    """
    smaller, gap = jnp.minimum(jnp.abs(a), jnp.abs(b)), jnp.abs(jnp.abs(a) - jnp.abs(b))
    size = smaller - jnp.clip(OFFSET - (gap >> 2), 0, smaller >> 1)
    return jnp.where(a ^ b < 0, -size, size)


def _failed_checks(layers: Layers, width: int, beliefs: Array) -> Int16[Array, " width"]:
    def add_sign(edge: Array, signs: Array) -> Array:
        return signs ^ lax.dynamic_slice_in_dim(beliefs, layers.look[edge], width)

    def add_row(row: Array, failed: Array) -> Array:
        signs = lax.fori_loop(layers.starts[row], layers.starts[row + 1], add_sign, zeros)
        return failed + (signs < 0)

    zeros = jnp.zeros(width, jnp.int16)
    return lax.fori_loop(0, len(layers.starts) - 1, add_row, zeros)


def _lanes(code: Ldpc) -> int:
    """How many codewords go side by side."""
    return 2 ** ((LEAST_WIDTH - 1) // code.lifting).bit_length()


def _resting_turns(code: Ldpc) -> Integer[np.ndarray, " columns"]:
    """The shift of each column's last edge."""
    last = {column: shift for _, column, shift in code.edges.tolist()}
    return np.array([last[column] for column in range(code.columns)])


def _layers(code: Ldpc) -> Layers:
    rows, columns, shifts = code.edges.T
    resting = _resting_turns(code)
    turns, found = resting.copy(), []
    for column, shift in zip(columns, shifts, strict=True):
        found.append(turns[column])
        turns[column] = shift
    places = [
        (2 * code.lifting * columns + (shifts - turn) % code.lifting) * _lanes(code)
        for turn in (shifts, np.array(found), resting[columns])
    ]
    starts = np.searchsorted(rows, np.arange(code.rows + 1))
    return Layers(*(jnp.array(table, jnp.uint32) for table in (starts, *places)))
