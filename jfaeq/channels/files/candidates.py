"""Which of a file's arrays could be the channel, or which of them --variable names."""

import dataclasses
import functools
import re
from collections.abc import Iterator

import numpy as np

from jfaeq.channels.files import links
from jfaeq.channels.files.axes import part_axes
from jfaeq.channels.files.delays import could_be_delays, is_named_delay, partner
from jfaeq.channels.files.evidence import Entries
from jfaeq.channels.files.variables import Index, Unreadable, Variable, listing, to_complex

_CHANNEL_NAME = re.compile(r"h($|[_\d])|chan|csi", re.IGNORECASE)
_OTHER_NAME = re.compile(
    r"(^|[_\d])(pilot|noise|symbol|pos|position|loc|location|coord|coordinate|xy|xyz|dist|distance"
    r"|angle|snr|codebook|constellation)s?($|[_\d])",
    re.IGNORECASE,
)
_PART_SUFFIXES = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    """An array as frequency responses, or as path coefficients with these delays."""

    values: Variable
    delays: Variable | None = None
    part: int | None = None  # the axis taken for real and imaginary parts
    gathered: links.Links | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for axis, n in enumerate(self.values.shape) if axis != self.part)

    @functools.cached_property
    def entries(self) -> Entries:
        return Entries(self.values, self.part)


@dataclasses.dataclass(frozen=True)
class Shortlist:
    """The candidates, the likeliest first. An array may be there with and without delays."""

    candidates: list[Candidate]
    doubt: str = ""  # why the file does not say which array is meant
    is_ragged: bool = False  # whether they are cells that could not be stacked
    passed_over: tuple[Variable | Unreadable, ...] = ()


def choose(
    variables: dict[str, Variable], unreadable: list[Unreadable], wanted: str | None
) -> Shortlist:
    by_name = join_named_parts(variables)
    found = list({variable.name: variable for variable in by_name.values()}.values())
    if wanted is not None:
        for entry in unreadable:
            if entry.name == wanted.replace(".", "/") and entry.name not in by_name:
                raise ValueError(f"{entry} is not read; save it as a plain numeric array")
        values, *delays = look_up(by_name, wanted)
        if 0 in values.shape:
            raise ValueError(f"{values} is empty; pick another array with --variable")
        return Shortlist([Candidate(values, delays[0])] if delays else _paired(values, by_name))
    if gathered := links.gather(by_name):
        return Shortlist([Candidate(gathered.coeff, gathered.delay, gathered=gathered)])

    arrays = list(_arrays(found, by_name))
    if not arrays:
        raise ValueError(
            f"it holds no channel, only empty arrays or scalars: {listing([*found, *unreadable])}"
        )
    grades = {array: _grade(array, by_name) if arrays[1:] or unreadable else 0 for array in arrays}
    best, *others = sorted(arrays, key=lambda array: (-grades[array], not _is_named(array)))
    is_plain = best.is_complex and (_is_named(best) or partner(best, by_name) is not None)
    least = grades[best] if is_plain else min(grades[best], 2 if grades[best] > 2 else 1)
    rivals = [array for array in others if grades[array] >= least or _are_siblings(array, best)]
    hidden = [] if is_plain else [e for e in unreadable if grades[best] < 2 or _is_named(e)]
    candidates = [pair for v in [best, *rivals][:8] for pair in _paired(v, by_name)]
    if rivals or hidden:
        doubt = f"cannot tell which is the channel among {listing([best, *rivals, *hidden], 6)}"
        advice = ", of which the last must first be saved as a numeric array" if hidden else ""
        is_ragged = any(_are_siblings(v, best) for v in rivals) and not best.is_deepmimo
        advice += ", as cells that differ in size cannot be stacked" * is_ragged
        return Shortlist(candidates, doubt + advice, is_ragged)
    notable = [v for v in others if v.is_complex or grades[v] > 1 or could_be_delays(v)]
    return Shortlist(candidates, passed_over=(*notable, *unreadable))


def _arrays(found: list[Variable], by_name: dict[str, Variable]) -> Iterator[Variable]:
    partners = {partner(variable, by_name) for variable in found}
    for variable in found:
        # Zeros may fill up a list of paths, but nothing else.
        is_whole = variable.uneven_axis is None or any(
            could_be_delays(other) and other.uneven_axis is not None for other in found
        )
        if variable not in partners:
            arrays = [variable] if is_whole else variable.cells
            yield from (array for array in arrays if 0 not in array.shape and array.long_axes)


def _are_siblings(first: Variable, second: Variable) -> bool:
    stems = {re.sub(r"/\d+\b", "", variable.name) for variable in (first, second)}
    return len(stems) == 1 and first.from_matlab and first.is_complex == second.is_complex


def _grade(variable: Variable, by_name: dict[str, Variable]) -> int:
    """From 3 for what looks like a channel to 0 for a real vector, and less for anything else."""
    is_matrix = len(variable.long_axes) > 1
    if not _is_named(variable) and _OTHER_NAME.search(variable.own_name):
        return -1
    if re.search(r"basestation(/\d+)?/channel$", variable.name):  # DeepMIMO's, between stations
        return -1
    if is_matrix and (_is_named(variable) or partner(variable, by_name) or variable.is_complex):
        return 3
    if variable.is_complex:
        return 2
    if could_be_delays(variable):
        return -1
    return 2 if {0, 1, variable.ndim - 1} & set(part_axes(variable)) else int(is_matrix)


def _is_named(entry: Variable | Unreadable) -> bool:
    words = [word for word in entry.name.split("/") if not word.isdigit()]
    return bool(words and _CHANNEL_NAME.match(words[-1]))


def _paired(values: Variable, by_name: dict[str, Variable]) -> list[Candidate]:
    if delays := partner(values, by_name):
        return [Candidate(values, delays)]
    group = values.name.rpartition("/")[0]
    found = dict.fromkeys(by_name.values())
    near = [v for v in found if v is not values and v.name.rpartition("/")[0] in (group, "")]
    if values.own_name.lower() == "pathgains":  # the 5G Toolbox has their delays in a struct
        near += [v for v in found if v not in near and is_named_delay(v)]
    sized = [v for v in near if v.ndim <= values.ndim and set(v.shape) <= {1, *values.shape}]
    sized.sort(key=is_named_delay, reverse=True)
    return [*(Candidate(values, v) for v in sized if could_be_delays(v)), Candidate(values)]


def join_named_parts(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Make `H_r` and `H_i` one array `H`. Either name leads to it, so no part goes missing."""
    by_name = dict(variables)
    lower_case = {name.lower(): variable for name, variable in variables.items()}
    for name, real in variables.items():
        for real_suffix, imag_suffix in _PART_SUFFIXES:
            stem, suffix = name[: -len(real_suffix)], name[-len(real_suffix) :]
            imag = variables.get(stem + imag_suffix) or lower_case.get(stem.lower() + imag_suffix)
            if suffix.lower() == real_suffix and imag is not None:
                stem = stem.rstrip("_/")
                whole = stem if stem and stem not in by_name else f"{real.name}+{imag.name}"
                if are_parts(real, imag):
                    joined = join(whole, real, imag)
                    by_name |= dict.fromkeys((whole, real.name, imag.name), joined)
                break
    return by_name


def look_up(by_name: dict[str, Variable], wanted: str) -> list[Variable]:
    """The array that `wanted` names and, after a comma, its delays."""
    names = [wanted] if wanted in by_name else wanted.split(",")
    if len(names) > 2:
        raise ValueError("--variable takes NAME, REAL+IMAG or COEFFICIENTS,DELAYS")
    return [_look_up(by_name, name.strip()) for name in names]


def _look_up(by_name: dict[str, Variable], name: str) -> Variable:
    path = name.replace(".", "/").lstrip("/")
    if found := by_name.get(name) or by_name.get(path):
        return found
    if name.count("+") == 1:
        real, imag = (_look_up(by_name, part.strip()) for part in name.split("+"))
        if real is not imag and not are_parts(real, imag):
            raise ValueError(
                f"--variable REAL+IMAG needs real arrays of one shape, not {real}, {imag}"
            )
        return real if real is imag else join(name, real, imag)
    for variable in by_name.values():
        if cell := next((cell for cell in variable.descendants() if cell.name == path), None):
            return cell
    raise ValueError(
        f"it has no numeric array {name!r}; give --variable one of "
        f"{listing(dict.fromkeys(by_name.values()))}"
    )


def are_parts(real: Variable, imag: Variable) -> bool:
    return real.shape == imag.shape and not (real.is_complex or imag.is_complex)


def join(name: str, real: Variable, imag: Variable) -> Variable:
    def read(index: Index) -> np.ndarray:
        return to_complex(real.read(index), imag.read(index))

    pairs = zip(real.cells, imag.cells, strict=False)
    cells = tuple(join(f"{a.name}+{b.name}", a, b) for a, b in pairs)
    return dataclasses.replace(real, name=name, read=read, cells=cells)
