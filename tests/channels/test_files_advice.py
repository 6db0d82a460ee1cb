"""Flags are proposed for a layout that has evidence, and for nothing else."""

import numpy as np
import pytest

from jfaeq.channels import load
from jfaeq.channels.files import channel_set

from . import savers, scenes
from .test_files_random import is_right, render_plainly, suggested

RNG = np.random.default_rng(0)
MATLAB = ["v7.mat", "v73.mat"]


def gaussian(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j]


def holds(channels, expected):
    return is_right(channels, scenes.Stored({}, expected, ""))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(channel_set, "paths_to_subcarriers", render_plainly)

    def as_advised(variables, container, **options):
        savers.SAVERS[container](path := tmp_path / container, variables)
        options |= {"power_control": False, "subcarriers": 5}
        try:
            return load(path, **options)
        except ValueError as refusal:
            flags = next(suggested(refusal), None)
            if flags is None:
                raise
        return load(path, **options | flags)

    return as_advised


def tapped(snapshots, paths, transmit, receive):
    """The 5G Toolbox's path gains, and their delays."""
    rng = np.random.default_rng(paths)
    turns = np.outer(range(snapshots), rng.uniform(-0.02, 0.02, paths))[..., None, None]
    delays = np.sort(rng.uniform(0, 1e-6, paths))
    return gaussian(paths, transmit, receive) * np.exp(2j * np.pi * turns), delays


def uplink(gains, delays, hertz):
    return np.einsum("tpub,wp->twbu", gains, np.exp(-2j * np.pi * np.outer(hertz, delays)))


@pytest.mark.parametrize(
    ("name", "container", "size"),
    [
        ("hest", "v7.mat", (300, 14, 8, 2)),
        ("h", "v73.mat", (612, 12, 4, 4)),
        ("H", "v7.mat", (24, 28, 64, 1)),
        ("estChannelGrid", "v73.mat", (72, 14, 1, 1)),
        ("h", "v7.mat", (72, 14, 1, 4)),
        ("grid", "zip.npz", (48, 14, 2, 8)),
    ],
)
def test_toolbox_grid(read, name, container, size):
    subcarriers, symbols, receive, transmit = size
    h = uplink(*tapped(symbols, 9, transmit, receive), np.arange(subcarriers) * 30e3)
    others = {"rxGrid": gaussian(*size[:3]), "sampleTimes": np.arange(symbols) * 4e-6}
    for variables in ({}, others):
        channels = read(variables | {name: h.swapaxes(0, 1)}, container)
        assert holds(channels, h if receive >= transmit else h.swapaxes(2, 3))


@pytest.mark.parametrize("container", MATLAB)
@pytest.mark.parametrize(
    ("names", "size"),
    [
        (("pathGains", "pathDelays"), (14, 23, 2, 8)),
        (("pathGains", "info"), (24, 14, 4, 1)),
        (("pathGains", "pathDelays"), (12, 12, 1, 1)),
        (("g", "d"), (1, 6, 2, 2)),
        (("coeff", "delay"), (14, 7, 2, 8)),
    ],
)
def test_toolbox_paths(read, container, names, size):
    gains, delays = tapped(*size)
    variables = {"sampleTimes": np.arange(size[0]) * 4e-6, names[0]: gains}
    variables[names[1]] = {"PathDelays": delays[None]} if names[1] == "info" else delays[None]
    h = uplink(gains, delays, np.arange(-2, 3) * 240e3)
    assert holds(read(variables, container), h if size[3] >= size[2] else h.swapaxes(2, 3))


def station(pool):
    """One of DeepMIMO's base stations, with a channel for each user."""
    users = [
        {
            "channel": h,
            "loc": np.ones((1, 3)),
            "path_params": {"ToA": np.full((1, n % 3 + 1), 1e-7)},
        }
        for n, h in enumerate(pool)
    ]
    return {"user": users, "basestation": [{"channel": np.ones((8, 8, 3)) * 1j}]}


def pool_of(antennas, streams=1, subcarriers=6):
    scene = scenes.Scene(np.random.default_rng(antennas), 6, 1, subcarriers, antennas, streams, 4)
    return scene.h[:, 0].transpose(0, 3, 2, 1)


def dealt(pool, users):
    if pool.shape[1] > 1:
        return load(pool, axes="user,user,antenna,subcarrier", users=users, power_control=False)
    return load(pool, axes="drop,user,antenna,subcarrier", users=users, power_control=False)


@pytest.mark.parametrize("container", MATLAB)
@pytest.mark.parametrize("antennas", [[8], [8, 8], [8, 8, 8, 8], [8, 4]])
def test_deepmimo_base_stations_are_not_users(read, container, antennas):
    pools = [pool_of(count) * 1j**n + n * 1e-5 for n, count in enumerate(antennas)]
    variables = {"dataset": [station(pool) for pool in pools]}
    assert read(variables, container).fingerprint == dealt(pools[0], 2).fingerprint
    if len(pools) > 1:
        name = "dataset.2.user.channel" if container == "v7.mat" else "dataset.user.2.channel"
        second = read(variables, container, variable=name, users=3)
        assert second.fingerprint == dealt(pools[1], 3).fingerprint


def test_deepmimo_in_its_other_forms(read):
    first_version = station(pool_of(8)[:, 0])
    for pool, dataset in [
        (pool_of(8), [first_version, first_version]),
        (pool_of(8, streams=2), station(pool_of(8, streams=2))),
        (pool_of(8, subcarriers=1), station(pool_of(8, subcarriers=1))),
        (pool_of(8), [{"scene": [station(pool_of(8))] * 2}] * 2),
    ]:
        assert read({"d": dataset}, "v7.mat", users=4).fingerprint == dealt(pool, 4).fingerprint


PADDED = np.where(np.tri(40, 6), RNG.uniform(0, 1e-7, (40, 6)), np.nan)
NO_EVIDENCE = {
    "three axes": ({"H": gaussian(16, 16, 100)}, r"16×16×100.*--axes NAMES"),
    "independent entries": ({"H": gaussian(72, 14, 8, 2)}, "--axes NAMES"),
    "two matrices": ({"A": gaussian(8, 2), "B": gaussian(8, 3)}, "--variable NAME"),
    "angles by name": ({"aoa": RNG.normal(size=(60, 5))}, "table of angles"),
    "degrees": ({"data": RNG.normal(0, 40, (60, 5))}, "table of angles"),
    "radians": ({"data": RNG.uniform(-3, 3, (60, 5))}, "table of angles"),
    "pairs of angles": ({"data": RNG.uniform(-90, 90, (60, 5, 2))}, "not look like a channel"),
    "powers": ({"channel_gain": RNG.uniform(0, 1e-9, (60, 5))}, "table of angles"),
    "pilots": ({"pilots": gaussian(4, 16)}, "not look like a channel"),
    "rays": ({"channels": [{"p": RNG.normal(size=(8, n))} for n in (3, 5)]}, "table of angles"),
    "ragged": ({"csi": [gaussian(n, 3, 30) for n in (1, 2, 1)]}, "differ in size"),
    "ragged twice": ({"H": [gaussian(8, 2), gaussian(4, 1), gaussian(6, 1)]}, "differ in size"),
    "padded": ({"gain": PADDED * 1j, "dly": PADDED}, "NaN"),
    "zeros": ({"x": np.zeros((30, 1, 8, 16), complex)}, r"\) is all zero"),
    "zeros in our layout": ({"h": np.zeros((3, 2, 8, 4), complex)}, "it is all zero"),
    "zeros of DeepMIMO": ({"d": [station(pool_of(8) * 0)] * 2}, r"\) is all zero"),
}


@pytest.mark.parametrize("case", NO_EVIDENCE)
def test_without_evidence_no_flags_are_proposed(tmp_path, case):
    variables, pattern = NO_EVIDENCE[case]
    savers.save_v7(tmp_path / "x.mat", variables)
    with pytest.raises(ValueError, match=pattern) as refusal:
        load(tmp_path / "x.mat")
    assert not list(suggested(refusal.value))


def test_a_real_matrix_is_a_channel_only_if_it_is_named(read):
    table = RNG.uniform(1, 90, (12, 3))
    assert read({"H": gaussian(64, 4).real}, "v7.mat").shape == (1, 1, 64, 4)
    assert read({"data": table}, "v7.mat", variable="data").shape == (1, 1, 12, 3)
    for array in (table, gaussian(64, 4).real):
        with pytest.raises(ValueError, match="not look like a channel"):
            read({"data": array}, "v7.mat")


@pytest.mark.parametrize("name", ["h.mat", "h.npy", "h.npz", "h.h5", "h"])
def test_a_git_lfs_pointer(tmp_path, name):
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 9\n"
    (tmp_path / name).write_text(pointer)
    with pytest.raises(ValueError, match="git lfs pull"):
        load(tmp_path / name)
