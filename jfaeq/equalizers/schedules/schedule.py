"""The learned parameters of FAME-FBS, FAME-plus and FAME-pass."""

import json
from dataclasses import dataclass, field
from numbers import Real
from operator import itemgetter
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jfaeq import storage
from jfaeq.equalizers.alphabet import QUANTIZERS, Alphabet
from jfaeq.equalizers.schedules import matlab
from jfaeq.equalizers.schedules.untrained import NAMES, starting_fields
from jfaeq.equalizers.words import LEAST_BITS, MOST_BITS
from jfaeq.options import check_whole, choose
from jfaeq.storage import PathLike

FORMAT_VERSION = 4  # a schedule that an earlier version can hold is still written as that
MOST_ITERATIONS = 10_000  # with more, a frame would take hours
TABLES = ("general", "los", "panel")
STARTS = ("mrc", "fl-mmse", "lmmse")
PER_ITERATION = ("tau", "nu", "gamma", "memory", "sharpness", "trust", "matched")
LEARNED = (*PER_ITERATION, "start_rms", "loading", "floor")
LEARNED_BY = {
    "paper": ("tau", "nu", "gamma"),
    "plus": tuple(name for name in LEARNED if name not in ("matched", "floor")),
    "pass": tuple(name for name in LEARNED if name != "trust"),
}
SIGNED = ("gamma", "memory", "matched")  # the others are positive, and are learned as logarithms
SETTINGS = (
    "alphabet",
    "init",
    "quantizer",
    "normalize",
    "step_cap",
    "fallback",
    "word_bits",
    "table",
)
SINCE_VERSION = {
    "levels": 2,
    "step_cap": 2,
    "fallback": 2,
    "matched": 3,
    "word_bits": 3,
    "table": 4,
}

Values = Any  # numbers, a NumPy array or a JAX array


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, init=False, eq=False)
class Schedule:
    """What `fame_fbs` runs. A pytree whose leaves are the learned numbers.

    In FAME-pass an iteration is a pass. What the others have once per iteration, it has once per
    block, as an array of (passes, blocks).

    Args:
        tau: The step size of each iteration.
        nu: The gain before each iteration's clipping.
        gamma: The weight of a user's own signal in each iteration.
        bits: The resolution of the real and imaginary parts, 1 to 8.
        levels: In place of `bits`, the number of levels, 2 to 256. An odd number has a zero.
        init: The start: `"mrc"` or `"fl-mmse"` for the paper's method, else `"lmmse"`.
        quantizer: `"bins"` (the paper) or `"nearest"` (the authors' simulator).
        normalize: Whether each matrix is first scaled to mean entry power 1.
        step_cap: FAME-FBS only: shorten a user's step if it would move the parts by more than this
            RMS, in half spacings of the levels, but not below a length that cannot diverge.
        fallback: Whether a user gets FL-MMSE's column where that has the higher SINR.
        memory: FAME-plus and FAME-pass: the share of the rounding error that each iteration keeps.
        sharpness: Likewise: the slope of the soft quantizer that each iteration starts from.
        trust: FAME-plus only: the RMS correction up to which each iteration takes its full step.
        start_rms: FAME-plus and FAME-pass: the RMS of the start's real and imaginary parts.
        loading: Likewise: c of the preconditioner W = H (HᴴH + cρI)⁻¹.
        table: FAME-plus only: the shipped table, `"general"`, `"los"` or `"panel"`, by which these
            numbers are adapted to each matrix's size and SNR.
        matched: FAME-pass only: each block's step along the matched filter, as `tau` is along W.
        floor: FAME-pass only: what each user adds to cρ, for a channel of mean entry power 1.
        word_bits: FAME-pass only: run in integer arithmetic, with words of 2 to 8 bits.
        alphabet: What `dataclasses.replace` hands on. `bits` or `levels` overrides it.
        provenance: What the schedule was trained for and how, as JSON data.

    >>> Schedule(tau=[2**-8] * 5, nu=[1.15] * 5, gamma=[1.1] * 5, bits=1).iterations
    5
    """

    tau: Values
    nu: Values
    gamma: Values
    alphabet: Alphabet
    init: str
    quantizer: str
    normalize: bool
    step_cap: float | None
    fallback: bool
    memory: Values
    sharpness: Values
    trust: Values
    start_rms: Values
    loading: Values
    matched: Values
    floor: Values
    word_bits: int | None
    table: str | None
    provenance: dict[str, Any] = field(repr=False)

    def __init__(
        self,
        *,
        tau: Values,
        nu: Values,
        gamma: Values,
        bits: int | None = None,
        levels: int | None = None,
        init: str = "mrc",
        quantizer: str = "bins",
        normalize: bool = True,
        step_cap: float | int | None = None,
        fallback: bool = False,
        memory: Values = None,
        sharpness: Values = None,
        trust: Values = None,
        start_rms: Values = None,
        loading: Values = None,
        matched: Values = None,
        floor: Values = None,
        word_bits: Any = None,
        table: str | None = None,
        alphabet: Alphabet | dict[str, int] | None = None,
        provenance: dict[str, Any] | None = None,
    ) -> None:
        if alphabet is None or bits is not None or levels is not None:
            alphabet = Alphabet.of(bits, levels)
        elif isinstance(alphabet, dict):  # from dataclasses.asdict
            alphabet = Alphabet(**alphabet)
        for name, switch in (("normalize", normalize), ("fallback", fallback)):
            if not isinstance(switch, bool):
                raise ValueError(f"{name} must be true or false, not {switch!r}")
        provenance = {} if provenance is None else provenance
        _check_provenance(provenance)
        if word_bits is not None:
            check_whole("word_bits", word_bits, LEAST_BITS, MOST_BITS)
        given = (tau, nu, gamma, memory, sharpness, trust, matched, start_rms, loading, floor)
        values = {
            name: _numbers(name, value, in_blocks=matched is not None)
            for name, value in zip(LEARNED, given, strict=True)
            if value is not None
        }
        vars(self).update(
            dict.fromkeys(LEARNED) | values,
            alphabet=alphabet,
            init=choose("init", init, STARTS),
            quantizer=choose("quantizer", quantizer, QUANTIZERS),
            normalize=normalize,
            step_cap=None if step_cap is None else float(_numbers("step_cap", step_cap)),
            fallback=fallback,
            word_bits=word_bits and int(word_bits),
            table=None if table is None else choose("table", table, TABLES),
            provenance=provenance,
        )
        self._check_fields()

    def _check_fields(self) -> None:
        values, name = self.learned(), NAMES[self.variant]
        if tuple(values) != LEARNED_BY[self.variant]:
            raise ValueError(
                'a schedule needs tau, nu and gamma; init="lmmse", and no other start, also needs '
                "memory, sharpness, start_rms and loading, with trust for FAME-plus, or with "
                "matched and floor for FAME-pass"
            )
        if self.variant != "paper" and self.step_cap is not None:
            raise ValueError(f"step_cap is for FAME-FBS, not for {name}; leave it out")
        if self.variant != "pass" and self.word_bits is not None:
            raise ValueError(f"word_bits is for FAME-pass, not for {name}; leave it out")
        if self.variant != "plus" and self.table is not None:
            raise ValueError(f"table is for FAME-plus, not for {name}; leave it out")
        shapes = {name: value.shape for name, value in values.items() if name in PER_ITERATION}
        if len(set(shapes.values())) > 1:
            found = ", ".join(f"{name} has {'×'.join(map(str, s))}" for name, s in shapes.items())
            raise ValueError(f"unequal lengths ({found}); give each one value per iteration")

    @classmethod
    def untrained(
        cls,
        *,
        antennas: int,
        users: int,
        bits: int | None = None,
        levels: int | None = None,
        iterations: int | None = None,
        variant: str = "paper",
        init: str | None = None,
        quantizer: str = "nearest",
        normalize: bool = True,
        word_bits: int | None = None,
    ) -> "Schedule":
        """Where training starts. By default `init` is `"mrc"` up to 3 bits, then `"fl-mmse"`.

        `variant` is `"paper"`, `"plus"` or `"pass"`. The default is 5 iterations, or one pass.

        >>> Schedule.untrained(antennas=64, users=8, bits=1, iterations=2).tau.tolist()
        [0.015625, 0.015625]
        """
        alphabet = Alphabet.of(bits, levels)
        values = starting_fields(antennas, users, alphabet, iterations, variant, init, normalize)
        return cls(alphabet=alphabet, quantizer=quantizer, word_bits=word_bits, **values)

    @property
    def bits(self) -> int:
        """What it takes to store a real or an imaginary part."""
        return self.alphabet.bits

    @property
    def levels(self) -> int:
        return self.alphabet.levels

    @property
    def iterations(self) -> int:
        return self.tau.shape[-2 if self.variant == "pass" else -1]

    @property
    def variant(self) -> str:
        return "paper" if self.init != "lmmse" else "plus" if self.matched is None else "pass"

    @property
    def is_stack(self) -> bool:
        """Whether the leaves have further axes, or are no arrays at all."""
        return getattr(self.tau, "ndim", 0) != (2 if self.variant == "pass" else 1)

    @property
    def uses_rho(self) -> bool:
        """If not, one matrix serves every SNR."""
        return self.init != "mrc" or self.fallback

    def learned(self) -> dict[str, Values]:
        return {name: value for name in LEARNED if (value := getattr(self, name)) is not None}

    def to_dict(self) -> dict[str, Any]:
        """Everything that decides the matrices, as JSON data."""
        settings = {
            name: getattr(self, name)
            for name in SETTINGS[1:]
            if getattr(self, name) or name not in SINCE_VERSION
        }
        return storage.as_stored(self.alphabet.to_dict() | settings | self.learned())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self.to_dict() == other.to_dict()

    def save(self, path: PathLike) -> None:
        """Write JSON or, to a `.mat` path, a parameter file for the authors' MATLAB simulator."""
        body = self.to_dict() | {"provenance": self.provenance}
        if Path(path).suffix.lower() == ".mat":
            matlab.write(path, body)
        else:
            version = max(SINCE_VERSION.get(key, 1) for key in body)
            storage.write_document(path, "schedule", version, body)

    @classmethod
    def load(cls, path: PathLike) -> "Schedule":
        """Read what `save` wrote, or one of the authors' `.mat` parameter files."""
        if Path(path).suffix.lower() == ".mat":
            body = matlab.read(path)
        else:
            body = storage.read_document(path, "schedule", FORMAT_VERSION)
        if unknown := body.keys() - {"bits", "levels", *SETTINGS[1:], *LEARNED, "provenance"}:
            raise ValueError(f"{path} has unknown keys: {', '.join(sorted(unknown))}")
        size = "levels" if "levels" in body else "bits"
        if missing := {size, "init", "quantizer", "normalize", *LEARNED[:3]} - body.keys():
            raise ValueError(f"{path} lacks the keys {', '.join(sorted(missing))}")
        # JSON has one number type, so 2.0 is a whole number too.
        for name in ("bits", "levels", "word_bits"):
            if isinstance(body.get(name), float) and body[name].is_integer():
                body[name] = int(body[name])
        try:
            return cls(**body)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def tree_flatten(self) -> tuple[list[Values], tuple[Any, ...]]:
        static = (*(getattr(self, name) for name in SETTINGS), _Remark(self.provenance))
        return [getattr(self, name) for name in LEARNED], static

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: Any) -> "Schedule":
        schedule = object.__new__(cls)  # JAX passes leaves that no check would accept
        vars(schedule).update(zip(LEARNED + SETTINGS, (*leaves, *static[:-1]), strict=True))
        # A stack has no one provenance, and compiled code serves schedules of any.
        single = not schedule.is_stack and not isinstance(schedule.tau, jax.core.Tracer)
        vars(schedule)["provenance"] = static[-1].content if single else {}
        return schedule


@dataclass(frozen=True)
class _Remark:
    """Static data that JAX must not tell apart, so that schedules stack and share compiled code."""

    content: dict[str, Any] = field(compare=False)


def _numbers(name: str, value: Any, in_blocks: bool = False) -> Array | np.ndarray:
    rank = 1 + in_blocks if name in PER_ITERATION else 0
    forms = "a number", "a list with one number per iteration", "an array of (passes, blocks)"
    expected = f"{name} must be {forms[rank]}"
    leaves = jax.tree.leaves(value)
    if sum(getattr(leaf, "size", 1) for leaf in leaves) > MOST_ITERATIONS:
        raise ValueError(f"{name} has over {MOST_ITERATIONS} numbers; give fewer iterations")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
        numbers: Array | np.ndarray = jnp.asarray(value)
    else:
        items = np.asarray(jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), value), object)
        if not all(type(item) is not bool and isinstance(item, Real) for item in items.flat):
            raise ValueError(f"{expected}, not {str(value)[:40]!r}")
        numbers = items.astype(float)
        if name in ("trust", "start_rms", "loading", "floor", "step_cap") and (numbers <= 0).any():
            raise ValueError(f"{name} must be positive")
        if not (np.abs(numbers) <= np.finfo(np.float32).max).all():
            raise ValueError(f"{name} holds non-finite values; retrain or mend the schedule")
    if numbers.ndim != rank or numbers.size == 0:
        raise ValueError(f"{expected}, but has the shape {numbers.shape}")
    return numbers


def _check_provenance(provenance: Any) -> None:
    try:
        json.dumps(provenance, allow_nan=False)
        for system in provenance.get("trained_for", []):
            itemgetter("channel", "antennas", "users")(system)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            'provenance must be a JSON object, and each of its "trained_for" entries needs a '
            "channel, antennas and users"
        ) from None
