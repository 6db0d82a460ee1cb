import jax
import numpy as np
import pytest
import scipy.io

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.bound import sinr_bound
from jfaeq.equalizers.linear import fl_mmse, snr_to_rho
from jfaeq.equalizers.search import BEST_SWEEPS, refine, search_operations
from jfaeq.equalizers.soft_output import sinr

from .brute_force import (
    decibels,
    exact_sinr,
    gaussian,
    hard_cases,
    in_alphabet,
    lmmse_sinr,
    optimal_sinr,
)

CASES = 1050


def random_start(shape, bits):
    real, imag = 2 * np.random.default_rng(0).integers(2**bits, size=(2, *shape)) + 1 - 2**bits
    return (real + 1j * imag).astype(np.complex64)


@pytest.mark.parametrize("seed", [0, 1])
def test_never_lowers_an_sinr_and_comes_near_the_optimum(seed):
    bits, (h, rho) = 2, hard_cases(CASES, 3, 2, seed)
    x = random_start(h.shape, bits)
    for _ in range(
        2
    ):  # the second pass starts from settled vectors, where only rounding could differ
        refined = refine(x, h, rho, bits=bits, sweeps=10)
        assert in_alphabet(refined, bits)
        assert np.all(exact_sinr(refined, h, rho) >= exact_sinr(x, h, rho))
        assert np.all(sinr(refined, h, rho) >= sinr(x, h, rho))
        x = refined
    assert np.mean(exact_sinr(x, h, rho) >= 0.999 * optimal_sinr(h, rho, bits)) > 0.9


def test_survives_degenerate_channels_without_noise():
    h, rho = hard_cases(CASES, 3, 2)
    h[0] = 0
    x = random_start(h.shape, 2)
    refined = refine(x, h, 0 * rho, bits=2, sweeps=10)
    assert in_alphabet(refined, 2)
    assert np.all(sinr(refined, h, 0 * rho) >= sinr(x, h, 0 * rho))


def full_size(h, bits, snr_db):
    """The mean gap to the bound in dB, after checking the order of start, search and bounds."""
    h, rho = h.astype(np.complex64), snr_to_rho(snr_db, users=16)
    start = fl_mmse(h, rho, bits=bits)
    x = refine(start, h, rho, bits=bits, sweeps=BEST_SWEEPS)
    found, limit = exact_sinr(x, h, rho), np.asarray(sinr_bound(h, rho, bits=bits, rounds=64))
    assert in_alphabet(x, bits)
    assert np.all(exact_sinr(start, h, rho) <= found)
    assert np.all(found <= limit)
    assert np.all(limit <= lmmse_sinr(h, rho))
    return decibels(limit / found).mean()


@pytest.mark.parametrize(("bits", "most"), [(1, 0.25), (3, 0.1)])
@pytest.mark.parametrize("snr_db", [0.0, 6.0])
class TestGapToTheBound:
    def test_rayleigh(self, bits, most, snr_db):
        assert full_size(gaussian(np.random.default_rng(0), 2, 256, 16), bits, snr_db) < most

    @pytest.mark.parametrize("scenario", ["los", "nlos"])
    def test_quadriga(self, reference, scenario, bits, most, snr_db):
        h = scipy.io.loadmat(reference / "quadriga" / f"{scenario}_samples.mat")["h"]
        assert full_size(h[:2, 0], bits, snr_db) < most


@pytest.mark.parametrize("power", [1e-22, 1e-10, 1e10])
def test_ignores_the_scale(power):
    h = gaussian(np.random.default_rng(1), 2, 256, 16).astype(np.complex64)
    x = fl_mmse(h, 4.0, bits=1)
    plain, scaled = (refine(x, h * p**0.5, 4 * p, bits=1, sweeps=BEST_SWEEPS) for p in (1.0, power))
    change = decibels(exact_sinr(scaled, h, 4.0) / exact_sinr(plain, h, 4.0))
    assert abs(change.mean()) < 0.005


def test_a_matrix_gets_its_own_effort_whatever_shares_its_batch():
    h = gaussian(np.random.default_rng(2), 2, 256, 16).astype(np.complex64)
    x, louder = fl_mmse(h, 16.0, bits=1), h * np.float32([1, 30])[:, None, None]
    alike, mixed = (refine(x, each, 16.0, bits=1, sweeps=BEST_SWEEPS) for each in (h, louder))
    np.testing.assert_array_equal(alike[0], mixed[0])
    assert np.any(alike[1] != mixed[1])


def test_follows_double_precision_under_vmap_and_broadcasting():
    h, rho = gaussian(np.random.default_rng(1), 4, 2), np.array([[0.1, 0.2, 0.5], [1, 2, 5]])
    with jax.enable_x64():
        x = jax.vmap(lambda rho: refine(random_start(h.shape, 1), h, rho, bits=1))(rho)
    assert (x.dtype, x.shape) == (np.complex128, (2, 3, 4, 2))
    best = optimal_sinr(np.tile(h, (6, 1, 1)), rho.ravel(), 1)
    np.testing.assert_allclose(exact_sinr(x, h, rho).reshape(6, 2), best)


def test_no_sweeps_change_nothing():
    x = random_start((4, 2), 3)
    np.testing.assert_array_equal(refine(x, np.eye(4, 2), 1.0, bits=3, sweeps=0), x)


def test_each_restart_costs_the_same():
    costs = np.diff([search_operations(256, 16, Alphabet(2), sweeps) for sweeps in range(5)])
    assert 0 < costs[0] < costs[2] == costs[3] < costs[1]


@pytest.mark.parametrize(
    ("x", "sweeps", "cause"),
    [
        (np.full((4, 2), 3 + 1j), 2, "not in the 1-bit alphabet"),
        (np.full((4, 2), 0.5 + 1j), 2, "not in the 1-bit alphabet"),
        (np.ones((4, 2)), 2, "not in the 1-bit alphabet"),
        (np.full((4, 2), 1 + 1j), -1, "sweeps"),
    ],
)
def test_rejects_bad_input(x, sweeps, cause):
    with pytest.raises(ValueError, match=cause):
        refine(x, np.eye(4, 2), 1.0, bits=1, sweeps=sweeps)
