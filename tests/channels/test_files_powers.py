"""Without options, a file keeps its fading, and loses its path loss, guard bands and copies."""

import itertools

import numpy as np
import pytest

from jfaeq.channels import load
from jfaeq.channels.files import channel_set

from .test_files_random import render_plainly

AXES = "drop,subcarrier,antenna,user"


def response(gaussian, drops, subcarriers, antennas, users):
    taps = gaussian(drops, 4, antennas, users)
    return np.fft.fft(taps, max(subcarriers, 4), axis=1)[:, :subcarriers]


def rays(gaussian, drops, count, antennas, users):
    """Plane waves from random angles, as (drop, ray, antenna, user)."""
    angles = np.angle(gaussian(drops, count, 1, users))
    return gaussian(drops, count, 1, users) * np.exp(1j * angles * np.arange(antennas)[:, None])


def assert_kept(drops, h):
    np.testing.assert_allclose(list(drops), h / np.sqrt(np.mean(abs(h) ** 2)), atol=1e-5)


@pytest.mark.parametrize("shape", [(600, 1, 1, 1), (300, 1, 2, 2), (3, 24, 8, 4), (60, 6, 32, 4)])
def test_fading_is_kept_however_few_branches_it_has(gaussian, shape):
    drops, _, antennas, users = shape
    rich = response(gaussian, *shape)
    root = np.linalg.cholesky(0.95 ** abs(np.subtract.outer(range(antennas), range(antennas))))
    sparse = [rays(gaussian, drops, n, antennas, users).sum(axis=1, keepdims=True) for n in (1, 3)]
    for h in (rich, 1e-6 * rich, root @ rich, 1e-6 * root @ rich, *sparse):
        assert_kept(load(h, axes=AXES), h)


@pytest.mark.parametrize(
    ("shape", "spread_db"), [((40, 24, 32, 4), 15), ((100, 1, 16, 4), 30), ((400, 1, 2, 2), 50)]
)
def test_path_loss_gets_power_control_unless_it_is_to_be_kept(gaussian, shape, spread_db):
    loss_db = np.random.default_rng(0).uniform(0, spread_db, (shape[0], 1, 1, shape[3]))
    for scale in (1, 1e-5):
        h = scale * response(gaussian, *shape) * 10 ** (-loss_db / 20)
        drops = load(h)
        assert "more than fading explains" in drops.reading
        power = np.mean(abs(drops[0]) ** 2, axis=(0, 1))
        assert power.mean() == pytest.approx(1, abs=1e-5)
        assert power.max() / power.min() < 10**0.601
        assert_kept(load(h, keep_fading=True), h)


def test_one_strong_drop_does_not_set_the_scale_of_all(gaussian):
    h = gaussian(500, 1, 8, 2)
    h[7] *= 100
    assert np.mean(abs(load(h)[0]) ** 2) == pytest.approx(1, abs=1e-5)


def test_direct_paths_with_a_path_loss_get_power_control(gaussian):
    distance = np.random.default_rng(0).uniform(10, 100, (20, 1, 1, 4))
    h = 1e-3 * np.exp(1j * np.angle(rays(gaussian, 20, 1, 32, 4))) / distance
    assert "±3 dB power control" in load(h).reading


@pytest.mark.parametrize("level", [0, 1e-6, 0.01, 0.1])
def test_guard_bands_and_nulls_are_left_out(gaussian, level):
    for (drops, antennas, users), (width, edge) in itertools.product(
        [(16, 8, 4), (1, 32, 4), (50, 2, 1)], [(64, 6), (64, 1), (32, 8)]
    ):
        h = response(gaussian, drops, width, antennas, users)
        nulls = [*range(1 - edge, edge), width // 2]
        h[:, nulls] *= level
        assert_kept(load(h), np.delete(h, nulls, axis=1))


def test_the_fades_of_one_user_are_no_nulls(gaussian):
    for _ in range(20):
        h = response(gaussian, 1, 64, 1, 1) * np.ones((1, 1, 4, 1))
        snapshots = h + 0.01 * gaussian(30, 1, 4, 1)
        assert load(h).shape[1] == load(snapshots).shape[1] == 64


@pytest.mark.parametrize(("count", "peak"), [(4, 1), (8, 2), (24, 6), (24, 0), (128, 6)])
def test_taps_are_no_subcarriers(gaussian, count, peak):
    lags = np.random.default_rng(0).exponential(1.5, (16, 1, 12, 1, 4))
    pulses = np.sinc(np.arange(count).reshape(-1, 1, 1, 1) - peak - lags)
    taps = (pulses * rays(gaussian, 16, 12, 32, 4)[:, None]).sum(axis=2)
    for array in (taps, taps.transpose(0, 2, 3, 1)[:, None, :, :, None, None]):
        with pytest.raises(ValueError, match="as taps in time do"):
            load(array)


def test_a_few_taps_among_zeros_are_refused_whatever_the_axes(gaussian):
    taps = np.pad(gaussian(8, 4, 16, 2), [(0, 0), (0, 20), (0, 0), (0, 0)])
    with pytest.raises(ValueError, match="as taps in time do"):
        load(taps, axes=AXES)


def test_a_filters_ripple_passes_and_a_steep_slope_needs_its_axes(gaussian):
    h, slope = response(gaussian, 100, 32, 8, 4), np.linspace(0, 1, 32).reshape(1, -1, 1, 1)
    assert load(h * 10 ** (-2 * slope / 20)).shape == h.shape
    with pytest.raises(ValueError, match=r"differ in mean power.*--axes"):
        load(h * 10 ** (-8 * slope / 20))
    assert load(h * 10 ** (-8 * slope / 20), axes=AXES).shape == h.shape


@pytest.mark.parametrize("count", [3, 10, 32])
def test_deepmimos_paths_need_their_delays(gaussian, tmp_path, monkeypatch, count):
    monkeypatch.setattr(channel_set, "paths_to_subcarriers", render_plainly)
    paths = rays(gaussian, 200, count, 32, 1).transpose(0, 3, 2, 1)
    paths = paths * np.exp(-np.arange(count) / 3)
    np.savez(tmp_path / "alone.npz", channel=paths)
    with pytest.raises(ValueError, match="paths with their delays"):
        load(tmp_path / "alone.npz", users=4)
    delay = np.sort(np.random.default_rng(0).uniform(0, 4e-7, (200, count)))
    np.savez(tmp_path / "both.npz", channel=paths, delay=delay)
    turns = np.arange(-3, 3).reshape(-1, 1, 1, 1, 1) * 240e3 * delay[:, None, None]
    pool = (paths * np.exp(-2j * np.pi * turns)).sum(axis=-1).transpose(1, 0, 3, 2)
    options = {"users": 4, "subcarriers": 6, "power_control": False}
    found = load(tmp_path / "both.npz", **options)
    np.testing.assert_allclose(found[0], load(pool, **options)[0], atol=1e-4)


def test_delays_beside_jfaeqs_layout_are_not_left_out(gaussian, tmp_path):
    delay = np.random.default_rng(0).uniform(0, 4e-7, (3, 5, 2))
    np.savez(tmp_path / "h.npz", h=gaussian(3, 5, 8, 2), delay=delay)
    with pytest.raises(ValueError, match=r"'delay'.* would be left out"):
        load(tmp_path / "h.npz")


@pytest.mark.parametrize("shape", [(12,), (1, 12), (12, 1), (256, 1)])
def test_a_vector_needs_its_axes(gaussian, tmp_path, shape):
    np.savez(tmp_path / "h.npz", h=gaussian(*shape))
    with pytest.raises(ValueError, match="--axes NAMES"):
        load(tmp_path / "h.npz")
    assert load(tmp_path / "h.npz", axes="antenna").shape == (1, 1, max(shape), 1)


def test_copies_count_once(gaussian):
    h = gaussian(3, 2, 8, 2)
    for copies in (np.tile(h, (5, 1, 1, 1)), h.repeat([1, 7, 2], axis=0)):
        assert_kept(load(copies), h)
    assert len(load(np.tile(gaussian(6, 2, 8, 1), (9, 1, 1, 1)), users=2)) == 3


@pytest.mark.parametrize(("batch", "users"), [(1, 20), (4, 20), (3, 17), (2, 300)])
def test_a_crowded_batch_is_dealt_into_smaller_drops(gaussian, batch, users):
    h = gaussian(batch, 2, 16, users)
    with pytest.raises(ValueError, match="smaller drops with --users"):
        load(h)
    drops = load(h, users=4)
    assert drops.shape == (batch * users // 4, 2, 16, 4)
    dealt, stored = (np.moveaxis(a, 3, 1).reshape(-1, 32) for a in (np.array(list(drops)), h))
    norms = np.outer(np.linalg.norm(dealt, axis=1), np.linalg.norm(stored, axis=1))
    likeness = abs(dealt.conj() @ stored.T) / norms
    np.testing.assert_allclose(likeness.max(axis=1), 1, atol=1e-5)
    assert len(set(likeness.argmax(axis=1))) == len(dealt)
