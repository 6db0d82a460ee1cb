"""Bad or ambiguous files get one line that names the cause and the remedy."""

import pickle
import sys
import zipfile

import numpy as np
import pytest
import scipy.io

from jfaeq.channels.files import load, validation

from .savers import hdf5

H = np.random.default_rng(0).normal(size=(3, 5, 8, 4)) + 1j


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def assert_refused(path, pattern, **options):
    with pytest.raises(ValueError, match=pattern) as refusal:
        load(path, **options)
    assert str(refusal.value).isprintable()


def links(*grid):
    arrays = {"ChannelDims": np.array([grid])}
    for link in range(1, 5):
        arrays[f"channel_{link:05}_Coeffs"] = np.ones((1, 8, 3))
        arrays[f"channel_{link:05}_Delays"] = np.zeros((3, 1))
    return arrays


PATHS = {"coeff": H.transpose(2, 1, 3, 0), "delay": np.zeros((8, 5, 4, 3))}
POOL = {"x": H.reshape(15, 1, 8, 4)}
CASES = [
    ({"h": changed(H, (2, 1, 7, 3), np.nan)}, {}, "NaN at drop 2, subcarrier 1, antenna 7, user 3"),
    ({"h_r": H.real, "h_i": changed(H.imag, (1, 0, 0, 0), np.inf)}, {}, "Inf at drop 1"),
    ({"h": changed(H, np.s_[1, ..., 2], 0)}, {}, "user 2 in drop 1 .*zero.*--drop-silent-users"),
    ({"h": H * [1, 1, 1, 1e-30]}, {}, "user 3 in drop 0 .*240 dB"),
    ({"h": changed(H, np.s_[1, 3, :, 2], 0)}, {}, "a user is all zero on one subcarrier"),
    ({"h": H[..., [0, 1, 2, 0]]}, {}, "user 0 would be a copy of another.*--axes"),
    ({"h": H * 0}, {"drop_silent_users": True}, "all zero"),
    ({"h": H}, {"axes": "drop,subcarrier,user,antenna"}, r"more users \(8\) than antennas.*--axes"),
    ({"h": H[:, :, :2]}, {}, r"more users \(4\) than antennas \(2\)"),
    ({"h": H}, {"users": 2}, "--users 2 contradicts.*4 users"),
    ({"h": H}, {"users": 0}, "--users must be at least 1"),
    ({"h": H}, {"spacing_hz": float("nan")}, "--spacing-khz"),
    ({"h": H}, {"axes": "antenna,user"}, "--axes has 2 names.*4 axes"),
    ({"h": H}, {"axes": "antenna,banana"}, "no name 'banana'"),
    ({"h": H}, {"axes": ""}, "must name an antenna"),
    ({"h": H}, {"axes": "drop,drop,antenna,user"}, "one 'drop' axis"),
    ({"h": H}, {"axes": "drop,part,antenna,user"}, "two real numbers"),
    ({"h": H}, {"axes": "drop,path,antenna,user"}, "--variable NAME,DELAYS"),
    ({"h": H}, {"variable": "G"}, "no numeric array 'G'.*'h' \\(3×5×8×4\\)"),
    ({"A": H, "B\n\x1b": H}, {}, "'A' \\(3×5×8×4\\).*--variable NAME"),
    ({"H": H}, {}, "3×5×8×4.*--axes NAMES"),
    ({"H": np.ones((4, 4))}, {}, "4×4.*--axes NAMES"),
    ({"H": np.ones((2000, 64))}, {}, "2000×64.*--axes NAMES"),
    ({"H": np.ones((1, 8, 4, 2))}, {"axes": "drop,antenna,user"}, "may or may not be real"),
    ({"H": np.ones((1, 2, 4, 3, 2, 1, 5))}, {}, "cannot tell the axes"),
    ({"h": H[:0]}, {}, "only empty arrays"),
    ({"h": H[:0]}, {"variable": "h"}, "is empty"),
    ({"h": np.array([{}, H], object)}, {}, "pickled object arrays"),
    (POOL, {"axes": "drop,antenna,subcarrier"}, "pool of 15.*--users 2"),
    (POOL, {"users": 9}, "more users"),
    ({"x": POOL["x"][:2]}, {"users": 3}, "2 usable channels, too few for --users 3"),
    ({"x": changed(POOL["x"], 6, 0)}, {"users": 2}, "user 6 of the pool.*--drop-silent-users"),
    (PATHS | {"delay": PATHS["delay"] + 40}, {}, "save them in seconds"),
    (PATHS | {"delay": PATHS["delay"] + np.nan}, {}, "'delay' has NaN"),
    (PATHS | {"delay": PATHS["delay"][:, :3]}, {}, "do not fit"),
    (PATHS, {"subcarriers": 0}, "--subcarriers must be at least 1"),
    (PATHS, {"subcarriers": 10**9}, "limit of 16384"),
    (links(2, 2, 1, 1), {}, "2×2×1×1.*--axes NAMES"),
    (links(5, 1, 1, 1), {}, "channel_00005_Coeffs is missing"),
]


@pytest.mark.parametrize(("arrays", "options", "pattern"), CASES, ids=[c[2] for c in CASES])
def test_bad_content_or_flags(tmp_path, monkeypatch, arrays, options, pattern):
    monkeypatch.setattr(validation, "CHUNK_ENTRIES", 1)
    np.savez(tmp_path / "h.npz", **arrays)
    assert_refused(tmp_path / "h.npz", pattern, **options)


@pytest.mark.parametrize(
    ("content", "pattern"),
    [(b"", "empty"), (b"1,2\n3,4\n" * 50, "not in a MATLAB"), (pickle.dumps(H), "pickle")],
    ids=["empty", "text", "pickle"],
)
@pytest.mark.parametrize("name", ["h.mat", "h.npy", "h.npz", "h.h5"])
def test_wrong_format(tmp_path, name, content, pattern):
    (tmp_path / name).write_bytes(content)
    assert_refused(tmp_path / name, pattern)


@pytest.mark.parametrize("name", ["h.mat", "zipped.mat", "h.npy", "h.npz", "h.h5"])
def test_truncated(tmp_path, name):
    path = tmp_path / name
    if name.endswith(".mat"):
        scipy.io.savemat(path, {"h": H}, do_compression=name == "zipped.mat")
    elif name == "h.h5":
        with hdf5().File(path, "w") as file:
            file["h"] = H
    else:
        (np.save if name == "h.npy" else np.savez)(path, H)
    whole = path.read_bytes()
    for size in (9, 60, 140, 200, len(whole) // 2, len(whole) - 9):
        path.write_bytes(whole[:size])
        assert_refused(path, "truncated", axes="drop,subcarrier,antenna,user")


def test_without_h5py_only_hdf5_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    signature = b"\x89HDF\r\n\x1a\n"
    for start in (b"", bytes(1024), b"MATLAB 7.3 MAT-file".ljust(512)):
        (tmp_path / "h.mat").write_bytes(start + signature + bytes(100))
        assert_refused(tmp_path / "h.mat", "pip install h5py")
    scipy.io.savemat(tmp_path / "h.mat", {"h": H})
    assert load(tmp_path / "h.mat").shape == H.shape


def test_missing_file_or_folder(tmp_path):
    for path in (tmp_path / "nothing.mat", tmp_path):
        with pytest.raises(OSError, match=tmp_path.name):
            load(path)


@pytest.mark.parametrize(
    ("shape", "limit"),
    [
        ((1, 1, 5000, 4), 4096),
        ((1, 1, 1024, 300), 256),
        ((1, 10**6, 8, 4), 16384),
        ((9, 16384, 4096, 256), 2**27),
        ((10**10, 1, 8, 4), 2**26),
    ],
)
def test_sizes_are_checked_before_reading(tmp_path, shape, limit):
    with hdf5().File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("h", shape, np.complex64, chunks=(1, 1, 8, 4))
    assert_refused(tmp_path / "h.h5", f"limit of {limit}")


def test_an_archive_too_large_to_read_whole(tmp_path):
    header = {"descr": "<c8", "fortran_order": False, "shape": (1000, 1200, 256, 16)}
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive, archive.open("h.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    assert_refused(tmp_path / "h.npz", "limit of 4 GiB")
