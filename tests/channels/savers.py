"""Files as MATLAB, Octave, NumPy and quadriga-lib write them.

A dictionary is a struct, and a list is a row of cells or, if it holds dictionaries, a struct array.
"""

import gzip
import importlib.util
import itertools
import struct

import numpy as np
import pytest
import scipy.io

HAS_H5PY = importlib.util.find_spec("h5py") is not None


def hdf5():
    """h5py, or a skip of the test."""
    return pytest.importorskip("h5py")


def available(savers):
    """For a test that goes through many formats."""
    return {n: save for n, save in savers.items() if HAS_H5PY or not n.endswith(("v73.mat", ".h5"))}


def as_matlab(array):
    """It has at least two axes, and no trailing one of length 1 beyond those."""
    array = np.asarray(array)
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array.reshape(array.shape + (1,) * (2 - array.ndim))


def is_struct_array(value):
    return isinstance(value, list) and isinstance(value[0], dict)


def by_field(structs):
    return {field: [item[field] for item in structs] for field in structs[0]}


def save_v7(path, variables):
    def convert(value):
        if isinstance(value, dict):
            return {name: convert(item) for name, item in value.items()}
        if not isinstance(value, list):
            return as_matlab(value)
        fields = [(field, object) for field in value[0]] if is_struct_array(value) else object
        row = np.empty((1, len(value)), fields)
        for n, item in enumerate(map(convert, value)):
            row[0, n] = tuple(item.values()) if is_struct_array(value) else item
        return row

    scipy.io.savemat(path, convert(variables), do_compression=True)


def append_object(path, name, kind):
    """A string, date, table or other object, at the end of a MAT-file of version 7."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    handle += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    labels = b"".join(element(1, text.encode()) for text in (name, "MCOS", kind))
    with open(path, "ab") as file:
        file.write(
            element(14, element(6, struct.pack("<II", 17, 0)) + labels + element(14, handle))
        )


def reversed_records(array):
    stored = as_matlab(array).T
    if not np.iscomplexobj(stored):
        return stored
    return np.rec.fromarrays([stored.real, stored.imag], names="real,imag")


def save_v73(path, variables):
    numbers = itertools.count()

    def write(group, name, value):
        if isinstance(value, dict) or is_struct_array(value):
            node, kind = group.create_group(name), "struct"
            for field, item in (value if isinstance(value, dict) else by_field(value)).items():
                child = write(node, field, item)
                if isinstance(value, list):
                    del child.attrs["MATLAB_class"]
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            references = [[write(store, f"r{next(numbers)}", item).ref] for item in value]
            node, kind = group.create_dataset(name, data=references, dtype=hdf5().ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=reversed_records(value)), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with hdf5().File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def octave_kind(value):
    if isinstance(value, dict | list):
        return (
            "scalar struct"
            if isinstance(value, dict)
            else "struct"
            if is_struct_array(value)
            else "cell"
        )
    return "complex matrix" if np.iscomplexobj(value) else "matrix"


def save_octave_hdf5(path, variables):
    def write(parent, name, value):
        group, kind = parent.create_group(name), octave_kind(value)
        group.attrs["OCTAVE_NEW_FORMAT"], group["type"] = np.uint8(1), np.bytes_(kind)
        if "matrix" in kind:
            group["value"] = reversed_records(value)
            return
        inner = group.create_group("value")
        if kind == "cell":
            inner["dims"], value = [len(value), 1], {f"_{n}": item for n, item in enumerate(value)}
        for field, item in (by_field(value) if kind == "struct" else value).items():
            write(inner, field, item)

    with hdf5().File(path, "w") as file:
        for name, value in variables.items():
            write(file, name, value)


def octave_text(name, value):
    kind = octave_kind(value)
    text = f"# name: {name}\n# type: {kind}\n"
    if kind == "cell":
        text += f"# rows: 1\n# columns: {len(value)}\n"
        return text + "".join(octave_text("<cell-element>", item) for item in value) + "\n\n"
    if "struct" in kind:
        fields, count = (by_field(value), len(value)) if kind == "struct" else (value, 1)
        text += f"# ndims: 2\n 1 {count}\n# length: {len(fields)}\n"
        return text + "".join(octave_text(*pair) for pair in fields.items()) + "\n\n"
    array = as_matlab(value)
    if array.ndim == 2:
        text += "# rows: {}\n# columns: {}\n".format(*array.shape)
    else:
        text += f"# ndims: {array.ndim}\n {' '.join(map(str, array.shape))}\n"
    number = " ({0.real!r},{0.imag!r})" if "complex" in kind else " {!r}"
    rows = (array if array.ndim == 2 else array.reshape(-1, 1, order="F")).tolist()
    return text + "".join("".join(map(number.format, row)) + "\n" for row in rows) + "\n\n"


def save_octave_text(path, variables, opener=open):
    text = "# Created by Octave 7.3.0\n" + "".join(octave_text(*v) for v in variables.items())
    with opener(path, "wb") as file:
        file.write(text.encode())


def save_h5(path, variables):
    with hdf5().File(path, "w") as file:
        file.update(variables)


def quadriga_lib(tracks, grid, order):
    """The datasets for links that are each a list of (coeff, delay), as (rx, tx, path)."""
    datasets = {"ChannelDims": np.uint32(grid), "Order": np.uint32(order), "Version": np.uint32(2)}
    for number, track in enumerate(tracks, start=1):
        for step, (coeff, delay) in enumerate(track):
            group = f"channel_{number}" + f"/Snap_{step}" * (len(track) > 1)
            arrays = {"coeff_re": coeff.real, "coeff_im": coeff.imag, "delay": delay}
            datasets |= {f"{group}/{name}": array.T for name, array in arrays.items()}
    return datasets


WITH_CELLS = {
    "v7.mat": save_v7,
    "v73.mat": save_v73,
    "octave.h5": save_octave_hdf5,
    "octave.txt": save_octave_text,
    "octave.gz": lambda path, variables: save_octave_text(path, variables, gzip.open),
}
WITHOUT_CELLS = {"plain.h5": save_h5, "zip.npz": lambda path, arrays: np.savez(path, **arrays)}
SAVERS = WITH_CELLS | WITHOUT_CELLS
