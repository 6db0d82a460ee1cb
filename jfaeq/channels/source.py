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
from jaxtyping import Array, Complex, PRNGKeyArray

from jfaeq.channels.files import ChannelSet, load
from jfaeq.channels.functions import check_power, first_drop
from jfaeq.channels.geometry import SEPARATION_DEG, check_separation
from jfaeq.channels.limits import check_size
from jfaeq.channels.microcell import mmmagic
from jfaeq.channels.separability import inseparable, spread
from jfaeq.channels.taps import rayleigh
from jfaeq.options import choose, plain

MODELS = ("rayleigh", "los", "nlos")
SUBCARRIERS = 1200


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

    def drop(self, index: int) -> Complex[np.ndarray, "W B U"]:
        """A stored drop, scaled to mean entry power 1."""
        h = np.asarray(self.drops[index])
        if isinstance(self.drops, ChannelSet):
            return h
        h = h.astype(complex) / np.abs(h).max()
        return (h / np.sqrt(np.mean(np.abs(h) ** 2))).astype(np.complex64)

    def generate(self, key: PRNGKeyArray) -> Complex[Array, "W B U"]:
        assert self.draw is not None
        return jnp.asarray(self.draw(key)).astype(jnp.complex64)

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
        check_power(name, channel, first)
        _warn_of_copies(name, [first, np.asarray(channel(jax.random.key(1)))])
        return Source(name, shape[0], shape[1], shape[2], description, draw=channel)
    if isinstance(channel, ChannelSet):
        name, fingerprint = channel.name, channel.fingerprint
    else:
        channel = _as_drops(channel)
        name, fingerprint = "array", _digest("the channel array", channel)
    shape = channel.shape
    _warn_of_copies(name, [np.asarray(channel[n]) for n in spread(len(channel), 2)])
    return Source(
        name, shape[1], shape[2], shape[3], _describe(name, shape, fingerprint), drops=channel
    )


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
