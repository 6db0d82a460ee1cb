"""The roles that an axis can have, how `--axes` gives them, and an array seen by its roles."""

import dataclasses
import math
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Complex128

from jfaeq.channels.files.variables import Variable, to_complex

# One of drop, time, subcarrier, path, antenna, user and part per axis, or "" for one of length 1.
Roles = tuple[str, ...]

SYNONYMS = {
    "drop": "drop realization realisation sample batch batche",
    "time": "time timestep snapshot symbol",
    "subcarrier": "subcarrier frequency frequencie freq",
    "path": "path",
    "antenna": "antenna antennae ant",
    "user": "user ue",
    "part": "part complex reim realimag",
}
_ROLE_OF = {word: role for role, words in SYNONYMS.items() for word in words.split()}
_ORDER = ("drop", "time", "subcarrier", "path", "antenna", "user", "", "part")


def parse(axes: str | Sequence[str]) -> Roles:
    """Axis names as people type them.

    >>> parse("[Antennas, users, Sub-carriers]")
    ('antenna', 'user', 'subcarrier')
    """
    text = axes if isinstance(axes, str) else ",".join(axes)
    roles = []
    for item in re.split(r"[,;]", text):
        joined = re.sub(r"[\W_]", "", item.lower())  # "time steps" is one name, "drop user" two
        for word in [joined] if joined.removesuffix("s") in _ROLE_OF else item.lower().split():
            role = _ROLE_OF.get(re.sub(r"[\W_]", "", word).removesuffix("s"))
            if role is None:
                raise ValueError(f"--axes has no name {word!r}; use {', '.join(SYNONYMS)}")
            roles.append(role)
    return tuple(roles)


def length(shape: tuple[int, ...], roles: Roles, role: str) -> int:
    """Axes of one role multiply, as the rows and columns of a planar array do."""
    return math.prod(n for n, own in zip(shape, roles, strict=True) if own == role)


def assign(variable: Variable, names: Roles) -> Roles:
    """Match names to all axes or to the long ones. A last axis of two parts may go unnamed."""
    if "antenna" not in names:
        raise ValueError("--axes must name an antenna axis")
    shape = variable.shape
    readings = _matches(shape, names)
    if "part" not in names and variable.ndim - 1 in part_axes(variable):
        readings += [(*roles, "part") for roles in _matches(shape[:-1], names)]
    if len(readings) > 1:
        raise ValueError(
            f"the last axis of {variable} may or may not be real and imaginary parts; "
            f"name all {variable.ndim} axes in --axes, that one as 'part' if it is"
        )
    if readings:
        return readings[0]
    if variable.from_matlab and len(names) > variable.ndim:
        return names
    raise ValueError(
        f"--axes has {len(names)} names but {variable} has {variable.ndim} axes; "
        f"name them all, or the {len(variable.long_axes)} longer than 1"
    )


def part_axes(variable: Variable) -> list[int]:
    """The axes that might hold real and imaginary parts."""
    pairs = [axis for axis, n in enumerate(variable.shape) if n == 2]
    return pairs if pairs and variable.ndim > 2 and not variable.is_complex else []


def _matches(shape: tuple[int, ...], names: Roles) -> list[Roles]:
    if len(names) == len(shape):
        return [names]
    if len(names) == len(shape) - shape.count(1):
        remaining = iter(names)
        return [tuple("" if n == 1 else next(remaining) for n in shape)]
    return []


@dataclasses.dataclass(frozen=True)
class View:
    """`variable` with one role per axis, repeated along its axes of length 1 to fill `shape`."""

    variable: Variable
    roles: Roles
    shape: tuple[int, ...]
    used: tuple[int, ...] = ()  # the subcarriers that are read, if not all

    def __str__(self) -> str:
        axes = zip(self.shape, self.roles, strict=True)
        names = {"time": "time step", "part": "part (real, imaginary)"}
        return " × ".join(f"{names.get(role, role)} {n}" for n, role in axes if n > 1)

    def length(self, role: str) -> int:
        return length(self.shape, self.roles, role)

    @property
    def drop_shape(self) -> tuple[int, int, int, int]:
        inner = len(self.used) or self.length("subcarrier") * self.length("path")
        return self.length("time"), inner, self.length("antenna"), self.length("user")

    def read(self, start: int, stop: int) -> Complex128[np.ndarray, "drops T inner B U"]:
        """Drops `start` to `stop`, counted through all drop axes."""
        grid = [n if role == "drop" else 1 for n, role in zip(self.shape, self.roles, strict=True)]
        places = np.array(np.unravel_index(np.arange(start, stop), grid))
        first, box = places.min(axis=1), np.ptp(places, axis=1) + 1  # the block that holds them
        shape = np.where(np.array(grid) > 1, box, self.shape)
        cuts = zip(first.tolist(), shape.tolist(), self.variable.shape, strict=True)
        index = tuple(slice(a, a + n) if stored > 1 else slice(None) for a, n, stored in cuts)
        block = np.broadcast_to(self.variable.read(index), shape)
        order = sorted(range(len(shape)), key=lambda axis: _ORDER.index(self.roles[axis]))
        block = block.transpose(order)
        if "part" in self.roles:
            block = to_complex(block[..., 0], block[..., 1])
        with np.errstate(invalid="ignore", over="ignore"):  # validation names what is not finite
            block = np.array(block, np.complex128, order="C")
        steps, _, antennas, users = self.drop_shape
        skipped = np.ravel_multi_index(places[:, 0] - first, box)
        block = block.reshape(box.prod(), steps, -1, antennas, users)[skipped:][: stop - start]
        return block.take(self.used, axis=2) if self.used else block
