"""What `tune` takes, refuses and says."""

import re
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import jfaeq
from jfaeq import devices, locking
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.equalizers import batching
from jfaeq.learning import trainer
from jfaeq.learning.checkpoint import Checkpoint
from jfaeq.learning.losses import rate_loss
from jfaeq.learning.samples import Dataset

MODEL = Model("rayleigh", 4, 2)
START = jfaeq.Schedule.untrained(antennas=4, users=2, levels=3, iterations=1)


def test_the_rate_loss_is_the_cross_entropy_of_the_llrs():
    rng, variance = np.random.default_rng(0), 0.4
    received = 0.5**0.5 + np.sqrt(variance / 2) * rng.normal(size=10**6)  # one part of QPSK
    expected = 2 * np.log2(1 + np.exp(-(8**0.5) * received / variance)).mean()
    assert rate_loss("qpsk")(jnp.full((1, 2), variance)) == pytest.approx(expected, rel=0.02)


def test_own_loss_and_start_survive_an_interrupt_and_say_that_nothing_was_gained(
    command, monkeypatch
):
    Path("mine.py").write_text("def flat(variance):\n    return 0 * variance.sum()\n")
    START.save("start.json")
    line = "tune --antennas 4 --users 2 --start start.json --loss mine.py:flat --steps 2 --batch 1"
    save = Checkpoint.save

    def interrupted(*_):
        monkeypatch.setattr(Checkpoint, "save", save)
        raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", interrupted)
    with pytest.raises(SystemExit):
        command(line)
    assert '"step": 2' in Path("schedule.json.checkpoint").read_text()
    with pytest.warns(UserWarning, match="did not beat its start"):
        assert "3-level" in command(line)
    np.testing.assert_allclose(jfaeq.Schedule.load("schedule.json").tau, START.tau, rtol=1e-6)


@pytest.mark.parametrize(
    ("loss", "cause"),
    [
        (lambda variance: jnp.log(-variance).mean(), "the loss is NaN"),
        (lambda variance: jnp.sqrt(0 * variance).mean(), "the gradient is NaN"),
        (jnp.log, "one real number"),
    ],
)
def test_a_bad_loss_stops_with_the_cause(loss, cause):
    with pytest.raises(ValueError, match=cause):
        jfaeq.tune((MODEL,), start=START, recipe=jfaeq.Recipe(loss=loss, steps=2, batch=1))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"bits": 1, "antennas": 64, "users": 8}, 'Model("rayleigh", antennas=64, users=8)'),
        ({"bits": 1, "steps": 9}, "recipe=jfaeq.Recipe(steps=9)"),
        ({"start": START, "bits": 2}, "the start decides the alphabet"),
        ({"start": replace(START, nu=[0])}, "positive values"),
    ],
)
def test_says_what_to_write(options, advice):
    with pytest.raises(ValueError, match=re.escape(advice)):
        jfaeq.tune(MODEL, **options)


def test_warns_of_a_modulation_that_does_nothing():
    with pytest.raises(UserWarning, match='does nothing without `loss="rate"`'):
        jfaeq.tune(MODEL, bits=1, recipe=jfaeq.Recipe(modulation="qpsk"))


def test_refuses_an_output_that_another_run_writes(tmp_path):
    with locking.hold(tmp_path / "s.json"), pytest.raises(ValueError, match="another run"):
        jfaeq.tune(MODEL, bits=1, out=tmp_path / "s.json")


def test_samples_side_by_side_give_the_same_steps_and_nothing_calls_lapack(monkeypatch):
    dataset = Dataset(as_source(MODEL), jfaeq.Impairments(), 0)
    network = jfaeq.UnrolledFBS(replace(START, init="fl-mmse"))
    graph, state = nnx.split(
        (network, nnx.Optimizer(network, trainer.adam(0.05, 3, START), wrt=nnx.Param))
    )
    arguments, texts, states = (devices.share(state), [None], 0, 3), [], []
    for wide in (False, True):
        monkeypatch.setattr(batching, "side_by_side", lambda wide=wide: wide)
        lowered = trainer.compile_steps(graph, [dataset], jfaeq.Recipe(batch=16)).lower(*arguments)
        texts.append(lowered.as_text())
        states.append(np.hstack(jax.tree.leaves(lowered.compile()(*arguments)[0])))
    np.testing.assert_allclose(*states, rtol=1e-3, atol=1e-6)
    assert texts[0] != texts[1]
    assert "lapack_" not in "".join(texts)
