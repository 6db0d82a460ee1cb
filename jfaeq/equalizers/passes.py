"""FAME-pass: round the antennas block by block, and let the later blocks cancel the leakage.

It is FAME-plus's iteration in Gauss–Seidel order. docs/reference/pass.md has the equations, and the
integer arithmetic step by step. Values are on the alphabet's axis, with levels two apart.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows, Square
from jfaeq.equalizers.alphabet import RandomRounding, without_zero_columns
from jfaeq.equalizers.inverse import loaded_inverse
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.words import Words

USUAL_LOAD, LEAST_LOAD = 1 / 16, 1 / 64  # columns per antenna
LEAST_SHARE = 0.75  # of a column that a user counts for, however deep it lies in the noise


class Operands(NamedTuple):
    """What the loop reads, in its order of the antennas."""

    h: Rows
    start: Rows
    w: Rows  # this and the matched filter turn the leakage into a correction
    matched: Rows


class State(NamedTuple):
    leakage: Square  # (X − start)ᴴH
    x: Rows
    z: Rows  # X before its last rounding


def pass_rows(
    channel: Channel, rho: PerMatrix, schedule: Schedule, random: RandomRounding | None = None
) -> Rows:
    """X. With `random`, the last pass rounds at random, and X is differentiable."""
    s = jax.tree.map(lambda values: jnp.asarray(values, channel.rows.dtype), schedule)
    alphabet, words, (passes, blocks) = s.alphabet, Words(s.word_bits, s.levels), s.tau.shape
    h, start, w, matched = (_filled(rows, blocks) for rows in _operands(channel, rho, s))
    of_x, of_z, own, sharpness = map(
        words.fine, (s.nu * (1 - s.memory), s.nu * s.memory, 1 - s.gamma, s.sharpness)
    )
    antennas, size = channel.rows.shape[-1], h.shape[-1] // blocks

    def soften(z: Rows, sharpness: Array) -> Rows:
        return words.coarse(alphabet.soft_level(z, sharpness)[0])

    def decide(z: Rows, next_pass: Array | None, block: Array) -> Rows:
        if next_pass is not None:
            return soften(z, sharpness[next_pass, block])
        if random is None:
            return alphabet.nearest_level(z)
        return random._replace(noise=take(_filled(random.noise, blocks), block)).level(z, alphabet)

    def take(rows: Rows, block: Array) -> Rows:
        return jax.lax.dynamic_slice_in_dim(rows, block * size, size, -1)

    def put(rows: Rows, block: Array, part: Rows) -> Rows:
        return jax.lax.dynamic_update_slice_in_dim(rows, part, block * size, -1)

    def one_pass(before: State, number: Array | int, next_pass: Array | None) -> State:
        def visit(block: Array, state: State) -> State:
            at, x, z = (number, block), take(before.x, block), take(before.z, block)
            basis = s.tau[at] * take(w, block) + s.matched[at] * take(matched, block)
            weights = state.leakage * (1 + (own[at] - 1) * algebra.identity_like(state.leakage))
            correction = algebra.combine(words.shared_rows(basis), words.shared(weights))
            z = words.limit(words.fine(of_x[at] * x + of_z[at] * z) - words.fine(correction))
            new = decide(z, next_pass, block)
            leakage = state.leakage + algebra.inner(words.change(new - x), take(h, block))
            return State(leakage, put(state.x, block, new), put(state.z, block, z))

        return jax.lax.fori_loop(0, blocks, visit, before)

    # The second half is rounded in advance. Else its errors would come to light only when few
    # antennas are left to cancel them.
    half, x = blocks // 2 * size, words.coarse(start)
    early = soften(start, jnp.broadcast_to(jnp.repeat(sharpness[0], size), start.shape))
    leakage = algebra.inner(words.change(early - x)[..., half:], h[..., half:])
    is_early = jnp.broadcast_to(jnp.arange(h.shape[-1]) >= half, start.shape)
    state = State(leakage, jnp.where(is_early, early, x), start)

    if passes > 1:
        state = jax.lax.fori_loop(0, passes - 1, lambda n, state: one_pass(state, n, n + 1), state)
    state = one_pass(state, passes - 1, None)
    x = _taken(state.x, np.argsort(antenna_order(antennas)) + h.shape[-1] - antennas)
    if alphabet.has_zero and random is None:
        return without_zero_columns(x, algebra.first_columns(channel.rows, channel.users))
    return x


def scrambled(channel: Channel) -> Rows:
    """The channel's rows in `antenna_order`."""
    if channel.scrambled is not None:
        return channel.scrambled
    return channel.rows[..., antenna_order(channel.rows.shape[-1])]


def antenna_order(antennas: int) -> Int[np.ndarray, " B"]:
    """Scrambled, since neighbours are alike.

    >>> antenna_order(5).tolist()
    [0, 2, 3, 1, 4]
    """
    return np.argsort(np.arange(antennas, dtype=np.uint64) ** 2 * 2654435761 % 2**32, stable=True)


def _operands(channel: Channel, rho: PerMatrix, schedule: Schedule) -> Operands:
    words, parts = Words(schedule.word_bits, schedule.levels), 2 * channel.rows.shape[-1]
    # The floor stands for the rounding's own error, which does not fall with the noise.
    loading = schedule.loading * channel.relative(rho) + schedule.floor * channel.users
    loading = jnp.broadcast_to(loading, channel.scale.shape)
    h, power = scrambled(channel), algebra.diagonal(channel.gram).real
    inverse, diagonal = loaded_inverse(channel.gram, loading)
    w = algebra.combine(h, inverse)
    matched = algebra.scale_columns(h, 1 / (power + loading[..., None]))

    own = algebra.first_columns(w, channel.users)
    rms = schedule.start_rms * schedule.alphabet.full_scale(schedule.quantizer)
    gain = rms * jax.lax.rsqrt(algebra.nonzero(algebra.energy(own)) / parts)
    start = words.limit(words.fine(algebra.scale_columns(own, gain)))
    h, unit = words.channel(h, jnp.sqrt(algebra.nonzero(power) / parts))
    # Steps must be the shorter, the fewer antennas each column leaves. A weak column counts less.
    columns = jnp.sum(1 - diagonal * algebra.diagonal(inverse).real, axis=-1, keepdims=True)
    columns = jnp.maximum(columns, LEAST_SHARE * channel.users)
    stride = (jnp.maximum(columns / h.shape[-1], LEAST_LOAD) / USUAL_LOAD) ** -0.75
    return Operands(h, start, *(algebra.scale_columns(a, stride * unit) for a in (w, matched)))


def _filled(rows: Rows, blocks: int) -> Rows:
    """With antennas in front that hear nothing, so that the blocks are equal."""
    return jnp.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(-rows.shape[-1] % blocks, 0)])


def _taken(rows: Rows, antennas: Int[np.ndarray, " B"]) -> Rows:
    """`rows[..., antennas]` number by number, which XLA runs several times as fast."""
    firsts = jnp.arange(0, rows.size, rows.shape[-1])
    index = firsts[:, None] + jnp.asarray(antennas)[None]
    taken = rows.ravel().at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return taken.reshape(*rows.shape[:-1], -1)
