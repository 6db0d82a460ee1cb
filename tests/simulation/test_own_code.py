"""A user's functions are known by what they compute, and never inherit another's results."""

import json
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model, source
from jfaeq.channels.source import as_source
from jfaeq.fingerprints import fingerprint

MODEL = Model("rayleigh", 4, 1, 8)
UNCODED = jfaeq.Link(code="none")


@pytest.fixture
def run(tmp_path):
    return partial(jfaeq.simulate, snr_db=0, frames=2, link=UNCODED, out=tmp_path)


def shifted(h, rho, k):
    return h + k


class Shifter:
    def __init__(self, k):
        self.k = k

    def __call__(self, h, rho):
        return h + self.k


def closure(k):
    offsets = np.full((4, 1), k, np.float32)
    return jax.jit(lambda h, rho: h + offsets)


def on_the_host(k):
    return lambda h, rho: jax.pure_callback(lambda h: h + k, h, h, vmap_method="sequential")


def dithered(k):
    key = jax.random.key(k)
    return lambda h, rho: h + jax.random.normal(key, h.shape)


@pytest.mark.parametrize(
    "make", [lambda k: partial(shifted, k=k), Shifter, closure, on_the_host, dithered]
)
def test_a_function_with_another_constant_is_another_function(run, make):
    assert run(MODEL, {"mine": make(1)}).points == run(MODEL, {"mine": make(1)}).points
    with pytest.raises(ValueError, match="its mine has another schedule or other code"):
        run(MODEL, {"mine": make(2)})


def test_a_function_does_not_get_the_counts_of_the_built_in_one_of_its_name(run):
    def zf(h, rho):
        return h.conj()

    run(MODEL, "zf")
    with pytest.raises(ValueError, match="its zf has another schedule or other code"):
        run(MODEL, zf)
    run(MODEL, zf, overwrite=True)
    with pytest.raises(ValueError, match="its zf has another schedule or other code"):
        run(MODEL, "zf")


def test_a_lambda_is_known_apart_from_its_line(run):
    run(MODEL, {"mine": lambda h, rho: h + rho})
    longer = run(MODEL, {"mine": lambda channel, noise: channel + noise}, frames=3)
    assert longer.rows()[0]["frames"] == 3
    with pytest.raises(ValueError, match="other code"):
        run(MODEL, {"mine": lambda h, rho: h - rho}, frames=3)


def blocked(key, loss):
    """Alike in nearly all drops, the first among them."""
    h = jax.random.normal(key, (8, 4, 1), jnp.complex64)
    return h * jnp.where(jax.random.uniform(key) < 0.01, loss, 1)


def test_a_channel_is_known_by_more_than_its_first_drop(run):
    run(partial(blocked, loss=0.5), "mrc")
    run(partial(blocked, loss=0.5), "mrc", frames=3)
    with pytest.raises(ValueError, match="differs in channel"):
        run(partial(blocked, loss=0.1), "mrc", frames=3)


def test_a_channel_is_not_known_by_the_bits_of_its_drops(run, monkeypatch):
    run(partial(blocked, loss=0.5), "mrc")
    first = source.first_drop
    monkeypatch.setattr(source, "first_drop", lambda *a: first(*a) * np.float32(1 + 2e-7))
    assert run(partial(blocked, loss=0.5), "mrc", frames=3).rows()[0]["frames"] == 3


def test_one_entry_of_a_large_constant_tells_two_functions_apart():
    tables = np.zeros((2, 10_000), np.float32)
    tables[:, 0], tables[1, 5000] = 1, 1e-6
    assert len({fingerprint(lambda n, t=t: jnp.asarray(t)[n], 0) for t in [*tables, *tables]}) == 2


@pytest.mark.filterwarnings("ignore:training did not beat")
def test_a_stored_schedule_is_not_handed_to_another_loss_or_channel(tmp_path):
    def tune(loss=0.5, power=1):
        recipe = jfaeq.Recipe(loss=lambda variance: (variance**power).mean(), steps=8, batch=2)
        channel = partial(blocked, loss=loss)
        return jfaeq.tune(channel, bits=2, iterations=1, recipe=recipe, out=tmp_path / "a.json")

    assert tune() == tune()
    with pytest.raises(ValueError, match="differs in programs"):
        tune(power=2)
    with pytest.raises(ValueError, match="differs in channels"):
        tune(loss=0.1)


def test_an_upgrade_resumes_if_the_function_is_traced_alike(run, tmp_path):
    run(MODEL, {"mine": Shifter(1)})
    stored = json.loads((tmp_path / "ber.json").read_text())
    stored["versions"]["jax"], (entry,) = "0.1", stored["configuration"]["equalizers"]
    digest = entry["program"]
    entry["program"] = "traced otherwise"
    (tmp_path / "ber.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="other code, or JAX has changed"):
        run(MODEL, {"mine": Shifter(1)}, frames=3)
    entry["program"] = digest
    (tmp_path / "ber.json").write_text(json.dumps(stored))
    result = run(MODEL, {"mine": Shifter(1)}, frames=3)
    assert result.versions["jax"] == jax.__version__
    assert result.earlier_versions == [stored["versions"]]


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
@pytest.mark.parametrize("uses_key", [False, True])
def test_a_channel_from_numpys_generator_is_refused(uses_key, wrap):
    rng = np.random.default_rng(0)

    @wrap
    def channel(key):
        h = rng.normal(size=(8, 4, 1, 2)) @ [1, 1j] / 2**0.5
        return h * jnp.exp(1j * jax.random.uniform(key)) if uses_key else h

    with pytest.raises(ValueError, match=r"for the same key.*jax\.random.*pass an array"):
        jfaeq.simulate(channel, "mrc", snr_db=0, link=UNCODED)


def test_a_channel_that_ignores_its_key_counts_as_one_drop():
    @jax.jit
    def channel(key):
        jax.random.split(key)
        return jnp.ones((8, 4, 1), jnp.complex64)

    (row,) = jfaeq.simulate(channel, "mrc", snr_db=0, frames=50, link=UNCODED).rows()
    assert (row["frames"], row["drops"], row["ber_low"], row["ber_high"]) == (50, 1, 0, 1)
    assert row["ber"] > 0

    def seldom_blocked(key):
        return channel(key) * jnp.where(jax.random.uniform(key) < 1e-3, 0.1, 1)

    assert as_source(seldom_blocked).drop_count is None


def test_a_channel_that_seeds_numpy_from_its_key_is_told_what_to_do():
    def channel(key):
        rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
        return rng.normal(size=(8, 4, 1, 2)) @ [1, 1j] / 2**0.5

    with pytest.raises(ValueError, match=r"channel cannot be compiled.*jax\.random"):
        jfaeq.simulate(channel, "mrc", snr_db=0, link=UNCODED)


def test_a_stored_array_behind_a_function_counts_as_one_drop(gaussian):
    drop = jnp.asarray(gaussian(512, 8, 2))
    assert as_source(lambda key: drop).drop_count == 1


def test_the_place_of_a_function_in_its_file_plays_no_part():
    code = """
@jax.jit
def inner(x):
    return jax.lax.scan(lambda a, b: (a @ x, b), jnp.linalg.inv(x), x)[0].max(0)
def outer(x):
    return jax.lax.cond(x[0, 0] > 0, inner, lambda x: jnp.sort(x[0]), x)
"""
    found = set()
    for file, text in (("a.py", code), ("b (1).py", "# moved\n\n" + code.replace("    ", "  "))):
        exec(compile(text, file, "exec"), names := {"jax": jax, "jnp": jnp})
        found.add(fingerprint(names["outer"], jnp.eye(2)))
    assert len(found) == 1
