"""From the names in --variable to arrays, with real and imaginary parts joined."""

import dataclasses

import numpy as np

from jfaeq.channels.files.variables import Index, Variable, listing, to_complex

_PART_SUFFIXES = (("real", "imag"), ("re", "im"), ("r", "i"))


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
