"""What an array's entries say about its axes.

Neighbouring subcarriers and snapshots are alike, and users are not. Most functions after the class
give a reason to doubt some roles, or None.
"""

import functools
import math
import re

import numpy as np

from jfaeq.channels.files.axes import Roles, length, part_axes
from jfaeq.channels.files.variables import Variable

SAMPLE_ENTRIES = 2**15
CHANCE = 1e-4  # what chance explains more often than this is no evidence


def excerpt(variable: Variable, *, first: bool = False) -> np.ndarray:
    """A small block from the middle, away from guard bands, with 0 for what is not finite."""
    kept = list(variable.shape)
    while math.prod(kept) > SAMPLE_ENTRIES and max(kept) > 2:
        kept[kept.index(max(kept))] = (max(kept) + 1) // 2
    starts = [0 if first else (n - k) // 2 for n, k in zip(variable.shape, kept, strict=True)]
    block = variable.read(tuple(slice(s, s + k) for s, k in zip(starts, kept, strict=True)))
    return np.where(np.isfinite(block), block, 0)


class Entries:
    """Statistics along each axis of an array, whose axis `part` may hold its two parts."""

    def __init__(self, variable: Variable, part: int | None) -> None:
        self.variable, self.part = variable, part

    @functools.cached_property
    def block(self) -> np.ndarray:
        block = excerpt(self.variable).astype(complex)
        block = block / max(abs(block.real).max(), abs(block.imag).max(), 1e-300)
        if self.part is None:
            return block
        return block.take([0], self.part) + 1j * block.take([1], self.part)

    def _slices(self, axis: int) -> np.ndarray:
        return np.moveaxis(self.block, axis, 0).reshape(self.block.shape[axis], -1)

    def likeness(self, axis: int) -> float:
        """The correlation, whatever its phase, that three in four neighbouring slices reach."""
        slices = self._slices(axis)
        norms = np.linalg.norm(slices, axis=1)
        scale = norms[:-1] * norms[1:]
        products = abs(np.vecdot(slices[:-1], slices[1:]))[scale > 0]
        return float(np.quantile(products / scale[scale > 0], 0.25)) if products.size else 0.0

    def order(self, axis: int) -> float:
        """By how many standard deviations neighbours within a line correlate beyond chance.

        Unlike `likeness` it notices an array, whose phase advances differently for each user.
        """
        lines = self._slices(axis).T
        energy = np.vecdot(lines, lines).real
        lines, energy, n = lines[energy > 0], energy[energy > 0], lines.shape[1]
        if n < 3 or not len(lines):
            return 0.0
        squares = (abs(np.vecdot(lines[:, :-1], lines[:, 1:])) / energy) ** 2
        return float((squares.mean() * n * (n + 1) / (n - 1) - 1) * math.sqrt(len(lines)))

    def drift(self, axis: int) -> complex:
        """The correlation of neighbouring slices, all taken together. It is 1 if none differ."""
        slices = self._slices(axis)
        scale = np.linalg.norm(slices[:-1]) * np.linalg.norm(slices[1:])
        return complex(np.vdot(slices[:-1], slices[1:]) / scale) if scale else 0j

    def axis(self, roles: Roles, role: str) -> int | None:
        """The last long axis that has this role."""
        return max((a for a in self.variable.long_axes if roles[a] == role), default=None)

    def alike(self, roles: Roles, role: str) -> float:
        axis = self.axis(roles, role)
        return 0.0 if axis is None else self.likeness(axis)

    def is_beyond_chance(self, likeness: float, roles: Roles, *independent: str) -> bool:
        count = math.prod(length(self.block.shape, roles, role) for role in independent)
        freedom = (count - 1) / (1 if self.block.imag.any() else 2)
        return freedom > 0 and max(1 - likeness**2, 0) ** freedom < CHANCE


def users_alike(entries: Entries, roles: Roles) -> str | None:
    users, antennas, band = (entries.alike(roles, r) for r in ("user", "antenna", "subcarrier"))
    if entries.axis(roles, "subcarrier") is None:
        is_alike = users > 0.8
    else:  # more alike than the subcarriers, or nothing tells the band from the array
        is_alike = (users > 0.6 and 1 - users < (1 - band) / 2.5 and band < 0.9) or (
            users > 0.9 and antennas > 0.8
        )
    if is_alike and entries.is_beyond_chance(users, roles, "drop", "antenna"):
        return f"neighbouring users would correlate by {users:.2f}, as subcarriers or snapshots do"
    return None


def antennas_alike(entries: Entries, roles: Roles) -> str | None:
    antennas, has_band = entries.alike(roles, "antenna"), entries.axis(roles, "subcarrier")
    rival = entries.alike(roles, "drop" if has_band is None else "subcarrier")
    least = 0.95 if has_band is None and entries.alike(roles, "user") < 0.5 else 0.8
    is_alike = antennas > least and 1 - antennas < (1 - rival) / 3
    if is_alike and entries.is_beyond_chance(antennas, roles, "drop", "user"):
        return f"neighbouring antennas would correlate by {antennas:.2f}, as subcarriers do"
    return None


def users_in_order(entries: Entries, roles: Roles) -> str | None:
    users, antennas = entries.axis(roles, "user"), entries.axis(roles, "antenna")
    if users is None or antennas is None or entries.order(antennas) > 3:
        return None
    if entries.order(users) > 7:
        return "neighbouring users would be related as antennas are, and the antennas not"
    return None


def parts_unread(entries: Entries, roles: Roles) -> str | None:
    if "part" not in roles and part_axes(entries.variable):
        return "its entries would be purely real, although an axis of two may hold their parts"
    return None


def paths_for_time(entries: Entries, roles: Roles) -> str | None:
    has_steps, has_band = (entries.axis(roles, r) is not None for r in ("time", "subcarrier"))
    is_still = not has_band or entries.alike(roles, "subcarrier") > 0.99
    if has_steps and is_still and entries.alike(roles, "time") < 0.5:
        return "its time steps would be unrelated, as paths without delays are"
    return None


def paths_alike(entries: Entries, roles: Roles) -> str | None:
    paths = entries.alike(roles, "path")
    if paths > 0.7 and entries.is_beyond_chance(paths, roles, "drop", "antenna", "user"):
        return f"neighbouring paths would correlate by {paths:.2f}, as time steps do"
    return None


def is_grid(entries: Entries) -> bool:
    """Whether the first axes are resource blocks of 12 subcarriers, and slots of symbols."""
    subcarriers, symbols, *_ = *entries.variable.shape, 1
    has_slots = symbols in (12, 24) or symbols % 14 == 0
    if subcarriers % 12 or subcarriers < 24 or not has_slots or not entries.variable.is_complex:
        return False
    return abs(entries.drift(0)) > 0.5 and entries.drift(1).real > 0.5


def is_table(variable: Variable) -> bool:
    """Whether it may hold pilots, or angles, powers or the like, as real arrays of few axes do."""
    name = variable.own_name.lower()
    if variable.is_complex:
        return bool(re.fullmatch(r"(pilot|codebook|constellation|noise|symbol)s?", name))
    return name != "h" and len(variable.long_axes) <= 3


def has_band(entries: Entries, roles: Roles) -> bool:
    """Whether the subcarriers are as alike as no users would be."""
    band = entries.alike(roles, "subcarrier")
    return band > 0.8 and entries.is_beyond_chance(band, roles, "drop", "antenna")
