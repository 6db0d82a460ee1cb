import jax
import jax.numpy as jnp
import numpy as np

from jfaeq import Impairments
from jfaeq.receiver.pilots import estimate_channel, measure_prior


def test_the_error_has_its_predicted_variance_and_is_uncorrelated_with_the_whole_group():
    taps, noise = jax.random.normal(jax.random.key(0), (2, 400, 3, 64, 2), jnp.complex64)
    mixing = np.array([[1, 0.3j, 0], [1, 0, 0], [1j, 0.3, 0.1]], np.complex64)
    h = jnp.einsum("gt,ctbu,u->cgbu", mixing, taps, jnp.array([1.0, 2.0]))
    estimate, variance = estimate_channel(h + 0.8 * noise, jnp.array(0.64), measure_prior(h))
    error = np.asarray(h - estimate)
    np.testing.assert_allclose(np.mean(np.abs(error) ** 2, axis=(0, 2)).T, variance, rtol=0.03)
    correlation = np.einsum("cgbu,ckbu->gku", error, np.conj(estimate)) / (400 * 64)
    np.testing.assert_allclose(correlation, 0, atol=0.02)


def test_one_subcarrier_has_the_scalar_closed_form():
    h = 2 * jnp.ones((1, 1, 4, 1), jnp.complex64)
    estimate, variance = estimate_channel(h, jnp.array(1.0), measure_prior(h))
    np.testing.assert_allclose(estimate, 4 / 5 * h, rtol=1e-6)
    np.testing.assert_allclose(variance, 4 / 5, rtol=1e-6)


def test_there_is_a_prior_only_with_pilots():
    h = jnp.ones((1, 1, 4, 1), jnp.complex64)
    assert Impairments().prior(h) is None
    np.testing.assert_allclose(Impairments(pilot_db=0).prior(h).powers, 1)


def test_lapack_never_gets_a_batch():
    h = jax.random.normal(jax.random.key(0), (2, 5, 3, 8, 4), jnp.complex64)
    program = jax.jit(jax.vmap(measure_prior)).lower(h)
    calls = [line for line in program.as_text().splitlines() if "custom_call @lapack" in line]
    assert calls
    assert all('num_batch_dims = "0"' in call for call in calls)
    covariance = np.einsum("ncgbu,nckbu->nugk", h, np.conj(h)) / 40
    powers = program.compile()(h).powers
    np.testing.assert_allclose(powers, np.linalg.eigvalsh(covariance), rtol=1e-4)


def test_a_lone_subcarrier_is_scaled_as_the_general_estimator_would():
    h, noise = jax.random.normal(jax.random.key(0), (2, 5, 1, 8, 2), jnp.complex64)
    prior, rho = measure_prior(h), jnp.array(3.0)
    known, total_rho = jax.jit(Impairments(pilot_db=10).sense)(h, rho, prior, noise)
    variance = rho / (2 * 10)
    expected, error = jax.jit(estimate_channel)(h + variance**0.5 * noise, variance, prior)
    np.testing.assert_allclose(known, expected, atol=1e-6)
    np.testing.assert_allclose(total_rho, [rho + error.sum()], rtol=1e-6)
