import jax
import jax.flatten_util
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet, staircase
from jfaeq.keys import PURPOSES
from jfaeq.learning.losses import mean_log, rounded_variance
from jfaeq.learning.network import UnrolledFBS
from jfaeq.learning.samples import Dataset

MODEL = Model("rayleigh", 64, 4, 200)


def start(variant="paper", bits=2):
    return jfaeq.Schedule.untrained(antennas=64, users=4, bits=bits, iterations=3, variant=variant)


def mean_sinr_db(schedule):
    h = jax.random.normal(jax.random.key(9), (200, 64, 4), jnp.complex64)
    return 10 * np.log10(jfaeq.sinr(jfaeq.fame_fbs(h, 1.0, schedule), h, 1.0)).mean()


@pytest.mark.parametrize(("variant", "bits"), [("paper", 1), ("paper", 3), ("plus", 2)])
def test_gradients_match_finite_differences(variant, bits):
    with jax.enable_x64():
        channel = algebra.prepare(jax.random.normal(jax.random.key(0), (2, 64, 4), jnp.complex128))
        rho = jnp.ones(2)

        @jax.jit
        def loss(schedule):
            moments = schedule.moments(channel, rho, jnp.array(2.0), jax.random.key(0))
            return mean_log(rounded_variance(*moments, channel, rho))

        schedule = jax.tree.map(jnp.asarray, start(variant, bits))
        values, structure = jax.flatten_util.ravel_pytree(schedule)
        gradient = jax.flatten_util.ravel_pytree(jax.grad(loss)(schedule))[0]
        steps = 1e-8 * np.eye(len(values))
        slopes = [(loss(structure(values + d)) - loss(structure(values - d))) / 2e-8 for d in steps]
    assert np.abs(slopes).min() > 1e-6
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-6)


def test_rounded_variance_is_the_expectation_of_random_rounding():
    rng = np.random.default_rng(0)
    channel = algebra.prepare(jax.random.normal(jax.random.key(0), (16, 3), jnp.complex64))
    x, h = 0.5 * channel.rows, np.asarray(algebra.to_matrix(channel.rows * channel.scale))
    mean = np.asarray(staircase(x, Alphabet(4), "nearest", 1.5)[0])
    lower = np.minimum(2 * np.floor((mean - 1) / 2) + 1, 1)
    drawn = lower + 2 * (rng.random((20_000, *mean.shape)) < (mean - lower) / 2)
    drawn = drawn[:, :3] + 1j * drawn[:, 3:]
    cross = drawn.conj() @ h
    disturbance = (np.abs(cross) ** 2 * (1 - np.eye(3))).sum(-1) + 0.5 * (np.abs(drawn) ** 2).sum(
        -1
    )
    expected = disturbance.mean(0) / np.abs(np.diag(cross.mean(0))) ** 2
    actual = rounded_variance(*staircase(x, Alphabet(4), "nearest", 1.5), channel, jnp.array(0.5))
    np.testing.assert_allclose(actual, expected, rtol=0.02)


@pytest.mark.parametrize("variant", ["paper", "plus"])
def test_the_network_holds_its_start(variant):
    held = UnrolledFBS(start(variant)).schedule()
    for name, value in start(variant).learned().items():
        np.testing.assert_allclose(getattr(held, name), value, rtol=1e-6)


def test_tuning_beats_the_start_and_reports_truly(tmp_path):
    options = {"bits": 1, "iterations": 3, "out": tmp_path / "s.json"}
    schedule = jfaeq.tune(MODEL, recipe=jfaeq.Recipe(steps=100), **options)
    assert mean_sinr_db(schedule) > mean_sinr_db(start(bits=1)) + 0.5
    reported = schedule.provenance["report"][0]["mean_sinr_db"]
    assert reported["tuned"] == pytest.approx(mean_sinr_db(schedule), abs=0.1)
    assert reported["fl-mmse"] < reported["tuned"] < reported["lmmse"]
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]
    assert jfaeq.tune(MODEL, recipe=jfaeq.Recipe(steps=100), **options) == schedule
    with pytest.raises(ValueError, match="differs in steps"):
        jfaeq.tune(MODEL, recipe=jfaeq.Recipe(steps=101), **options)


def test_a_grid_with_own_loss_stored_drops_and_impairments():
    drops = np.random.default_rng(0).normal(size=(20, 4, 16, 2, 2)) @ [1, 1j]
    recipe = jfaeq.Recipe(steps=40, grid="shifts:2", loss=jnp.mean)
    impairments = jfaeq.Impairments(pilot_db=3, adc_bits=4, group=2)
    schedule = jfaeq.tune(drops, bits=1, iterations=2, recipe=recipe, impairments=impairments)
    powers = 2.0 ** np.arange(-30, 6)
    allowed = np.add.outer(powers, [0, *powers, *-powers])
    assert np.isin(np.abs([schedule.tau, schedule.nu, schedule.gamma]), allowed).all()
    assert "unconstrained" in schedule.provenance["report"][0]["mean_sinr_db"]


@pytest.mark.parametrize("count", [3, 4, 48])
def test_no_drop_serves_two_purposes(count):
    drops = np.exp(0.1j * np.arange(count))[:, None, None, None] * np.ones((4, 2, 1))
    dataset = Dataset(as_source(drops), jfaeq.Impairments(), 0)
    used = [np.unique(dataset.pool(purpose).first) for purpose in PURPOSES]
    assert all(len(values) for values in used)
    assert sum(map(len, used)) == len(np.unique(np.concatenate(used))) == count
