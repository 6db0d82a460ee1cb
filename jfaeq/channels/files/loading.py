"""Open a channel file: decide how to read it, validate it and group its drops."""

import functools
import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Array

from jfaeq.channels.files import containers, powers
from jfaeq.channels.files.axes import parse
from jfaeq.channels.files.candidates import choose
from jfaeq.channels.files.channel_set import ChannelSet
from jfaeq.channels.files.contents import Contents, LoadOptions
from jfaeq.channels.files.decision import decide
from jfaeq.channels.files.grouping import RANGE_DB, Groups, group_pool, keep_drops
from jfaeq.channels.files.validation import Survey, survey
from jfaeq.channels.files.variables import Variable
from jfaeq.channels.power import mean_db, scaling_note
from jfaeq.channels.separability import inseparable

SPACING_HZ = 240e3  # the paper's
TIMES, INTERVAL = ("sampleTimes", "time_s", "times_s"), "time_step_s"
NO_BAND = "as taps in time do, and paths (save the taps' DFT, or the paths with their delays)"


def load(
    path: str | os.PathLike | np.ndarray | Array,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    users: int | None = None,
    subcarriers: int | None = None,
    spacing_hz: float | int | None = None,
    time_step_s: float | int | None = None,
    power_control: bool | None = None,
    drop_silent_users: bool = False,
    keep_fading: bool = False,
) -> ChannelSet:
    """Read the channel drops in a file from MATLAB, Octave, NumPy or HDF5, or in an array.

    The whole file is validated here. The result's `reading` says how it was read.

    Args:
        path: A file of frequency responses, or of path coefficients and delays in seconds.
            Or an array: one of four axes is (drop, subcarrier, antenna, user) by default.
        variable: The array to read, if there are several: `"H"`, `"REAL+IMAG"` or
            `"COEFFICIENTS,DELAYS"`.
        axes: What the axes are, as in `"antenna,user,drop"`: all, or those longer than 1.
        users: The users per drop, to be drawn from a pool of single-user channels.
        subcarriers: How many subcarriers paths are rendered on, 1200 by default.
        spacing_hz: The distance between those subcarriers, 240 kHz by default. In any file, it
            also says how long an OFDM symbol lasts.
        time_step_s: The seconds between two time steps, where the file does not store them.
        power_control: Whether to clip the users' powers to ±3 dB around their drop's mean. Either
            value scales each drop to mean entry power 1. By default the file keeps its powers,
            unless they spread more than fading explains.
        drop_silent_users: Whether to leave out users whose channel is all zero.
        keep_fading: Whether one factor scales the whole file, however far its powers spread.

    Raises:
        ValueError: If the file is ambiguous or unusable, in one line that names the remedy.
        OSError: If it cannot be opened.
    """
    if users is not None and users < 1:
        raise ValueError(f"--users must be at least 1, not {users}")
    if spacing_hz is not None and not 0 < spacing_hz < math.inf:
        raise ValueError(f"--spacing-khz must be positive and finite, not {spacing_hz / 1e3:g}")
    if time_step_s is not None and not 0 < time_step_s < 1:
        raise ValueError(
            f"--time-step-s lies between 0 and 1 s, not {time_step_s:g}; write 125e-6 for 125 µs"
        )
    source: Path | np.ndarray  # the folder, or the array, may change later
    if isinstance(path, str | os.PathLike):
        source, name = Path(path).expanduser().absolute(), _one_line(Path(path).name)
    else:
        source, name = np.array(path), "array"
    is_told = axes is not None
    if isinstance(source, np.ndarray) and source.ndim == 4 and not is_told:
        variable, axes = variable or "array", "drop,subcarrier,antenna,user"
    names = None if axes is None else parse(axes)
    width = 1200 if subcarriers is None else subcarriers
    options = LoadOptions(variable, names, users, width, drop_silent_users)
    try:
        variables, unreadable = containers.list_variables(source)
        chosen = decide(choose(variables, unreadable, variable), options)
        contents, found, groups, h = _examine(chosen, options)
        if contents.doubt and not is_told:
            raise ValueError(
                f"read as {contents.values}, {contents.doubt}; name the axes with --axes NAMES, "
                "even if those are right"
            )
        drops, per_drop = groups.entries.shape
        antennas = contents.values.length("antenna")
        shape = (drops, contents.subcarriers, antennas, per_drop * len(groups.columns))
        contents.check_size(shape[3])
        levels = found.levels_db[groups.entries][..., groups.columns].reshape(drops, -1)
        if keep_fading and np.ptp(levels) > RANGE_DB:
            raise ValueError(
                f"its users' powers span {np.ptp(levels):.0f} dB, and single precision holds "
                f"{RANGE_DB}; leave out --keep-fading, or save it without the weakest drops"
            )
    except ValueError as error:
        raise ValueError(_one_line(f"{name}: {error}")) from error

    notes = contents.notes + groups.notes
    if contents.doubt:
        notes.append(f"warning: with these axes, {contents.doubt}, so check --axes")
    steps = contents.values.length("drop" if contents.are_snapshots else "time")
    if time_step_s := time_step_s or stored_interval(variables, steps):
        notes.append(f"a time step is {1e6 * time_step_s:g} µs")
    if contents.delays is not None:
        spacing_hz = spacing_hz or SPACING_HZ
        notes.append(f"rendered on {width} subcarriers {spacing_hz / 1e3:g} kHz apart")
    if not (is_chosen := power_control is not None or bool(keep_fading)):
        keep_fading = np.ptp(levels) <= RANGE_DB and powers.is_fading(levels, h)
        power_control = not keep_fading
    power_control, keep_fading = bool(power_control), bool(keep_fading)
    notes.append(scaling_note(levels, power_control, keep_fading, is_chosen=is_chosen))

    spacing_hz = spacing_hz and float(spacing_hz)
    spacing = contents.delays and spacing_hz
    settings = (tuple(map(int, shape)), contents.values.length("path"), spacing, power_control)
    digest = hashlib.sha256(found.digest + repr(settings).encode())
    digest.update(b"keep_fading" if keep_fading else b"")
    for places in (groups.entries, groups.columns):
        digest.update(places.astype("<i8").tobytes())
    reopen = None
    if isinstance(source, Path) and containers.is_large(contents.values.variable):
        flags = {"power_control": power_control, "keep_fading": keep_fading, **vars(options)}
        flags |= {"spacing_hz": spacing_hz, "time_step_s": time_step_s}
        reopen = functools.partial(load, source, **flags)
    return ChannelSet(
        name=name,
        shape=shape,
        has_paths=contents.delays is not None,
        reading=_one_line("; ".join(notes)),
        fingerprint=digest.hexdigest()[:16],
        spacing_hz=spacing_hz,
        time_step_s=time_step_s,
        contents=contents,
        _groups=groups,
        _power_control=power_control,
        _levels_db=mean_db(levels) if keep_fading else None,
        _reopen=reopen,
    )


def _examine(
    contents: Contents, options: LoadOptions
) -> tuple[Contents, Survey, Groups, powers.Sample]:
    """The contents without guard bands and nulls, and with any doubt that a sample raises."""
    found, view = survey(contents), contents.values
    groups = (group_pool if contents.is_pool else keep_drops)(found, options)
    h = groups.sample(view)
    if contents.delays is None and not (used := powers.used_subcarriers(h)).all():
        h, view = h[:, used], replace(view, used=tuple(np.flatnonzero(used).tolist()))
        if used.mean() <= 0.5 and not powers.is_response(h, must_be_smooth=True):
            raise ValueError(f"in {view}, a few subcarriers hold nearly all the power, {NO_BAND}")
        note = f"subcarriers left out as guard bands or nulls: {np.sum(~used)} of {len(used)}"
        width = view.length("time") * len(view.used)
        contents = replace(contents, values=view, subcarriers=width, notes=[*contents.notes, note])
        found = survey(contents)
    if found.gaps:
        raise ValueError(
            f"{found.gaps} times, a user is all zero on one subcarrier of {view}, as in a padded "
            "list of paths; save paths with their delays, or the subcarriers that all users have"
        )
    doubt = contents.doubt or inseparable(h.sum(axis=1, keepdims=True) if contents.delays else h)
    if contents.delays is None and not powers.is_response(h):
        doubt = f"its subcarriers would differ in mean power, {NO_BAND}"
    return replace(contents, doubt=doubt), found, groups, h


def stored_interval(variables: dict[str, Variable], steps: int) -> float | None:
    """That of the time steps, from an array whose name leaves no doubt of its unit."""
    if steps < 2:
        return None
    sizes = dict.fromkeys(TIMES, steps) | {INTERVAL: 1}
    for variable in variables.values():
        if (size := math.prod(variable.shape)) == sizes.get(variable.own_name):
            values = variable.whole().real.ravel().astype(float)
            gaps = np.diff(values) if size > 1 else values
            if 0 < gaps.mean() < 1 and np.allclose(gaps, gaps.mean(), rtol=0.05, atol=0):
                return float(gaps.mean())
    return None


def _one_line(text: str) -> str:
    """Names from a file may hold line breaks or terminal escapes."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
