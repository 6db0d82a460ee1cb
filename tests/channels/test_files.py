"""One channel set comes out the same from every format and layout."""

import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.io

from jfaeq.channels.files import containers, load, validation

from .savers import hdf5

D, W, B, U = 3, 5, 8, 4


def gaussian(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


H = gaussian(D, W, B, U) * [1, 2, 5, 0.1]


def unit_power(h):
    return h / np.sqrt(np.mean(abs(h) ** 2, axis=(-3, -2, -1), keepdims=True))


def save_v73(path, arrays):
    with hdf5().File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = array.T
            if np.iscomplexobj(array):
                stored = np.empty(array.T.shape, [("real", float), ("imag", float)])
                stored["real"], stored["imag"] = array.T.real, array.T.imag
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_h5(path, arrays):
    with hdf5().File(path, "w") as file:
        file.update(arrays)


WRITERS = {
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"s": arrays | {"note": "text"}}),
    "v73.mat": save_v73,
    "plain.h5": save_h5,
    "group.h5": lambda path, arrays: save_h5(path, {f"a/b/{k}": v for k, v in arrays.items()}),
    "zip.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
}


@pytest.fixture
def read(tmp_path):
    def save_and_load(arrays, container="zip.npz", **options):
        WRITERS[container](tmp_path / container, arrays)
        return load(tmp_path / container, **{"power_control": False} | options)

    return save_and_load


def assert_holds(channels, expected, atol=1e-6):
    assert channels.shape == expected.shape
    assert channels[0].dtype == np.complex64
    assert channels.reading.isprintable()
    np.testing.assert_allclose(np.stack(list(channels)), unit_power(expected), atol=atol)


LAYOUTS = {
    "ours": ({"h": H}, None),
    "with other variables": ({"h": H, "position": np.ones((3, U)), "fc": np.ones((1, 1))}, None),
    "sionna": ({"x": H.transpose(0, 2, 3, 1)[:, None, :, :, None, None]}, None),
    "sionna downlink": ({"x": H.transpose(0, 3, 2, 1)[:, :, None, None, :, None]}, None),
    "matlab": ({"H": H.transpose(2, 3, 1, 0)}, " Antennas, USERS,sub-carriers , realizations"),
    "long axes": ({"H": H[:, None, :, None]}, ["drop", "subcarrier", "antenna", "user"]),
    "planar": ({"H": H.reshape(D, W, 2, 4, U)}, "drop subcarrier antenna antenna user"),
    "_r and _i": ({"h_r": H.real, "h_i": H.imag}, None),
    "real and imag": ({"real": H.real, "imag": H.imag}, "drop,subcarrier,antenna,user"),
    "last axis": ({"h": np.stack([H.real, H.imag], -1)}, None),
    "last axis, named": ({"G": np.stack([H.real, H.imag], -1)}, "drop,subcarrier,antenna,user"),
    "first axis": ({"G": np.stack([H.real, H.imag])}, "part,drop,subcarrier,antenna,user"),
}


@pytest.mark.parametrize("piecewise", [False, True])
@pytest.mark.parametrize("container", WRITERS)
def test_every_format_and_layout_gives_the_same_bits(read, monkeypatch, container, piecewise):
    expected = read({"h": H})
    assert_holds(expected, H)
    if piecewise:
        monkeypatch.setattr(containers, "KEEP_IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(validation, "CHUNK_ENTRIES", 2 * H[0].size)
    for name, (arrays, axes) in LAYOUTS.items():
        channels = read(arrays, container, axes=axes)
        np.testing.assert_array_equal(list(channels), list(expected), err_msg=name)
        assert channels.fingerprint == expected.fingerprint, name


@pytest.mark.parametrize("array", [H, np.asfortranarray(H), H.astype(">c16"), H.astype("c8")])
def test_npy(tmp_path, array):
    np.save(tmp_path / "h.npy", array)
    axes = "drop,subcarrier,antenna,user"
    assert_holds(load(tmp_path / "h.npy", axes=axes, power_control=False), H)


def test_mat_version_4(tmp_path):
    scipy.io.savemat(tmp_path / "h.mat", {"H": H[0, 0].T}, format="4")
    assert_holds(load(tmp_path / "h.mat", power_control=False), H[:1, :1])


def test_three_axes(read):
    flat = H[:, :1]
    assert_holds(read({"H": flat[:, 0].transpose(1, 2, 0)}, axes="antenna,user,drop"), flat)
    assert_holds(read({"H": flat[:, 0].transpose(0, 2, 1)}, axes="sample,user,antenna"), flat)
    assert_holds(read({"H": H[0].transpose(1, 2, 0)}, axes="antenna,user,subcarrier"), H[:1])
    assert_holds(read({"H": H[0, 0]}, "v6.mat", axes="antenna,user,drop"), H[:1, :1])


@pytest.mark.parametrize("scale", [1e-6, 1e-30, 1e-200, 1e200])
def test_scale_does_not_matter(read, scale):
    plain, scaled = (read({"h": H * s}, power_control=True) for s in (1, scale))
    np.testing.assert_array_equal(list(scaled), list(plain))
    expected = 10 * np.log10(np.mean(abs(H[1]) ** 2, axis=(0, 1))) + 20 * np.log10(scale)
    np.testing.assert_allclose(scaled.raw_power_db(1), expected)


def test_power_control(read):
    power = np.mean(abs(read({"h": H}, power_control=True)[0]) ** 2, axis=(0, 1))
    assert power.mean() == pytest.approx(1, abs=1e-5)
    assert 10 * np.log10(power.max() / power.min()) == pytest.approx(6, abs=1e-3)


@pytest.mark.parametrize("container", ["v7.mat", "v73.mat", "zip.npz"])
@pytest.mark.parametrize("h", [H.real, 1j * H.imag, (H.real * 8).astype(np.int8)])
def test_real_imaginary_and_integer_entries(read, container, h):
    assert_holds(read({"h": h}, container), h.astype(complex))


@pytest.mark.parametrize(("code", "imag"), [(1, "i1"), (9, "<f8")])
def test_doubles_that_matlab_stored_as_small_integers(tmp_path, code, imag):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    real, imag = (
        np.array([[200, 0], [1, 2], [3, 255]], "u1"),
        (H[0, 0, :3, :2].imag * 9).astype(imag),
    )
    matrix = (
        element(6, struct.pack("<II", 0x800 | 6, 0))  # complex, of class double
        + element(5, struct.pack("<ii", 3, 2))
        + element(1, b"H")
        + element(2, real.tobytes("F"))
        + element(code, imag.tobytes("F"))
    )
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    (tmp_path / "h.mat").write_bytes(header + element(14, matrix))
    assert_holds(load(tmp_path / "h.mat", power_control=False), (real + 1j * imag)[None, None])


def test_choosing_a_variable(read):
    axes = "drop,subcarrier,antenna,user"
    assert_holds(read({"A": H[::-1], "B": H}, "struct.mat", variable="s.B", axes=axes), H)
    assert_holds(read({"I": H.real, "Q": H.imag}, variable="I+Q", axes=axes), H)
    assert_holds(read({"H_r": H.real, "H_i": H.imag}, variable="H_r", axes=axes), H)
    assert_holds(read({"H_r": H, "H_i": H[::-1]}, variable="H_r", axes=axes), H)


def test_sionna_time_steps(read):
    h = gaussian(2, 1, B, 2, 2, 3, W)
    steps = h.reshape(2, B, U, 3, W).transpose(0, 3, 4, 1, 2)
    batch, single = read({"x": h}), read({"x": h[:1]})
    assert_holds(batch, steps.reshape(2, 3 * W, B, U))
    assert_holds(single, steps[0])
    assert "count as one" in single.reading
    assert "count as one" not in batch.reading


@pytest.mark.parametrize("axes", [None, "user,antenna,subcarrier", "drop,antenna,subcarrier"])
def test_a_pool_is_dealt_without_repeats(read, axes):
    pool = gaussian(23, 1, B, W) * np.arange(1, 24)[:, None, None, None]
    pool[[2, 7]] = 0
    channels = read({"channels": pool}, axes=axes, users=U, drop_silent_users=True)
    level = np.mean(abs(pool) ** 2, axis=(1, 2, 3))
    raw = 10 ** (np.stack([channels.raw_power_db(i) for i in range(5)]) / 10)
    members = abs(raw[..., None] - level).argmin(axis=-1)
    assert len(set(members.ravel()) - {2, 7}) == 20
    assert members.ravel().tolist() != sorted(members.ravel())
    assert_holds(channels, pool[members, 0].transpose(0, 3, 2, 1))
    assert "1 left over" in channels.reading
    assert "2 of 23" in channels.reading


def test_antennas_of_one_device_stay_in_one_drop(read):
    pool = gaussian(5, 2, B, W)
    channels = read({"x": pool}, axes="user,user,antenna,subcarrier", users=4)
    level = 10 * np.log10(np.mean(abs(pool[:, 0]) ** 2, axis=(1, 2)))
    devices = [abs(channels.raw_power_db(n)[::2, None] - level).argmin(axis=1) for n in range(2)]
    assert len(np.unique(devices)) == 4
    assert_holds(channels, pool[devices].reshape(2, 4, B, W).transpose(0, 3, 2, 1))


def test_silent_users_can_be_left_out(read):
    h = H.copy()
    h[..., 1] = 0
    h[2, ..., 3] = 0
    assert_holds(read({"h": h}, drop_silent_users=True), H[:2, ..., [0, 2, 3]])


def test_identical_users_stay_finite(read):
    channels = read({"h": H[..., [0, 0, 1]]}, power_control=True, axes="drop,freq,antenna,user")
    assert np.isfinite(channels[0]).all()
    assert "copy of another" in channels.reading


def test_indexing(read):
    channels = read({"h": H})
    channels[0][...] = 0  # must not reach the cache
    assert_holds(channels, H)
    np.testing.assert_array_equal(channels[np.int64(-1)], channels[D - 1])
    with pytest.raises(IndexError):
        channels[D]


def test_fingerprint_follows_content_and_effective_options(read):
    plain = read({"h": H}).fingerprint
    assert read({"h": H}, subcarriers=64, spacing_hz=15e3, users=U).fingerprint == plain
    assert read({"h": H}, power_control=True).fingerprint != plain
    assert read({"h": H[::-1]}).fingerprint != plain


P = 6
COEFF = gaussian(B, P, U, D, seed=1)
DELAY = np.random.default_rng(2).uniform(0, 1e-6, (B, P, U, D))
SHARED = DELAY[:1]


def response(coeff, delay):
    hertz = (np.arange(W) - W // 2)[:, None, None, None, None] * 120e3
    return (coeff * np.exp(-2j * np.pi * hertz * delay)).sum(axis=2).transpose(3, 0, 1, 2)


def sionna(array):
    return array.transpose(3, 0, 2, 1)[:, None, :, :, None]


def mat_save(coeff, delay, grid):
    """Base station as transmitter; `coeff` is (antenna, path, link, snapshot)."""
    arrays = {"ChannelDims": np.array([grid]), "Order": np.ones((1, 9))}
    for link in range(coeff.shape[2]):
        paths = np.flatnonzero(coeff[0, :, link, 0])
        seconds = delay[:, paths, link]
        arrays[f"channel_{link + 1:05}_Coeffs"] = coeff[None, :, :, link][:, :, paths]
        arrays[f"channel_{link + 1:05}_Delays"] = seconds[0] if len(delay) == 1 else seconds[None]
        arrays[f"channel_{link + 1:05}_rx_position"] = np.ones((3, coeff.shape[3]))
    return arrays


@pytest.mark.parametrize("container", ["v7.mat", "v73.mat", "zip.npz"])
@pytest.mark.parametrize("delay", [DELAY, SHARED], ids=["own delays", "shared delays"])
def test_paths(read, container, delay):
    coeff = COEFF.copy()
    coeff[:, -2:, 1] = 0  # one user has fewer paths
    padded = np.where(coeff[:1] == 0, -1, delay)
    tau = sionna(padded) if delay is DELAY else sionna(padded)[:, :, 0, :, 0]
    by_link = [a.transpose(0, 1, 3, 2).reshape(len(a), P, D * U, 1) for a in (coeff, delay)]
    for arrays, options, drops in [
        ({"coeff": coeff * 1e-30, "delay": delay}, {}, D),
        ({"coeff": coeff[..., 0], "delay": delay[..., 0]}, {}, 1),
        ({"g": coeff.T, "t": delay.T}, {"variable": "g,t", "axes": "drop,user,path,antenna"}, D),
        ({"a": sionna(coeff)[..., None], "tau": tau}, {}, D),
        ({"a": sionna(coeff), "tau": tau}, {}, D),  # as MATLAB leaves it
        ({"a": sionna(coeff)[0, ..., None], "tau": tau[0]}, {}, 1),  # from the ray tracer
        (mat_save(coeff, delay, (U, 1, 1, 1)), {}, D),
        (mat_save(*by_link, (U, D, 1, 1)), {"axes": "user,drop"}, D),
    ]:
        channels = read(arrays, container, subcarriers=W, spacing_hz=120e3, **options)
        assert_holds(channels, response(coeff, delay)[:drops], atol=2e-5)


def test_time_steps_of_paths_share_the_band(read):
    later = gaussian(B, P, U, D, seed=3)
    arrays = {
        "a": np.stack([sionna(COEFF), sionna(later)], -1),
        "tau": sionna(SHARED)[:, :, 0, :, 0],
    }
    expected = np.concatenate([response(COEFF, SHARED)[:, :3], response(later, SHARED)[:, 3:]], 1)
    assert_holds(read(arrays, subcarriers=W, spacing_hz=120e3), expected, atol=2e-5)


@pytest.mark.parametrize("name", ["big.npy", "big.h5"])
def test_large_files_are_not_loaded_whole(tmp_path, monkeypatch, name):
    monkeypatch.setattr(containers, "KEEP_IN_MEMORY_BYTES", 2**16)
    monkeypatch.setattr(validation, "CHUNK_ENTRIES", 2**13)
    h, path = np.ones((200, 16, 64, 8), np.complex64), tmp_path / name
    h *= np.arange(1, 201, dtype=np.float32).reshape(-1, 1, 1, 1)  # no drop is a copy
    np.save(path, h) if name.endswith("npy") else save_h5(path, {"h": h})
    tracemalloc.start()
    channels = load(path, axes="drop,subcarrier,antenna,user", power_control=False)
    assert (channels[199] == 1).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < h.nbytes / 4
    path.write_bytes(b"")
    with pytest.raises(ValueError, match="changed while it was in use"):
        channels[0]


def test_importing_loads_no_file_library():
    code = "import sys, jfaeq.channels.files; assert not {'h5py', 'scipy.io'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("name", "axes", "shape", "has_path_loss"),
    [
        ("public/lofi_16x16x100.mat", "antenna,user,drop", (100, 1, 16, 16), True),
        ("public/raytracing_5000x3x16.mat", "drop,user,antenna", (5000, 1, 16, 3), True),
        ("public/sionna_h_freq.npy", None, (14, 56, 64, 4), False),
        ("quadriga/los_samples.mat", None, (48, 4, 256, 16), False),
        ("quadriga/nlos_paths.mat", None, (3, 12, 256, 16), True),
        ("quadriga/los_paths.mat", None, (3, 12, 256, 16), True),
    ],
)
def test_published_files(reference, name, axes, shape, has_path_loss):
    channels = load(reference / name, axes=axes, subcarriers=12)
    assert channels.shape == shape
    assert ("±3 dB power control" in channels.reading) == has_path_loss
    h = [channels[-1]] if has_path_loss else list(channels)
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1, abs=1e-4)
    if axes:
        with pytest.raises(ValueError, match="--axes NAMES"):
            load(reference / name)
