"""A user's Flax module has the standing of a built-in network."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import jfaeq
from jfaeq.channels import Model
from jfaeq.learning.checkpoint import Checkpoint

MODEL, RHO = Model("rayleigh", 32, 4, 12), jfaeq.snr_to_rho(6.0, users=4)
H = np.complex64(np.random.default_rng(0).normal(size=(2000, 32, 4, 2)) @ [1, 1j] / 2**0.5)
BRIEF = jfaeq.Recipe(steps=40, batch=2)


def unit_lmmse(h, rho, interference=None):
    w = jfaeq.lmmse(h, rho, interference=interference)
    return w / jnp.sqrt((abs(w) ** 2).mean(axis=-2, keepdims=True))


class Gain(nnx.Module):
    operations = 1000

    def __init__(self, gain=1.0):
        self.gain = nnx.Param(jnp.asarray(gain))

    def __call__(self, h, rho, quantize, interference):
        return quantize(self.gain[...] * unit_lmmse(h, rho, interference))


class FBS(nnx.Module):
    def __init__(self):
        self.tau, self.nu, self.gamma = (nnx.Param(jnp.full(3, v)) for v in (1 / 32, 1.15, 1.1))

    def __call__(self, h, rho, quantize):
        x = h = h / jnp.sqrt((abs(h) ** 2).mean())
        for tau, nu, gamma in zip(self.tau[...], self.nu[...], self.gamma[...], strict=True):
            z = nu * (x - tau * h @ ((h.conj().T @ x) * (1 - gamma * jnp.eye(h.shape[1]))))
            x = jnp.clip(z.real, -1, 1) + 1j * jnp.clip(z.imag, -1, 1)
        return quantize(x)


def mean_db(x):
    return float(10 * np.log10(jfaeq.sinr(x, H, RHO)).mean())


def rounded(z, levels):
    axis = np.arange(1 - levels, levels, 2) / (1 + levels % 2)
    real, imag = (axis[np.abs(p[..., None] - axis).argmin(-1)] for p in (z.real, z.imag))
    return real + 1j * imag


@pytest.mark.optimized
@pytest.mark.parametrize(("levels", "factor"), [(4, 4), (3, 1 / 4)])
def test_a_gain_is_learned_as_well_as_a_grid_finds_it(levels, factor):
    w, gains = np.asarray(unit_lmmse(H, RHO)), np.geomspace(0.9, 4, 25)
    grid = [mean_db(rounded(gain * w, levels)) for gain in gains]
    network = Gain(start := np.float32(factor * gains[np.argmax(grid)]))
    mine = jfaeq.tune(MODEL, network=network, levels=levels, recipe=jfaeq.Recipe(steps=200))
    x = jfaeq.fame_fbs(H, RHO, mine.schedule)
    assert mean_db(x) > max(grid) - 0.05
    assert np.mean(x == rounded(float(mine.schedule.module.gain[...]) * w, levels)) > 0.9999
    (report,) = mine.schedule.provenance["report"]
    assert report["mean_sinr_db"]["tuned"] == pytest.approx(mean_db(x), abs=0.1)
    assert network.gain[...] == start


@pytest.mark.optimized
def test_fame_fbs_as_a_users_network_trains_as_well_as_the_built_in_one():
    recipe = jfaeq.Recipe(steps=200)
    ours = jfaeq.tune(MODEL, bits=1, iterations=3, recipe=recipe)
    theirs = jfaeq.tune(MODEL, bits=1, network=FBS, recipe=recipe).schedule
    start = jfaeq.Schedule.untrained(antennas=32, users=4, bits=1, iterations=3)
    before, built_in, own = (mean_db(jfaeq.fame_fbs(H, RHO, s)) for s in (start, ours, theirs))
    assert own > built_in - 0.2 > before


@pytest.mark.usefixtures("no_baseline")
def test_the_commands_train_resume_simulate_price_and_export_it(command, capsys, monkeypatch):
    size = "--antennas 8 --users 2 --subcarriers 12 --interferers 1 --group 2"
    mine, save = f"{__file__}:Gain", Checkpoint.save
    line = f"tune {size} --network {mine} --levels 3 --steps 40 --batch 2 --loss weakest --out"
    assert "Gain" in command(line, "unbroken.json")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(Checkpoint, "save", lambda *a: (save(*a), exit(1)))
        command(line, "mine.json")
    assert json.loads(Path("mine.json.checkpoint").read_text())["step"] == 20
    command(line, "mine.json")
    schedule = jfaeq.Schedule.load("mine.json", network=Gain())
    assert schedule == jfaeq.Schedule.load("unbroken.json")

    command(f"export {size} --equalizer {mine} --schedule mine.json --modes 1 --out chip")
    assert set(np.load("chip/export.npz")["x_real"].flat) == {-1, 0, 1}
    both = (
        f"{size} --equalizers {mine} fl-mmse --schedule mine.json --snr-db 0 --frames 2 --out run"
    )
    assert "Gain" in command(f"design {both}")
    (row, _) = jfaeq.Result.load("run").rows()
    assert (row["equalizer"], row["levels"], row["iterations"]) == ("Gain", 3, None)
    replace(schedule, parameters={"gain": 9.0}).save("mine.json")
    with pytest.raises(SystemExit):
        command(f"ber {both} --symbols 14")
    assert "its Gain has another schedule" in capsys.readouterr().err


class Layered(nnx.Module):
    """Nested and complex parameters, state that is none, and two roundings."""

    def __init__(self):
        self.layers = nnx.List([nnx.Linear(2, 2, rngs=nnx.Rngs(n)) for n in range(2)])
        self.dropout = nnx.Dropout(0.5, rngs=nnx.Rngs(0))
        self.turn = nnx.Param(jnp.asarray(1 + 0.5j))

    def __call__(self, h, rho, q):
        z = self.turn[...] * unit_lmmse(h, rho)
        parts = self.dropout(q(jnp.stack([z.real, z.imag], -1))).reshape(-1, 2)
        parts = self.layers[1](self.layers[0](parts)).reshape(*h.shape, 2)
        return q(z + parts[..., 0] + 1j * parts[..., 1])


def test_any_module_is_stored_by_its_parameters_and_counts_alike_from_its_file(tmp_path):
    out, recipe = tmp_path / "mine.json", replace(BRIEF, grid="fixed:6")
    mine = jfaeq.tune(MODEL, network=Layered(), bits=2, recipe=recipe, out=out)
    stored = json.loads(out.read_text())["parameters"]
    assert np.shape(stored["layers.1.kernel"]) == (2, 2)
    assert complex(*stored["turn"]) == mine.schedule.module.turn[...] != 1 + 0.5j
    again = jfaeq.tune(MODEL, network=Layered(), bits=2, recipe=recipe, out=out)
    np.testing.assert_array_equal(again.matrix(H[0], RHO), mine.matrix(H[0], RHO))
    equalizers = {"trained": mine, "stored": Layered}
    first, second = jfaeq.simulate(MODEL, equalizers, schedules=out, snr_db=0, frames=2).rows()
    assert first["bit_errors"] == second["bit_errors"] > 0
    with pytest.raises(ValueError, match="only with its class Layered"):
        jfaeq.fame_fbs(H[0], RHO, jfaeq.Schedule.load(out))
    with pytest.raises(ValueError, match="that of Layered"):
        jfaeq.Schedule.load(out, network=Gain)


def test_an_untrained_network_says_so_and_has_no_column_of_zeros():
    with pytest.warns(UserWarning, match="parameters that it came with"):
        arrays = jfaeq.export(MODEL, Gain(1e-3), levels=3)
    assert (abs(arrays["x_real"]) + abs(arrays["x_imag"])).any(axis=1).all()


class Unrounded(Gain):
    def __call__(self, h, rho, quantize):
        return self.gain[...] * h


class Rooted(Gain):
    def __call__(self, h, rho, quantize):
        return quantize(h + jnp.sqrt(self.gain[...] - 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": Unrounded()}, "its matrix has other values"),
        ({"network": Rooted(0.0)}, "the network gave NaN"),
        ({"network": jax.nn.relu}, "give a flax.nnx.Module"),
        ({"network": nnx.Linear}, "give an instance"),
        ({"network": Gain(), "iterations": 3}, "`iterations` is for a built-in network"),
        ({"network": Gain(), "out": "mine.mat"}, "it has only FAME-FBS"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.tune(MODEL, bits=2, recipe=BRIEF, **options)
