"""The two promises: programs written for a release run, and its files open whole."""

import csv
import json
import runpy
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import jfaeq

RECORD = runpy.run_path(str(Path(__file__).with_name("record.py")))
STORED, COMMANDS = RECORD["STORED"], RECORD["COMMANDS"]
FIRST, SECOND, THIRD = RELEASES = [path for path in COMMANDS if "schedule.json" in COMMANDS[path]]
RESULTS = [path.parent.relative_to(STORED).as_posix() for path in STORED.rglob("ber.json")]
pytestmark = pytest.mark.optimized  # as the releases were, whose last digits decide roundings
CHANGED_DEFAULTS = {("design", "minimize"): "energy"}  # with a step in the changelog
each_release = pytest.mark.parametrize("release", RELEASES)


def document(*path):
    return json.loads(Path(*path).read_text())


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def assert_holds(rows, released):
    """Every released column is there with its value; more may have come."""
    assert len(rows) == len(released)
    for row, old in zip(rows, released, strict=True):
        for name, value in old.items():
            if (value, row[name]) == ("agrees", "cannot tell"):  # the verdict is not stored data
                continue
            assert row[name] == (pytest.approx(value, 1e-4) if type(value) is float else value)


def assert_whole(schedule, stored):
    opened = schedule.to_dict() | {"provenance": schedule.provenance}
    assert all(opened[key] == stored[key] for key in stored if not key.startswith("format"))


@each_release
def test_functions_keep_their_parameters(release):
    public = RECORD["public"]()
    for name, released in document(STORED, release, "interface.json")["parameters"].items():
        if name.startswith(("Equalizer.", "Impairments.")):  # the manual shows no method of these
            continue
        if name == "Schedule":  # it takes each network's keys, as the array functions' test does
            continue
        now = RECORD["parameters"](public[name])
        defaults = {parameter: default for parameter, _, default in now}
        for parameter, _, default in released:
            # None stands for "decided inside", which the other tests cover.
            default = CHANGED_DEFAULTS.get((name, parameter), default)
            assert default in ("required", None) or defaults[parameter] in (default, None), name
            assert parameter in defaults, name
        positional = [parameter for parameter, allowed, _ in released if allowed]
        assert [parameter for parameter, allowed, _ in now if allowed][
            : len(positional)
        ] == positional
        required = {parameter for parameter, _, default in released if default == "required"}
        assert {p for p, default in defaults.items() if default == "required"} <= required, name


@each_release
def test_commands_keep_their_flags(release):
    for name, flags in document(STORED, release, "interface.json")["flags"].items():
        assert set(flags) <= set(RECORD["flags"](name))


@pytest.mark.parametrize("release", RECORD["ARRAYS"])
def test_array_functions_give_the_same_numbers(release):
    released = np.load(STORED / release / "arrays.npz")
    for name, value in RECORD["ARRAYS"][release]().items():
        np.testing.assert_allclose(value, released[name], rtol=1e-4, atol=1e-5, err_msg=name)


def test_every_version_of_every_file_is_stored():
    paths = [*STORED.rglob("*.json"), *STORED.rglob("*.checkpoint")]
    found = {(d["format"], d["format_version"]) for d in map(document, paths) if "format" in d}
    newest = {"schedule": 3, "checkpoint": 3, "export": 3, "result": 4, "series": 1}
    assert found == {(f"jfaeq-{kind}", n + 1) for kind in newest for n in range(newest[kind])}


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_results_open_whole(name):
    assert_holds(
        jfaeq.Result.load(STORED / name).rows(), document(STORED, name, "ber.json")["rows"]
    )


@pytest.mark.parametrize("release", COMMANDS)
def test_a_released_result_is_plotted_but_neither_extended_nor_touched(command, capsys, release):
    shutil.copytree(STORED / release / "result", "old")
    before = {path: path.read_bytes() for path in Path("old").iterdir()}
    command("plot old --out old.csv")
    assert len(table("old.csv")) == 2
    with pytest.raises(SystemExit):
        command(COMMANDS[release]["result"], "--out", "old")
    assert "can be plotted but not extended" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path("old").iterdir()} == before


def test_a_released_schedule_of_fame_pass_opens_whole():
    stored, schedule = (
        document(STORED, THIRD, "pass.json"),
        jfaeq.Schedule.load(STORED / THIRD / "pass.json"),
    )
    assert_whole(schedule, stored)
    assert (schedule.variant, schedule.word_bits) == ("pass", 4)


def test_a_released_series_is_plotted(command):
    command("plot --out old.csv", STORED / THIRD / "series")
    assert [float(row["seed"]) for row in table("old.csv")] == [1, 2]


@pytest.mark.parametrize("name", [f"{SECOND}/own", f"{SECOND}/prediction"])
def test_an_ideal_receiver_counts_what_its_release_did(command, name):
    (release, run), stored = name.split("/"), document(STORED, name, "ber.json")
    command(COMMANDS[release][run], "--out", "new")
    assert_holds(jfaeq.Result.load("new").rows(), stored["rows"])
    assert set(table(STORED / name / "ber.csv")[0]) <= set(table("new/ber.csv")[0])


def test_what_a_release_did_not_count_stays_empty():
    result = jfaeq.Result.load(STORED / FIRST / "result")
    assert {(row["bler"], row["throughput"]) for row in result.rows()} == {(None, None)}
    with pytest.raises(ValueError, match="before block errors were counted"):
        result.required_snr(bler=0.1)


@each_release
@pytest.mark.usefixtures("no_baseline")
def test_a_design_has_the_same_crossings_and_costs(command, release):
    command(COMMANDS[release]["design"], "--out", "new", "--speed-kmh", 0)  # the upgrade step
    released = table(STORED / release / "design/design.csv")
    for row, old in zip(table("new/design.csv")[:-1], released, strict=True):
        assert set(old) <= set(row)
        if old["snr_db"] != old["snr_high"]:  # that claimed a point without errors as the crossing
            assert float(row["snr_db"]) == pytest.approx(float(old["snr_db"]))
        assert all(row[k] == old[k] for k in ("equalizer", "bits", "operations", "stored_bits"))


@each_release
def test_a_finished_schedule_opens_whole_and_is_recognised(command, release):
    shutil.copy(STORED / release / "schedule.json", "old.json")
    assert_whole(jfaeq.Schedule.load("old.json"), document("old.json"))
    with pytest.raises(SystemExit) if release == SECOND else nullcontext():  # it has an own loss
        command(COMMANDS[release]["schedule.json"], "--out", "old.json")
    assert Path("old.json").read_bytes() == (STORED / release / "schedule.json").read_bytes()


@pytest.mark.parametrize("release", [FIRST, THIRD])
def test_a_checkpoint_resumes_to_the_same_schedule(command, release):
    shutil.copy(STORED / release / "halfway.json.checkpoint", ".")
    command(COMMANDS[release]["schedule.json"], "--out", "halfway.json")
    paths = ("halfway.json", STORED / release / "schedule.json")
    resumed, unbroken = map(jfaeq.Schedule.load, paths)
    assert resumed.step_cap == 0.5
    for name, values in unbroken.learned().items():  # the first release went on without that cap
        np.testing.assert_allclose(
            resumed.learned()[name], values, 0.05 if release == FIRST else 1e-3
        )


@pytest.mark.filterwarnings("ignore:training did not beat")
def test_a_checkpoint_that_cannot_vouch_for_its_loss_is_a_start(command, capsys):
    stored = shutil.copy(STORED / SECOND / "halfway.json.checkpoint", ".")
    with pytest.raises(SystemExit):
        command(COMMANDS[SECOND]["schedule.json"], "--out", "halfway.json")
    assert "differs in programs)" in capsys.readouterr().err
    command(COMMANDS[SECOND]["schedule.json"], "--start", stored, "--out", "new.json")
    start = document("new.json")["provenance"]["recipe"]["start"]
    assert start.items() >= document(stored)["best"][0]["schedule"].items()


@each_release
def test_an_export_is_kept_and_its_schedule_gives_it_again_word_for_word(command, capsys, release):
    stored, line = STORED / release / "export", COMMANDS[release]["export"]
    shutil.copytree(stored, "old")
    with pytest.raises(SystemExit):
        command(line, "--out", "old")
    assert "--overwrite" in capsys.readouterr().err
    assert document("old/export.json") == document(stored, "export.json")

    jfaeq.Schedule(**document(stored, "export.json")["configuration"]["schedule"]).save("s.json")
    command(line + " --modes 1" * (release == SECOND), "--schedule", "s.json", "--out", "new")
    released, arrays = np.load(stored / "export.npz"), np.load("new/export.npz")
    for name in set(released) - {"format_version"}:
        np.testing.assert_allclose(arrays[name], released[name], rtol=1e-4, err_msg=name)
    for name in ("matrix.hex", "samples.hex", "products.hex"):
        words = [(f / name).read_text().splitlines()[1:] for f in (Path("new"), stored)]
        assert words[0] == words[1]
    if release == SECOND:
        assert RECORD["ports"]("new") == RECORD["ports"](stored)
