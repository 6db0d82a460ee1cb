"""MAT-files up to version 7, through SciPy."""

import functools
import io
import struct
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from jfaeq.channels.files.containers.tree import MATLAB_BYTES, MATLAB_TEXT, Cells, Node
from jfaeq.channels.files.variables import Unreadable, Variable, in_memory, read_once

Opener = Callable[[], Any]  # gives a binary file, at its start
HEADER_BYTES = 128
PREVIEW_BYTES = 2**16  # of a variable: more than its name, class and size need


def read(opened: Opener) -> Node:
    nodes: dict[str, Node] = {}
    for preview in _previews(opened):
        try:
            contents = scipy.io.whosmat(io.BytesIO(preview))
        except TypeError:  # SciPy cannot list a string, date, table or other object
            for key, value in scipy.io.loadmat(io.BytesIO(preview)).items():
                if not key.startswith("__"):  # before SciPy 1.18, only the object knows its name
                    nodes[_labels(value)[0] if key == "None" else key] = _loaded(value)
        else:
            nodes |= {c[0]: _listed(opened, *c) for c in contents if not c[0].startswith("__")}
    return nodes


def _previews(opened: Opener) -> Iterator[bytes]:
    """The start of each variable as a file of its own, so that none can hide the others."""
    with opened() as file:
        header = file.read(HEADER_BYTES)
        if 0 in header[:4]:  # version 4, which has no objects
            yield header + file.read()
            return
        position, end = HEADER_BYTES, file.seek(0, io.SEEK_END)
        while position < end:
            file.seek(position)
            tag = file.read(8)
            _, size = struct.unpack("<II" if header.endswith(b"IM") else ">II", tag)
            yield header + tag + file.read(min(size, PREVIEW_BYTES))
            position += 8 + size
    if position > end:
        raise EOFError(f"at least {position - end} bytes are missing")


def _listed(opened: Opener, name: str, shape: tuple[Any, ...], kind: str) -> Node:
    if kind in MATLAB_BYTES:
        shape = tuple(map(int, shape))
        itemsize = 2 * MATLAB_BYTES[kind]  # the listing does not say what is complex
        read = read_once(name, shape, itemsize, functools.partial(_fetch, opened, name))
        return Variable(name, shape, read, from_matlab=True)
    if kind in ("struct", "cell", "object"):
        return _loaded(_fetch(opened, name))
    return None if kind in MATLAB_TEXT else Unreadable(name, kind)


def _fetch(opened: Opener, name: str) -> Any:
    # Not mat_dtype=True, which discards imaginary parts. Integers are widened when read.
    with opened() as file:
        return scipy.io.loadmat(file, variable_names=[name])[name]


def _labels(value: Any) -> list[str]:
    """The texts in an object's record, whatever SciPy calls its fields. The last is its class."""
    texts = [item for item in value.item(0) if isinstance(item, bytes | str)]
    return [text.decode("latin1") if isinstance(text, bytes) else text for text in texts]


def _loaded(value: Any) -> Node:
    if scipy.sparse.issparse(value):
        return Unreadable("", "sparse")
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        kind = _labels(value)[-1]
        return None if kind in MATLAB_TEXT else Unreadable("", f"{kind} object")
    if not isinstance(value, np.ndarray) or isinstance(value, scipy.io.matlab.MatlabFunction):
        return None
    if fields := value.dtype.names:
        items = [{field: _loaded(item[field]) for field in fields} for item in value.ravel("F")]
        return Cells(value.shape, items)
    if value.dtype.kind == "O":
        return Cells(value.shape, [_loaded(item) for item in value.ravel("F")])
    return in_memory("", value, from_matlab=True) if value.dtype.kind in "iufc" else None
