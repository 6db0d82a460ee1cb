import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq.equalizers.ranking import from_keys, lowest_places, to_keys


@pytest.mark.parametrize("size", [2, 70, 512])
def test_finds_what_a_sort_finds(size):
    values = np.random.default_rng(size).integers(-99, 99, (3, size)).astype(np.float32)
    values[0, :2] = np.inf, -np.inf
    found = jax.jit(lowest_places, static_argnums=1)(values, min(size, 48))
    np.testing.assert_array_equal(found, np.argsort(values, stable=True)[:, :48])


def test_a_key_never_understates_its_value():
    values = np.random.default_rng(0).normal(size=100).astype(np.float32)
    tags = jnp.arange(100, dtype=jnp.uint32)
    found, found_tags = jax.jit(lambda v: from_keys(to_keys(v, tags, 7), 7))(values)
    assert np.all(found >= values)
    np.testing.assert_allclose(found, values, rtol=2**-16)
    np.testing.assert_array_equal(found_tags, tags)
