"""Which array holds the delays of paths, and which axes it has.

Delays vary little across an array's antennas and across snapshots, and much across paths.
"""

import itertools
import re

import numpy as np

from jfaeq.channels.files.axes import Roles
from jfaeq.channels.files.evidence import excerpt
from jfaeq.channels.files.variables import Variable

MAX_DELAY_SECONDS = 0.01  # 3000 km: anything longer is in another unit
ANTENNA_STEP_SECONDS = 2e-9  # half a wavelength at 250 MHz
_PARTNERS = {"coeff": "delay", "coeffs": "delays", "a": "tau"}


def partner(coeff: Variable, by_name: dict[str, Variable]) -> Variable | None:
    """The delays that belong to `coeff` by the names of some tool."""
    group, slash, own = coeff.name.lower().rpartition("/")
    if own not in _PARTNERS:
        return None
    wanted = group + slash + _PARTNERS[own]
    return next((variable for name, variable in by_name.items() if name.lower() == wanted), None)


def is_named_delay(variable: Variable) -> bool:
    return bool(re.fullmatch(r"(path_?)?(delay|tau|toa)s?(_?[nuµm]?s)?", variable.own_name.lower()))


def could_be_delays(variable: Variable) -> bool:
    if 0 in variable.shape or not variable.long_axes or variable.is_complex:
        return False
    if is_named_delay(variable):
        return True
    seconds = excerpt(variable, first=True)
    seconds = seconds[seconds != -1]  # Sionna's filler
    return bool(seconds.size and 0 < seconds.max() < 1e-4 and seconds.min() > -0.1 * seconds.max())


def align(delay: Variable, coeff: Variable, roles: Roles) -> Variable:
    """Give the delays the axes they leave out. Any but the paths may share them."""
    every = [axis for axis, role in enumerate(roles) if role != "part"]
    timeless = [axis for axis in every if roles[axis] != "time"]
    usual = [every, timeless, [axis for axis in timeless if roles[axis] != "antenna"]]
    if len(timeless) in (5, 6):  # Sionna's [batch, rx, tx, path]
        usual.insert(2, [axis for axis in timeless if axis not in timeless[-4::2]])
    # An exact number of axes comes first, as trailing axes of length 1 may be missing.
    usual.sort(key=lambda positions: len(positions) != delay.ndim)
    options = [tuple(p[axis] for axis in delay.long_axes) for p in usual if len(p) >= delay.ndim]
    options += [*itertools.combinations(every, len(delay.long_axes))][::-1]
    # In each place the delays have the length of the coefficients, or share one value.
    paths = {axis for axis in coeff.long_axes if roles[axis] == "path"}
    lengths = [delay.shape[axis] for axis in delay.long_axes]
    fitting = [
        delay.spread(places, coeff.ndim)
        for places in dict.fromkeys(options)
        if paths <= set(places) and [coeff.shape[axis] for axis in places] == lengths
    ]
    if not fitting:
        raise ValueError(
            f"the delays {delay} do not fit the coefficients {coeff}; "
            "save both with the same axes, or correct --axes or --variable"
        )
    if len(fitting) == 1:
        return fitting[0]
    return min(fitting, key=lambda option: Spread(option).misplaced_paths(roles) is not None)


class Spread:
    """How delays vary along each of their axes."""

    def __init__(self, delay: Variable) -> None:
        block = excerpt(delay, first=True).real.astype(float)
        self.block = np.where(block < -MAX_DELAY_SECONDS, block.max(), block)
        axes = range(block.ndim)
        self.ranges = [float(np.ptp(self.block, axis).mean()) for axis in axes]
        self.steps = [
            float(abs(np.diff(self.block, axis=axis)).mean()) if block.shape[axis] > 1 else 0.0
            for axis in axes
        ]

    def is_still(self, axis: int) -> bool:
        is_small = self.ranges[axis] <= 0.3 * max(self.ranges)
        return is_small and self.steps[axis] < ANTENNA_STEP_SECONDS

    def chance_of_order(self, axis: int) -> float:
        """How likely chance is to put the earliest first in every line, as tools do. Else 1."""
        others = [a != axis and self.is_still(a) for a in range(self.block.ndim)]
        block = self.block[tuple(slice(1 if is_still else None) for is_still in others)]
        lines = np.moveaxis(block, axis, 0).reshape(block.shape[axis], -1)
        is_ordered = (lines[0] == lines.min(axis=0)) & (lines[0] < lines.max(axis=0))
        return float(len(lines)) ** -lines.shape[1] if is_ordered.all() else 1.0

    def misplaced_paths(self, roles: Roles) -> str | None:
        """A reason to think that the paths lie along another axis than `roles` says."""
        long = {role: a for a, role in enumerate(roles) if self.block.shape[a] > 1}
        path, user, antenna = long.get("path"), long.get("user"), long.get("antenna")
        moving = [
            role for role, axis in long.items() if self.ranges[axis] and not self.is_still(axis)
        ]
        by_path, by_user = (1.0 if a is None else self.chance_of_order(a) for a in (path, user))
        if path is None:
            snapshots = [role for role in ("drop", "time") if role in long]
            is_one_link = not set(snapshots) & set(moving) and bool(snapshots or by_user < 1)
            is_wrong = moving == ["antenna"] or (
                "user" in moving and (is_one_link or by_user < 0.01)
            )
        elif "path" not in moving:  # yet a ground reflection comes just after every direct path
            is_wrong = bool(moving) and (by_path > 0.01 or by_user < 1 or "antenna" in moving)
        else:
            is_wrong = "user" in moving and by_user < 1e-3 and by_path == 1
        if is_wrong:
            return "the delays would vary along another axis as they do across paths"
        if path is not None and antenna is not None:
            is_tiny = 0 < max(self.steps[path], self.steps[antenna]) < ANTENNA_STEP_SECONDS / 4
            if is_tiny and self.ranges[path] < 3 * self.ranges[antenna] and by_path > 0.01:
                return "the delays would vary across paths no more than across antennas"
        return None
