import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq.equalizers import algebra, bound, dual
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.bound import sinr_bound

from .brute_force import hard_cases, lmmse_sinr, optimal_sinr

CASES = 1001


@pytest.mark.parametrize(("antennas", "users", "bits"), [(5, 3, 1), (3, 2, 2)])
def test_lies_between_the_optimum_and_lmmse(antennas, users, bits):
    h, rho = hard_cases(CASES, antennas, users)
    early, late = (np.asarray(sinr_bound(h, rho, bits=bits, rounds=n)) for n in (0, 32))
    assert np.all(late >= optimal_sinr(h, rho, bits))
    assert np.all(late <= early)
    assert np.all(early <= lmmse_sinr(h, rho) * 1.001 + 1e-20)  # the rounding allowance


def test_is_exact_for_one_user_between_the_grid_points():
    """With no interference there is no duality gap to hide an uncovered phase or scale."""
    h, rho = hard_cases(CASES, 2, 1)
    best = optimal_sinr(h, rho, 3)
    found = np.asarray(sinr_bound(h, rho, bits=3, rounds=64))
    assert np.all(found >= best)
    assert np.all(found <= best * 1.01 + 1e-20)


def test_any_dual_vector_and_gain_give_a_bound():
    h, rho = hard_cases(CASES, 3, 2)
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(CASES, 2, 4)) * 10 ** rng.uniform(-4, 1, (CASES, 1, 1))
    gain = 10 ** rng.uniform(-3, 3, (CASES, 2))
    phases = jnp.exp(0.5j * np.pi * jnp.arange(bound.SECTORS) / bound.SECTORS)
    edges = jnp.asarray(bound._shell_edges(6, Alphabet(4)))

    def certify(h, rho, noise, gain):
        problem = dual.pose(algebra.prepare(h), rho)

        def sector(phase):
            phase = jnp.full(2, phase)
            mu = problem.fit_interferers(problem.steer(phase)) + noise * (1 - problem.own)
            return bound._certify(problem, phase, mu, gain, edges, Alphabet(4))[0]

        return jax.lax.map(sector, phases).max(axis=(0, 2))

    assert np.all(jax.jit(jax.vmap(certify))(h, rho, noise, gain) >= optimal_sinr(h, rho, 2))


def test_ignores_the_scale():
    scale = 2.0**-37  # a power of 5e-23
    h, rho = hard_cases(CASES, 3, 2)
    h[~h.any(axis=(1, 2))] = 1  # an all-zero matrix has no scale
    np.testing.assert_allclose(
        sinr_bound(h * scale, rho * scale**2, bits=2, rounds=4),
        sinr_bound(h, rho, bits=2, rounds=4),
        rtol=1e-6,
        atol=1e-20,
    )


def test_is_infinite_without_noise():
    h, rho = hard_cases(CASES, 3, 2)
    assert np.all(np.isposinf(sinr_bound(h, 0 * rho, bits=2, rounds=2)))


def test_meets_lmmse_to_double_precision_under_vmap_and_broadcasting():
    h = np.array([[1 + 1j, 1 + 1j], [1 + 1j, -1 - 1j]])  # L-MMSE is itself a 1-bit matrix
    rho = np.array([[0.5, 1, 2], [4, 8, 16]])
    with jax.enable_x64():
        found = np.asarray(jax.vmap(lambda rho: sinr_bound(h, rho, bits=1))(rho))
    assert (found.dtype, found.shape) == (np.float64, (2, 3, 2))
    excess = found - 4 / rho[..., None]
    assert np.all((excess >= 0) & (excess < 1e-12))


@pytest.mark.parametrize(("options", "cause"), [({"bits": 0}, "bits"), ({"rounds": -1}, "rounds")])
def test_rejects_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        sinr_bound(np.eye(2), 1.0, **{"bits": 1} | options)
