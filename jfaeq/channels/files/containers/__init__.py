"""List the arrays of a file, in whichever format. No file stays open."""

import contextlib
import dataclasses
import functools
import gzip
import importlib.util
import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from jfaeq.channels.files.containers.tree import Node, flatten
from jfaeq.channels.files.variables import (
    Index,
    TooLarge,
    Unreadable,
    Variable,
    check_fits_in_memory,
    in_memory,
    listing,
    read_once,
)

KEEP_IN_MEMORY_BYTES = 2**26  # below this, one read beats reopening the file for every drop
FORMATS = "save the channel as a numeric array in .mat (-v7), .npy, .npz or .h5"


def list_variables(path: Path | np.ndarray) -> tuple[dict[str, Variable], list[Unreadable]]:
    """The arrays by name, and what else might hold a channel."""
    if isinstance(path, np.ndarray):
        if path.dtype.kind not in "iufc":
            raise ValueError(f"its entries are of type {path.dtype}; convert them to complex")
        return {"array": in_memory("array", path)}, []
    read, is_piecewise = _reader(path)
    with _damage_reported():
        entries = list(flatten(read()))
    unreadable = [entry for entry in entries if isinstance(entry, Unreadable)]
    variables = {
        entry.name: _guarded(entry, path, is_piecewise)
        for entry in entries
        if isinstance(entry, Variable)
    }
    if not variables:
        only = f", only {listing(unreadable)}" if unreadable else ""
        raise ValueError(
            f"it holds no numeric array{only} (pickled object arrays, objects and text are not "
            f"read); {FORMATS}"
        )
    return variables, unreadable


def is_large(variable: Variable) -> bool:
    return math.prod(variable.shape) * 16 > KEEP_IN_MEMORY_BYTES


def _reader(path: Path) -> tuple[Callable[[], Node], bool]:
    """The file's first bytes decide its format, not its extension."""
    from jfaeq.channels.files.containers import hdf5, mat, npy, octave  # slow to import

    opened: mat.Opener = functools.partial(path.open, "rb")
    with opened() as file:
        start = file.read(128)
        places = (file.seek(offset) for offset in (0, *(2**n for n in range(9, 31))))
        is_hdf5 = start.startswith(b"MATLAB 7.3") or any(file.read(4) == b"\x89HDF" for _ in places)
    if not start:
        raise ValueError(f"the file is empty; {FORMATS}")
    if start.startswith(b"\x93NUMPY"):
        return functools.partial(npy.read_array, path), True
    if start.startswith(b"PK"):
        return functools.partial(npy.read_archive, path), False
    if is_hdf5 and not importlib.util.find_spec("h5py"):
        raise ValueError("HDF5 and MATLAB's -v7.3 need h5py; `pip install h5py`, or save with -v7")
    if is_hdf5:
        return functools.partial(hdf5.read, path, matlab=start.startswith(b"MATLAB 7.3")), True
    if start.startswith(b"\x1f\x8b"):  # Octave's -zip
        content = _unzipped(path)
        opened, start = functools.partial(io.BytesIO, content), content[:128]
    is_version_4 = path.suffix.lower() == ".mat" and 0 in start[:4]  # it has no signature
    if start.startswith(b"MATLAB") or start[126:] in (b"IM", b"MI") or is_version_4:
        return functools.partial(mat.read, opened), False
    if start.startswith((b"# Created by Octave", b"# name: ")):
        return functools.partial(octave.read, opened), False
    if b"git-lfs" in start:
        raise ValueError("it is only a Git LFS pointer; fetch the file with `git lfs pull`")
    if start.startswith(b"Octave-1-"):
        raise ValueError(f"it is in Octave's -binary format, which is not read; {FORMATS}")
    if start.startswith(b"\x80"):
        raise ValueError(f"it is a pickle, which could run code and is never loaded; {FORMATS}")
    raise ValueError(f"it is not in a MATLAB, Octave, NumPy or HDF5 format; {FORMATS}")


def _unzipped(path: Path) -> bytes:
    content = io.BytesIO()
    with _damage_reported(), gzip.open(path) as file:
        while content.write(file.read(2**24)):
            check_fits_in_memory(path.name, (content.tell(),), 1)
    return content.getvalue()


def _guarded(variable: Variable, path: Path, is_piecewise: bool) -> Variable:
    """Report damage in one line, keep small arrays in memory, and notice a changed file."""
    listed = path.stat()

    def read(index: Index) -> np.ndarray:
        now = path.stat() if is_piecewise else listed
        if (now.st_size, now.st_mtime_ns) != (listed.st_size, listed.st_mtime_ns):
            raise ValueError(f"{path.name!r} changed while it was in use; start again")
        with _damage_reported():
            return variable.read(index)

    guarded = dataclasses.replace(variable, read=read)
    if not is_piecewise or is_large(variable):
        return guarded
    kept = read_once(variable.name, variable.shape, 16, guarded.whole)
    return dataclasses.replace(variable, read=kept)


@contextlib.contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (TooLarge, MemoryError):
        raise
    except Exception as error:  # the readers raise a dozen types on damaged files
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise ValueError(
            f"the file is truncated or damaged ({detail}); copy or save it again"
        ) from error
