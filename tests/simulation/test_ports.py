"""Receivers of two stages, against L-MMSE on all antennas and against a few lines of NumPy."""

import csv
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model, load
from jfaeq.equalizers.algebra import to_rows
from jfaeq.keys import frame_keys
from jfaeq.methods.builtin import METHODS
from jfaeq.simulation.experiment import Experiment

MODEL = Model("umi-nlos", users=2, subcarriers=24, array=(2, 4, 2), speed_kmh=30)
SYMBOL_S, UNCODED = 125e-6 / 14, Link(code="none")
SMALL = "--channel nlos --antennas 12 --users 2 --subcarriers 12"


def sinr_db(x, h, rho):
    heard = np.linalg.qr(np.array(x, complex))[0].conj().T @ h
    errors = np.linalg.inv(np.eye(2) + heard.conj().mT @ heard / rho)
    return 10 * np.log10(1 / np.einsum("kii->ki", errors).real - 1).mean()


@pytest.mark.parametrize(
    "options",
    [{}, {"symbols": 14, "impairments": Impairments(group=2, interferers=1, adc_bits=5)}],
    ids=["plain", "impaired"],
)
def test_with_a_port_for_each_antenna_it_is_lmmse(options):
    names = ["eigen-beams", "lmmse", "dft-beams"]
    rows = jfaeq.simulate(MODEL, names, snr_db=[2, 8], frames=4, ports=16, **options).rows()
    assert [row["ports"] for row in rows[::2]] == [16, None, 16]
    assert rows[2]["bit_errors"] > 50
    for row, exact in zip(rows, 3 * rows[2:4], strict=True):
        assert row["sinr_db"] == pytest.approx(exact["sinr_db"], abs=0.01)
        assert row["bit_errors"] == pytest.approx(exact["bit_errors"], rel=0.03)


def test_the_first_stage_is_as_old_as_its_life_makes_it():
    options = {"snr_db": 10, "link": UNCODED, "ports": 3, "beam_symbols": 300}
    (row,) = jfaeq.simulate(MODEL, "fame-beams", frames=12, **options).rows()
    beams, draw = Experiment.of(MODEL, "fame-beams", **options).beams, jax.jit(MODEL.__call__)
    ages = [beams.age(0, frame, 1) for frame in range(12)]
    assert np.abs(np.sort(ages) - np.arange(12.5, 300, 25)).max() < 25

    def expected(ages):
        keys = [frame_keys(0, frame).channel for frame in range(12)]
        old = np.array([draw(k, time_s=-n * SYMBOL_S) for k, n in zip(keys, ages, strict=True)])
        pairs = zip(jfaeq.fame_beams(old, 0.2, ports=3, bits=1), keys, strict=True)
        return np.mean([sinr_db(x, np.array(draw(key, time_s=0.0)), 0.2) for x, key in pairs])

    assert row["sinr_db"] == pytest.approx(expected(ages), abs=0.05)
    assert row["sinr_db"] < expected([0] * 12) - 0.5


def test_its_variances_are_true_with_pilots_and_ageing():
    options = {"snr_db": 8, "frames": 16, "symbols": 28, "ports": 6, "link": UNCODED}
    noisy, clean = (
        jfaeq.simulate(
            MODEL, "fame-beams", impairments=Impairments(pilot_db=db, group=2), **options
        )
        for db in (-6, None)
    )
    (noisy,), (clean,) = noisy.rows(), clean.rows()
    assert 1 / 1.2 < noisy["variance_ratio"] < 1.2
    assert 1 / 1.2 < clean["variance_ratio"] < 1.2
    assert noisy["sinr_db"] < clean["sinr_db"] - 0.5


@pytest.mark.parametrize("second_levels", [None, 255])
def test_two_equal_columns_count_as_one(monkeypatch, second_levels):
    x = np.ones((16, 3), np.complex64)
    x[::3, 1] = -1j
    fixed = METHODS["eigen-beams"]._replace(name="fixed", solve=lambda *_: to_rows(jnp.asarray(x)))
    monkeypatch.setitem(METHODS, "fixed", fixed)
    options = {"ports": 3, "second_levels": second_levels, "link": UNCODED}
    (row,) = jfaeq.simulate(MODEL, "fixed", snr_db=20, frames=8, **options).rows()
    drops = [np.array(MODEL(frame_keys(0, frame).channel)) for frame in range(8)]
    expected = np.mean([sinr_db(x[:, :2], h, 0.02) for h in drops])
    assert row["sinr_db"] == pytest.approx(expected, abs=0.05 if second_levels else 0.01)
    assert row["variance_ratio"] == pytest.approx(1, abs=0.15)


def test_a_files_time_steps_age_the_first_stage(gaussian):
    first, other = gaussian(2, 16, 1, 1, 8, 2)
    turns = np.linspace(0, np.pi / 2, 9, dtype=np.float32)[:, None, None, None]
    axes, steps = "drop,time,subcarrier,antenna,user", np.cos(turns) * first + np.sin(turns) * other
    drops = load(steps, axes=axes, time_step_s=SYMBOL_S, spacing_hz=120e3)
    options = {"snr_db": 10, "frames": 16, "subcarriers": 4, "link": UNCODED, "ports": 2}
    losses = []
    for life in (2, None):
        result = jfaeq.simulate(drops, ["lmmse", "eigen-beams"], beam_symbols=life, **options)
        losses.append(np.subtract(*(row["sinr_db"] for row in result.rows())))
    assert result.configuration["equalizers"][1]["beam_symbols"] == 9
    assert 0 <= losses[0] < 0.3 < 2 < losses[1]


def test_a_function_that_ages_otherwise_does_not_inherit_a_first_stages_counts(tmp_path):
    def run(doppler_hz, frames):
        def channel(key, time_s=0.0):
            start, end = jax.random.normal(key, (2, 12, 8, 2), jnp.complex64)
            turn = doppler_hz * time_s
            return start * jnp.cos(turn) + end * jnp.sin(turn)

        options = {"snr_db": 0, "ports": 4, "link": UNCODED, "out": tmp_path}
        return jfaeq.simulate(channel, "eigen-beams", frames=frames, **options)

    run(10, frames=2)
    assert run(10, frames=4).rows()[0]["frames"] == 4
    with pytest.raises(ValueError, match="motion"):
        run(500, frames=4)


@pytest.mark.parametrize(("speed_kmh", "life"), [(3, 2240), (0, 2240), (180, 1120)])
def test_the_default_life_is_20_ms_or_half_a_metre(speed_kmh, life):
    beams = Experiment.of(MODEL, "dft-beams", snr_db=0, speed_kmh=speed_kmh).beams
    assert (beams.ports, beams.source.symbols) == (6, pytest.approx(life, abs=1))


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        (MODEL, {"ports": 1}, "2 to 16, not at 1"),
        (MODEL, {"second_levels": 1}, "`second_levels` must be"),
        (MODEL, {"beam_symbols": 7000}, "a user moves half a metre in 67"),
        (MODEL, {"beam_symbols": 14, "symbols": 28}, "must outlast the second"),
        (MODEL, {"impairments": Impairments(h_format=(2, 5))}, "a second stage sees the ports"),
        (np.eye(4, 2)[None, None], {"beam_symbols": 15}, "can say how it ages for only 14"),
        (np.eye(4, 2)[None, None], {"equalizers": "dft-beams"}, "needs to know the array"),
    ],
)
def test_bad_arguments(channel, options, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.simulate(channel, **{"equalizers": "fame-beams"} | options, snr_db=0)


def test_the_commands_train_vary_predict_and_resume_it(command, capsys):
    tuned = command(f"tune {SMALL} --variant beams --ports 4 --iterations 2 --steps 20 --batch 2")
    eigen, own, exact = map(float, tuned.splitlines()[2].split()[-3:])
    assert eigen < own < exact
    line = f"ber {SMALL} --equalizers fame-beams --schedule schedule.json --snr-db 4 --frames 8"
    command(f"{line} --predict --check-frames 4 --vary ports=2,8 --out run")
    few, many = csv.DictReader(Path("run/vary.csv").read_text().splitlines())
    assert (few["ports"], many["iterations"], many["check"] != "differs") == ("2", "2", True)
    assert float(few["predicted_ber"]) > float(many["predicted_ber"])
    (folder,) = Path("run").glob("ports*2")
    for words, message in (
        (f"{line} --predict --check-frames 4 --ports 3 --out {folder}", "ports"),
        (f"design {SMALL} --equalizers dft-beams --ports 3 4", "give one --ports"),
        (f"tune {SMALL} --variant beams --group 2", "leave out --group"),
    ):
        with pytest.raises(SystemExit):
            command(words)
        assert message in capsys.readouterr().err
