"""FAME-FBS, as the paper has it: forward-backward splitting (arXiv:2009.02990)."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jfaeq.equalizers import algebra, costs
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows, Square
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.linear import fl_mmse_rows
from jfaeq.equalizers.products import Combiner, with_correlator
from jfaeq.networks.schedule import Learned, Schedule, System, as_numbers
from jfaeq.options import choose

STANDARD = ("umi-los", "umi-nlos", "uma-los", "uma-nlos")  # these have the schedules of panels
LONG = 20  # iterations, as the paper has where five are too few
STEP_CAP = 0.5
# The schedules for these sizes also serve every other size with about as many antennas per user.
STAND_IN_ANTENNAS, STAND_IN_USERS = (16, 32, 64, 128, 256), 8


class FameFBS(Schedule):
    """Each iteration takes X ← clip(ν (X − τ H ((HᴴX) ∘ (1 − γI))))."""

    label, look, starts = "FAME-FBS", ("-", "o"), ("mrc", "fl-mmse")
    is_general, is_in_matlab = False, True

    init: str = "mrc"
    step_cap: float | None = None  # the RMS of a step, in half spacings of the levels

    def _iterate(self, channel: Channel, rho: PerMatrix) -> Rows:
        s, channel = self._like(channel), with_correlator(channel)
        h, correlate = Combiner.of(channel.rows), channel.correlator.cross
        scale = 1.0 if self.normalize else channel.scale[..., None, None]
        weights = _weights(channel)
        limit = self._step_limit(channel, weights)

        def step(x: Rows, cross: Square, tau: Array, nu: Array, gamma: Array) -> Rows:
            cross *= weights
            tau = limit(tau * scale**2, cross, gamma)
            return jnp.clip(nu * (x - descent(h, cross, tau, gamma)), -1, 1)

        if self.init == "mrc":
            x = algebra.first_columns(channel.rows, channel.users) * scale
            cross = channel.gram[..., : channel.users, :] * scale
        else:
            x = fl_mmse_rows(channel, rho, self.alphabet) / self.alphabet.top
            cross = correlate(x)
        steps = jnp.stack([s.tau, s.nu, s.gamma], axis=1)
        x = step(x, cross, *steps[0])
        return jax.lax.scan(lambda x, p: (step(x, correlate(x), *p), None), x, steps[1:])[0]

    def _step_limit(self, channel: Channel, weights: Array | float) -> Callable[..., Array]:
        """From τ, XᴴH and γ to each user's τ.

        Trained steps are far longer than the stable 2/λ of HᴴH's largest eigenvalue, which pays
        while the leakage is small. Once it grows, they blow it up. So a step that would move the
        parts by more than the cap falls steeply, down to 2 over Gershgorin's bound on λ.
        """
        if self.step_cap is None:
            return lambda tau, *_: tau
        cap = self.step_cap / self.alphabet.full_scale(self.quantizer)
        root = jnp.sqrt(weights)
        bound = jnp.max(
            root * jnp.sum(jnp.abs(channel.gram) * root, axis=-1)[..., None, :], axis=-1
        )
        stable = 2 / algebra.nonzero(bound)[..., None]
        power = algebra.diagonal(channel.gram).real[..., None, :] / (2 * channel.rows.shape[-1])

        def limit(tau: Array, cross: Square, gamma: Array) -> Array:
            moves = algebra.squared(cross) * (1 - gamma * algebra.identity_like(cross)) ** 2
            excess = jnp.sum(moves * power, axis=-1, keepdims=True) * (tau / cap) ** 2
            return jnp.minimum(tau, jnp.maximum(stable, tau / jnp.clip(excess, 1, 1e6) ** 2))

        return limit

    def _work(self, size: costs.Size) -> costs.Work:
        """From the matched filter, the first product is the Gram matrix."""
        is_matched, iterations = self.init == "mrc", len(self.tau)
        start = costs.Work(gram=size.gram) if is_matched else costs.fl_mmse(size)
        capping = 0 if self.step_cap is None else (2 + 7 * iterations) * size.cross
        loop = (2 * iterations - is_matched) * size.product
        steps = iterations * 2 * (size.parts + size.cross) + capping
        return start + costs.Work(loop=loop, steps=steps)

    @classmethod
    def _first(
        cls,
        system: System,
        alphabet: Alphabet,
        iterations: int | None,
        init: str | None = None,
        normalize: bool = True,
    ) -> dict[str, Any]:
        """The authors' values, extended to every size."""
        bits, ones = math.log2(alphabet.levels), np.ones(iterations or 5)
        init, tau = choose("init", init or ("mrc" if bits <= 3 else "fl-mmse"), cls.starts), ones
        # Beyond the authors' 3 bits, clipping costs more than it gains.
        nu, gamma = (1.15, 1.1) if bits == 1 else (1.05, 1.1) if bits <= 3 else (1.0, 1.02)
        if init == "fl-mmse" and bits >= 3:
            # This start is close already. Only a long last step moves entries off their levels, and
            # training often misses that optimum from equal steps.
            tau, nu, gamma = np.append(0.2 * ones[1:], 3), 1.0, 1.02
        return {
            "tau": tau / max(system.antennas, 8 * system.users),
            "nu": nu * ones,
            "gamma": gamma * ones,
            "init": init,
            "normalize": normalize,
            # Without normalization it is meant for the authors' simulator, which has no cap.
            "step_cap": STEP_CAP if normalize else None,
        }

    @classmethod
    def start(cls, system: System, alphabet: Alphabet, is_brief: bool, **settings: Any) -> Any:
        """Below 3 bits it needs many iterations, unless it is for the authors' simulator."""
        levels, iterations = alphabet.levels, settings.get("iterations", LONG)
        if levels < 8 and iterations >= LONG and settings.get("normalize", True):
            init = "fl-mmse" if system.is_panel and levels == 2 else "mrc"
            settings = {"iterations": iterations, "init": init} | settings
        if is_brief or (levels > 2 and not system.is_white):
            settings.setdefault("init", "fl-mmse")
        return super().start(system, alphabet, is_brief, **settings)

    @classmethod
    def _family(cls, system: System, iterations: int | None) -> str:
        channel = "panel" if system.is_panel or system.channel in STANDARD else system.channel
        return f"{channel}-{system.antennas}x{system.users}"

    @classmethod
    def shipped(cls, system: System, alphabet: Alphabet, iterations: int | None = None) -> Any:
        if cls.shipped_path(system, alphabet).exists() or system.antennas < 2 * system.users:
            return super().shipped(system, alphabet, iterations)
        alike = system.antennas * STAND_IN_USERS / system.users
        antennas = min(STAND_IN_ANTENNAS, key=lambda count: abs(math.log(count / alike)))
        stand_in = system._replace(antennas=antennas, users=STAND_IN_USERS)
        found = super().shipped(stand_in, alphabet, iterations)
        return found and replace(found, tau=found.tau * antennas / system.antennas, provenance={})

    def safeguarded(self, antennas: int, users: int, is_impaired: bool) -> Schedule:
        cap = self.step_cap or STEP_CAP
        return replace(self, step_cap=cap, fallback=True) if is_impaired else self

    def safer(self) -> list[Schedule]:
        return [] if self.step_cap else super().safer()

    def _checked(self) -> dict[str, Any]:
        cap = self.step_cap
        cap = cap if cap is None else float(as_numbers("step_cap", cap, Learned(0, positive=True)))
        return super()._checked() | {"step_cap": cap}


def descent(basis: Combiner, cross: Square, tau: Array, gamma: Array) -> Rows:
    """τ · basis · ((HᴴX) ∘ (1 − γI)), from cross = XᴴH."""
    return basis.combine(cross * (tau * (1 - gamma * algebra.identity_like(cross))))


def _weights(channel: Channel) -> Float[Array, "... 1 N"] | float:
    """What each column's leakage counts in a step: no interferer's more than a mean user's.

    The steps are trained for users. Along a stronger column they would overshoot by its power.
    """
    if channel.gram.shape[-1] == channel.users:
        return 1.0
    power = algebra.diagonal(channel.gram).real[..., None, :] / channel.rows.shape[-1]
    return 1 / jnp.maximum(power.at[..., : channel.users].set(1), 1)
