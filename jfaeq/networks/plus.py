"""FAME-plus: FAME-FBS, preconditioned by L-MMSE, with a soft quantizer in each iteration."""

import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jfaeq.equalizers import algebra, costs
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet, staircase
from jfaeq.equalizers.linear import preconditioner
from jfaeq.equalizers.products import Combiner, with_correlator
from jfaeq.networks import table
from jfaeq.networks.fbs import descent
from jfaeq.networks.schedule import FEW_ANTENNAS, Learned, Schedule, System, Values
from jfaeq.options import choose

CROWDED = 8  # antennas per user, below which it can fall behind FL-MMSE on a panel


class FamePlus(Schedule):
    """From Z ∝ W = H (HᴴH + cρI)⁻¹, repeat

    X = staircase(Z),   Z ← ν (X + m (Z − X) − τ' W ((HᴴX) ∘ (1 − γI))).

    A small correction needs a step τ' ≫ 1 to move entries off their levels, but such a step
    would blow a large one up. So each user's τ' falls from τ to Newton's 1 as it outgrows `trust`.
    """

    label, look = "FAME-plus", ("-.", "D")

    memory: Values = Learned(signed=True)  # m
    sharpness: Values = Learned()  # of the staircase
    trust: Values = Learned(positive=True)
    start_rms: Values = Learned(0, positive=True)
    loading: Values = Learned(0, positive=True)  # c
    table: str | None = None  # by which these are adapted to each matrix's size and SNR

    def _iterate(self, channel: Channel, rho: PerMatrix) -> Rows:
        size, batch = (channel.rows.shape[-1], int(channel.users)), channel.scale.shape

        def alone(channel: Channel, rho: Array) -> Rows:
            return self.fixed_at(*size, channel.relative(rho)[0])._like(channel)._loop(channel, rho)

        if self.table is None or jnp.ndim(rho) == 0:
            return self.fixed_at(*size, rho)._like(channel)._loop(channel, rho)
        # Each matrix has its own ρ, and so its own numbers.
        each = jax.tree.map(lambda a: a.reshape(-1, 1, *a.shape[len(batch) :]), channel)
        x = jax.vmap(alone)(each, jnp.broadcast_to(rho, batch).ravel())
        return x.reshape(*batch, *x.shape[2:])

    def _loop(self, channel: Channel, rho: PerMatrix) -> Rows:
        channel = with_correlator(channel)
        w = preconditioner(channel, self.loading * rho)
        w_power = algebra.nonzero(algebra.energy(w)) / (2 * w.shape[-1])
        alphabet, quantizer = self.alphabet, self.quantizer
        scale = alphabet.full_scale(quantizer)
        basis = Combiner.of(w)

        def soften(z: Rows, sharpness: Array) -> Rows:  # `scale` times X
            return staircase(z, alphabet, quantizer, sharpness)[0]

        def step(z: Rows, x: Rows, t: Array | int) -> Rows:
            tau, nu, gamma = self.tau[t], self.nu[t], self.gamma[t]
            memory, trust = self.memory[t], self.trust[t]
            cross = channel.correlator.cross(x) * (1 / scale)
            leakage = algebra.squared(cross) * (1 - algebra.identity_like(cross))
            correction_power = jnp.sum(leakage * w_power[..., None, :], axis=-1, keepdims=True)
            tau = 1 + (tau - 1) * jax.lax.rsqrt(1 + correction_power * (scale / trust) ** 2)
            kept = nu * memory * z + nu * (1 - memory) / scale * x
            return kept - descent(basis, cross, nu * tau, gamma)

        # X is carried, so that XLA makes it once, and not anew inside each of its readers.
        def advance(state: tuple[Rows, Rows], t: Array) -> tuple[tuple[Rows, Rows], None]:
            z = step(*state, t)
            return (z, soften(z, self.sharpness[jnp.minimum(t + 1, len(self.tau) - 1)])), None

        z = algebra.scale_columns(w, self.start_rms * jax.lax.rsqrt(w_power))
        z = algebra.first_columns(z, channel.users)
        start = z, soften(z, self.sharpness[0])
        return jax.lax.scan(advance, start, jnp.arange(len(self.tau)))[0][0]

    def _work(self, size: costs.Size) -> costs.Work:
        loop, each = len(self.tau) * 2 * size.product, 9 * size.parts + 8 * size.cross
        steps = 2 * size.whole.parts + size.parts + len(self.tau) * each
        return costs.lmmse(size.whole) + costs.Work(loop=loop, steps=steps)

    @classmethod
    def _first(cls, system: System, alphabet: Alphabet, iterations: int | None) -> dict[str, Any]:
        bits, ones = math.log2(alphabet.levels), np.ones(iterations := iterations or 5)
        return {
            "tau": np.geomspace(3, 7, iterations),
            "nu": ones,
            "gamma": 1.03 * ones,
            "memory": 0.6 * ones,
            "sharpness": np.geomspace(2, 5, iterations),
            "trust": np.geomspace(0.08, 0.03, iterations),
            "start_rms": {2: 2.0, 3: 0.9, 4: 0.7}.get(alphabet.levels, 0.9 / math.sqrt(bits)),
            "loading": 1.5,
        }

    @classmethod
    def shipped(cls, system: System, alphabet: Alphabet, iterations: int | None = None) -> Any:
        if (found := super().shipped(system, alphabet, iterations)) is None:
            return None
        name = "panel" if system.is_panel else "los" if system.channel == "los" else "general"
        found = replace(found, table=name, provenance={})
        return found.safeguarded(system.antennas, system.users, is_impaired=False)

    def for_hard_drops(self, system: System, snr_db: float) -> Schedule:
        """The table for `los` was made with those. At 1 bit, Adam does not find its optimum."""
        _, antennas, users, *_ = system
        made = self.shipped(System("los", antennas, users), self.alphabet)
        if made is None or made.quantizer != self.quantizer or len(self.tau) < made.iterations:
            return self
        numbers = made.fixed_at(antennas, users, users * 10 ** (-snr_db / 10)).learned()
        stretch = table.weights(*(np.linspace(0, 1, len(s.tau)) for s in (self, made)))
        return replace(self, **{name: stretch @ v if v.ndim else v for name, v in numbers.items()})

    def safeguarded(self, antennas: int, users: int, is_impaired: bool) -> Schedule:
        is_crowded = self.table and antennas < max(FEW_ANTENNAS, CROWDED * users)
        return replace(self, fallback=True) if is_crowded or is_impaired else self

    def fixed_at(self, antennas: int, users: int, rho: Any) -> Schedule:
        """They keep their distance from the shipped numbers, so they can be edited and trained."""
        if self.table is None or users == 1:  # the SNR changes only the weight of interference
            return replace(self, table=None) if self.table else self
        usual = self.shipped(System("", antennas, users), self.alphabet, self.iterations)
        if usual is None:
            raise ValueError(
                f"no table has {self.alphabet} schedules of {self.iterations} iterations; leave "
                "out the schedule's table"
            )
        numbers = table.look_up(table.path_of(self.table, self.alphabet), antennas, users, rho)
        for name, own in self.learned().items():
            found, shipped = numbers[name], getattr(usual, name).astype(own.dtype)
            is_signed = self.numbers[name].signed
            numbers[name] = found + (own - shipped) if is_signed else found * (own / shipped)
        return replace(self, table=None, **numbers)

    def _checked(self) -> dict[str, Any]:
        name = None if self.table is None else choose("table", self.table, table.NAMES)
        return super()._checked() | {"table": name}
