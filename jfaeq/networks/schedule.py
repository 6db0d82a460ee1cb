"""What every network is: a pytree of learned numbers, with the methods that run and train them."""

import json
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from operator import itemgetter
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jfaeq import storage
from jfaeq.equalizers import algebra, costs, fallback
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.alphabet import QUANTIZERS, Alphabet, RandomRounding, quantize, staircase
from jfaeq.equalizers.fallback import Choice
from jfaeq.networks import NETWORKS, OWN, matlab, network_class
from jfaeq.options import check_whole, choose
from jfaeq.storage import PathLike

FORMAT_VERSION = 4
FOLDER = Path(__file__).with_name("trained")
MOST_ITERATIONS = 10_000  # with more, a frame would take hours
FEW_ANTENNAS = 64  # below, rounding alone can leave a user far behind FL-MMSE
DELICATE = 0.3  # the pace of a number that acts through its distance from 1
SHORT = 5  # iterations, too few to diverge in
SHORTER = (1.0, 0.92, 0.85, 0.78)  # factors of τ

Values = Any  # numbers, a NumPy array or a JAX array


class System(NamedTuple):
    """What a schedule is wanted for."""

    channel: str
    antennas: int
    users: int
    is_panel: bool = False
    is_white: bool = False  # its antennas fade independently


class Learned(NamedTuple):
    """Stands in a network's class for one of its learned numbers."""

    axes: int = 1  # the first is the iteration
    signed: bool = False  # or else it is learned as a logarithm
    pace: float = 1.0  # of Adam's steps
    positive: bool = False  # whether the iteration needs it to be


@dataclass_transform(kw_only_default=True, frozen_default=True)
@dataclass(frozen=True, init=False, eq=False)
class Schedule:
    """A network with its learned numbers, which `fame_fbs` runs. They are the leaves of a pytree.

    The names of the numbers tell the network; the manual's page on schedules lists them.

    Keyword Args:
        tau (array): The step size of each iteration.
        nu (array): The gain before each iteration's clipping.
        gamma (array): The weight of a user's own signal in each iteration.
        bits (int): The resolution of the real and imaginary parts, 1 to 8.
        levels (int): In place of `bits`, the number of levels, 2 to 256. An odd number has a zero.
        init (str): The start: `"mrc"` or `"fl-mmse"` for the paper's method, else `"lmmse"`.
        quantizer (str): `"bins"` (the paper) or `"nearest"` (the authors' simulator).
        normalize (bool): Whether each matrix is first scaled to mean entry power 1.
        fallback (bool): Whether a user gets FL-MMSE's column where that has the higher SINR.
        provenance (dict): What the schedule was trained for and how, as JSON data.

    >>> Schedule(tau=[2**-8] * 5, nu=[1.15] * 5, gamma=[1.1] * 5, bits=1).iterations
    5
    """

    alphabet: Alphabet
    tau: Values = Learned()
    nu: Values = Learned(pace=DELICATE)
    gamma: Values = Learned(signed=True, pace=DELICATE)
    init: str = "lmmse"
    quantizer: str = "bins"
    normalize: bool = True
    fallback: bool = False
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    # A network's class overrides these, as it does the methods after `load`.
    variant: ClassVar[str]
    name: ClassVar[str]
    label: ClassVar[str]
    look: ClassVar[tuple[str, str]]  # its line and marker
    numbers: ClassVar[dict[str, Learned]]
    starts: ClassVar[tuple[str, ...]] = ("lmmse",)
    unit: ClassVar[str] = "iterations"
    has_words: ClassVar[bool] = False  # with the setting `word_bits`, it runs in integers
    pace: ClassVar[float] = 1.0  # of all its numbers
    rounds_inside: ClassVar[bool] = False  # then only sampling tells the effect of the rounding
    is_erratic: ClassVar[bool] = False  # a long gradient of one sample is mostly noise
    is_general: ClassVar[bool] = True  # a shipped schedule serves every size and SNR
    is_first_stage: ClassVar[bool] = False  # its X has ports for an L-MMSE, and not users
    is_in_matlab: ClassVar[bool] = False  # the authors' simulator has it

    def __init_subclass__(cls) -> None:
        for variant, (name, place) in NETWORKS.items():
            if place.endswith(f":{cls.__name__}"):
                cls.variant, cls.name = variant, name
        dataclass(frozen=True, init=False, eq=False)(cls)
        cls.numbers = {f.name: f.default for f in fields(cls) if isinstance(f.default, Learned)}
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def __new__(cls, **settings: Any) -> "Schedule":
        if cls is not Schedule:
            return object.__new__(cls)
        if variant := settings.get("variant"):
            return object.__new__(network_class(choose("variant", variant, [*NETWORKS, OWN])))
        given = {name for name, value in settings.items() if value is not None}
        networks = map(network_class, NETWORKS)
        return object.__new__(max(networks, key=lambda n: len(given & n.numbers.keys())))

    def __init__(self, *, bits: Any = None, levels: Any = None, **settings: Any) -> None:
        given = {name: v for name, v in settings.items() if v is not None and name != "variant"}
        for name in sorted(given.keys() - {f.name for f in fields(self)}):
            owners = [n.label for n in map(network_class, NETWORKS) if hasattr(n, name)]
            whose = f", which is for {' and '.join(owners)}" if owners else ""
            raise ValueError(f"{self.label} has no {name}{whose}; leave it out")
        if missing := [name for name in self.numbers if name not in given]:
            raise ValueError(f"{self.label} also needs {', '.join(missing)}")
        if "alphabet" not in given or (bits, levels) != (None, None):
            given["alphabet"] = Alphabet.of(bits, levels)
        elif isinstance(given["alphabet"], dict):  # from dataclasses.asdict
            given["alphabet"] = Alphabet(**given["alphabet"])
        vars(self).update({"provenance": {}} | given)
        _check_provenance(self.provenance)
        for name in ("normalize", "fallback"):
            if not isinstance(switch := getattr(self, name), bool):
                raise ValueError(f"{name} must be true or false, not {switch!r}")
        vars(self).update(
            self._checked(),
            init=choose(f"init of {self.label}", self.init, self.starts),
            quantizer=choose("quantizer", self.quantizer, QUANTIZERS),
        )

    @staticmethod
    def untrained(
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

        `variant` is `"paper"` or `"plus"`, with 5 iterations by default; `"pass"`, with one pass;
        or `"beams"`, with 16 iterations.

        >>> Schedule.untrained(antennas=64, users=8, bits=1, iterations=2).tau.tolist()
        [0.015625, 0.015625]
        """
        alphabet, network = (
            Alphabet.of(bits, levels),
            network_class(choose("variant", variant, NETWORKS)),
        )
        check_whole("antennas", antennas, 1, 2**20)
        check_whole("users", users, 1, antennas)
        check_whole("iterations", 1 if iterations is None else iterations, 1, 1000)
        options: dict[str, Any] = {"init": init} if init else {}
        options |= {} if normalize else {"normalize": normalize}
        if options and len(network.starts) == 1:
            raise ValueError(
                f"{network.label} has one start, at any scale; leave out `init` and "
                "`normalize=False`"
            )
        values = network._first(System("", antennas, users), alphabet, iterations, **options)
        return network(alphabet=alphabet, quantizer=quantizer, word_bits=word_bits, **values)

    @property
    def bits(self) -> int:
        """What it takes to store a real or an imaginary part."""
        return self.alphabet.bits

    @property
    def levels(self) -> int:
        return self.alphabet.levels

    @property
    def iterations(self) -> Any:
        return self.tau.shape[-self.numbers["tau"].axes]

    @property
    def is_stack(self) -> bool:
        """Whether the leaves have further axes, or are no arrays at all."""
        return any(getattr(getattr(self, k), "ndim", -1) != n.axes for k, n in self.numbers.items())

    def learned(self) -> dict[str, Values]:
        return {name: getattr(self, name) for name in self.numbers}

    def settings(self) -> dict[str, Any]:
        """What decides the matrices, beside the learned numbers."""
        others = ("alphabet", "provenance", *self.numbers)
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in others}
        return {"variant": self.variant} | self.alphabet.to_dict() | own

    def to_dict(self) -> dict[str, Any]:
        """Everything that decides the matrices, as JSON data."""
        return storage.as_stored(self.settings() | self.learned())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self.to_dict() == other.to_dict()

    def save(self, path: PathLike) -> None:
        """Write JSON or, to a `.mat` path, a parameter file for the authors' MATLAB simulator."""
        if matlab.is_theirs(path):
            return matlab.write(path, self)
        body = self.to_dict() | {"provenance": self.provenance}
        storage.write_document(path, "schedule", FORMAT_VERSION, body)

    @staticmethod
    def load(path: PathLike, network: Any = None) -> "Schedule":
        """Read what `save` wrote, or one of the authors' `.mat` parameter files.

        The file of your own network runs only with its Flax module, which is the `network`.
        """
        if matlab.is_theirs(path):
            body = matlab.read(path)
        else:
            body = storage.read_document(path, "schedule", FORMAT_VERSION)
        # JSON has one number type, so 2.0 is a whole number too.
        body = {
            k: int(v) if isinstance(v, float) and v.is_integer() else v for k, v in body.items()
        }
        try:
            schedule = Schedule(**body)
            needed = {"init", "quantizer", "normalize"} & schedule.settings().keys()
            if missing := {key for key in needed if body.get(key) is None}:
                raise ValueError(f"it lacks the keys {', '.join(sorted(missing))}")
            return schedule if network is None else network_class(OWN).of(network, schedule)
        except ValueError as error:
            raise ValueError(f"{path}: {error}".replace("`", "")) from None

    # The rest is for jfaeq itself.

    @classmethod
    def _first(cls, system: System, alphabet: Alphabet, iterations: int | None) -> dict[str, Any]:
        """The untrained numbers."""
        raise NotImplementedError

    def _iterate(self, channel: Channel, rho: PerMatrix) -> Rows:
        """The last iterate, within ±1: differentiable in the schedule and the channel."""
        raise NotImplementedError

    def _work(self, size: costs.Size) -> costs.Work:
        """What `rows` costs."""
        raise NotImplementedError

    def rows(self, channel: Channel, rho: PerMatrix, random: RandomRounding | None = None) -> Rows:
        """The network's own X. With `random` rounding, it is differentiable."""
        z = self._iterate(channel, rho)
        if random is None:
            return quantize(z, self.alphabet, self.quantizer)
        return random.level(z * self.alphabet.full_scale(self.quantizer), self.alphabet)

    def moments(
        self, channel: Channel, rho: PerMatrix, sharpness: Array, key: PRNGKeyArray
    ) -> tuple[Rows, Rows | None]:
        """For training: X's mean and variance under random rounding, or else one sample of X."""
        if not self.rounds_inside:
            return staircase(self._iterate(channel, rho), self.alphabet, self.quantizer, sharpness)
        noise = jax.random.normal(key, algebra.first_columns(channel.rows, channel.users).shape)
        return self.rows(channel, rho, RandomRounding(noise, sharpness)), None

    def choose(self, channel: Channel, rho: PerMatrix) -> Choice:
        """`rows`, behind the `fallback`."""
        x = self.rows(channel, rho)
        return fallback.or_fl_mmse(x, channel, rho, self.alphabet) if self.fallback else Choice(x)

    def work(self, size: costs.Size) -> costs.Work:
        rival = fallback.work(size, is_made=self.init == "fl-mmse")
        return self._work(size) + (rival if self.fallback else costs.Work())

    @property
    def uses_rho(self) -> bool:
        """If not, one matrix serves every SNR."""
        return self.init != "mrc" or self.fallback

    @classmethod
    def shipped_path(
        cls, system: System, alphabet: Alphabet, iterations: int | None = None
    ) -> Path:
        return FOLDER / f"{cls._family(system, iterations)}-{str(alphabet).replace('-', '')}.json"

    @classmethod
    def _family(cls, system: System, iterations: int | None) -> str:
        """How the names of its shipped files begin."""
        return cls.variant

    @classmethod
    def shipped(cls, system: System, alphabet: Alphabet, iterations: int | None = None) -> Any:
        """The schedule that comes with jfaeq, or None."""
        path = cls.shipped_path(system, alphabet, iterations)
        if not path.exists() or iterations not in (None, (found := cls.load(path)).iterations):
            return None
        return replace(found, fallback=True) if system.antennas < FEW_ANTENNAS else found

    @classmethod
    def start(cls, system: System, alphabet: Alphabet, is_brief: bool, **settings: Any) -> Any:
        """Where `tune` starts, or a brief training on the spot. `settings` are `untrained`'s."""
        size: dict[str, Any] = {"antennas": system.antennas, "users": system.users}
        return cls.untrained(**size, levels=alphabet.levels, variant=cls.variant, **settings)

    def for_hard_drops(self, system: System, snr_db: float) -> "Schedule":
        """A better start for the loss `"ber"`, if there is one."""
        return self

    def safeguarded(self, antennas: int, users: int, is_impaired: bool) -> "Schedule":
        """With the settings that keep it from diverging here, or from ending behind FL-MMSE."""
        return self

    def fixed_at(self, antennas: int, users: int, rho: Any) -> "Schedule":
        """With the very numbers that it runs at this size and ρ."""
        return self

    def paced(self, update: Array, value: Array, name: str) -> Array:
        """Adam's update of a number, partly shared among neighbouring iterations.

        Long schedules would otherwise pick up the gradient's noise, iteration by iteration.
        """
        if not update.ndim:
            return update
        places, own = np.arange(len(update)), min(1, 4 / len(update))
        nearness = np.exp(-np.abs(places[:, None] - places) / 3)
        blend = own * np.eye(len(update)) + (1 - own) * nearness / nearness.sum(1, keepdims=True)
        return jnp.matmul(blend.astype(update.dtype), update, precision="highest")

    def safer(self) -> "list[Schedule]":
        """Candidates with shorter steps, since training leaves a long one about to diverge."""
        is_long = (self.iterations or 0) > SHORT
        return [replace(self, tau=factor * self.tau) for factor in SHORTER] if is_long else []

    def _checked(self) -> dict[str, Any]:
        """The network's own arguments, in the form in which it holds them."""
        values = {
            name: as_numbers(name, getattr(self, name), n) for name, n in self.numbers.items()
        }
        shapes = {name: value.shape for name, value in values.items() if value.ndim}
        if len(set(shapes.values())) > 1:
            found = ", ".join(f"{name} has {'×'.join(map(str, s))}" for name, s in shapes.items())
            raise ValueError(f"unequal lengths ({found}); give each one value per iteration")
        return values

    def _like(self, channel: Channel) -> Any:
        return jax.tree.map(lambda values: jnp.asarray(values, channel.rows.dtype), self)

    def _flatten(self) -> tuple[list[Values], Any]:
        names = [f.name for f in fields(self) if f.name not in (*self.numbers, "provenance")]
        static = tuple((name, getattr(self, name)) for name in names)
        return [getattr(self, name) for name in self.numbers], (static, _Remark(self.provenance))

    @classmethod
    def _unflatten(cls, static: Any, leaves: Any) -> "Schedule":
        schedule = object.__new__(cls)  # JAX passes leaves that no check would accept
        vars(schedule).update(static[0], **dict(zip(cls.numbers, leaves, strict=True)))
        # A stack has no one provenance, and compiled code serves schedules of any.
        is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(leaves))
        vars(schedule)["provenance"] = {} if schedule.is_stack or is_traced else static[1].content
        return schedule


@dataclass(frozen=True)
class _Remark:
    """Static data that JAX must not tell apart, so that schedules stack and share compiled code."""

    content: dict[str, Any] = field(compare=False)


def as_numbers(name: str, value: Any, kind: Learned) -> Array | np.ndarray:
    forms = "a number", "a list with one number per iteration", "an array of (passes, blocks)"
    expected = f"{name} must be {forms[kind.axes]}"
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
        if kind.positive and (numbers <= 0).any():
            raise ValueError(f"{name} must be positive")
        if not (np.abs(numbers) <= np.finfo(np.float32).max).all():
            raise ValueError(f"{name} holds non-finite values; retrain or mend the schedule")
    if numbers.ndim != kind.axes or numbers.size == 0:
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
