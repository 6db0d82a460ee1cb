"""A file is read without flags only if exactly one reading survives.

A refusal proposes flags for a layout that has evidence, and otherwise asks.
"""

import dataclasses
import math
import shlex

import numpy as np

from jfaeq.channels.files import evidence, layouts
from jfaeq.channels.files.axes import SYNONYMS, length, part_axes
from jfaeq.channels.files.candidates import Shortlist
from jfaeq.channels.files.contents import Contents, LoadOptions, usual_users
from jfaeq.channels.files.delays import is_named_delay
from jfaeq.channels.files.grouping import ALL_ZERO
from jfaeq.channels.files.layouts import ONE_VECTOR
from jfaeq.channels.files.reading import Reading
from jfaeq.channels.files.validation import CHUNK_ENTRIES
from jfaeq.channels.files.variables import Variable, listing

ASK = f"say what each axis is with --axes NAMES, out of {', '.join(SYNONYMS)}"


def decide(shortlist: Shortlist, options: LoadOptions) -> Contents:
    """The file's contents, with notes on how they were found."""
    if shortlist.doubt:
        raise _refusal(shortlist.doubt, shortlist, options)
    reading = (_only_survivor if options.axes is None else _as_told)(shortlist, options)
    contents = reading.arranged(options)
    used = reading.candidate.delays and reading.candidate.delays.name
    arrays = str(reading.candidate.values) + (f" with delays {used!r}" if used else "")
    notes = [f"{arrays} read as {contents.values} ({reading.convention})", *contents.notes]
    if left := [entry for entry in shortlist.passed_over if entry.name != used]:
        notes.append(f"not read: {listing(left, most=4)}")
    return dataclasses.replace(contents, notes=notes, doubt=reading.objection())


def _only_survivor(shortlist: Shortlist, options: LoadOptions) -> Reading:
    values, partner = shortlist.candidates[-1].values, shortlist.candidates[-1].delays
    if options.variable is None and not partner and evidence.is_table(values):
        raise _refusal(f"{values} does not look like a channel", shortlist, options)
    known = layouts.readings(shortlist.candidates, options.users)
    claims = [r for r in known if r.is_claim and (options.variable or r.convention != ONE_VECTOR)]
    fitting = [(r, _objection(r, known, options)) for r in claims if r.fits(options)]
    survivors = [reading for reading, objection in fitting if not objection]
    if len(survivors) == 1:
        return survivors[0]
    cause = f"cannot tell the axes of {values} apart"
    if survivors:
        names = " and ".join(dict.fromkeys(r.convention for r in survivors))
        raise ValueError(f"{cause}, as it fits {names} in several ways; {ASK}")
    if fitting:
        cause += f": in {fitting[0][0].convention}, {fitting[0][1]}"
    elif claims and not _proposals(shortlist, options):
        return claims[0]  # which will name the size or the flag that is at fault
    raise _refusal(cause, shortlist, options)


def _objection(reading: Reading, known: list[Reading], options: LoadOptions) -> str | None:
    """What the data, or another reading of the same array, has against it."""
    if objection := reading.objection():
        return objection
    name = reading.candidate.values.name
    for rival in known:
        if rival.roles == reading.roles or rival.candidate.values.name != name:
            continue
        if rival.overrules and rival.candidate.values.from_matlab:
            return f"its first axis would vary as slowly as in {rival.convention}"
        delays = rival.candidate.delays
        if delays and not reading.candidate.delays and rival.fits(options):
            paths = length(rival.candidate.values.shape, rival.roles, "path")
            is_exact = delays.shape == reading.candidate.shape or rival.is_claim
            is_apt = paths > 1 and (is_exact or len(delays.long_axes) > 2 or is_named_delay(delays))
            if is_apt and not evidence.paths_alike(rival.candidate.entries, rival.roles):
                return f"{delays} would be left out, although it fits as the delays of paths"
    return None


def _as_told(shortlist: Shortlist, options: LoadOptions) -> Reading:
    assert options.axes is not None
    *paired, last = shortlist.candidates
    candidates = paired if "path" in options.axes and paired else [last]
    readings = [layouts.named(candidate, options.axes) for candidate in candidates]
    fitting = [reading for reading in readings if reading.fits(options)]
    if len(fitting) > 1:
        delays = listing(c.delays for c in paired if c.delays)
        raise ValueError(f"the delays may be any of {delays}; add --variable NAME,DELAYS")
    return (fitting or readings)[0]


def _refusal(cause: str, shortlist: Shortlist, options: LoadOptions) -> ValueError:
    first = shortlist.candidates[0]
    if (flaw := _flaw(first.values)) and not shortlist.doubt:
        return ValueError(flaw)
    ask = f"pick an array with --variable NAME and {ASK}" if shortlist.doubt else ASK
    if first.gathered:
        short = ", and may go unnamed" if layouts.readings([first], None) else ""
        ask += f" (the last are a link's {', '.join(first.gathered.axes)}{short})"
    if proposals := _proposals(shortlist, options):
        return ValueError(f"{cause}; {proposals}; otherwise {ask}")
    if first.values.uneven_axis is not None:
        cause += ", and its cells differ in size"
    arrays = [candidate.values for candidate in shortlist.candidates]
    if not flaw and not any(array.is_complex or part_axes(array) for array in arrays):
        flaw = "the entries are real, as in a table of angles, delays or powers"
        ask = f"if it does hold a channel, {ask}"
    return ValueError("; ".join(filter(None, (cause, flaw, ask))))


def _proposals(shortlist: Shortlist, options: LoadOptions) -> str:
    known = [] if shortlist.is_ragged else layouts.readings(shortlist.candidates, options.users)
    by_layout: dict[str, list[str]] = {}
    for reading in [r for r in known if r.has_evidence][:8]:
        values, roles, users = reading.candidate.values, reading.roles, options.users
        flags = f"--axes {','.join(reading.spelling)}"
        if shortlist.doubt or [c.values.name for c in shortlist.candidates] != [values.name]:
            names = [array.name for array in (values, reading.candidate.delays) if array]
            flags = f"--variable {shlex.quote(','.join(names))} {flags}"
        if reading.is_pool and users is None:
            users = usual_users(values.shape, roles)
            flags += f" --users {users}"
        tried = dataclasses.replace(options, users=users)
        is_usable = reading.fits(tried) and (values.is_complex or "part" in roles)
        if is_usable and not _flaw(values) and not _objection(reading, known, tried):
            by_layout.setdefault(reading.convention, []).append(flags)
    return "; ".join(f"if it is {name}, add {' or '.join(f[:3])}" for name, f in by_layout.items())


def _flaw(values: Variable) -> str:
    """What no flag can mend, as far as the start of a large array shows."""
    axis = int(np.argmax(values.shape))
    step = max(1, CHUNK_ENTRIES * values.shape[axis] // math.prod(values.shape))
    index = [slice(None)] * values.ndim
    for start in range(0, values.shape[axis], step):
        index[axis] = slice(start, start + step)
        if not np.isfinite(piece := values.read(tuple(index))).all():
            return f"{values} holds NaN or Inf; repair them, or pad lists of paths with zeros"
        if piece.any() or start > 100 * step:
            return ""
    return f"{values} {ALL_ZERO}"
