"""The drops of a file, read, rendered and scaled one at a time."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import SupportsIndex

import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex64, Complex128, Float64

from jfaeq.channels.files.contents import Contents
from jfaeq.channels.files.grouping import Groups
from jfaeq.channels.paths import paths_to_subcarriers
from jfaeq.channels.power import control_power, mean_db

CACHE_BYTES = 2**28
RENDERED_ENTRIES = 2**27  # at most, to find the power of a file of paths


@dataclasses.dataclass(eq=False)
class ChannelSet:
    """A sequence of channel drops, each (W, B, U). `load` makes one.

    Attributes:
        name: The file's name.
        shape: (drops, subcarriers, antennas, users).
        has_paths: Whether the file holds paths, which are rendered, or frequency responses.
        reading: One line on which array and axes were taken, and what was done to them.
        fingerprint: A digest of the content and of the options that change it.
        spacing_hz: That of the subcarriers, if it is known.
        time_step_s: The interval between the time steps, likewise.
    """

    name: str
    shape: tuple[int, int, int, int]
    has_paths: bool
    reading: str
    fingerprint: str
    spacing_hz: float | None
    time_step_s: float | None
    contents: Contents
    _groups: Groups
    _power_control: bool
    _levels_db: Float64[np.ndarray, " drops"] | None  # if one factor scales all drops
    _reopen: Callable[[], "ChannelSet"] | None  # if the file is too large to be pickled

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
        h, power_db = self._cached(range(len(self))[drop])
        gain_db = 0 if self._levels_db is None else mean_db(power_db) - self._file_db
        return h * np.float32(10 ** (gain_db / 20))

    @property
    def time_steps(self) -> int:
        return 1 if self.has_paths else self.contents.values.length("time")

    @property
    def keeps_fading(self) -> bool:
        return self._levels_db is not None

    @property
    def steps(self) -> int:
        """How many steps in time a drop can be followed for."""
        view = self.contents.values
        is_whole = self.contents.are_snapshots and len(self) == view.length("drop")
        return len(self) if is_whole else view.length("time")

    def at_step(self, drop: int, step: int) -> Complex64[np.ndarray, "V B U"]:
        """One step of a drop, over the whole band."""
        if self.contents.are_snapshots:
            return self[drop + step]
        h = self[drop]
        if self.contents.delays is None:
            return np.split(h, self.steps)[step]
        values = self._groups.read(self.contents.values, drop)[step, None]
        delays = self._groups.read(self.contents.delays, drop)[step, None].real
        gain = np.mean(abs(h) ** 2, axis=(0, 1)) ** 0.5 / 10 ** (self.raw_power_db(drop) / 20)
        return self._render(values * gain, delays)

    def raw_power_db(self, drop: SupportsIndex) -> Float64[np.ndarray, " U"]:
        """Each user's mean entry power in the file's own units, before any scaling."""
        return self._cached(range(len(self))[drop])[1].copy()

    @functools.cached_property
    def _file_db(self) -> float:
        """The strongest drops of paths are rendered. In the others, the paths' powers add up."""
        levels = np.array(self._levels_db) + 10 * math.log10(self.contents.values.length("path"))
        count = max(1, RENDERED_ENTRIES // (math.prod(self.shape[1:]) + 2**16))
        for drop in np.argsort(-levels)[:count] if self.has_paths else ():
            levels[drop] = mean_db(self.raw_power_db(drop))
        return float(mean_db(levels))

    def _prepare(
        self, drop: int
    ) -> tuple[Complex64[np.ndarray, "W B U"], Float64[np.ndarray, " U"]]:
        values = self._groups.read(self.contents.values, drop)
        # Scaling comes before squaring and before single precision, where either could underflow.
        peak = abs(values.view(np.float64)).max()
        values = (values.view(np.float64) / peak).view(np.complex128)
        if self.contents.delays is None:
            h = values.reshape(self.shape[1:])
        else:
            h = self._render(values, self._groups.read(self.contents.delays, drop).real)
        power = np.mean(h.real**2 + h.imag**2, axis=(0, 1), dtype=np.float64)
        if not power.all():
            raise ValueError(f"the paths of user {power.argmin()} in drop {drop} cancel to zero")
        h = (h / math.sqrt(power.mean())).astype(np.complex64, copy=False)
        if self._power_control:
            h = np.asarray(control_power(jnp.asarray(h)), np.complex64)
        return h, 10 * np.log10(power) + 20 * np.log10(peak)

    def _render(
        self,
        coeff: Complex128[np.ndarray, "T P B U"],
        delay: Float64[np.ndarray, "T P #B U"],
    ) -> Complex64[np.ndarray, "W B U"]:
        """Each time step fills its own share of the band."""
        subcarriers, spacing_hz = self.shape[1], self.spacing_hz
        assert spacing_hz is not None
        shares = np.array_split(np.arange(subcarriers) - subcarriers // 2, len(coeff))
        pieces = []
        for share, gains, seconds in zip(shares, coeff, delay, strict=True):
            is_path = (gains != 0).any(axis=1, keepdims=True)
            seconds = np.where(is_path, seconds, 0)  # a filler's delay may be anything
            centre_hz = share[len(share) // 2] * spacing_hz
            gains = gains * np.exp(-2j * np.pi * centre_hz * seconds)
            piece = paths_to_subcarriers(
                jnp.asarray(gains.swapaxes(0, 1), jnp.complex64),
                jnp.asarray(seconds.swapaxes(0, 1), jnp.float32),
                subcarriers=len(share),
                spacing_hz=spacing_hz,
            )
            pieces.append(np.asarray(piece, np.complex64))
        return np.concatenate(pieces)


def _reopened(reopen: Callable[[], ChannelSet], fingerprint: str) -> ChannelSet:
    drops = reopen()
    if drops.fingerprint != fingerprint:
        raise ValueError(f"{drops.name!r} changed after its drops were pickled; load it again")
    return drops
