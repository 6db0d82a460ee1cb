"""Functions, arrays, lists and files as channels."""

import jax
import numpy as np
import pytest

from jfaeq.channels import load
from jfaeq.channels.source import as_source, sized_source

H = np.random.default_rng(0).normal(size=(3, 2, 8, 2, 2)) @ [1, 1j]


def fading(shape, power=1.0, shadowing_db=0.0, seed=0):
    def draw(key):
        rng = np.random.default_rng([seed, *np.asarray(jax.random.key_data(key))])
        sigma = shadowing_db * np.log(10) / 10
        gain = power * np.exp(sigma * rng.normal() - sigma**2 / 2)
        return rng.normal(size=(*shape, 2)) @ [1, 1j] * np.sqrt(gain / 2)

    return draw


@pytest.mark.parametrize("shape", [(1, 2, 1), (12, 16, 4)])
@pytest.mark.parametrize(
    ("power", "shift"), [(2, r"\+[23]\."), (100, r"\+(19|20)\."), (0.5, "-[23]")]
)
def test_a_function_of_another_power_is_refused(shape, power, shift):
    with pytest.raises(ValueError, match=f"mean power.*SNR by {shift}.*factor"):
        as_source(fading(shape, power))


@pytest.mark.parametrize(("shape", "shift_db"), [((12, 16, 4), 0.35), ((1, 2, 1), -0.6)])
def test_a_slight_shift_is_refused_too(shape, shift_db):
    with pytest.raises(ValueError, match=r"SNR by [+-]0\.[3-7] dB"):
        as_source(fading(shape, 10 ** (shift_db / 10)))


@pytest.mark.parametrize(
    ("shape", "shadowing_db"), [((1, 1, 1), 0), ((1, 4, 2), 0), ((1, 4, 2), 6)]
)
def test_small_fading_channels_of_power_one_pass(shape, shadowing_db):
    for seed in range(4):
        assert as_source(fading(shape, 1, shadowing_db, seed)).antennas == shape[1]


def test_users_that_are_copies_are_refused(tmp_path):
    copies = H[..., :1] * [1, 3j] / np.sqrt(10)
    np.savez(tmp_path / "h.npz", h=copies)
    unit = copies[0] / np.sqrt(np.mean(abs(copies[0]) ** 2))
    for channel in (copies, lambda key: unit * jax.random.rademacher(key, ()), tmp_path / "h.npz"):
        with pytest.raises(ValueError, match=r"(a copy of another|users would correlate).*axes"):
            as_source(channel)


def test_lists_and_paths_are_channels(tmp_path):
    assert as_source(H.tolist()).description == as_source(H).description
    np.savez(tmp_path / "h.npz", h=H)
    assert as_source(str(tmp_path / "h.npz")).drops.shape == H.shape
    np.save(tmp_path / "g.npy", H)
    for channel, pattern in [
        (tmp_path / "g.npy", r"--axes.*jfaeq.channels.load\("),
        ("missing.mat", "neither a model"),
        ([H[0].tolist(), H[0, :1].tolist()], "differ in length"),
        (["los", "nlos"], "of numbers"),
        (lambda: H[0], "must take a key"),
    ]:
        with pytest.raises(ValueError, match=pattern):
            as_source(channel)


def test_every_way_to_pass_an_array_reads_it_alike_and_says_so_once(tmp_path, capsys):
    for h in (H, H * [1, 0.01]):
        np.savez(tmp_path / "h.npz", h=h)
        expected = load(h)
        for channel in (h, tmp_path / "h.npz", expected):
            source = as_source(channel)
            np.testing.assert_array_equal([source.drop(n).first for n in range(3)], list(expected))
            assert source.description["fingerprint"] == expected.fingerprint
            assert expected.reading.partition("; ")[2] in capsys.readouterr().err
        as_source(expected)
        assert not capsys.readouterr().err


def test_a_path_takes_the_sizes_that_the_command_hands_to_load(tmp_path):
    tau = np.random.default_rng(0).uniform(0, 1e-6, (3, 1, 16, 2))
    a = np.random.default_rng(1).normal(size=(3, 1, 8, 16, 1, 2, 1, 2)) @ [1, 1j]
    np.savez(path := tmp_path / "cir.npz", a=a, tau=tau)
    source = sized_source(path, users=4, subcarriers=12)
    assert source.description["fingerprint"] == load(path, users=4, subcarriers=12).fingerprint


def test_no_group_spans_a_guard_band():
    h = np.random.default_rng(0).normal(size=(3, 16, 8, 2, 2)) @ [1, 1j]
    h[:, [2, 7, 8, 9]] = 0  # a null, and the guard band of a DFT's order
    source = as_source(h)
    groups = np.take(source.used, source.groups(4))
    assert groups.tolist() == [[0, 1, 3, 4], [12, 13, 14, 15]]


def test_nobody_is_lent_to_itself_as_an_interferer():
    rng = np.random.default_rng(0)
    other = rng.normal(size=(6, 2, 16, 3, 2)) @ [1, 1j] / 2**0.5
    same = 0.95**0.5 * other[0] + 0.05**0.5 * other[::-1]
    steps = load(other, axes="time,subcarrier,antenna,user")
    assert as_source(steps).drop_count == 1

    def fixed_users(key):
        return other[0] / np.mean(abs(other[0]) ** 2) ** 0.5 * jax.random.rademacher(key, (1, 1, 3))

    for channel in (same, steps, np.tile(other[:1], (5, 1, 1, 1)), fixed_users):
        with pytest.raises(ValueError, match="interferers of"):
            as_source(channel).with_interferers(1)
    for channel in (other, other[:2, :1, :2, :1]):
        assert (
            as_source(channel).with_interferers(1).drop(0).first.shape[-1] == channel.shape[-1] + 1
        )
