import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq import Impairments
from jfaeq.receiver.impairments import adc_distortion, convert


@pytest.mark.parametrize(
    ("bits", "mse"), [(1, 0.3634), (2, 0.1188), (3, 0.03744), (4, 0.01154), (5, 0.00349)]
)
def test_distortion_matches_the_published_table(bits, mse):
    assert adc_distortion(bits) == pytest.approx(mse / (1 - mse), rel=5e-3)  # Max (1960), table II


@pytest.mark.parametrize("bits", [1, 3, 6])
def test_converters_add_uncorrelated_distortion_of_that_power(bits):
    power = jnp.array([1.0, 400.0])
    y = jax.random.normal(jax.random.key(0), (100_000, 2), jnp.complex64) * power[None] ** 0.5
    error = np.asarray(convert(y, power, bits) - y)
    np.testing.assert_allclose(
        np.mean(np.abs(error) ** 2, axis=0) / power, adc_distortion(bits), rtol=0.05
    )
    np.testing.assert_allclose(np.mean(error * np.conj(y), axis=0) / power, 0, atol=0.01)


def test_converters_quantize_in_the_time_domain():
    y = jax.random.normal(jax.random.key(0), (15, 1), jnp.complex64)
    samples = np.fft.ifft(np.fft.ifftshift(convert(y, jnp.ones(1), 1), axes=0), axis=0)
    np.testing.assert_allclose(
        np.abs([samples.real, samples.imag]), np.abs(samples.real[0, 0]), rtol=1e-4
    )


@pytest.mark.parametrize(
    "options", [{"adc_bits": 9}, {"group": 0}, {"pilot_db": float("nan")}, {"h_format": (2, 30)}]
)
def test_bad_settings(options):
    with pytest.raises(ValueError, match="must"):
        Impairments(**options)
