import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.receiver.front_end import summarize


def test_a_users_phase_does_not_matter(gaussian):
    h = gaussian(8, 2)
    turned = h * np.exp(1j * gaussian(5, 1, 2).real)
    mean, leakage = summarize(jnp.asarray(turned))
    np.testing.assert_allclose(mean, turned[2], atol=1e-5)
    assert leakage < 1e-10


@pytest.mark.parametrize("scenario", ["los", "nlos"])
def test_the_groups_matrix_beats_the_centre_subcarriers(reference, scenario):
    drop = jfaeq.channels.load(reference / "quadriga" / f"{scenario}_paths.mat", subcarriers=96)[0]
    h = jnp.asarray(drop).reshape(8, 12, 256, 16)
    mean, leakage = summarize(h)
    for bits in (1, 2, 3):
        shared = jfaeq.fl_mmse(mean, 4 + leakage, bits=bits)
        centre = jfaeq.fl_mmse(h[:, 6], 4.0, bits=bits)
        assert (
            np.log(jfaeq.sinr(shared[:, None], h, 4.0) / jfaeq.sinr(centre[:, None], h, 4.0)).mean()
            > 0
        )
