"""What the data and the rest of a file decide, case by case."""

import numpy as np
import pytest
from scipy.io.matlab import MatlabOpaque

from jfaeq.channels import load
from jfaeq.channels.files import channel_set
from jfaeq.channels.files.containers import mat
from jfaeq.channels.source import as_source

from . import savers, scenes
from .test_files_random import is_right, render_plainly, suggested

FLAT = "antenna,user,drop"


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def scene(drops=2, times=3, **options):
    return scenes.Scene(np.random.default_rng(1), drops, times, 9, 12, 4, 7, **options)


def holds(channels, expected):
    return is_right(channels, scenes.Stored({}, expected, ""))


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(channel_set, "paths_to_subcarriers", render_plainly)

    def save_and_load(variables, container="zip.npz", **options):
        savers.SAVERS[container](tmp_path / container, variables)
        return load(tmp_path / container, power_control=False, subcarriers=9, **options)

    return save_and_load


def test_the_proposal_reads_quadrigas_paths_right(read):
    stored = scenes.quadriga_paths(scene(drops=20, one_device=True))
    with pytest.raises(ValueError, match="--axes") as refusal:
        read(stored.variables)
    assert is_right(read(stored.variables, **next(suggested(refusal.value))), stored)


def test_our_layouts_hold_on_correlated_channels(read):
    track = scene(drops=1, times=5).h[0]
    array = np.linalg.cholesky(0.9 ** abs(np.subtract.outer(range(12), range(12))))
    for h in (track, track[:, :1], array @ gaussian(20, 1, 12, 4)):
        assert holds(read({"h": h}), h)


def test_a_ground_reflection_is_not_taken_for_an_antenna(read):
    delay = np.random.default_rng(0).uniform(1e-7, 4e-7, (1, 1, 4, 2)) + np.array([[[0]], [[1e-9]]])
    assert read({"coeff": gaussian(12, 2, 4, 2), "delay": delay}).shape == (2, 9, 12, 4)


def test_taps_and_lone_path_gains_are_no_frequency_responses(read):
    taps = gaussian(2, 1, 12, 4, 1, 1, 16) * np.exp(-np.arange(16) / 2)
    with pytest.raises(ValueError, match="as taps in time do"):
        read({"h": taps})
    with pytest.raises(ValueError, match="as paths without delays are"):
        read({"a": taps.swapaxes(-1, -2)})


def test_wrong_axes_get_a_warning(read):
    h = scene().h[:, 0]
    assert "warning" in read({"h": h}, axes="drop,user,antenna,subcarrier").reading
    assert "warning" not in read({"h": h}, axes="drop,subcarrier,antenna,user").reading


def test_a_whole_slot_is_one_drop(read):
    slots = read({"h": gaussian(2, 1, 2, 1, 1, 14, 1200)})
    assert as_source(slots).subcarriers == 14 * 1200


def test_a_pool_with_silent_users_is_led_to_its_flags(read):
    pool = scene(drops=1).h[0].transpose(3, 2, 1, 0)[:, None] * np.arange(4).reshape(4, 1, 1, 1, 1)
    with pytest.raises(ValueError, match=r"DeepMIMO.*--users \d+") as refusal:
        read({"channels": pool})
    flags = next(suggested(refusal.value))
    with pytest.raises(ValueError, match="add --drop-silent-users"):
        read({"channels": pool}, **flags)
    assert len(read({"channels": pool}, **flags, drop_silent_users=True))


def test_objects_beside_the_channel_do_no_harm(tmp_path):
    h, path = gaussian(12, 4, 3), tmp_path / "h.mat"
    savers.save_v7(path, {"H": h})
    for name, kind in (("note", "string"), ("made", "datetime"), ("sites", "table")):
        savers.append_object(path, name, kind)
    channels = load(path, axes=FLAT, power_control=False)
    assert holds(channels, h.transpose(2, 0, 1)[:, None])
    assert "not read: 'sites' (table object);" in channels.reading


@pytest.mark.parametrize("fields", [(b"made", b"MCOS", b"table"), ("MCOS", "table")])
def test_an_objects_class_is_found_in_the_record_of_any_scipy(fields):
    record = np.array([(*fields, np.ones(6))], [(f"f{n}", object) for n in range(len(fields) + 1)])
    assert mat._loaded(MatlabOpaque(record)).kind == "table object"


def test_an_object_is_not_passed_over_for_a_real_matrix(tmp_path):
    savers.save_v7(tmp_path / "c.mat", {"grid": gaussian(3, 8).real})
    savers.append_object(tmp_path / "c.mat", "c", "qd_channel")
    with pytest.raises(ValueError, match=r"'c' \(qd_channel object\)"):
        load(tmp_path / "c.mat")


def test_a_vector_is_not_passed_over_for_a_matrix(read):
    with pytest.raises(ValueError, match=r"'X'.*'g'.*--variable NAME"):
        read({"g": gaussian(12, 1), "X": gaussian(4, 16)})


@pytest.mark.parametrize("container", savers.WITH_CELLS)
def test_cells_may_differ_only_in_their_paths(read, container):
    links = scene(drops=1)
    links.coeff[:, :, 5:, :, 0] = 0
    users = [
        {"coeff": links.coeff[0, :, :paths, :, u].T, "delay": links.delay[0, :, :paths, :, u].T}
        for u, paths in enumerate([5, 7, 7, 7])
    ]
    assert holds(read({"c": users}, container, axes="antenna,path,time,user"), links.h[0])
    uneven = {"H": [gaussian(12, 4), gaussian(12, 3)]}
    with pytest.raises(ValueError, match=r"'H/1'.*differ in size"):
        read(uneven, container)
    with pytest.raises(ValueError, match="differ in size"):
        read(uneven, container, variable="H", axes=FLAT)
    assert holds(read(uneven, container, variable="H.2"), uneven["H"][1][None, None])


def test_cells_within_cells(read):
    h = gaussian(2, 5, 12, 3)
    cells = {"H": [[drop[..., user].T for user in range(3)] for drop in h]}
    assert holds(read(cells, "v73.mat", axes="antenna,subcarrier,user,drop"), h)


def test_quadriga_lib_links_follow_their_order(read):
    links = scene(drops=1)
    tracks = [
        [
            (links.coeff[0, t, :, :, u].T[:, None], links.delay[0, t, :, :, u].T[:, None])
            for t in range(3)
        ]
        for u in (2, 0, 1, 3)
    ]
    datasets = savers.quadriga_lib(tracks, [1, 6, 1, 1], [2, 3, 1, 4, 0, 0])
    with pytest.raises(ValueError, match=r"--axes NAMES.*may go unnamed"):
        read(datasets, "plain.h5")
    assert holds(read(datasets, "plain.h5", axes="user"), links.h[0])


@pytest.mark.parametrize("container", ["octave.txt", "octave.gz"])
def test_truncated_octave_files(tmp_path, container):
    savers.SAVERS[container](path := tmp_path / container, {"H": [gaussian(12, 4)] * 3})
    whole = path.read_bytes()
    for size in (len(whole) // 2, len(whole) - 9, whole.rfind(b"\n (") + 1 or 40):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated"):
            load(path, axes=FLAT)


@pytest.mark.parametrize("shape", [(60, 1, 12), (5, 12, 1), (60, 1, 12, 1)])
def test_samples_of_one_user_are_not_taken_for_a_matrix(read, shape):
    with pytest.raises(ValueError, match="--axes NAMES"):
        read({"H": gaussian(*shape)})
