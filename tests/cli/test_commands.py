import csv
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jfaeq
from jfaeq.cli.parser import TABLE, parse
from jfaeq.methods.builtin import METHODS

SMALL = "--antennas 8 --users 2 --subcarriers 24"


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["-4:0:2"], [-4, -2, 0]),
        (["−4:−2"], [-4, -3, -2]),
        (["-2", "−1.5", "3dB"], [-2, -1.5, 3]),
        (["0,2,4"], [0, 2, 4]),
        (["-2,", "0"], [-2, 0]),
        (["[-2 0]"], [-2, 0]),
        (["4:0:-2"], [4, 2, 0]),
    ],
)
def test_snrs_as_people_type_them(words, expected):
    assert parse(["ber", "--snr-db", *words, "--frames", "1"]).snr_db == expected


def test_a_range_that_reaches_its_stop_or_is_not_matlabs_is_taken(capsys):
    parse(["ber", "--snr-db", "-4:10:2", "-10:2:2", "0:9:2", "-8:0:4", "-6:5:2"])
    assert not capsys.readouterr().err
    assert parse(["ber", "--snr-db", "-10:10:20"]).snr_db == [-10, 10]
    assert "write -10:20:10" in capsys.readouterr().err


def test_a_picture_that_needs_latex_gets_one_line(command, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SystemExit):
        command("plot --out x.pgf", Path(__file__).parents[1] / "simulation/result-v1.json")
    assert "cannot draw x.pgf" in capsys.readouterr().err


def test_help_lists_every_equalizer(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit):
        parse(["ber", "--help"])
    listed = re.search("any of (.*), or your own", capsys.readouterr().out)[1]
    assert sorted(listed.split(", ")) == sorted(METHODS)


@pytest.mark.parametrize("name", TABLE["commands"])
def test_the_examples_of_the_help_parse(name):
    for example in TABLE["commands"][name]["examples"]:
        assert parse([name, *example.split()]).command == name


def test_imports_stay_light():
    script = (
        "import sys, jfaeq.cli; assert 'jax' not in sys.modules;"
        "[getattr(jfaeq, name) for name in ('fame_fbs', 'channels', 'simulate', 'export')];"
        "assert not {'matplotlib', 'h5py', 'scipy.io', 'flax'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_tune_convert_simulate_plot_and_export(command):
    model = f"--channel NLoS {SMALL}"
    assert "FL-MMSE  FAME-FBS  L-MMSE" in command(f"tune {model} --steps 20 --no-normalize")
    command("convert schedule.json schedule.mat")
    table = command(
        f"ber {model} --schedule schedule.mat --modulation 16-QAM --snr-db −2,40 --frames 3",
        "--out=a",
    )
    assert "upper limit" in table
    assert [line.split()[2] for line in table.splitlines()[:7:2]] == ["iterations", "-", "-", "5"]
    rows = list(csv.DictReader(Path("a/ber.csv").read_text().splitlines()))
    assert [row["equalizer"] for row in rows[::2]] == ["lmmse", "fl-mmse", "fame-fbs"]
    assert {"bits", "snr_db", "frames", "info_bits", "bit_errors", "ber", "ber_low"} < set(rows[0])
    command("plot a a/ber.json --labels one two --metric ser --out both.svg")
    assert "two: FAME-FBS, 1 bit, 5 iterations" in Path("both.svg").read_text()
    command(f"export {model} --schedule schedule.json --out chip")
    assert Path("chip/matrix.hex").exists()


@pytest.mark.optimized
@pytest.mark.usefixtures("no_baseline")
def test_design(command):
    table = command(f"design {SMALL} --equalizers fl-mmse --bits 1 4 --snr-db 0:20:2 --frames 900")
    one, four = [line for line in table.splitlines() if line.startswith("fl-mmse")][:2]
    assert "not met on the grid" in one
    assert " to " in four


RECEIVER = """
import jax.numpy as jnp, jfaeq

def by_hand(h, y, rho):
    inverse = jnp.linalg.inv(h.conj().T @ h + rho * jnp.eye(h.shape[1], dtype=h.dtype))
    mse = rho * jnp.diagonal(inverse).real
    return inverse @ (h.conj().T @ y) / (1 - mse), mse / (1 - mse)

mine = jfaeq.Equalizer("mine", detect=by_hand)
"""


def test_own_receivers_and_several_schedules_run_side_by_side(command):
    Path("my code").mkdir()
    Path("my code/rx.py").write_text(RECEIVER)
    for name, tau in (("short", 0.02), ("long", 0.1)):
        jfaeq.Schedule(tau=[tau], nu=[1.1], gamma=[1.1], bits=1).save(f"{name}.json")
    line = f"ber {SMALL} --snr-db 4 --frames 6 --out a --schedule short.json long.json"
    command(line, "--equalizers", "lmmse,fame-fbs", "my code/rx.py:mine")
    errors = {row["equalizer"]: row["bit_errors"] for row in jfaeq.Result.load("a").rows()}
    assert list(errors) == ["lmmse", "short", "long", "mine"]
    assert errors["mine"] == errors["lmmse"] > 0
    assert errors["short"] != errors["long"]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("lofi_16x16x100.mat", "--axes antenna,user,drop"),
        ("raytracing_5000x3x16.mat", "--axes drop,user,antenna"),
        ("sionna_h_freq.npy", ""),
    ],
)
def test_public_files_run_through(reference, command, name, flags):
    path = reference / "public" / name
    command(f"ber --snr-db 0 20 --subcarriers 56 --frames 4 --out a {flags} --channel", path)
    curves = jfaeq.Result.load("a").curves()
    for ours, rival in zip(curves["fame-fbs", 1], curves["fl-mmse", 1], strict=True):
        assert ours["sinr_db"] > rival["sinr_db"]


def test_inspect(command):
    turns = np.array([1, 1j, -1]).reshape(3, 1, 1, 1)
    np.savez("set.npz", h=1e-5 * turns * np.broadcast_to(np.eye(4, 2) * [1, 10], (3, 5, 4, 2)))
    printed = command("inspect set.npz")
    assert "3 drops of 5 subcarriers, 4 antennas and 2 users" in printed
    assert printed.splitlines()[-2].split()[-3:] == ["6.0"] * 3  # 20 dB, clipped to ±3 dB
    assert Path("set-inspect.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ber --channel nloss", "neither a model"),
        ("ber --channel cube.npy", "--axes"),
        ("ber --antennas 4 --users 5", "more users (5) than antennas (4)"),
        ("ber --antennas 100000", "more than the limit"),
        ("ber --out cube.npy/results", "cannot write"),
        ("tune --out cube.npy/s.json", "cannot write"),
        ("tune --out s.mat", "--no-normalize"),
        ("tune --out cube.npy", "--overwrite"),
        ("tune --channel cube.npy --axes antenna,user,subcarrier", "needs 3"),
        ("ber --schedule missing.json", "missing.json: No such file"),
        ("ber --schedule cube.npy", "not a jfaeq schedule"),
        ("ber --schedule s.json --bits 2", "schedule is for 1 bit"),
        ("ber --schedule s.json --equalizers lmmse", "would go unused"),
        ("ber --equalizers nowhere.py:sic", "there is no file nowhere.py"),
        ("ber --equalizers math:sic", "math has no 'sic'"),
        ("ber --equalizers math:pi", "pi is no equalizer"),
        ("ber --min-ber 2", "--min-ber must"),
        ("ber --code nr --mcs 4 --modulation 64qam", "MCS 4 of table 1 is qpsk"),
        ("design --code nr --mcs 4 5", "one --mcs"),
        ("design --frames 8 --within-db 0.1", "--frames is exact"),
        ("design --symbols 0", "--symbols must"),
        ("design --minimize power", "choose from energy, area, transistors"),
        ("design --iterations 3", "no shipped schedule has 3 --iterations"),
        ("design --equalizers fame-pass --word-bits 3 4", "give one --word-bits"),
        ("design --group 2 7", "groups of 7 do not fill"),
        ("design --target-bler 10", "--target-bler must"),
        ("ber --equalizers exhaustive", "exhaustive"),
        ("ber --snr-db 0:10:0", "start:stop:step"),
        ("ber --snr-db 0:2:20", "write 0:20:2"),
        ("ber --snr-db -10:2:10", "write -10:10:2"),
        ("ber --snr-db 10:-2:-10", "write 10:-10:-2"),
        ("ber --snr-db -6:5:4", "write -6:4:5"),
        ("ber --vary pilot-db=-9:3:9", "write -9:9:3"),
        ("ber --snr-db 0:100:1e-9999999", "of a usual size"),
        ("ber --snr-db nan", "not a finite number"),
        ("ber --group 7", "multiple of --group"),
        ("ber --frames 0", "--frames must be"),
        ("ber --axes antenna,user", "is for channel files"),
        ("export --equalizer lmmse --out chip", "no integer matrix"),
        ("plot s.json", "not a jfaeq result"),
    ],
)
def test_bad_input_gets_one_line(command, capsys, line, message):
    np.save("cube.npy", np.random.default_rng(0).normal(size=(16, 16, 100)))
    jfaeq.Schedule(tau=[0.1], nu=[1], gamma=[1], bits=1).save("s.json")
    with pytest.raises(SystemExit) as exit:
        command(line)
    assert exit.value.code
    last = capsys.readouterr().err.replace("\r", "\n").strip().splitlines()[-1]
    assert last.startswith("jfaeq: error: ")
    assert message in last
