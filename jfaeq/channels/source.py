"""One form for every kind of channel that `simulate` and `tune` take."""

import hashlib
import os
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Int, PRNGKeyArray

from jfaeq.channels.files import ChannelSet, fading, load
from jfaeq.channels.functions import DRAW_FROM_THE_KEY, check_power, examine, first_drop
from jfaeq.channels.geometry import SEPARATION_DEG, check_separation
from jfaeq.channels.limits import check_size
from jfaeq.channels.microcell import mmmagic
from jfaeq.channels.scenarios import check_carrier
from jfaeq.channels.separability import inseparable, spread
from jfaeq.channels.taps import rayleigh
from jfaeq.options import choose, plain
from jfaeq.progress import say

MODELS = ("rayleigh", "los", "nlos")
SUBCARRIERS = 1200
KEEPING = "jfaeq.channels.load({}, keep_fading=True)"


@dataclass(frozen=True)
class Model:
    """A built-in channel at a size of your choice. Call it with a key for one drop.

    >>> Model("los", antennas=8, users=2, subcarriers=3)(jax.random.key(0)).shape
    (3, 8, 2)
    """

    name: str
    antennas: int = 256
    users: int = 16
    subcarriers: int = SUBCARRIERS
    carrier_hz: float | int = 60e9
    spacing_hz: float | int = 240e3
    separation_deg: float | int = SEPARATION_DEG

    def __post_init__(self) -> None:
        vars(self)["name"] = choose("channel", self.name, MODELS)
        check_size(
            antennas=self.antennas, users=self.users, subcarriers=self.subcarriers, is_drawn=True
        )
        check_separation(self.separation_deg, self.users)
        if self.name != "rayleigh":
            check_carrier(self.carrier_hz)

    def __call__(self, key: PRNGKeyArray) -> Complex[Array, "W B U"]:
        size = {"antennas": self.antennas, "users": self.users, "subcarriers": self.subcarriers}
        if self.name == "rayleigh":
            return rayleigh(key, **size)
        layout = {n: getattr(self, n) for n in ("carrier_hz", "spacing_hz", "separation_deg")}
        return mmmagic(key, self.name, **layout, **size)


ChannelLike = (
    str
    | os.PathLike
    | ChannelSet
    | np.ndarray
    | Array
    | list
    | tuple
    | Callable[[PRNGKeyArray], Any]
)


@dataclass(frozen=True)
class Source:
    """Either `draw`, which makes a new drop from every key, or a finite number of `drops`."""

    name: str
    subcarriers: int
    antennas: int
    users: int
    description: dict[str, Any]
    draw: Callable[[PRNGKeyArray], Any] | None = None
    drops: Any = None
    time_steps: int = 1  # that follow one another along a stored drop's subcarriers
    program: str | None = None  # the fingerprint of a user's `draw`
    is_frozen: bool = False  # whether that gives the same drop for every key

    @property
    def drop_count(self) -> int | None:
        """How many different drops there are; None if every frame gets a new one."""
        if self.drops is None:
            return 1 if self.is_frozen else None
        return len(self.drops)

    @property
    def band(self) -> int:
        """How many of a drop's subcarriers are neighbours."""
        return self.subcarriers // self.time_steps

    def drop(self, index: int) -> Complex[np.ndarray, "W B U"]:
        """A stored drop, scaled to mean entry power 1."""
        h = np.asarray(self.drops[index])
        if isinstance(self.drops, ChannelSet):
            return h
        h = h.astype(complex) / np.abs(h).max()
        return (h / np.sqrt(np.mean(np.abs(h) ** 2))).astype(np.complex64)

    def generate(self, key: PRNGKeyArray) -> Complex[Array, "W B U"]:
        assert self.draw is not None
        try:
            return jnp.asarray(self.draw(key)).astype(jnp.complex64)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise ValueError(
                f"{self.name} cannot be compiled ({str(error).splitlines()[0]}); "
                + DRAW_FROM_THE_KEY
            ) from error

    def groups(self, size: int) -> Int[np.ndarray, "N G"]:
        """A drop's whole groups of neighbouring subcarriers. A flat one is its own neighbour."""
        places = np.arange(self.subcarriers).reshape(-1, self.band)
        if self.band == 1 and self.drops is not None:
            return places.repeat(size, axis=1)
        if size > self.band:
            raise ValueError(
                f"a group of {size} needs that many subcarriers, but {self.name} has {self.band}; "
                "lower --group"
            )
        return places[:, : self.band // size * size].reshape(-1, size)

    def stretch(self, width: int, group: int) -> Int[np.ndarray, " W"]:
        """Which of a drop's subcarriers each one of a frame is. Groups are repeated whole.

        >>> Source("six", 6, 1, 1, {}).stretch(12, 3).tolist()
        [0, 1, 2, 0, 1, 2, 3, 4, 5, 3, 4, 5]
        """
        groups, count = self.groups(group), width // group
        return groups[np.arange(count) * len(groups) // count].ravel()

    def regroups(self, width: int, group: int) -> bool:
        """Whether `stretch` differs from that of single subcarriers, which old files used."""
        return not np.array_equal(self.stretch(width, group), self.stretch(width, 1))

    def say_stretch(self, width: int, group: int) -> None:
        own, unused = self.subcarriers, self.subcarriers - len(np.unique(self.groups(group)))
        if width != own:
            verb = "stretched over" if width > own else "thinned to"
            text = f"each drop of {self.name} has {own} subcarrier{'s' * (own > 1)}, {verb} a frame"
            grouped = f", in groups of {group} of its own" * (group > 1 and self.band > 1)
            say(f"{text} of {width}{grouped}; --subcarriers sets the frame")
        if unused:
            say(f"{unused} of the {own} subcarriers of {self.name} fill no group, and are left out")

    def narrowed(self, subcarriers: int) -> "Source":
        """A built-in model on a few neighbouring subcarriers, which is all that training needs."""
        if not isinstance(self.draw, Model):
            return self
        if self.name == "rayleigh" and subcarriers > 1:  # its taps span the band, however narrow
            return self
        return replace(
            self, subcarriers=subcarriers, draw=replace(self.draw, subcarriers=subcarriers)
        )


def as_source(channel: ChannelLike) -> Source:
    if isinstance(channel, str | os.PathLike):
        channel = _by_name(channel)
    if isinstance(channel, Model):
        size = (channel.subcarriers, channel.antennas, channel.users)
        description = asdict(channel)
        if channel.separation_deg == SEPARATION_DEG:  # as in files from before it could be chosen
            del description["separation_deg"]
        return Source(channel.name, *size, description, draw=channel)
    if callable(channel):
        name = getattr(getattr(channel, "func", channel), "__name__", "custom")
        first = first_drop(name, channel)
        _check_size(shape := first.shape)
        description = _describe(name, shape, _digest(name, [first]))
        program, is_frozen = examine(name, channel)
        check_power(name, channel, first)
        _warn_of_copies(name, [first, np.asarray(channel(jax.random.key(1)))])
        draw = (lambda _: first) if is_frozen else channel
        size = (shape[0], shape[1], shape[2])
        return Source(name, *size, description, draw, program=program, is_frozen=is_frozen)
    if isinstance(channel, ChannelSet):
        name, fingerprint, time_steps = channel.name, channel.fingerprint, channel.time_steps
    else:
        channel = _as_drops(channel)
        name, fingerprint, time_steps = "array", _digest("the channel array", channel), 1
        _say_spread(channel)
    shape = channel.shape
    _warn_of_copies(name, [np.asarray(channel[n]) for n in spread(len(channel), 2)])
    size, description = (shape[1], shape[2], shape[3]), _describe(name, shape, fingerprint)
    return Source(name, *size, description, drops=channel, time_steps=time_steps)


def is_model(name: str) -> bool:
    return plain(name) in MODELS and not Path(name).is_file()


def _by_name(name: str | os.PathLike) -> Model | ChannelSet:
    path = Path(name).expanduser()
    if isinstance(name, str) and (plain(name) in MODELS or not (path.suffix or path.exists())):
        return Model(name)
    if not path.is_file():
        raise ValueError(f"{str(name)!r} is neither a model ({', '.join(MODELS)}) nor a file")
    try:
        drops = load(path)
    except ValueError as error:
        raise ValueError(
            f"{error} (in Python, write jfaeq.channels.load({str(name)!r}, axes=...) with such "
            "flags as its arguments)"
        ) from error
    for note in drops.reading.split("; "):  # the caller never sees the reading
        if note.startswith("not read"):
            warnings.warn(f"{drops.name}: {note}", stacklevel=2)
        elif "--keep-fading" in note:
            say(f"{drops.name}: {note.replace('--keep-fading', KEEPING.format(repr(str(name))))}")
    return drops


def _as_drops(channel: Any) -> np.ndarray | Array:
    expected = "channels must be (drops, subcarriers, antennas, users)"
    try:
        drops = channel if isinstance(channel, Array) else np.asarray(channel)
    except ValueError:
        raise ValueError(f"{expected}, but these lists differ in length") from None
    if not jnp.issubdtype(drops.dtype, jnp.number):
        raise ValueError(f"{expected} of numbers, a model's name, a file or a function of a key")
    if drops.ndim != 4 or not len(drops):
        raise ValueError(f"{expected}, not {drops.shape}")
    _check_size(drops.shape[1:])
    return drops


def _say_spread(drops: np.ndarray | Array) -> None:
    levels_db = []
    for drop in drops:
        sizes = np.abs(np.asarray(drop)).astype(float)
        levels_db.append(20 * np.log10(sizes.max() * np.mean((sizes / sizes.max()) ** 2) ** 0.5))
    note = fading.note(np.array(levels_db)[:, None], keep_fading=False)
    if "--keep-fading" in note:
        say(f"array: {note.replace('--keep-fading', KEEPING.format('array'))}")


def _warn_of_copies(name: str, drops: list[np.ndarray]) -> None:
    if problem := inseparable(np.concatenate([drop[spread(len(drop), 4)] for drop in drops])):
        warnings.warn(f"in {name}, {problem}; check its axes", stacklevel=2)


def _check_size(shape: tuple[int, ...]) -> None:
    check_size(subcarriers=shape[0], antennas=shape[1], users=shape[2])


def _describe(name: str, shape: tuple[int, ...], fingerprint: str) -> dict[str, Any]:
    sizes = dict(zip(("users", "antennas", "subcarriers", "drops"), shape[::-1], strict=False))
    return {"name": name, **sizes, "fingerprint": fingerprint}


def _digest(name: str, drops: Any) -> str:
    digest = hashlib.sha256()
    for index, drop in enumerate(map(np.asarray, drops)):
        if not np.isfinite(drop).all():
            raise ValueError(f"drop {index} of {name} holds NaN or Inf; remove or replace them")
        if not (heard := drop.any(axis=(0, 1))).all():
            raise ValueError(f"user {heard.argmin()} in drop {index} of {name} is all zero")
        digest.update(drop.tobytes())
    return digest.hexdigest()[:16]
