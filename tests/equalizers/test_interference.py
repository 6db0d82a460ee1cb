"""Columns that are heard and get no output."""

import itertools
from dataclasses import replace

import jax
import numpy as np
import pytest

import jfaeq
from jfaeq.equalizers import algebra

RHO = 0.3


def exact_sinr(x, h, j):
    """For any number of candidate matrices along the leading axes."""
    power = np.abs(x.conj().mT @ np.concatenate([h, j], axis=-1).astype(complex)) ** 2
    own = np.einsum("...uu->...u", power[..., : h.shape[-1]])
    return own / (power.sum(axis=-1) - own + RHO * np.sum(np.abs(x) ** 2, axis=-2))


@pytest.mark.parametrize("db", [0, 60])
def test_lmmse_and_the_variance_meet_their_closed_forms(gaussian, db):
    h, j = gaussian(4, 12, 3), gaussian(12, 2) * np.float32(10 ** (db / 20))
    x, (a, b) = jfaeq.lmmse(h, RHO, interference=j), (m.astype(complex) for m in (h, j))
    exact = np.linalg.solve(a @ a.conj().mT + b @ b.conj().mT + RHO * np.eye(12), a)
    np.testing.assert_allclose(x, exact, atol=1e-5)
    sinr = exact_sinr(exact, h, np.broadcast_to(j, (4, 12, 2)))
    np.testing.assert_allclose(jfaeq.sinr(x, h, RHO, interference=j), sinr, rtol=1e-3)
    output = jfaeq.equalize(x, h, h[..., 0], RHO, interference=j)
    np.testing.assert_allclose(output.variance, 1 / sinr, rtol=1e-3)


@pytest.mark.parametrize("variant", ["paper", "plus", None])
def test_an_interferer_is_a_user_without_an_output(gaussian, variant):
    heard = gaussian(3, 16, 4)
    heard /= np.sqrt(np.mean(np.abs(heard) ** 2, axis=1, keepdims=True))

    def make(h, **options):
        if variant is None:
            return jfaeq.fl_mmse(h, RHO, bits=2, **options)
        schedule = jfaeq.Schedule.untrained(antennas=16, users=4, bits=2, variant=variant)
        return jfaeq.fame_fbs(h, RHO, replace(schedule, fallback=True), **options)

    np.testing.assert_array_equal(
        make(heard[..., :2], interference=heard[..., 2:]), make(heard)[..., :2]
    )


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_under_jammers_fame_fbs_beats_rounding_even_without_its_fallback(gaussian, bits):
    h, jammers = gaussian(8, 256, 16), gaussian(8, 256, 2)
    schedule, gains_db = jfaeq.pretrained("rayleigh", bits=bits), []

    @jax.jit
    def alone(heard):
        channel, capped = algebra.prepare(heard, 16), replace(schedule, step_cap=0.5)
        return algebra.to_matrix(capped.choose(channel, jax.numpy.float32(RHO)).x)

    for db in (5, 30, 60):
        j = jammers * np.float32(10 ** (db / 20))
        raw, guarded, rounded = (
            exact_sinr(np.asarray(x), h, j)
            for x in (
                alone(np.concatenate([h, j], axis=-1)),
                jfaeq.fame_fbs(h, RHO, schedule, interference=j),
                jfaeq.fl_mmse(h, RHO, bits=bits, interference=j),
            )
        )
        assert (guarded > 0.999 * rounded).all()
        gains_db.append(10 * np.log10(raw / rounded).mean())
    assert min(gains_db) > 1.5


def test_the_searches_and_the_bound_against_brute_force(gaussian):
    h, j = gaussian(8, 4, 2), 2 * gaussian(8, 4, 1)
    every = np.array(list(itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=4)))
    best = exact_sinr(np.tile(every[:, None, :, None], 2), h, j).max(axis=0)
    options = {"bits": 1, "interference": j}
    found = np.asarray(jfaeq.exhaustive(h, RHO, **options))
    np.testing.assert_allclose(exact_sinr(found, h, j), best, rtol=1e-4)
    bound = jfaeq.sinr_bound(h, RHO, **options)
    assert np.all(bound >= best)
    assert np.all(bound <= 1.01 * exact_sinr(np.asarray(jfaeq.lmmse(h, RHO, interference=j)), h, j))
    deaf = np.asarray(jfaeq.exhaustive(h, RHO, bits=1))
    refined = np.asarray(jfaeq.refine(deaf, h, RHO, **options))
    shares = [np.mean(exact_sinr(x, h, j) / best) for x in (deaf, refined)]
    assert shares[0] < 0.7 < 0.9 < shares[1]


def test_bad_interference_is_refused(gaussian):
    for j, cause in [
        (gaussian(4).tolist(), "add a last axis"),
        (gaussian(5, 1).tolist(), "4 antennas"),
        (gaussian(2, 4, 1).tolist(), "do not broadcast"),
        ([[np.nan]] * 4, "interference"),
    ]:
        with pytest.raises(ValueError, match=cause):
            jfaeq.lmmse(gaussian(3, 4, 2), RHO, interference=j)
