"""The first stages, against NumPy."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers import algebra, beams
from jfaeq.equalizers.beams import Band
from jfaeq.networks.beams import _descent

# The mean SINR in dB that a search with hand-set numbers loses on umi_los and umi_nlos
HAND_SET = {(32, 2): (0.94, 1.62), (32, 3): (0.60, 1.36), (48, 2): (0.61, 0.69)}


def mse(x, h, rho):
    """Of L-MMSE on the span of x."""
    x, h = np.array(x, complex), np.array(h, complex)
    gram = h.conj().mT @ x @ np.linalg.pinv(x) @ h
    return np.einsum("kii->ki", np.linalg.inv(np.eye(h.shape[-1]) + gram / rho)).real


def loss_db(x, h, rho):
    exact, own = (1 / mse(matrix, h, rho) - 1 for matrix in (np.eye(h.shape[-2]), x))
    return 10 * np.log10(exact / own).mean()


def band_of(h, ports, array=None):
    return Band.of(algebra.prepare(jnp.asarray(h)), ports, array)


def test_whitening_keeps_the_span_and_drops_an_equal_column(gaussian):
    x = np.sign(gaussian(9, 4).view(np.float32)).view(np.complex64)
    x[:, 2] = 1j * x[:, 0]
    q = np.array(algebra.to_matrix(beams.orthonormal(algebra.to_rows(jnp.asarray(x)))))
    np.testing.assert_allclose(q.conj().T @ q, np.diag([1, 1, 0, 1]), atol=1e-5)
    np.testing.assert_allclose(q @ q.conj().T, x @ np.linalg.pinv(x, rtol=1e-4), atol=1e-5)


def test_eigenbeams_are_the_leading_singular_vectors(gaussian):
    h = gaussian(12, 12) * 0.6 ** np.arange(12, dtype=np.float32) @ gaussian(20, 12, 2)
    h /= np.linalg.norm(h, axis=(1, 2), keepdims=True)
    leading = np.linalg.svd(np.hstack(h))[0][:, :3]
    found = algebra.to_matrix(band_of(h, 3).eigenbeams)
    np.testing.assert_allclose(abs(leading.conj().T @ found), np.eye(3), atol=0.02)


def test_each_dft_beam_is_the_best_one_to_add(gaussian):
    h, rho = 3 * gaussian(5, 12, 2), 7.0
    grid = np.fft.fft2(np.eye(12).reshape(12, 2, 3, 2), axes=(1, 2), norm="ortho").reshape(12, 12)
    chosen = []
    for _ in range(4):
        others = set(range(12)) - set(chosen)
        chosen += [min(others, key=lambda n: np.sum(mse(grid[:, [*chosen, n]], h, rho) ** 2))]
    found = beams.dft_beams(band_of(h, 4, (2, 3, 2)), jnp.full(5, rho), None)
    np.testing.assert_allclose(algebra.to_matrix(found), grid[:, chosen], atol=1e-6)


@pytest.mark.parametrize("gamma", [1e-3, 1.0])
def test_the_step_follows_the_gradient_of_the_users_mse(gaussian, gamma):
    x, h = gaussian(7, 4), jnp.asarray(gaussian(3, 7, 3))
    channel = algebra.prepare(h, 2)  # with one interferer

    def loss(rows):
        x = algebra.to_matrix(rows)
        heard = jnp.einsum("bp,kbn->kpn", jnp.linalg.qr(x)[0].conj(), h)
        errors = jnp.linalg.inv(jnp.eye(3)[None] + heard.conj().mT @ heard / 0.5)
        return jnp.sum(algebra.diagonal(errors).real[:, :2] ** gamma)

    rows = algebra.to_rows(jnp.asarray(x))
    gradient = jax.jit(jax.grad(loss))(rows)
    found = _descent(rows, channel, channel.relative(jnp.full(3, 0.5)), jnp.float32(gamma))
    np.testing.assert_allclose(found, -gradient / np.sqrt(np.mean(gradient**2)), atol=2e-3)


def test_on_a_tiny_array_the_search_is_near_the_best_of_all_matrices(gaussian):
    h, rho = gaussian(8, 1, 5, 1) + 0.2 * gaussian(8, 3, 5, 1), 1.0
    columns = [[[1], *np.c_[list(c)]] for c in itertools.product([1, 1j, -1, -1j], repeat=4)]
    best = [min(loss_db(x, drop, rho) for x in columns) for drop in h]
    found = [
        loss_db(*pair, rho)
        for pair in zip(jfaeq.fame_beams(h, rho, ports=1, bits=1), h, strict=True)
    ]
    assert np.mean(found) < np.mean(best) + 0.15


@pytest.mark.parametrize("levels", [2, 3, 8])
def test_it_beats_rounded_eigenbeams_at_any_size_and_scale(levels):
    h, rho = (
        np.array(Model("umi-los", users=3, subcarriers=60, array=(3, 7, 2))(jax.random.key(1))),
        2.0,
    )
    x, weak = (
        np.array(jfaeq.fame_beams(scale * h, scale**2 * rho, ports=7, levels=levels))
        for scale in (1, 2**-30)
    )
    np.testing.assert_array_equal(x, weak)
    axis = np.arange(1 - levels, levels, 2) / (1 + levels % 2)
    assert x.shape == (42, 7)
    assert np.isin([x.real, x.imag], axis).all()
    alphabet = jfaeq.pretrained("los", levels=levels, variant="beams").alphabet
    rounded = algebra.to_matrix(beams.eigen_beams(band_of(h, 7), jnp.ones(60), alphabet))
    assert loss_db(x, h, rho) < 0.75 * loss_db(rounded, h, rho)


def test_degenerate_channels_give_a_usable_matrix(gaussian):
    h = gaussian(3, 1, 16, 2)
    h[1, ..., 1], h[2] = h[1, ..., 0], 0  # of rank 2, 1 and 0, on one subcarrier
    x = np.array(jfaeq.fame_beams(h, np.array([1.0, 0.0, 1.0]), ports=6, levels=3))
    assert np.isin([x.real, x.imag], [-1, 0, 1]).all()
    assert abs(x).max(axis=1).all()
    assert max(loss_db(x[n], h[n], 1.0) for n in (0, 1)) < 0.3


def test_it_runs_under_jit_and_vmap_and_leaves_room_for_an_interferer(gaussian):
    h, j = gaussian(2, 1, 32, 2), 10 * gaussian(2, 1, 32, 1)
    x = jax.jit(jax.vmap(lambda h, j: jfaeq.fame_beams(h, 1.0, bits=2, interference=j)))(h, j)
    assert x.shape == (2, 32, 9)
    both = np.concatenate([h, j], axis=-1)[0]
    assert (mse(x[0], both, 1.0) < 1.1 * mse(np.eye(32), both, 1.0))[:, :2].all()


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((3, 8, 2), {"ports": 1, "bits": 1}, "from the number of users to that of the antennas"),
        ((3, 8, 2), {"ports": 9, "bits": 1}, "2 to 8, not at 9"),
        ((8, 2), {"bits": 1}, r"give h\[None\]"),
        ((3, 8, 2), {}, "give the resolution"),
        ((3, 8, 2), {"schedule": jfaeq.pretrained("los", bits=1)}, "with jfaeq.fame_fbs"),
    ],
)
def test_bad_arguments(shape, options, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.fame_beams(np.ones(shape), 1.0, **options)


@pytest.mark.optimized
def test_the_shipped_schedules_beat_hand_set_ones_on_sionnas_moving_users(reference):
    rho, gains = jfaeq.snr_to_rho(2.0, users=16), []
    with np.load(reference / "moving_samples.npz") as file:
        drops = {name: file[name].astype(np.float32).view(np.complex64)[..., 0] for name in file}
    for (ports, levels), limits in HAND_SET.items():
        for name, limit in zip(("umi_los", "umi_nlos"), limits, strict=True):
            x = jfaeq.fame_beams(drops[f"{name}_now"], rho, ports=ports, levels=levels)
            pairs = zip(x, drops[f"{name}_later"], strict=True)
            gains.append(limit - np.mean([loss_db(*pair, rho) for pair in pairs]))
    assert min(gains) >= 0
    assert np.mean(gains) >= 0.05
