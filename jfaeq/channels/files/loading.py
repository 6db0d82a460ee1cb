"""Open a channel file: decide how to read it, validate it and group its drops."""

import functools
import hashlib
import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Array

from jfaeq.channels.files import containers
from jfaeq.channels.files.axes import parse
from jfaeq.channels.files.candidates import choose
from jfaeq.channels.files.channel_set import ChannelSet
from jfaeq.channels.files.contents import LoadOptions
from jfaeq.channels.files.decision import decide
from jfaeq.channels.files.grouping import RANGE_DB, group_pool, keep_drops
from jfaeq.channels.files.validation import some_matrices, survey
from jfaeq.channels.power import mean_db, scaling_note
from jfaeq.channels.separability import inseparable


def load(
    path: str | os.PathLike | np.ndarray | Array,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    users: int | None = None,
    subcarriers: int | None = None,
    spacing_hz: float | int = 240e3,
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
        spacing_hz: The distance between those subcarriers.
        power_control: Whether to clip the users' powers to ±3 dB around their drop's mean.
            By default it does, unless the fading is kept.
        drop_silent_users: Whether to leave out users whose channel is all zero.
        keep_fading: Whether one factor scales the whole file to mean entry power 1. Otherwise
            each drop is scaled to it.

    Raises:
        ValueError: If the file is ambiguous or unusable, in one line that names the remedy.
        OSError: If it cannot be opened.
    """
    if users is not None and users < 1:
        raise ValueError(f"--users must be at least 1, not {users}")
    if not (math.isfinite(spacing_hz) and spacing_hz > 0):
        raise ValueError(f"--spacing-khz must be positive and finite, not {spacing_hz / 1e3:g}")
    power_control = not keep_fading if power_control is None else bool(power_control)
    source: Path | np.ndarray  # the folder, or the array, may change later
    if isinstance(path, str | os.PathLike):
        source, name = Path(path).expanduser().absolute(), _one_line(Path(path).name)
    else:
        source, name = np.array(path), "array"
    if isinstance(source, np.ndarray) and source.ndim == 4 and axes is None:
        variable, axes = variable or "array", "drop,subcarrier,antenna,user"
    names = None if axes is None else parse(axes)
    width = 1200 if subcarriers is None else subcarriers
    options = LoadOptions(variable, names, users, width, drop_silent_users)
    try:
        contents = decide(choose(*containers.list_variables(source), variable), options)
        found = survey(contents)
        if contents.is_pool and users:
            groups = group_pool(found.levels_db, users=users, drop_silent_users=drop_silent_users)
        else:
            groups = keep_drops(found.levels_db, drop_silent_users=drop_silent_users)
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
    if found.gaps:
        notes.append(f"warning: {found.gaps} times, a user is all zero on one subcarrier")
    if problem := inseparable(some_matrices(contents, groups)):
        notes.append(f"warning: {problem}, so check the axes")
    if contents.delays is not None:
        notes.append(f"rendered on {width} subcarriers {spacing_hz / 1e3:g} kHz apart")
    notes.append("±3 dB power control" if power_control else "no power control")
    notes.append(scaling_note(levels, keep_fading=bool(keep_fading)))

    spacing = contents.delays and float(spacing_hz)
    settings = (tuple(map(int, shape)), contents.values.length("path"), spacing, power_control)
    digest = hashlib.sha256(found.digest + repr(settings).encode())
    digest.update(b"keep_fading" if keep_fading else b"")
    for chosen in (groups.entries, groups.columns):
        digest.update(chosen.astype("<i8").tobytes())
    reopen = None
    if isinstance(source, Path) and containers.is_large(contents.values.variable):
        flags = {"power_control": power_control, "keep_fading": keep_fading, **vars(options)}
        reopen = functools.partial(load, source, spacing_hz=spacing_hz, **flags)
    return ChannelSet(
        name=name,
        shape=shape,
        has_paths=contents.delays is not None,
        reading=_one_line("; ".join(notes)),
        fingerprint=digest.hexdigest()[:16],
        _contents=contents,
        _groups=groups,
        _spacing_hz=float(spacing_hz),
        _power_control=power_control,
        _levels_db=mean_db(levels) if keep_fading else None,
        _reopen=reopen,
    )


def _one_line(text: str) -> str:
    """Names from a file may hold line breaks or terminal escapes."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
