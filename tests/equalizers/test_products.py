import jax
import numpy as np
import pytest

from jfaeq.equalizers import algebra
from jfaeq.equalizers.products import MANY_USERS, Combiner, Correlator

from .brute_force import gaussian


@pytest.mark.parametrize("users", [3, MANY_USERS + 1])
def test_both_forms_give_the_complex_products(users):
    rng = np.random.default_rng(0)
    x, h, weights = (gaussian(rng, 2, rows, users).astype(np.complex64) for rows in (7, 7, users))

    @jax.jit
    def products(x, h, weights):
        x, h = algebra.to_rows(x), algebra.to_rows(h)
        return Correlator.of(h).cross(x), algebra.to_matrix(Combiner.of(h).combine(weights))

    cross, combined = products(x, h, weights)
    np.testing.assert_allclose(cross, x.conj().mT @ h, atol=1e-5)
    np.testing.assert_allclose(combined, h @ weights.conj().mT, atol=1e-5)
