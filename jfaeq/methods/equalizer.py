"""An equalizer as one value: all that a simulation, its cost table and its plots need of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers import algebra, own
from jfaeq.equalizers.algebra import Channel, PerMatrix
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.costs import Size, Work
from jfaeq.equalizers.fallback import Choice
from jfaeq.equalizers.own import DETECT, MATRIX, Function
from jfaeq.equalizers.soft_output import SoftOutput, unit_rows
from jfaeq.fingerprints import fingerprint
from jfaeq.networks.schedule import Schedule
from jfaeq.receiver import groups


@dataclass(frozen=True, init=False, eq=False)
class Equalizer:
    """Your own receiver, to run beside the built-in ones. Give `matrix` or `detect`.

    Both are JAX functions of one subcarrier, with `h` (B, U) and `rho` as the receiver knows them.
    One that has a parameter `interference` also gets the (B, K) columns that it should reject:
    the interferers, and a group's further modes. For any other, their power is added to `rho`.

    Args:
        name: Its name in tables, files and plots.
        matrix: `(h, rho) → x`, of h's shape and of any scale.
        detect: `(h, y, rho) → (estimate, variance)`: each user's unbiased symbol estimate and the
            variance of its error. It may be nonlinear in `y`.
        bits: The resolution of the matrix, for its cost and label. Each column must then be a real
            multiple of one in that alphabet.
        levels: In place of `bits`, the number of levels.
        operations: The real multiplications and additions that make one matrix: a number, or a
            function of the antennas and users.
        style: Matplotlib's line properties, such as `label`, `color` and `marker`.
        alphabet: What `dataclasses.replace` hands on. `bits` or `levels` overrides it.
        schedule: Where `tune` made this equalizer, the learned numbers of your network. Its
            `provenance` has the report, and its `module` is the trained Flax module.

    >>> Equalizer("signs", matrix=lambda h, rho: jnp.sign(h.real), levels=3).bits
    2
    """

    name: str
    matrix: Function | None
    detect: Function | None
    alphabet: Alphabet | None
    operations: int | float | Function | None
    style: Mapping[str, Any]
    schedule: Schedule | None

    def __init__(
        self,
        name: str,
        matrix: Function | None = None,
        *,
        detect: Function | None = None,
        bits: Any = None,
        levels: Any = None,
        operations: int | float | Function | None = None,
        style: Mapping[str, Any] | None = None,
        alphabet: Alphabet | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ValueError('an Equalizer needs a name first, as in Equalizer("mine", matrix=f)')
        if (matrix is None) == (detect is None) or not callable(matrix or detect):
            raise ValueError(f"give {name} one function: {MATRIX} or {DETECT}")
        if bits is not None or levels is not None:
            alphabet = Alphabet.of(bits, levels)
        vars(self).update(name=name, matrix=matrix, detect=detect, alphabet=alphabet)
        vars(self).update(operations=operations, style=dict(style or {}), schedule=schedule)

    @property
    def bits(self) -> int | None:
        """What one part of the matrix takes to store; None at full precision."""
        return self.alphabet.bits if self.alphabet else None

    @property
    def levels(self) -> int | None:
        return self.alphabet.levels if self.alphabet else None

    # The rest is for jfaeq itself. The built-in equalizers override it.

    @property
    def uses_rho(self) -> bool:
        """If not, one matrix serves every SNR."""
        return True

    @property
    def weakest_mode(self) -> float:
        """That of a group which it should still null."""
        return groups.weakest_mode(self.levels)

    @property
    def takes_interference(self) -> bool:
        return own.has_parameter(self.matrix or self.detect, "interference")

    @property
    def from_matched_filter(self) -> Function | None:
        """A way from HᴴH and Hᴴy to the estimates that never forms X."""
        return None

    @property
    def rounding(self) -> Function | None:
        """What makes X of L-MMSE's, where that is all there is to it."""
        return None

    @property
    def first_stage(self) -> Function | None:
        """From a `Band` and its ρ to X, where this is a first stage with an L-MMSE behind it."""
        return None

    def split(self) -> "tuple[Equalizer, Equalizer] | None":
        """Where X is, user by user, the better of two matrices of which the first ignores ρ."""
        return None

    def work(self, size: Size) -> Work | None:
        """The kinds of a user's operations are not known, so all count as steps."""
        count = self.operations(*size[:2]) if callable(self.operations) else self.operations
        return None if count is None else Work(steps=round(count))

    def look(self) -> dict[str, Any]:
        return {"label": self.name} | dict(self.style)

    def to_dict(self) -> dict[str, Any]:
        """What decides its counts, beside its `program`, as JSON data."""
        length = {self.schedule.unit: self.schedule.iterations} if self.schedule else {}
        names = {"name": self.name, "bits": self.bits, "levels": self.levels}
        return names | dict.fromkeys(("method", "schedule", "iterations", "passes")) | length

    def program(self, antennas: int, users: int) -> str | None:
        """The fingerprint of the user's function."""
        noise = np.random.RandomState(0).randn(antennas, users + 1, 2) @ np.array([1, 1j]) / 2**0.5
        h, y, rho = jnp.complex64(noise[:, 1:]), jnp.complex64(noise[:, 0]), jnp.float32(0.7)
        function = partial(own.call, self.name, self.matrix or self.detect, users)
        return fingerprint(function, *((h, y, rho) if self.detect else (h, rho)))

    def choose(self, channel: Channel, rho: PerMatrix) -> Choice:
        """X for a batch of prepared matrices."""
        x = own.matrices(self.name, self.matrix, channel, rho)
        return Choice(algebra.to_rows(x) if self.alphabet else unit_rows(x))

    def soft_output(
        self,
        h: Complex[Array, "B N"],
        y: Complex[Array, " B"],
        rho: Float[Array, ""],
        users: int | None = None,
    ) -> SoftOutput:
        """What `detect` gives, checked. Columns beyond the `users` are interference."""
        shape = (int(users or h.shape[1]),)
        output = own.call(self.name, self.detect, shape[0], h, y, rho)
        shapes = [jnp.shape(part) for part in output] if isinstance(output, tuple | list) else []
        if shapes not in ([shape, shape], [shape, ()]):
            raise ValueError(
                f"{self.name} must return the pair (estimate, variance), each of the shape {shape}"
            )
        variance = jnp.broadcast_to(jnp.real(output[1]).astype(rho.dtype), shape)
        # Below zero by more than rounding is a mistake, which the sweep reports as it does NaN.
        return SoftOutput(
            jnp.asarray(output[0], y.dtype), jnp.where(variance < -1e-3, jnp.nan, variance)
        )
