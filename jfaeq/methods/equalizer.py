"""An equalizer as one value: all that a simulation, its cost table and its plots need of it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.batching import map_items
from jfaeq.equalizers.fbs import Choice
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.soft_output import SoftOutput, unit_rows
from jfaeq.fingerprints import fingerprint
from jfaeq.methods.costs import Work
from jfaeq.receiver import groups

Function = Callable[..., Any]
MATRIX, DETECT = "matrix=(h, rho)", "detect=(h, y, rho)"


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
        bits: The resolution of the matrix, for its cost and colour. Each column must then be a real
            multiple of one in that alphabet.
        levels: In place of `bits`, the number of levels.
        operations: The real multiplications and additions that make one matrix: a number, or a
            function of the antennas and users.
        style: Matplotlib's line properties, such as `label`, `color` and `marker`.
        alphabet: What `dataclasses.replace` hands on. `bits` or `levels` overrides it.

    >>> Equalizer("signs", matrix=lambda h, rho: jnp.sign(h.real), levels=3).bits
    2
    """

    name: str
    matrix: Function | None
    detect: Function | None
    alphabet: Alphabet | None
    operations: int | float | Function | None
    style: Mapping[str, Any]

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
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ValueError('an Equalizer needs a name first, as in Equalizer("mine", matrix=f)')
        if (matrix is None) == (detect is None) or not callable(matrix or detect):
            raise ValueError(f"give {name} one function: {MATRIX} or {DETECT}")
        if bits is not None or levels is not None:
            alphabet = Alphabet.of(bits, levels)
        vars(self).update(name=name, matrix=matrix, detect=detect, alphabet=alphabet)
        vars(self).update(operations=operations, style=dict(style or {}))

    @property
    def bits(self) -> int | None:
        """What one part of the matrix takes to store; None at full precision."""
        return self.alphabet.bits if self.alphabet else None

    @property
    def levels(self) -> int | None:
        return self.alphabet.levels if self.alphabet else None

    # The rest is for jfaeq itself. The built-in equalizers override it.

    @property
    def schedule(self) -> Schedule | None:
        return None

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
        try:
            return "interference" in inspect.signature(self.matrix or self.detect).parameters  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return False

    @property
    def from_matched_filter(self) -> Function | None:
        """A way from HᴴH and Hᴴy to the estimates that never forms X."""
        return None

    def split(self) -> "tuple[Equalizer, Equalizer] | None":
        """Where X is, user by user, the better of two matrices of which the first ignores ρ."""
        return None

    def fixed_at(self, antennas: int, users: int, rho: float) -> "Equalizer":
        """With the very numbers that its `schedule` runs at this size and ρ."""
        return self

    def cost(self, antennas: int, users: int, interference: int = 0) -> int | float | None:
        return self.operations(antennas, users) if callable(self.operations) else self.operations

    def work(self, antennas: int, users: int, interference: int = 0) -> Work | None:
        """`cost` by kind. Those of a user's function are not known, so all count as steps."""
        operations = self.cost(antennas, users, interference)
        return None if operations is None else Work(steps=round(operations))

    def look(self) -> dict[str, Any]:
        return {"label": self.name} | dict(self.style)

    def to_dict(self) -> dict[str, Any]:
        """What decides its counts, beside its `program`, as JSON data."""
        return {"name": self.name, "bits": self.bits, "levels": self.levels} | self._definition()

    def program(self, antennas: int, users: int) -> str | None:
        """The fingerprint of the user's function."""
        noise = np.random.RandomState(0).randn(antennas, users + 1, 2) @ np.array([1, 1j]) / 2**0.5
        h, y, rho = jnp.complex64(noise[:, 1:]), jnp.complex64(noise[:, 0]), jnp.float32(0.7)
        return fingerprint(partial(self._call, users), *((h, y, rho) if self.detect else (h, rho)))

    def choose(self, channel: Channel, rho: PerMatrix) -> Choice:
        """`rows`, and the users that a fallback served."""
        return Choice(self.rows(channel, rho))

    def rows(self, channel: Channel, rho: PerMatrix) -> Rows:
        """X for a batch of prepared matrices."""

        shape = channel.rows.shape[-1], int(channel.users)

        def one(h: Array, rho: Array) -> Array:
            x = jnp.asarray(self._call(channel.users, h, rho))
            if x.shape != shape:
                raise ValueError(
                    f"{self.name} must return a matrix of h's shape {shape}, not {x.shape}"
                )
            return x.astype(h.dtype)

        h = algebra.to_matrix(channel.rows * channel.scale[..., None, None])
        flat = h.reshape(-1, *h.shape[-2:]), jnp.broadcast_to(rho, h.shape[:-2]).ravel()
        # In turn on a CPU: a batch would bring the user's jnp.linalg calls to jaxlib's batched
        # LAPACK, which can deadlock when every core is a device.
        x = map_items(lambda pair: one(*pair), flat).reshape(*h.shape[:-2], *shape)
        return algebra.to_rows(x) if self.alphabet else unit_rows(x)

    def soft_output(
        self,
        h: Complex[Array, "B N"],
        y: Complex[Array, " B"],
        rho: Float[Array, ""],
        users: int | None = None,
    ) -> SoftOutput:
        """What `detect` gives, checked. Columns beyond the `users` are interference."""
        shape = (int(users or h.shape[1]),)
        output = self._call(shape[0], h, y, rho)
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

    def _call(self, users: int, heard: Array, *others: Array) -> Any:
        """The user's function, on [H J] and its other arguments, of which ρ is the last."""
        function: Any = self.matrix or self.detect
        h, options, (*y, rho) = heard[:, :users], {}, others
        if self.takes_interference:
            options["interference"] = heard[:, users:]
        elif heard.shape[1] > users:
            rho += algebra.squared(heard[:, users:]).sum() / len(heard)
        try:
            return function(h, *y, rho, **options)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise ValueError(
                f"{self.name} cannot be compiled ({str(error).splitlines()[0]}); write it with "
                "jax.numpy and jax.lax, or wrap it in jax.pure_callback"
            ) from error
        except TypeError as error:
            raise ValueError(f"{self.name} failed as {DETECT if y else MATRIX}: {error}") from error

    def _definition(self) -> dict[str, Any]:
        return {"schedule": None}
