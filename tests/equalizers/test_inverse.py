import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.equalizers.inverse import hermitian_inverse, loaded_inverse

from .brute_force import decibels, exact_sinr, gaussian, hard_cases, lmmse_sinr


def conditioned(size, condition, count=20):
    """Hermitian matrices whose eigenvalues fall evenly, in dB, from 1 to 1/condition."""
    modes = np.linalg.qr(gaussian(np.random.default_rng(size), count, size, size)).Q
    matrix = (modes * np.geomspace(1, 1 / condition, size)) @ modes.conj().mT
    return ((matrix + matrix.conj().mT) / 2).astype(np.complex64)


@pytest.mark.parametrize("condition", [10, 1e4, 1e6])
@pytest.mark.parametrize("size", [2, 16, 61])
def test_is_as_accurate_as_lapack(size, condition):
    matrix = jnp.asarray(conditioned(size, condition))
    exact = np.linalg.inv(np.asarray(matrix, complex))
    ours, lapack = (
        np.linalg.norm(np.asarray(found) - exact, axis=(1, 2)).mean()
        for found in (hermitian_inverse(matrix), jax.lax.map(jnp.linalg.inv, matrix))
    )
    assert ours < 3 * lapack


def test_lmmse_keeps_its_sinr_on_hard_channels():
    h, rho = hard_cases(140, 24, 16)
    found, best = exact_sinr(jfaeq.lmmse(h, rho), h, rho), lmmse_sinr(h, rho)
    assert np.all(decibels(best / found) < 0.5)
    assert np.isfinite(jfaeq.lmmse(h, 0 * rho)).all()


@pytest.mark.parametrize("rank", [0, 1, 4])
def test_zero_forcing_is_finite_on_singular_matrices(rank):
    rng = np.random.default_rng(0)
    h = gaussian(rng, 4, 256, rank) @ gaussian(rng, 4, rank, 64) if rank else np.ones((4, 256, 64))
    x = np.asarray(jfaeq.lmmse(h, 0))
    gains = np.einsum("nbu,nbu->nu", x.conj(), h).real  # the diagonal of a projection
    np.testing.assert_allclose(gains.sum(axis=-1), max(rank, 1), atol=0.3)


@pytest.mark.filterwarnings("ignore:.*each H is singular")
def test_crowded_users_get_the_sinr_that_is_claimed():
    sines = np.sin(np.deg2rad(np.random.default_rng(0).uniform(-10, 10, (4, 1, 1, 64))))
    h, rho = np.exp(1j * np.pi * np.arange(256)[:, None] * sines), 64e-5
    best = decibels(lmmse_sinr(h[:, 0], np.full(4, rho))).mean()
    found = decibels(exact_sinr(jfaeq.lmmse(h[:, 0], rho), h[:, 0], np.full(4, rho))).mean()
    assert found == pytest.approx(best, abs=0.3)
    link = jfaeq.Link(code="none")
    (row,) = jfaeq.simulate(h, "lmmse", snr_db=50, frames=4, subcarriers=16, link=link).rows()
    assert row["sinr_db"] == pytest.approx(best, abs=0.3)
    assert row["variance_ratio"] == pytest.approx(1, abs=0.1)


def test_the_derivative_matches_finite_differences():
    gram, direction = conditioned(4, 10, 2).astype(complex)
    with jax.enable_x64():
        at, along = (jnp.asarray(gram), jnp.array(0.1)), (jnp.asarray(direction), jnp.array(2.0))
        slope = jax.jvp(loaded_inverse, at, along)[1][0]
    matrix, step = gram + 0.1 * np.eye(4), 1e-6 * (direction + 2 * np.eye(4))
    change = np.linalg.inv(matrix + step) - np.linalg.inv(matrix - step)
    np.testing.assert_allclose(slope, change / 2e-6, rtol=1e-6)


def lapack_calls(function):
    h = jax.ShapeDtypeStruct((3, 5, 4, 2), np.complex64)
    return re.findall(r"lapack\w*|triangular_solve", jax.jit(jax.vmap(function)).lower(h).as_text())


def test_no_equalizer_calls_lapack():
    plus = jfaeq.Schedule(**jfaeq.pretrained("los", bits=1, variant="plus").to_dict())

    def everything(h):
        return (
            jax.grad(lambda h: jfaeq.sinr(jfaeq.lmmse(h, 1.0), h, 1.0).sum())(h),
            jfaeq.refine(jfaeq.fl_mmse(h, 1.0, bits=1), h, 1.0, bits=1),
            jfaeq.fame_fbs(h, 1.0, plus),
            jfaeq.sinr_bound(h, 1.0, bits=1),
        )

    assert lapack_calls(lambda h: jnp.linalg.inv(h.mT @ h))
    assert not lapack_calls(everything)
