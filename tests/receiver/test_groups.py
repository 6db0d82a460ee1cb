import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.channels.motion import Aged
from jfaeq.equalizers.algebra import inner, to_matrix
from jfaeq.receiver.front_end import Estimate, FrontEnd
from jfaeq.receiver.groups import summarize, weakest_mode


def test_a_users_phase_does_not_matter(gaussian):
    h = gaussian(8, 2)
    turned = h * np.exp(1j * gaussian(5, 1, 2).real)
    mean, leakage = summarize(jnp.asarray(turned), 1)
    np.testing.assert_allclose(mean, turned[2], atol=1e-5)
    assert leakage < 1e-10


@pytest.mark.parametrize("scenario", ["los", "nlos"])
def test_the_groups_matrix_beats_the_centre_subcarriers(reference, scenario):
    drop = jfaeq.channels.load(reference / "quadriga" / f"{scenario}_paths.mat", subcarriers=96)[0]
    h = jnp.asarray(drop).reshape(8, 12, 256, 16)
    mean, leakage = summarize(h, 1)
    for bits in (1, 2, 3):
        shared = jfaeq.fl_mmse(mean, 4 + leakage, bits=bits)
        centre = jfaeq.fl_mmse(h[:, 6], 4.0, bits=bits)
        assert (
            np.log(jfaeq.sinr(shared[:, None], h, 4.0) / jfaeq.sinr(centre[:, None], h, 4.0)).mean()
            > 0
        )


def test_as_many_modes_as_subcarriers_keep_the_groups_whole_covariance(gaussian):
    h = gaussian(4, 8, 1)
    columns, leakage = summarize(jnp.asarray(h), 4)
    assert leakage < 1e-6
    covariance = np.mean(h @ h.conj().mT, axis=0)
    mean = columns[:, :1] / np.linalg.norm(columns[:, 0])
    across = np.eye(8) - mean @ mean.conj().T
    # Along the mean, the modes only keep the power.
    np.testing.assert_allclose(
        across @ columns @ columns.conj().T @ across, across @ covariance @ across, atol=1e-5
    )
    assert np.sum(np.abs(columns) ** 2) == pytest.approx(np.trace(covariance).real, rel=1e-5)


def test_the_slope_rescues_a_resource_block(reference):
    drops = jfaeq.channels.load(reference / "quadriga" / "nlos_paths.mat", subcarriers=96)
    h, rho = jnp.asarray(drops[0]).reshape(8, 12, 256, 16), jfaeq.snr_to_rho(16.0, users=16)

    def mean_db(modes):
        columns, leakage = summarize(h, modes)
        x = jfaeq.lmmse(columns[..., :16], rho + leakage, interference=columns[..., 16:])
        return 10 * np.log10(jfaeq.sinr(x[:, None], h, rho)).mean()

    assert mean_db(1) + 3 < mean_db(2) < mean_db(3)


def test_a_coarse_alphabet_leaves_weak_modes_to_the_noise(gaussian):
    slopes = gaussian(32, 2) * np.array([0.05, 0.5], np.float32)
    h = jnp.asarray(
        gaussian(32, 2) + np.linspace(-1, 1, 4, dtype=np.float32)[:, None, None] * slopes
    )
    known = FrontEnd(jfaeq.Impairments(group=4)).know(Estimate(Aged(h)), jnp.float32(0.1))
    (whole, rho), (pruned, more) = (known.basis(weakest_mode(levels)) for levels in (None, 2))
    powers = [
        np.sum(np.abs(to_matrix(c.rows)[0] * c.scale[0]) ** 2, 0) / 32 for c in (whole, pruned)
    ]
    np.testing.assert_allclose(powers[1], powers[0] * [1, 1, 0, 1])
    np.testing.assert_allclose(more - rho, powers[0][2], rtol=1e-3)
    np.testing.assert_allclose(pruned.gram, inner(pruned.rows, pruned.rows), atol=1e-4)
