"""FAME-beams: a finite-alphabet first stage, by forward-backward splitting.

It lowers the users' MSE behind an L-MMSE on the ports. See docs/reference/beams.md.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jfaeq.equalizers import algebra, costs
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet, RandomRounding, without_zero_columns
from jfaeq.equalizers.beams import ROUNDS, Band, gram_at_ports, on_the_levels, side_by_side
from jfaeq.equalizers.fallback import Choice
from jfaeq.equalizers.inverse import loaded_inverse
from jfaeq.networks.schedule import DELICATE, Learned, Schedule, System, Values

ITERATIONS = 16
MOST_LEVELS = 5  # of a shipped schedule
TURNS, POLAR_STEPS = 20, 3  # of the start


class FameBeams(Schedule):
    """Its methods take a `Band` where the other networks take a `Channel`."""

    label, look = "FAME-beams", ("-", "D")
    is_first_stage, is_erratic = True, True

    nu: Values = Learned()  # the slope of the staircase
    gamma: Values = Learned(signed=True)  # the power of each MSE that is summed; 0 is the log
    momentum: Values = Learned(signed=True, pace=DELICATE)
    memory: Values = Learned(signed=True, pace=DELICATE)  # of what the staircase took away
    loading: Values = Learned(positive=True)

    def rows(self, channel: Any, rho: PerMatrix, random: RandomRounding | None = None) -> Rows:
        alphabet, band = self.alphabet, channel

        def iterate(state: tuple[Rows, Rows, Rows], s: Any) -> tuple[tuple[Rows, Rows, Rows], None]:
            z, x, step = state
            step = s.momentum * step + _descent(x, band.channel, s.loading * band.rho(rho), s.gamma)
            z = x + s.memory * (z - x) + s.tau * step
            return (z, alphabet.soft_level(z, s.nu)[0], step), None

        z = _start(band, alphabet)
        state = z, jnp.clip(z, -alphabet.top, alphabet.top), jnp.zeros_like(z)
        z = jax.lax.scan(iterate, state, self._like(band.channel))[0][0]
        if random is not None:
            return random.level(z, alphabet)
        x = alphabet.nearest_level(z)
        return without_zero_columns(x, z) if alphabet.has_zero else x

    def moments(
        self, channel: Any, rho: PerMatrix, sharpness: Array, key: PRNGKeyArray
    ) -> tuple[Rows, None]:
        noise = jax.random.normal(key, channel.eigenbeams.shape)
        return self.rows(channel, rho, RandomRounding(noise, sharpness)), None

    def choose(self, channel: Any, rho: PerMatrix) -> Choice:
        return Choice(self.rows(channel, rho))

    def work(self, size: costs.Size) -> costs.Work:
        """The small matrices of each subcarrier are counted as if they had P rows."""
        antennas, ports, columns = size
        mixing, cube = 8 * antennas * ports**2, 8 * ports**3
        start = TURNS * (2 * mixing + (1 + 2 * POLAR_STEPS) * cube)
        iteration = 2 * size.product + 2 * mixing + cube + 4 * 8 * columns * ports**2
        steps = start + self.iterations * (iteration + 8 * size.parts)
        return costs.eigen_beams(size, ROUNDS) + costs.Work(steps=steps)

    def safeguarded(self, antennas: int, users: int, is_impaired: bool) -> Schedule:
        """FL-MMSE has no column to lend to a port."""
        return replace(self, fallback=False)

    def safer(self) -> list[Schedule]:
        """Its steps have a fixed length, so it cannot diverge."""
        return []

    @classmethod
    def shipped(cls, system: System, alphabet: Alphabet, iterations: int | None = None) -> Any:
        """Its numbers change little with the alphabet and the length, so the nearest one serves."""
        nearest = cls.load(cls.shipped_path(system, Alphabet(min(alphabet.levels, MOST_LEVELS))))
        new, old = (np.linspace(0, 1, n or nearest.iterations) for n in (iterations, None))
        numbers: dict[str, Any] = {k: np.interp(new, old, v) for k, v in nearest.learned().items()}
        return replace(nearest, alphabet=alphabet, provenance={}, **numbers)

    @classmethod
    def _first(cls, system: System, alphabet: Alphabet, iterations: int | None) -> dict[str, Any]:
        ends = {"tau": (0.4, 0.1), "nu": (1.3, 4), "gamma": (0.3, 0.3), "momentum": (0.55, 0.2)}
        ends |= {"memory": (0.5, 0.05), "loading": (1.5, 1.5)}
        return {name: np.linspace(*pair, iterations or ITERATIONS) for name, pair in ends.items()}


def _descent(x: Rows, channel: Channel, rho: PerMatrix, gamma: Array) -> Rows:
    """(I − Π) Σ H E D^(γ−1) E Hᴴ X (XᴴX)⁻¹ at an RMS of 1, for the errors' covariance E."""
    gram, solved = gram_at_ports(x, channel)
    errors = rho[:, None, None] * loaded_inverse(gram, rho)[0][:, : channel.users]
    mse = algebra.diagonal(errors).real
    urgency = (mse / mse.mean()) ** (gamma - 1) * (rho.mean() / rho)[:, None]
    weighted = urgency[..., None] * algebra.product(errors, solved)
    weights = algebra.product(errors.conj().mT, weighted).reshape(-1, len(x) // 2).conj().T
    along = algebra.product(weights, solved.reshape(weights.shape[::-1]))
    descent = algebra.combine(side_by_side(channel.rows), weights) - algebra.combine(x, along)
    return descent * jax.lax.rsqrt(algebra.nonzero(jnp.mean(descent**2)))


def _start(band: Band, alphabet: Alphabet) -> Rows:
    """The eigenbeams, turned by a unitary matrix that brings them near the alphabet."""
    beams, ports = on_the_levels(band.eigenbeams, alphabet), band.ports

    def turn(_: Any, z: Rows) -> Rows:
        """Procrustes' solution is the polar factor, here by Newton and Schulz's iteration."""
        m = algebra.inner(alphabet.nearest_level(z), beams)
        # They converge if no singular value is above √3, which Gershgorin's bound ensures.
        m *= (2 / algebra.nonzero(abs(algebra.product(m, m.conj().T)).sum(axis=1).max())) ** 0.5
        for _ in range(POLAR_STEPS):
            m = 1.5 * m - 0.5 * algebra.product(m, algebra.product(m.conj().T, m))
        return algebra.combine(beams, m)

    places = np.arange(ports)
    chirp = np.exp(2j * np.pi * np.outer(places, places) / ports + 1j * places**2) / ports**0.5
    first = algebra.combine(beams, jnp.asarray(chirp, band.channel.gram.dtype))
    return jax.lax.fori_loop(0, TURNS, turn, first)
