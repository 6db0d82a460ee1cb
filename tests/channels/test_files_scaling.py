"""One factor for a whole file, arrays in place of files, and drops that travel."""

import copy
import functools
import pickle
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq.channels import load
from jfaeq.channels.files import containers

from . import savers


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def powers(h, axis=(1, 2, 3)):
    return np.mean(abs(np.array(list(h))) ** 2, axis)


H = gaussian(3, 5, 8, 4) * np.array([1, 3, 0.1]).reshape(3, 1, 1, 1) * [1, 2, 5, 0.1]


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_one_factor_scales_the_file(tmp_path, scale):
    np.savez(tmp_path / "h.npz", h=H * scale)
    drops = load(tmp_path / "h.npz", keep_fading=True)
    assert drops[0].dtype == np.complex64
    np.testing.assert_allclose(list(drops), H / np.sqrt(powers(H).mean()), rtol=1e-6)
    assert "no power control; the whole file scaled" in drops.reading


def test_power_control_keeps_each_drops_power():
    drops = load(H, keep_fading=True, power_control=True)
    np.testing.assert_allclose(powers(drops), powers(H) / powers(H).mean(), rtol=1e-5)
    np.testing.assert_allclose(np.ptp(10 * np.log10(powers(drops, (1, 2))), axis=1), 6, atol=1e-3)


def test_only_the_channels_in_use_count():
    h = H.copy()
    h[..., 2], h[1, ..., 0] = 0, 0
    kept = h[[0, 2]][..., [0, 1, 3]]
    drops = load(h, keep_fading=True, drop_silent_users=True)
    np.testing.assert_allclose(list(drops), kept / np.sqrt(powers(kept).mean()), rtol=1e-6)
    pool = gaussian(11, 2, 8, 1) * np.arange(11).reshape(11, 1, 1, 1)
    drops = load(pool, users=4, keep_fading=True, drop_silent_users=True)
    assert powers(drops).mean() == pytest.approx(1, rel=1e-6)
    offsets = [drops.raw_power_db(n) for n in range(2)] - 10 * np.log10(powers(drops, (1, 2)))
    assert np.ptp(offsets) < 1e-4


@pytest.mark.parametrize("antennas_with_delays", [1, 4])
def test_paths_that_interfere_have_mean_power_1(tmp_path, antennas_with_delays):
    coeff = (1 + gaussian(3, 2, 3, 4, 2) / 3) * np.array([1, 3, 0.1]).reshape(3, 1, 1, 1, 1)
    delay = np.random.default_rng(0).uniform(0, 1e-6, (3, 1, 3, antennas_with_delays, 2))
    np.savez(tmp_path / "p.npz", coeff=coeff * 1e-30, delay=delay)
    options = {"axes": "drop,time,path,antenna,user", "subcarriers": 6}
    drops = load(tmp_path / "p.npz", keep_fading=True, **options)
    assert powers(drops).mean() == pytest.approx(1, rel=1e-5)
    raw = np.mean([10 ** (drops.raw_power_db(n) / 10) for n in range(3)], axis=1)
    np.testing.assert_allclose(powers(drops), raw / raw.mean(), rtol=1e-5)


def test_the_reading_gives_the_spread_that_was_removed():
    spread = np.ptp(10 * np.log10(powers(H)))
    assert f"span {np.ptp(10 * np.log10(powers(H, (1, 2)))):.1f} dB" in load(H).reading
    assert "--keep-fading" in load(H).reading
    assert f"removes {spread:.1f} dB" in load(H, power_control=True).reading
    assert "--keep-fading" in load(H, power_control=True).reading
    for even in (H[:1], H / np.sqrt(powers(H)).reshape(3, 1, 1, 1)):
        assert "--keep-fading" not in load(even, power_control=True).reading


def test_the_fingerprint_follows_what_was_done_to_the_powers():
    h = np.arange(1.0, 49).reshape(2, 3, 4, 2) + 1j
    read = functools.partial(load, h, axes="drop,subcarrier,antenna,user")
    plain = [read(power_control=c).fingerprint for c in (True, False)]
    assert plain == ["e6b6b4c6f8d362bc", "afdaf456884020ca"]  # as stored runs have them
    kept = [read(power_control=c, keep_fading=True).fingerprint for c in (None, False, True)]
    assert kept[0] == kept[1] == read().fingerprint
    assert len({*plain, *kept}) == 4


def test_a_spread_beyond_single_precision_is_refused():
    h = H * np.array([1, 1, 1e-20]).reshape(3, 1, 1, 1)
    assert powers(load(h)) == pytest.approx(1)
    with pytest.raises(ValueError, match=r"span 4\d\d dB.*leave out --keep-fading"):
        load(h, keep_fading=True)


def test_an_array_is_taken_as_simulate_takes_it():
    alike = np.repeat(H[..., :1], 4, axis=-1) + H / 100
    with pytest.raises(ValueError, match=r"users would correlate.*--axes"):  # as in a file
        load(alike)
    assert load(alike, axes="drop,subcarrier,antenna,user").shape == alike.shape
    for h in (jnp.asarray(H), H.real[..., :2], np.ones((1, 1, 1, 1))):
        drops = load(h, keep_fading=True)
        assert (drops.name, drops.shape) == ("array", h.shape)
    h = H.T.copy()
    drops = load(h, axes="user,antenna,subcarrier,drop")
    h[...] = 0
    np.testing.assert_array_equal(list(drops), list(load(H)))
    with pytest.raises(ValueError, match="convert them to complex"):
        load(np.array(["h"]))


def in_every_format(folder):
    for name, save in savers.available(savers.SAVERS).items():
        save(folder / name, {"h": H})
        yield load(folder / name, keep_fading=True)
    np.save(folder / "h.npy", H)
    yield load(folder / "h.npy", axes="drop,subcarrier,antenna,user", power_control=False)
    (savers.save_v73 if savers.HAS_H5PY else savers.save_v7)(folder / "cells.mat", {"H": list(H)})
    yield load(folder / "cells.mat", axes="subcarrier,antenna,user,drop", keep_fading=True)
    yield load(H, keep_fading=True)


def test_drops_are_the_same_in_another_process(tmp_path, monkeypatch):
    (small := tmp_path / "small").mkdir()
    sets = list(in_every_format(small))
    monkeypatch.setattr(containers, "KEEP_IN_MEMORY_BYTES", 0)
    sets += in_every_format(tmp_path)
    expected, pickled = [list(drops) for drops in sets], pickle.dumps(sets)
    np.testing.assert_array_equal([list(drops) for drops in copy.deepcopy(sets)], expected)
    for path in small.iterdir():  # small files travel within the pickle
        path.unlink()
    code = "import pickle, sys; sets = pickle.load(sys.stdin.buffer); "
    code += "pickle.dump([list(drops) for drops in sets], sys.stdout.buffer)"
    done = subprocess.run([sys.executable, "-c", code], input=pickled, capture_output=True)
    assert not done.returncode, done.stderr
    np.testing.assert_array_equal(pickle.loads(done.stdout), expected)
    np.save(tmp_path / "h.npy", H[::-1])
    with pytest.raises(ValueError, match="changed after its drops were pickled"):
        pickle.loads(pickled)


def test_paths_pickle(tmp_path):
    delay = np.linspace(0, 1e-6, 5)[None]
    savers.save_v7(tmp_path / "p.mat", {"coeff": H.transpose(2, 1, 3, 0), "delay": delay})
    drops = load(tmp_path / "p.mat", subcarriers=3)
    copied = pickle.loads(pickle.dumps(drops))
    assert (copied.reading, copied.fingerprint) == (drops.reading, drops.fingerprint)
    np.testing.assert_array_equal(list(copied), list(drops))
