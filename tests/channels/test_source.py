"""Functions, arrays, lists and files as channels."""

import jax
import numpy as np
import pytest

from jfaeq.channels.source import as_source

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


def test_a_slight_shift_gets_a_warning():
    with pytest.warns(UserWarning, match=r"SNR by \+0.[56] dB"):
        as_source(fading((12, 16, 4), 1.14))


@pytest.mark.parametrize(
    ("shape", "shadowing_db"), [((1, 1, 1), 0), ((1, 4, 2), 0), ((1, 4, 2), 6)]
)
def test_small_fading_channels_of_power_one_pass(shape, shadowing_db):
    for seed in range(4):
        assert as_source(fading(shape, 1, shadowing_db, seed)).antennas == shape[1]


def test_users_that_are_copies_get_a_warning(tmp_path):
    copies = H[..., :1] * [1, 3j] / np.sqrt(10)
    np.savez(tmp_path / "h.npz", h=copies)
    unit = copies[0] / np.sqrt(np.mean(abs(copies[0]) ** 2))
    for channel in (copies, lambda key: unit * jax.random.rademacher(key, ()), tmp_path / "h.npz"):
        with pytest.warns(UserWarning, match="every user is a copy"):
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
