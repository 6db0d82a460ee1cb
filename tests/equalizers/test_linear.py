import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.methods.builtin import METHODS


def test_lmmse_matches_the_authors(golden):
    x = jfaeq.lmmse(golden["h"], golden["rho"].item())
    assert np.linalg.norm(x - golden["lmmse"]) < 1e-4 * np.linalg.norm(golden["lmmse"])


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_fl_mmse_matches_the_authors(golden, bits):
    x = jfaeq.fl_mmse(golden["h"], golden["rho"].item(), bits=bits)
    assert np.mean(x == golden[f"fl_mmse_{bits}bit"]) >= 0.999


@pytest.mark.parametrize("shape", [(1, 1), (4, 4), (2, 3, 12, 5), (34, 256, 16)])
def test_lmmse_matches_the_formula(gaussian, shape):
    h = gaussian(*shape)
    expected = h @ np.linalg.inv(h.conj().mT.astype(complex) @ h + 0.5 * np.eye(shape[-1]))
    np.testing.assert_allclose(jfaeq.lmmse(h, 0.5), expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("bits", [1, 4, 8])
def test_fl_mmse_fills_its_alphabet(gaussian, bits):
    x = np.asarray(jfaeq.fl_mmse(gaussian(64, 4), 1.0, bits=bits))
    parts = np.concatenate([x.real, x.imag])
    assert (parts % 2 == 1).all()
    assert (np.abs(parts).max(axis=0) == 2**bits - 1).all()


def test_rho_broadcasts_and_vmap_agrees(gaussian):
    h, rho = gaussian(3, 8, 2), jnp.array([0.1, 2.0])
    mapped = jax.vmap(lambda rho: jfaeq.lmmse(h, rho))(rho)
    np.testing.assert_allclose(jfaeq.lmmse(h, rho[:, None]), mapped, atol=1e-6)
    np.testing.assert_allclose(mapped[1], jfaeq.lmmse(h, 2.0), atol=1e-6)


def test_precision_follows_the_input(gaussian):
    h = gaussian(8, 2)
    with jax.enable_x64():
        assert jfaeq.lmmse(h, 1.0).dtype == np.complex64
        h = h.astype(complex)
        expected = h @ np.linalg.inv(h.conj().T @ h + np.eye(2))
        np.testing.assert_allclose(jfaeq.lmmse(h, 1.0), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("h", "rho", "bits", "message"),
    [
        (np.ones((2, 4)), 1.0, 1, "4 users but only 2 antennas"),
        (np.full((4, 2), np.nan), 1.0, 1, "h holds NaN"),
        (np.ones((4, 2)), -1.0, 1, "cannot be negative"),
        (np.ones((4, 2)), 1.0, 9, "from 1 to 8"),
    ],
)
def test_bad_input(h, rho, bits, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.fl_mmse(h, rho, bits=bits)


def test_a_range_stands_for_an_array():
    np.testing.assert_allclose(jfaeq.snr_to_rho(range(0, 30, 10), users=2), [2, 0.2, 0.02])


@pytest.mark.parametrize("name", ["nlos", "umi-nlos"])
@pytest.mark.parametrize("snr_db", [6, 16])
def test_rounded_mmse_is_as_good_as_the_best_step_of_a_grid(name, snr_db):
    model = jfaeq.channels.Model(name, subcarriers=2, spacing_hz=2e7)
    h = np.concatenate([model(jax.random.key(n)) for n in range(48)])
    rho = jfaeq.snr_to_rho(snr_db, users=16)
    w = h @ np.linalg.inv(h.conj().mT @ h + rho * np.eye(16, dtype=np.float32))
    w /= np.sqrt(np.mean(abs(w) ** 2, axis=-2, keepdims=True) / 2)

    def sinr_db(x):
        return 10 * np.log10(jfaeq.sinr(x, h, rho)).mean()

    def rounded(step):
        return np.clip(np.round(w.view(np.float32) / np.float32(step)), -3, 3).view(np.complex64)

    x = METHODS["rounded-mmse"].at(Alphabet(7)).matrix(jax.numpy.asarray(h), rho)
    assert set(np.unique(x.real)) == set(range(-3, 4))
    assert sinr_db(x) > max(sinr_db(rounded(step)) for step in np.arange(0.5, 0.9, 0.02)) - 0.03
    assert sinr_db(x) > sinr_db(jfaeq.fl_mmse(h, rho, levels=7)) + 0.1
