"""The drops of a file, read, rendered and scaled one at a time."""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from typing import SupportsIndex

import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex64, Float64

from jfaeq.channels.files import rendering
from jfaeq.channels.files.contents import Contents
from jfaeq.channels.files.grouping import Groups
from jfaeq.channels.power import control_power

CACHE_BYTES = 2**28


@dataclasses.dataclass(eq=False)
class ChannelSet:
    """A sequence of channel drops, each (W, B, U). `load` makes one.

    Attributes:
        name: The file's name.
        shape: (drops, subcarriers, antennas, users).
        has_paths: Whether the file holds paths, which are rendered, or frequency responses.
        reading: One line on which array and axes were taken, and what was done to them.
        fingerprint: A digest of the content and of the options that change it.
    """

    name: str
    shape: tuple[int, int, int, int]
    has_paths: bool
    reading: str
    fingerprint: str
    _contents: Contents
    _groups: Groups
    _spacing_hz: float
    _power_control: bool
    _mean_db: float | None  # the file's power, if one factor scales all drops
    _reopen: Callable[[], "ChannelSet"] | None  # given if the file is too large to be pickled

    def __post_init__(self) -> None:
        drop_bytes = 8 * math.prod(self.shape[1:]) + 1024  # small drops are mostly overhead
        self._cached = functools.lru_cache(CACHE_BYTES // drop_bytes)(self._prepare)

    def __reduce__(self) -> tuple:
        if self._reopen:
            return _reopened, (self._reopen, self.fingerprint)
        return ChannelSet, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def __repr__(self) -> str:
        return f"ChannelSet({self.reading})"

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, drop: SupportsIndex) -> Complex64[np.ndarray, "W B U"]:
        return self._cached(self._position(drop))[0].copy()

    def raw_power_db(self, drop: SupportsIndex) -> Float64[np.ndarray, " U"]:
        """Each user's mean entry power in the file's own units, before any scaling."""
        return self._cached(self._position(drop))[1].copy()

    def _position(self, drop: SupportsIndex) -> int:
        index = operator.index(drop)
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no drop {index} among {len(self)}")
        return index % len(self)

    def _prepare(
        self, drop: int
    ) -> tuple[Complex64[np.ndarray, "W B U"], Float64[np.ndarray, " U"]]:
        values, peak = self._groups.read_scaled(self._contents.values, drop)
        if self._contents.delays is None:
            h = values.reshape(self.shape[1:])
        else:
            delays = self._groups.read(self._contents.delays, drop).real
            h = rendering.render(values, delays, self.shape[1], self._spacing_hz)
        power = np.mean(h.real**2 + h.imag**2, axis=(0, 1), dtype=np.float64)
        if not power.all():
            raise ValueError(f"the paths of user {power.argmin()} in drop {drop} cancel to zero")
        h = (h / math.sqrt(power.mean())).astype(np.complex64, copy=False)
        if self._power_control:
            h = np.asarray(control_power(jnp.asarray(h)), np.complex64)
        if self._mean_db is not None:
            h = h * 10 ** ((20 * math.log10(peak) - self._mean_db) / 20) * math.sqrt(power.mean())
        return h, 10 * np.log10(power) + 20 * np.log10(peak)


def _reopened(reopen: Callable[[], ChannelSet], fingerprint: str) -> ChannelSet:
    drops = reopen()
    if drops.fingerprint != fingerprint:
        raise ValueError(f"{drops.name!r} changed after its drops were pickled; load it again")
    return drops
