"""HDF5: plain, as MATLAB's -v7.3, or as Octave's -hdf5. Those two store their axes reversed."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq.channels.files.containers import octave
from jfaeq.channels.files.containers.tree import (
    MATLAB_BYTES,
    MATLAB_TEXT,
    Cells,
    Node,
    is_numeric,
    numbers,
)
from jfaeq.channels.files.variables import Index, Unreadable, Variable


def read(path: Path, *, matlab: bool) -> Node:
    import h5py  # which some versions of Python lack

    with h5py.File(path, "r") as file:
        return _Walk(h5py, path, matlab, seen={file["/"].id}).members(file)


@dataclasses.dataclass(frozen=True)
class _Walk:
    h5py: Any
    path: Path
    matlab: bool
    seen: set[Any]  # links may lead to one object twice, or in circles

    def members(self, group: Any) -> dict[str, Node]:
        nodes: dict[str, Node] = {}
        for name in sorted(group):
            link = group.get(name, getlink=True)
            if isinstance(link, self.h5py.ExternalLink):
                nodes[name] = Unreadable(name, "link to another file")
            elif isinstance(link, self.h5py.HardLink) and not name.startswith("#"):
                member = group[name]
                is_new = member.id not in self.seen
                self.seen.add(member.id)
                nodes[name] = self.node(member) if is_new else None
        return nodes

    def node(self, item: Any) -> Node:
        h5py, attributes = self.h5py, set(item.attrs)
        if "OCTAVE_NEW_FORMAT" in attributes:
            return None if "OCTAVE_EMPTY_MATRIX" in attributes else self.from_octave(item)
        kind = _text(item.attrs["MATLAB_class"]) if "MATLAB_class" in attributes else None
        if kind in MATLAB_TEXT or "MATLAB_empty" in attributes:
            return None
        if "MATLAB_sparse" in attributes:
            return Unreadable("", "sparse")
        if isinstance(item, h5py.Group):
            return self.members(item)
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return None
        if kind not in (None, "cell", *MATLAB_BYTES):
            return Unreadable("", f"{kind} object")
        is_reversed = self.matlab or kind is not None
        if is_reversed and h5py.check_ref_dtype(item.dtype):  # cells, or a struct array's field
            file = item.file
            return Cells(item.shape[::-1], [self.node(file[ref]) for ref in item[()].flat])
        if is_numeric(item.dtype):
            return self.array(item, is_reversed)
        is_text = item.dtype.kind == "b" or h5py.check_string_dtype(item.dtype)
        return None if is_text else Unreadable("", "records or lists")

    def from_octave(self, group: Any) -> Node:
        kind, value = _text(group["type"][()]), group["value"]
        if kind == "cell":
            names = sorted(set(value) - {"dims"}, key=lambda name: int(name.lstrip("_")))
            return Cells(
                tuple(value["dims"][()][::-1].tolist()), [self.node(value[n]) for n in names]
            )
        if kind in octave.STRUCTS:
            return self.members(value)
        return self.array(value, True) if octave.is_array(kind) else octave.other(kind)

    def array(self, dataset: Any, is_reversed: bool) -> Variable:
        h5py, path, reference = self.h5py, self.path, dataset.ref
        order = -1 if is_reversed else 1

        def read(index: Index) -> np.ndarray:
            with h5py.File(path, "r") as file:
                block = numbers(np.asarray(file[reference][index[::order]]))
            return block.T if is_reversed else block

        return Variable("", dataset.shape[::order], read, from_matlab=is_reversed)


def _text(value: Any) -> str:
    return (value.decode() if isinstance(value, bytes) else str(value)).rstrip("\0")
