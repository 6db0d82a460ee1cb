"""FAME-pass against the example's integer loop, and against its equations."""

import runpy
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from flax import nnx

import jfaeq
from jfaeq.equalizers.costs import Size
from jfaeq.equalizers.products import antenna_order
from jfaeq.methods.builtin import METHODS

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/integer_pass.py"))


def shipped(levels, passes, **options):
    return jfaeq.pretrained("nlos", levels=levels, variant="pass", iterations=passes, **options)


def mean_db(x, h, rho):
    return 10 * np.log10(jfaeq.sinr(x, h, rho)).mean()


@pytest.mark.parametrize(
    ("levels", "passes", "word_bits", "antennas", "users", "interferers"),
    [(2, 1, 4, 256, 16, 0), (3, 2, 4, 61, 5, 2), (4, 2, 8, 64, 8, 0), (2, 2, 2, 21, 3, 1)],
)
def test_the_examples_integer_loop_gives_the_same_matrix(
    gaussian, levels, passes, word_bits, antennas, users, interferers
):
    schedule = shipped(levels, passes, word_bits=word_bits)
    heard = gaussian(6, antennas, users + interferers).astype(complex) * 1e-3
    heard *= 10 ** np.linspace(-0.5, 0.5, users + interferers)
    rho = 1e-6 * np.geomspace(0.01, 30, len(heard))
    with jax.enable_x64():
        h, j = np.split(heard, [users], axis=-1)
        x = np.asarray(jfaeq.fame_fbs(h, rho, schedule, interference=j))
    for case in zip(x, heard, rho, strict=True):
        np.testing.assert_array_equal(case[0], EXAMPLE["integer_pass"](*case[1:], schedule, users))


def test_without_words_it_follows_the_equations(gaussian):
    s, h, rho = shipped(2, 2), gaussian(48, 4).astype(complex), 0.8
    h /= np.sqrt(np.mean(np.abs(h) ** 2))
    loading = s.loading * rho + s.floor * 4
    w = h @ np.linalg.inv(h.conj().T @ h + loading * np.eye(4))
    matched = h / (np.sum(np.abs(h) ** 2, axis=0) + loading)
    stride = (16 * np.trace(h.conj().T @ w).real / 48) ** -0.75
    start = s.start_rms * w / np.sqrt(np.mean(np.abs(w) ** 2, axis=0) / 2)
    x, z, blocks = start.copy(), start.copy(), antenna_order(48).reshape(8, 6)

    def staircase(values, slope):
        return np.clip(slope * values.real, -1, 1) + 1j * np.clip(slope * values.imag, -1, 1)

    for b in range(4, 8):
        x[blocks[b]] = staircase(z[blocks[b]], s.sharpness[0, b])
    for at in np.ndindex(2, 8):
        b, leakage = blocks[at[1]], h.conj().T @ (x - start) * (1 - s.gamma[at] * np.eye(4))
        step = stride * (s.tau[at] * w[b] + s.matched[at] * matched[b]) @ leakage
        z[b] = s.nu[at] * (x[b] + s.memory[at] * (z[b] - x[b])) - step
        x[b] = staircase(z[b], 1e30 if at[0] else s.sharpness[1, at[1]])
    np.testing.assert_array_equal(jfaeq.fame_fbs(h, rho, s), x)


@pytest.mark.parametrize(("levels", "one_pass_db"), [(2, 0.4), (3, 0.2)])
def test_the_shipped_schedules_keep_up_with_fame_plus(gaussian, levels, one_pass_db):
    h = gaussian(128, 128, 8)

    def reached(snr_db, passes, **options):
        rho = jfaeq.snr_to_rho(snr_db, users=8)
        system = {"antennas": 128, "users": 8, "snr_db": snr_db}
        plus = jfaeq.pretrained("rayleigh", levels=levels, variant="plus", **system)
        x = [jfaeq.fame_fbs(h, rho, s) for s in (shipped(levels, passes, **options), plus)]
        return mean_db(x[0], h, rho) - mean_db(x[1], h, rho)

    assert reached(6.0, 1) > -one_pass_db
    assert reached(6.0, 1, word_bits=4) > reached(6.0, 1) - 0.15
    assert min(reached(snr_db, 2) for snr_db in (0.0, 12.0, 24.0)) > -0.1


def test_every_alphabet_is_shipped_at_a_share_of_fame_pluss_operations():
    for levels in (2, 3, 4, 5, 7, 8):
        size = Size(256, 16, 16)
        plus = METHODS["fame-plus"].at(jfaeq.pretrained("los", levels=levels, variant="plus"))
        for passes, share in ((1, 0.35), (2, 0.55)):
            schedule = shipped(levels, passes)
            assert (schedule.levels, schedule.iterations) == (levels, passes)
            assert (
                METHODS["fame-pass"].at(schedule).work(size).total()
                <= share * plus.work(size).total()
            )


def test_silent_users_and_fewer_antennas_than_blocks(gaussian):
    h = gaussian(3, 5, 3) * np.array([1, 0, 1e-4], np.float32)
    h[0] = 0
    x = np.asarray(jfaeq.fame_fbs(h, np.array([1, 0, 1e6]), shipped(3, 1, word_bits=4)))
    assert set(x.real.flat) | set(x.imag.flat) <= {-1, 0, 1}
    assert np.abs(x).max(axis=1).all()


def test_every_number_has_a_gradient_through_the_short_words(gaussian):
    h, network = gaussian(4, 16, 2), jfaeq.UnrolledFBS(shipped(2, 2, word_bits=5))

    def loss(network):
        return jax.numpy.log(jfaeq.sinr(network(jax.random.key(0), h, 0.5), h, 0.5)).mean()

    for leaf in jax.tree.leaves(nnx.jit(nnx.grad(loss))(network)):
        assert np.isfinite(leaf).all()
        assert np.any(leaf != 0)


def test_files_and_refusals(tmp_path):
    schedule = shipped(3, 2, word_bits=4)
    schedule.save(tmp_path / "s.json")
    assert '"format_version": 4' in (tmp_path / "s.json").read_text()
    assert jfaeq.Schedule.load(tmp_path / "s.json") == schedule
    for call, cause in [
        (lambda: shipped(3, 3), "--variant pass --iterations 3"),
        (lambda: shipped(3, 1, word_bits=9), "word_bits"),
        (lambda: jfaeq.pretrained("los", bits=1, variant="plus", word_bits=4), "for FAME-pass"),
        (lambda: replace(schedule, tau=schedule.tau[:, 1:]), "tau has 2×7"),
        (lambda: replace(schedule, tau=schedule.tau[0]), r"\(passes, blocks\)"),
        (lambda: schedule.save(tmp_path / "s.mat"), "only FAME-FBS"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
