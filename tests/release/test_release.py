"""The two promises: programs written for a release run, and its files open and resume."""

import csv
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import jfaeq

RECORD = runpy.run_path(str(Path(__file__).with_name("record.py")))
STORED, COMMANDS = RECORD["STORED"], RECORD["COMMANDS"]
FIRST, SECOND = RELEASES = list(RECORD["ARRAYS"])
RESULTS = [f"{path.parent.parent.name}/{path.parent.name}" for path in STORED.glob("*/*/ber.json")]
GROUPED = f"{SECOND}/grouped"  # its counts were wrong
pytestmark = [
    # What a released file cannot vouch for gets a warning, and the file still resumes.
    pytest.mark.filterwarnings("ignore:.*(is from another version|earlier LDPC decoder)"),
    pytest.mark.optimized,  # a channel function is known by the bits of its first drop
]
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
            assert row[name] == (pytest.approx(value, 1e-4) if type(value) is float else value)


@each_release
def test_functions_keep_their_parameters(release):
    public = RECORD["public"]()
    for name, released in document(STORED, release, "interface.json")["parameters"].items():
        now = RECORD["parameters"](public[name])
        defaults = {parameter: default for parameter, _, default in now}
        for parameter, _, default in released:
            # None stands for "decided inside", which the other tests cover.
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


@each_release
def test_array_functions_give_the_same_numbers(release):
    released = np.load(STORED / release / "arrays.npz")
    for name, value in RECORD["ARRAYS"][release]().items():
        np.testing.assert_allclose(value, released[name], rtol=1e-4, atol=1e-5, err_msg=name)


def test_every_version_of_every_file_is_stored():
    paths = [*STORED.rglob("*.json"), *STORED.rglob("*.checkpoint")]
    found = {(d["format"], d["format_version"]) for d in map(document, paths) if "format" in d}
    newest = {"schedule": 2, "checkpoint": 2, "export": 2, "result": 3}
    assert found == {(f"jfaeq-{kind}", n + 1) for kind in newest for n in range(newest[kind])}


@pytest.mark.parametrize("name", sorted(RESULTS))
def test_results_open_whole(name):
    assert_holds(
        jfaeq.Result.load(STORED / name).rows(), document(STORED, name, "ber.json")["rows"]
    )


@pytest.mark.parametrize("name", sorted(n for n in RESULTS if "design" not in n and n != GROUPED))
def test_a_result_is_extended_by_the_frames_that_its_release_would_have_drawn(command, name):
    shutil.copytree(STORED / name, "old")
    stored, (release, run) = document("old/ber.json"), name.split("/")
    keys = {"equalizer", "bits", "levels", "mcs", "snr_db", "check_frames"}
    stored["points"] = [{key: p[key] for key in keys & p.keys()} for p in stored["points"]]
    Path("old/ber.json").write_text(json.dumps(stored))  # as if killed before its first frame
    command(COMMANDS[release][run], "--out", "old")
    rows = jfaeq.Result.load("old").rows()
    if run == "nr":  # today's decoder works longer on the blocks that it loses all the same
        for row in stored["rows"]:
            del row["bit_errors"], row["ber"], row["ber_low"], row["ber_high"]
    assert_holds(rows, stored["rows"])
    assert None not in [row.get("bler", "predicted") for row in rows]
    assert set(table(STORED / name / "ber.csv")[0]) <= set(table("old/ber.csv")[0])


def test_counts_that_are_known_to_be_wrong_are_not_extended_unawares(command, capsys):
    for name in ("grouped", "nr"):
        shutil.copytree(STORED / SECOND / name, name)
    with pytest.raises(SystemExit):
        command(COMMANDS[SECOND]["grouped"], "--out", "grouped")
    assert "groups of stretched subcarriers" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="counts of an earlier LDPC decoder"):
        command(COMMANDS[SECOND]["nr"], "--out", "nr")


def test_what_a_release_did_not_count_stays_empty_and_new_points_have_it(command):
    shutil.copytree(STORED / FIRST / "result", "old")
    command(COMMANDS[FIRST]["result"], "--snr-db", 8, "--frames", 7, "--out", "old")
    for row in table("old/ber.csv"):
        assert row["frames"] == "7"
        assert (row["bler"] == "") == (row["throughput"] == "") == (row["snr_db"] != "8.0")
    with pytest.raises(ValueError, match="before block errors were counted"):
        jfaeq.Result.load("old").required_snr(bler=0.1)


@each_release
def test_a_design_resumes_to_the_same_crossings_and_costs(command, release):
    shutil.copytree(STORED / release / "design", "old")
    command(COMMANDS[release]["design"], "--out", "old")
    released = table(STORED / release / "design/design.csv")
    for row, old in zip(table("old/design.csv"), released, strict=True):
        assert set(old) <= set(row)
        if old["snr_db"] != old["snr_high"]:  # that claimed a point without errors as the crossing
            assert float(row["snr_db"]) == pytest.approx(float(old["snr_db"]))
        assert all(row[k] == old[k] for k in ("equalizer", "bits", "operations", "stored_bits"))


@each_release
def test_a_finished_schedule_is_recognised(command, release):
    shutil.copy(STORED / release / "schedule.json", "old.json")
    command(COMMANDS[release]["schedule.json"], "--out", "old.json")
    assert Path("old.json").read_bytes() == (STORED / release / "schedule.json").read_bytes()
    stored, schedule = document("old.json"), jfaeq.Schedule.load("old.json")
    assert schedule.provenance == stored["provenance"]
    assert schedule.to_dict() == {key: stored[key] for key in schedule.to_dict()}


@each_release
def test_a_checkpoint_resumes_to_the_same_schedule(command, release):
    shutil.copy(STORED / release / "halfway.json.checkpoint", ".")
    command(COMMANDS[release]["schedule.json"], "--out", "halfway.json")
    paths = ("halfway.json", STORED / release / "schedule.json")
    resumed, unbroken = map(jfaeq.Schedule.load, paths)
    for name, values in unbroken.learned().items():
        np.testing.assert_allclose(resumed.learned()[name], values, rtol=1e-3)


@each_release
def test_an_export_is_written_again_word_for_word(command, release):
    stored = STORED / release / "export"
    shutil.copytree(stored, "old")
    for path in Path("old").glob("*.hex"):
        path.unlink()
    command(COMMANDS[release]["export"], "--out", "old")
    released, arrays = np.load(stored / "export.npz"), np.load("old/export.npz")
    for name in set(released) - {"format_version"}:
        np.testing.assert_allclose(arrays[name], released[name], rtol=1e-4, err_msg=name)
    for name in ("matrix.hex", "samples.hex", "products.hex"):
        words = [(f / name).read_text().splitlines()[1:] for f in (Path("old"), stored)]
        assert words[0] == words[1]
    if release == SECOND:
        assert RECORD["ports"]("old") == RECORD["ports"](stored)
