"""FAME-pass: round the antennas block by block, and let the later blocks cancel the leakage.

It is FAME-plus's iteration in Gauss–Seidel order. docs/reference/pass.md has the equations and the
integer formats. Values are on the alphabet's axis, with levels two apart.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jfaeq.equalizers import algebra, costs
from jfaeq.equalizers.algebra import Blocks, Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet, RandomRounding, without_zero_columns
from jfaeq.equalizers.inverse import loaded_inverse
from jfaeq.equalizers.products import antenna_order, scrambled, taken
from jfaeq.networks.schedule import DELICATE, Learned, Schedule, System, Values
from jfaeq.networks.words import LEAST_BITS, MOST_BITS, Words
from jfaeq.options import check_whole

BLOCKS = 8  # of a pass
USUAL_LOAD, LEAST_LOAD = 1 / 16, 1 / 64  # columns per antenna
LEAST_SHARE = 0.75  # of a column that a user counts for, however deep it lies in the noise


class Operands(NamedTuple):
    """What the loop reads, in its order of the antennas."""

    h: Rows
    start: Rows
    w: Rows  # this and the matched filter turn the leakage into a correction
    matched: Rows


class State(NamedTuple):
    leakage: Blocks  # (X − start)ᴴH
    x: Rows
    z: Rows  # X before its last rounding


class FamePass(Schedule):
    """An iteration is a pass. What FAME-plus has once per iteration, it has once per block."""

    label, look, unit = "FAME-pass", ("-", "^"), "passes"
    rounds_inside, has_words = True, True
    pace, is_erratic = 0.3, True

    tau: Values = Learned(2)
    nu: Values = Learned(2, pace=DELICATE)
    gamma: Values = Learned(2, signed=True, pace=DELICATE)
    memory: Values = Learned(2, signed=True)
    sharpness: Values = Learned(2)
    matched: Values = Learned(2, signed=True)  # the step along the matched filter
    start_rms: Values = Learned(0, positive=True)
    loading: Values = Learned(0, positive=True)
    floor: Values = Learned(0, positive=True)  # what each user adds to the loading
    word_bits: int | None = None

    def rows(self, channel: Channel, rho: PerMatrix, random: RandomRounding | None = None) -> Rows:
        """With `random`, only the last pass rounds at random."""
        s = self._like(channel)
        alphabet, words, (passes, blocks) = s.alphabet, Words(s.word_bits, s.levels), s.tau.shape
        h, start, w, matched = (_filled(rows, blocks) for rows in s._operands(channel, rho))
        of_x, of_z, own, sharpness = map(
            words.fine, (s.nu * (1 - s.memory), s.nu * s.memory, 1 - s.gamma, s.sharpness)
        )
        antennas, size = channel.rows.shape[-1], h.shape[-1] // blocks
        is_own = np.tile(np.eye(channel.users, h.shape[-2] // 2, dtype=bool), (2, 2))
        is_own = np.expand_dims(is_own, tuple(range(h.ndim - 2)))

        def soften(z: Rows, sharpness: Array) -> Rows:
            return words.coarse(alphabet.soft_level(z, sharpness)[0])

        def decide(z: Rows, next_pass: Array | None, block: Array) -> Rows:
            if next_pass is not None:
                return soften(z, sharpness[next_pass, block])
            if random is None:
                return alphabet.nearest_level(z)
            return random._replace(noise=take(_filled(random.noise, blocks), block)).level(
                z, alphabet
            )

        def take(rows: Rows, block: Array) -> Rows:
            return jax.lax.dynamic_slice_in_dim(rows, block * size, size, -1)

        def put(rows: Rows, block: Array, part: Rows) -> Rows:
            return jax.lax.dynamic_update_slice_in_dim(rows, part, block * size, -1)

        def one_pass(before: State, number: Array | int, next_pass: Array | None) -> State:
            def visit(block: Array, state: State) -> State:
                at, x, z = (number, block), take(before.x, block), take(before.z, block)
                basis = s.tau[at] * take(w, block) + s.matched[at] * take(matched, block)
                weights = algebra.real_form(state.leakage) * jnp.where(is_own, own[at], 1)
                correction = algebra.product(words.shared(weights), words.shared_rows(basis))
                z = words.limit(words.fine(of_x[at] * x + of_z[at] * z) - words.fine(correction))
                new = decide(z, next_pass, block)
                leakage = state.leakage + algebra.blocks(words.change(new - x), take(h, block))
                return State(leakage, put(state.x, block, new), put(state.z, block, z))

            return jax.lax.fori_loop(0, blocks, visit, before)

        # The second half is rounded in advance. Else its errors would come to light only when few
        # antennas are left to cancel them.
        half, x = blocks // 2 * size, words.coarse(start)
        early = soften(start, jnp.broadcast_to(jnp.repeat(sharpness[0], size), start.shape))
        leakage = algebra.blocks(words.change(early - x)[..., half:], h[..., half:])
        is_early = jnp.broadcast_to(jnp.arange(h.shape[-1]) >= half, start.shape)
        state = State(leakage, jnp.where(is_early, early, x), start)

        if passes > 1:
            state = jax.lax.fori_loop(
                0, passes - 1, lambda n, state: one_pass(state, n, n + 1), state
            )
        state = one_pass(state, passes - 1, None)
        x = taken(state.x, np.argsort(antenna_order(antennas)) + h.shape[-1] - antennas)
        if alphabet.has_zero and random is None:
            return without_zero_columns(x, algebra.first_columns(channel.rows, channel.users))
        return x

    def _operands(self, channel: Channel, rho: PerMatrix) -> Operands:
        words, parts = Words(self.word_bits, self.levels), 2 * channel.rows.shape[-1]
        # The floor stands for the rounding's own error, which does not fall with the noise.
        loading = self.loading * channel.relative(rho) + self.floor * channel.users
        loading = jnp.broadcast_to(loading, channel.scale.shape)
        h, power = scrambled(channel), algebra.diagonal(channel.gram).real
        inverse, diagonal = loaded_inverse(channel.gram, loading)
        w = algebra.combine(h, inverse)
        matched = algebra.scale_columns(h, 1 / (power + loading[..., None]))

        own = algebra.first_columns(w, channel.users)
        rms = self.start_rms * self.alphabet.full_scale(self.quantizer)
        gain = rms * jax.lax.rsqrt(algebra.nonzero(algebra.energy(own)) / parts)
        start = words.limit(words.fine(algebra.scale_columns(own, gain)))
        h, unit = words.channel(h, jnp.sqrt(algebra.nonzero(power) / parts))
        # Steps must be the shorter, the fewer antennas each column leaves. A weak one counts less.
        columns = jnp.sum(1 - diagonal * algebra.diagonal(inverse).real, axis=-1, keepdims=True)
        columns = jnp.maximum(columns, LEAST_SHARE * channel.users)
        stride = (jnp.maximum(columns / h.shape[-1], LEAST_LOAD) / USUAL_LOAD) ** -0.75
        return Operands(h, start, *(algebra.scale_columns(a, stride * unit) for a in (w, matched)))

    def moments(
        self, channel: Channel, rho: PerMatrix, sharpness: Array, key: PRNGKeyArray
    ) -> tuple[Rows, Rows | None]:
        """Sharper, or it would learn to cancel noise that it never meets."""
        return super().moments(channel, rho, 1.5 + sharpness, key)

    def _work(self, size: costs.Size) -> costs.Work:
        """Half a product for the rounding in advance. The last block records no leakage."""
        whole, (count, blocks) = size.whole, self.tau.shape
        early = blocks - blocks // 2
        loop = early * size.product // blocks + count * 2 * size.product - size.product // blocks
        start = 3 * size.parts + whole.parts + early * 4 * size.parts // blocks
        each = 3 * whole.parts + 5 * size.parts + 2 * blocks * size.users
        steps = start + count * each + (count - 1) * 3 * size.parts
        return costs.lmmse(whole) + costs.Work(loop=loop, steps=steps)

    @classmethod
    def _first(cls, system: System, alphabet: Alphabet, iterations: int | None) -> dict[str, Any]:
        passes = iterations or 1

        def along(only: list, first: list, later: list) -> np.ndarray:
            """Four numbers for each pass, spread over its blocks."""
            knots = [only] if passes == 1 else [first] + [later] * (passes - 1)
            return np.array([np.interp(np.linspace(0, 3, BLOCKS), range(4), row) for row in knots])

        if alphabet.levels == 2:
            nu = along([1.5, 1.4, 1.4, 1.2], [1.8, 1.8, 1.8, 1.4], [1.4, 1.4, 1.0, 1.1])
        else:
            nu = along([1.1, 1.05, 1.0, 1.0], [1.05] * 4, [1.0] * 4)
        bits = math.log2(alphabet.levels)
        return {
            "tau": along([1.5, 2.5, 2.5, 2.5], [1.3, 2, 2.3, 1.8], [5, 7, 5, 5]),
            "nu": nu,
            "gamma": np.ones((passes, BLOCKS)),
            "memory": along([1, 1, 0.55, 0.3], [1, 1, 0.85, 0.65], [0.7, 0.45, 0.3, 0.2]),
            "sharpness": along([4, 4, 4, 8], [3, 3, 3.5, 5], [6, 9, 16, 24]),
            "matched": along([0, 1, 3.5, 6], [0.5, 1, 1.7, 3.5], [2, 2, 4, 5]),
            "start_rms": min(0.8, 0.95 / math.sqrt(bits)),
            "loading": 1 + 1 / bits**2,
            "floor": 0.04 / alphabet.levels,
        }

    @classmethod
    def start(cls, system: System, alphabet: Alphabet, is_brief: bool, **settings: Any) -> Any:
        """Adam's gradient is too noisy to find the shipped numbers again."""
        first = super().start(system, alphabet, is_brief, **settings)
        shipped = first.quantizer == "nearest" and cls.shipped(system, alphabet, first.iterations)
        return replace(first, **shipped.learned()) if shipped else first

    @classmethod
    def _family(cls, system: System, iterations: int | None) -> str:
        return f"pass{iterations or 1}"

    def _checked(self) -> dict[str, Any]:
        if self.word_bits is not None:
            check_whole("word_bits", self.word_bits, LEAST_BITS, MOST_BITS)
        return super()._checked() | {"word_bits": self.word_bits and int(self.word_bits)}


def _filled(rows: Rows, blocks: int) -> Rows:
    """With antennas in front that hear nothing, so that the blocks are equal."""
    return jnp.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(-rows.shape[-1] % blocks, 0)])
