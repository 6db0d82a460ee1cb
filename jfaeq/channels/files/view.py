"""An array seen as (drop, time, subcarrier or path, antenna, user), whatever its own order."""

import dataclasses

import numpy as np
from jaxtyping import Complex128

from jfaeq.channels.files.axes import Roles, length
from jfaeq.channels.files.variables import Variable, to_complex

_ORDER = ("drop", "time", "subcarrier", "path", "antenna", "user", "", "part")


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
