"""Files that keep each link in variables of its own, gathered into one array of all links.

Both tools keep their links in a grid of up to four axes, whose size is `ChannelDims`. The gathered
arrays have those axes first.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from jfaeq.channels.files.variables import Variable, check_fits_in_memory, in_memory, stack

MAX_LINKS = 65535  # QuaDRiGa's own limit


class Links(NamedTuple):
    coeff: Variable
    delay: Variable
    tool: str
    axes: tuple[str, ...]  # the last four: rx, tx, path and time, in some order


def gather(variables: dict[str, Variable]) -> Links | None:
    if "ChannelDims" in variables and "channel_00001_Coeffs" in variables:
        return _mat_save(variables)
    has_links = "channel_1/coeff" in variables or "channel_1/Snap_0/coeff" in variables
    if has_links and {"ChannelDims", "Order"} <= variables.keys():
        return _quadriga_lib(variables)
    return None


def _mat_save(variables: dict[str, Variable]) -> Links:
    """`channel_00001_Coeffs` is (rx, tx, path, snapshot). Its delays may be (path, snapshot)."""
    grid, links = _grid(variables, MAX_LINKS), []
    for number in range(1, math.prod(grid) + 1):
        coeff, delay = (_get(variables, f"channel_{number:05}_{n}") for n in ("Coeffs", "Delays"))
        coeff, last = coeff.padded(4), [axis + 2 for axis in delay.long_axes]
        links.append((coeff, delay.spread(last, 4) if delay.shape == coeff.shape[2:] else delay))
    axes = ("rx", "tx", "path", "time")
    coeffs, delays = _stacked(links, grid, axes)
    return Links(coeffs, delays, "QuaDRiGa's mat_save", axes)


def _quadriga_lib(variables: dict[str, Variable]) -> Links:
    """`Order` gives each place in the grid the N of its group `channel_N`, or 0.

    A group has `coeff` and `delay` as (path, tx, rx), or groups `Snap_0`, `Snap_1`, … that do.
    """
    grid, order = _grid(variables, math.inf), variables["Order"].whole().ravel()
    if order.size != math.prod(grid) or not order.any():
        raise ValueError("its Order does not fit its ChannelDims; save it again")
    order = order.reshape(grid, order="F")
    order = order[np.ix_(*map(np.unique, order.nonzero()))]  # a grid is often made too large
    if not order.all():
        raise ValueError(
            "its links leave gaps in their grid; fill the grid, or save them along one axis"
        )
    tracks = [_snapshots(variables, f"channel_{number}") for number in order.ravel("F")]
    if len(lengths := {len(track) for track in tracks}) > 1:
        raise ValueError(
            f"its links have {min(lengths)} to {max(lengths)} snapshots; save links that agree"
        )
    groups = [group for step in zip(*tracks, strict=True) for group in step]
    links = [(_get(variables, f"{g}/coeff"), _get(variables, f"{g}/delay")) for g in groups]
    coeffs, delays = _stacked(links, (*order.shape, len(tracks[0])), ("path", "tx", "rx"))
    return Links(coeffs, delays, "quadriga-lib", ("time", "path", "tx", "rx"))


def _snapshots(variables: dict[str, Variable], link: str) -> list[str]:
    groups: list[str] = []
    while f"{link}/Snap_{len(groups)}/coeff" in variables:
        groups.append(f"{link}/Snap_{len(groups)}")
    return groups or [link]


def _grid(variables: dict[str, Variable], most: float | int) -> tuple[int, ...]:
    sizes = variables["ChannelDims"].whole().ravel().real.astype(float).tolist()
    if not (all(n >= 1 and n.is_integer() for n in sizes) and math.prod(sizes) <= most):
        raise ValueError("its ChannelDims is not the size of an array of links; save it again")
    return tuple(map(int, sizes))


def _get(variables: dict[str, Variable], name: str) -> Variable:
    if name not in variables or variables[name].ndim > 4:
        raise ValueError(f"{name} is missing or damaged; is the file truncated? Save it again")
    return variables[name]


def _stacked(
    links: list[tuple[Variable, Variable]], grid: tuple[int, ...], axes: tuple[str, ...]
) -> list[Variable]:
    """Coefficients and delays of links that come column by column. Zeros fill short path lists."""
    path, own = axes.index("path"), range(len(axes))
    for coeff, delay in links:
        if coeff.ndim != len(axes) or (*delay.shape, 1, 1)[path] != coeff.shape[path]:
            raise ValueError(f"the delays {delay} do not fit {coeff}; save them again")
    arrays = []
    for cells in zip(*links, strict=True):
        array = stack("", [cell.padded(len(axes)) for cell in cells], grid)
        if array is None or array.uneven_axis not in (None, path):
            raise ValueError("its links differ in antennas or snapshots; save links that agree")
        check_fits_in_memory("the array of all links", array.shape, 24)
        whole = np.moveaxis(array.whole(), own, [axis + len(grid) for axis in own])
        arrays.append(in_memory(re.sub(r"\d+(/Snap_\d+)?", "*", cells[0].name), whole))
    return arrays
