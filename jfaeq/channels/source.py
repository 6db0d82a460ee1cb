"""One form for every kind of channel that `simulate` and `tune` take."""

import hashlib
import inspect
import os
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Int, Integer, PRNGKeyArray

from jfaeq.channels.files import ChannelSet, load
from jfaeq.channels.files.course import Course
from jfaeq.channels.functions import DRAW_FROM_THE_KEY, check_power, examine, first_drop
from jfaeq.channels.limits import check_size
from jfaeq.channels.models import MODELS, SPELLINGS, SUBCARRIERS, Model, Traits
from jfaeq.channels.motion import Aged
from jfaeq.channels.separability import are_the_users, inseparable, spread
from jfaeq.keys import frame_keys
from jfaeq.options import check_whole, name_of, plain
from jfaeq.progress import say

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
_SHOWN: weakref.WeakSet[ChannelSet] = weakref.WeakSet()


@dataclass(frozen=True)
class Source:
    """Either `draw`, which makes a new drop from every key, or a finite number of `drops`."""

    name: str
    subcarriers: int
    antennas: int
    users: int
    description: dict[str, Any]
    draw: Callable[..., Any] | None = None
    drops: Any = None
    time_steps: int = 1  # that follow one another along a stored drop's subcarriers
    is_one_drop: bool = False  # `draw` ignores its key, or the `drops` are snapshots of one
    used: tuple[int, ...] = ()  # which of a file's subcarriers a drop has, if not all
    model: Model | None = None  # `draw`, if that is a built-in one
    traits: Traits = Traits()  # noqa: RUF009
    interferers: int = 0  # further columns of every drop
    powers_db: tuple[float, ...] | None = None  # each user's mean power, where that is set
    symbols: int = 1  # the OFDM symbols that a matrix serves
    symbol_s: float = 0.0  # how long one lasts; 0 where nothing ages
    course: Course | None = None  # of stored drops, if they age

    @property
    def drop_count(self) -> int | None:
        """How many independent drops there are; None if every frame gets a new one."""
        if self.is_one_drop:
            return 1
        return None if self.drops is None else len(self.drops)

    @property
    def band(self) -> int:
        """How many of a drop's subcarriers are neighbours."""
        return self.subcarriers // self.time_steps

    @property
    def columns(self) -> int:
        return self.users + self.interferers

    @property
    def array(self) -> Any:
        """The rows, columns and polarizations, which only a model tells."""
        return self.model and (self.model.array or (1, self.antennas, 1))

    @property
    def system(self) -> dict[str, Any]:
        """What a schedule records that it was trained for."""
        array = {"array": list(self.model.array)} if self.model and self.model.array else {}
        return {"channel": self.name, "antennas": self.antennas, "users": self.users} | array

    def with_powers(self, powers_db: tuple[float, ...] | None) -> "Source":
        if powers_db is not None and len(powers_db) != self.users:
            raise ValueError(
                f"`powers_db` has {len(powers_db)} value{'s' * (len(powers_db) != 1)}, but "
                f"{self.name} has {self.users} users; give one for each, or change `users`"
            )
        return replace(self, powers_db=powers_db)

    def with_interferers(self, count: int) -> "Source":
        """A model draws that many more users. Any other channel lends those of another drop."""
        if self.users + count > self.antennas:
            raise ValueError(
                f"users and interferers ({self.users} + {count}) outnumber the antennas "
                f"({self.antennas}); lower `interferers`"
            )
        source = replace(self, interferers=count)
        if self.model:
            replace(self.model, users=self.users + count)  # refuses more than fit into its cell
        elif count and (count > self.users or self.drop_count == 1):
            raise ValueError(
                f"the interferers of {self.name} are the users of another drop, so it needs two "
                "drops or more that are no copies or time steps of one, and `interferers` can be "
                f"at most {self.users}"
            )
        elif count and are_the_users(source._some_drops(), self.users):
            raise ValueError(
                f"the interferers of {self.name} are the users of another drop, but its drops have "
                "the same users, so one would jam itself; give drops with other users, or leave "
                "out `interferers`"
            )
        return source

    def _some_drops(self) -> Complex[np.ndarray, "drops few B N"]:
        few = spread(self.subcarriers, 4)
        if self.drops is None:
            drops = [self.generate(jax.random.key(n)) for n in range(4)]
        else:
            drops = [self.drop(n) for n in spread(len(self.drops) // 2, 4)]
        return np.stack([np.asarray(drop.first)[few] for drop in drops])

    def symbol(self, seed: int, frame: int) -> int:
        """Which of a matrix's symbols a frame is. Any run of frames covers them evenly."""
        return int((0.5 + seed * 2**0.5 + frame * (5**0.5 - 1) / 2) % 1 * self.symbols)

    def of_frame(self, seed: int, frame: int, key: PRNGKeyArray | None = None) -> Aged:
        """A frame's drop, or the one of another key at that frame's age."""
        if self.drops is not None:
            return self.drop(frame % len(self.drops), self.symbol(seed, frame))
        key = frame_keys(seed, frame).channel if key is None else key
        return self.generate(key, self.symbol(seed, frame))

    def drop(self, index: int, symbol: int = 0) -> Aged:
        """A stored drop, with its interferers, and what it has become by that symbol."""
        drop = self._stored(index, symbol)
        if self.interferers:  # from far away, as neighbours may share their users
            others = self._stored((index + len(self.drops) // 2) % len(self.drops), symbol)
            drop = drop.map(lambda h, j: np.dstack([h, j[..., : self.interferers]]), others)
        return self._levelled(drop)

    def generate(self, key: PRNGKeyArray, symbol: int | Integer[Array, ""] = 0) -> Aged:
        """Likewise, a new one."""
        drop = self._drawn(key, symbol)
        if self.interferers and self.model is None:
            others = self._drawn(jax.random.fold_in(key, 1), symbol)
            drop = drop.map(lambda h, j: jnp.dstack([h, j[..., : self.interferers]]), others)
        return self._levelled(drop)

    def _stored(self, index: int, symbol: int) -> Aged:
        return self.course.at(index, symbol) if self.course else Aged(self.drops[index])

    def _drawn(self, key: PRNGKeyArray, symbol: int | Integer[Array, ""]) -> Aged:
        time_s, draw = jnp.float32(self.symbol_s) * symbol, self.draw
        if self.model:
            everyone = replace(self.model, users=self.columns)
            return self.traits.generate(everyone, key, time_s if self.symbol_s else None)
        assert draw is not None
        try:
            times = (0 * time_s, time_s)
            drops = [draw(key, time_s=t) for t in times] if self.symbol_s else [draw(key)]
            return Aged(*(jnp.asarray(h).astype(jnp.complex64) for h in drops))
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise ValueError(
                f"{self.name} cannot be compiled ({str(error).splitlines()[0]}); "
                + DRAW_FROM_THE_KEY
            ) from error

    def _levelled(self, drop: Aged) -> Aged:
        """Each interferer at mean entry power 1, and the users at theirs, as of time 0."""
        if not self.interferers and self.powers_db is None:
            return drop
        is_controlled = "power_control" in self.traits.settings
        is_scaled = is_controlled or (self.drops is not None and not self.drops.keeps_fading)
        # Where drops are scaled one by one, a set power takes the place of power control.
        is_set = (np.arange(self.columns) >= self.users) | (is_scaled and bool(self.powers_db))
        power = (drop.first.real**2 + drop.first.imag**2).mean(axis=(0, 1))
        common = power[: self.users].mean() if is_controlled else np.float32(1)
        levels_db = np.zeros(self.columns, np.float32)
        levels_db[: self.users] = self.powers_db or 0
        gain = (10 ** (levels_db / 10) / (power * is_set + common * ~is_set)) ** 0.5
        return drop.map(lambda h: h * gain[None, None])

    def groups(self, size: int) -> Int[np.ndarray, "N G"]:
        """A drop's whole groups of neighbouring subcarriers. A flat one is its own neighbour."""
        places = np.arange(self.subcarriers).reshape(-1, self.band)
        if self.band == 1 and self.drops is not None:
            return places.repeat(size, axis=1)
        if size > self.band:
            raise ValueError(
                f"a group of {size} needs that many subcarriers, but {self.name} has {self.band}; "
                "lower `group`"
            )
        groups = places[:, : self.band // size * size].reshape(-1, size)
        if self.used and size > 1:  # a group may span a DC null, but no guard band
            steps = np.diff(np.take(self.used, groups % self.band)).max(axis=1)
            groups = groups[steps <= max(3 * np.median(np.diff(self.used)), steps.min())]
        return groups

    def frame_width(self, given: int | None = None, group: int = 1) -> int:
        """The subcarriers of a frame: a drawn drop's own, or those that a stored one fills."""
        default = self.subcarriers if self.draw else max(self.subcarriers, SUBCARRIERS)
        width = default if given is None else given
        check_whole("subcarriers", width, 1, 2**31)
        check_size(antennas=self.antennas, users=self.users, subcarriers=width)
        if self.draw and width != self.subcarriers:
            raise ValueError(
                f"{self.name} has {self.subcarriers} subcarriers, not {width}; subcarriers= is for "
                "stored drops, so size a model with channels.Model"
            )
        if width % group:
            raise ValueError(
                f"groups of {group} do not fill {width} subcarriers; make `subcarriers` a multiple "
                "of `group`"
            )
        return int(width)

    def stretch(self, width: int, group: int) -> Int[np.ndarray, " W"]:
        """Which of a drop's subcarriers each one of a frame is. Groups are repeated whole.

        >>> Source("six", 6, 1, 1, {}).stretch(12, 3).tolist()
        [0, 1, 2, 0, 1, 2, 3, 4, 5, 3, 4, 5]
        """
        groups, count = self.groups(group), width // group
        return groups[np.arange(count) * len(groups) // count].ravel()

    def say_stretch(self, width: int, group: int) -> None:
        own, unused = self.subcarriers, self.subcarriers - len(np.unique(self.groups(group)))
        if width != own:
            verb = "stretched over" if width > own else "thinned to"
            text = f"each drop of {self.name} has {own} subcarrier{'s' * (own > 1)}, {verb} a frame"
            grouped = f", in groups of {group} of its own" * (group > 1 and self.band > 1)
            say(f"{text} of {width}{grouped}; `subcarriers` sets the frame")
        if unused:
            say(f"{unused} of the {own} subcarriers of {self.name} fill no group, and are left out")

    def thin(self, drop: Aged, width: int, group: int, count: int) -> Aged:
        """`count` groups of a drop's frame, scaled to each user's power over the whole frame."""
        frame = self.stretch(width, group)
        picks = frame[spaced_groups(width, group, count).ravel()]
        power = (drop.first.real**2 + drop.first.imag**2).mean(axis=1, keepdims=True)
        whole, part = (power[places].mean(axis=0, keepdims=True) for places in (frame, picks))
        return drop.map(lambda h: h[picks] * (whole / (part + 1e-30)) ** 0.5)

    def thinned(self, group: int, count: int) -> "Source | None":
        """One that draws only `count` subcarriers of the same band, if it can skip the others."""
        if self.model is None or group > 1:
            return None
        return self._on(count, spacing_hz=self.model.spacing_hz * self.subcarriers / count)

    def narrowed(self, subcarriers: int) -> "Source":
        """A built-in model on a few neighbouring subcarriers, which is all that training needs."""
        # Without a spacing, a model's taps span its band, however narrow that is.
        if self.model is None or (subcarriers > 1 and "spacing_hz" not in self.traits.settings):
            return self
        return self._on(subcarriers)

    def _on(self, subcarriers: int, **spacing: Any) -> "Source":
        assert self.model is not None
        model = replace(self.model, subcarriers=subcarriers, **spacing)
        return replace(self, subcarriers=subcarriers, draw=model, model=model)


def spaced_groups(width: int, group: int, count: int) -> Int[np.ndarray, "count G"]:
    """The subcarriers of `count` groups that are evenly spread over a frame.

    >>> spaced_groups(12, 2, 2).tolist()
    [[2, 3], [8, 9]]
    """
    groups = (2 * np.arange(count) + 1) * (width // group) // (2 * count)
    return np.add.outer(group * groups, np.arange(group))


def sized_source(channel: ChannelLike | Source, **size: int | None) -> Source:
    """A model's name takes the antennas, users and subcarriers. Other channels must have them."""
    given: dict[str, Any] = {name: value for name, value in size.items() if value is not None}
    for name, value in given.items():
        check_whole(name, value, 1, 2**31)
    if isinstance(channel, str) and plain(channel) in SPELLINGS:
        return as_source(Model(channel, **given))
    source = as_source(channel, users=given.get("users"), subcarriers=given.get("subcarriers"))
    for name, value in given.items():
        if value != getattr(source, name) and (source.draw or name != "subcarriers"):
            raise ValueError(
                f"{source.name} has {getattr(source, name)} {name}, not {value}; leave "
                f"{name}= out, or give a model's name as the channel"
            )
    return source


def as_source(
    channel: ChannelLike | Source, *, users: int | None = None, subcarriers: int | None = None
) -> Source:
    """A path or an array is read by `load`, with these sizes, as the commands read it."""
    if isinstance(channel, Source):
        return channel
    if isinstance(channel, str) and _is_name(channel):
        channel = Model(channel)
    if isinstance(channel, Model):
        name, size = channel.name, (channel.subcarriers, channel.antennas, channel.users)
        return Source(name, *size, channel.to_dict(), channel, model=channel, traits=MODELS[name])
    if callable(channel):
        return _of_function(channel)
    if not isinstance(channel, ChannelSet):
        channel = _load(channel, users=users, subcarriers=subcarriers)
    show_reading(channel)
    return Source(
        channel.name,
        *channel.shape[1:],
        _describe(channel.name, channel.shape, channel.fingerprint),
        drops=channel,
        time_steps=channel.time_steps,
        is_one_drop=channel.contents.are_snapshots,
        used=channel.contents.values.used,
    )


def is_model(name: str) -> bool:
    return plain(name) in SPELLINGS and not Path(name).is_file()


def show_reading(drops: ChannelSet, write: Callable[[str], None] = say) -> None:
    """Once, however many runs use these drops."""
    if drops not in _SHOWN:
        _SHOWN.add(drops)
        write(f"{drops.name}: {drops.reading}")


def _is_name(text: str) -> bool:
    path = Path(text).expanduser()
    return plain(text) in SPELLINGS or not (path.suffix or path.exists())


def _of_function(function: Callable[..., Any]) -> Source:
    name = name_of(function)
    time_s = inspect.signature(function).parameters.get("time_s")
    if time_s and time_s.default is time_s.empty:
        function = partial(function, time_s=0.0)
    first = first_drop(name, function)
    program, is_fixed = examine(name, function, first)
    draw = jax.jit(lambda key: function(key)) if program and not is_fixed else function
    check_power(name, (lambda _: first) if is_fixed else draw, first)
    if problem := inseparable(np.stack([first, draw(jax.random.key(1))]), nearly=True):
        raise ValueError(
            f"in {name}, {problem}; return (subcarriers, antennas, users), or, if that is meant, "
            "pass an array of drops to jfaeq.channels.load with its axes"
        )
    if is_fixed:
        say(f"{name} ignores its key, so every frame gets the same drop, which counts once")
    program = program or hashlib.sha256(first.tobytes()).hexdigest()[:16]  # only for an export
    subcarriers, antennas, users = first.shape
    return Source(
        name,
        subcarriers,
        antennas,
        users,
        _describe(name, first.shape, program),
        function,
        is_one_drop=is_fixed,
        traits=Traits(is_white=name == "rayleigh"),  # that generator, passed as a function
    )


def _load(channel: Any, **size: Any) -> ChannelSet:
    if isinstance(channel, str | os.PathLike):
        if not Path(channel).expanduser().is_file():
            raise ValueError(
                f"{str(channel)!r} is neither a model ({', '.join(MODELS)}) nor a file"
            )
        argument, hint = repr(str(channel)), ""
    else:
        expected = "channels must be (drops, subcarriers, antennas, users)"
        try:
            channel = np.asarray(channel)
        except ValueError:
            raise ValueError(f"{expected}, but these lists differ in length") from None
        if channel.dtype.kind in "OSU":
            raise ValueError(
                f"{expected} of numbers, a model's name, a file or a function of a key"
            )
        argument, hint = "array", f"without them, {expected}; " * (channel.ndim != 4)
    try:
        return load(channel, **size)
    except ValueError as error:
        if "--" not in str(error):
            raise
        raise ValueError(
            f"{error} ({hint}in Python, such flags are arguments of jfaeq.channels.load"
            f"({argument}, ...))"
        ) from error


def _describe(name: str, shape: tuple[int, ...], fingerprint: str) -> dict[str, Any]:
    sizes = dict(zip(("users", "antennas", "subcarriers", "drops"), shape[::-1], strict=False))
    return {"name": name, **sizes, "fingerprint": fingerprint}
