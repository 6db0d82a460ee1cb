import errno
import json
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from jfaeq import Schedule, pretrained

# Format version 1, as users have it on disk. This text must load in every later release.
STORED = """{
 "format": "jfaeq-schedule", "format_version": 1,
 "bits": 2, "init": "fl-mmse", "quantizer": "nearest", "normalize": false,
 "tau": [0.004, 0.01], "nu": [1, 1.1], "gamma": [1.05, 0.9], "provenance": {"note": "τ by eye"}
}
"""
SCHEDULE = Schedule(
    tau=[0.004, 0.01],
    nu=[1, 1.1],
    gamma=[1.05, 0.9],
    bits=2,
    init="fl-mmse",
    quantizer="nearest",
    normalize=False,
    provenance={"note": "τ by eye"},
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_stored_files_load_however_they_were_saved(tmp_path, encoding):
    (tmp_path / "s.json").write_text(STORED, encoding, newline="\r\n")
    assert Schedule.load(tmp_path / "s.json") == SCHEDULE


def test_a_whole_number_may_have_a_point(tmp_path):
    (tmp_path / "s.json").write_text(STORED.replace('"bits": 2', '"bits": 2.0'), "utf-8")
    assert "2.0," in (tmp_path / "s.json").read_text("utf-8")
    assert Schedule.load(tmp_path / "s.json") == SCHEDULE


def test_so_may_the_word_bits(tmp_path):
    schedule, path = pretrained("los", bits=1, variant="pass", word_bits=4), tmp_path / "s.json"
    schedule.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"word_bits": 4.0}))
    assert Schedule.load(path) == schedule


@pytest.mark.parametrize("depth", [900, 200_000])
def test_deep_nesting_is_refused(tmp_path, depth):
    text = STORED.replace("[1, 1.1]", "[" * depth + "1" + "]" * depth)
    (tmp_path / "s.json").write_text(text, "utf-8")
    with pytest.raises(ValueError, match="nested more than"):
        Schedule.load(tmp_path / "s.json")


def test_a_full_disk_is_named_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    SCHEDULE.save(path := tmp_path / "s.json")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*s\.json'"):
        replace(SCHEDULE, bits=1).save(path)
    assert (Schedule.load(path), list(tmp_path.iterdir())) == (SCHEDULE, [path])


@pytest.mark.parametrize("name", ["s.json", "s.mat", "famefbs_B8_U2_4Levels_2Iters.mat"])
def test_round_trip(tmp_path, name):
    SCHEDULE.save(tmp_path / name)
    loaded = Schedule.load(tmp_path / name)
    assert loaded == SCHEDULE != replace(SCHEDULE, nu=[1, 1])
    assert loaded.provenance == SCHEDULE.provenance


@pytest.mark.parametrize("changes", [{}, {"levels": 3}, {"step_cap": 0.5, "fallback": True}])
def test_a_file_has_the_newest_version_and_every_setting(tmp_path, changes):
    schedule = replace(SCHEDULE, **changes)
    schedule.save(tmp_path / "s.json")
    stored = json.loads((tmp_path / "s.json").read_text())
    assert (stored["format_version"], stored["variant"]) == (4, "paper")
    assert stored.keys() > {"step_cap", "fallback"}
    assert Schedule.load(tmp_path / "s.json") == schedule == Schedule(**schedule.to_dict())
    assert (schedule == SCHEDULE) == (not changes)


def test_the_authors_files_come_back_unchanged(reference, tmp_path):
    paths = sorted((reference / "authors").glob("famefbs_*.mat"))
    assert paths
    for path in paths:
        Schedule.load(path).save(tmp_path / path.name)
        theirs, ours = loadmat(path), loadmat(tmp_path / path.name)
        for name in ("fbs_tau", "fbs_nu", "fbs_gamma", "fbs_FLMMSEinit"):
            np.testing.assert_array_equal(ours[name], theirs[name], strict=True)


@pytest.mark.parametrize(
    ("changes", "name", "message"),
    [
        ({"normalize": True}, "s.mat", "normalize=False"),
        ({"quantizer": "bins"}, "s.mat", 'quantizer="nearest"'),
        ({"levels": 3}, "s.mat", "no 3-level alphabet"),
        ({"step_cap": 0.5}, "s.mat", "does not cap"),
        ({"fallback": True}, "s.mat", "no fallback"),
        ({}, "famefbs_B8_U2_2Levels_2Iters.mat", "must say 4Levels_2Iters"),
        (pretrained("los", bits=1, variant="plus"), "s.mat", "only FAME-FBS"),
    ],
)
def test_no_file_that_the_authors_simulator_would_run_differently(tmp_path, changes, name, message):
    with pytest.raises(ValueError, match=message):
        (changes if isinstance(changes, Schedule) else replace(SCHEDULE, **changes)).save(
            tmp_path / name
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tau": [0.1]}, "unequal lengths"),
        ({"nu": [1, float("nan")]}, "nu holds non-finite"),
        ({"nu": [1, "1,1"]}, "one number per iteration"),
        ({"nu": [1, None]}, "one number per iteration"),
        ({"gamma": 1.1}, "one number per iteration"),
        ({"format_version": 5}, "upgrade jfaeq"),
        ({"format": "other"}, "not a jfaeq schedule"),
        ({"levels": 4}, "not both"),
        ({"quantiser": "bins"}, "has no quantiser"),
        ({"init": "lmmse"}, "unknown init of FAME-FBS"),
        ({"init": "lmmse", "trust": [1, 1]}, "FAME-plus also needs memory"),
        ({"quantizer": None}, "lacks the keys quantizer"),
        ({"table": "los"}, "FAME-FBS has no table"),
        ({"tau": [0.1] * 20_000}, "give fewer iterations"),
    ],
)
def test_damaged_files_are_refused(tmp_path, changes, message):
    (tmp_path / "s.json").write_text(json.dumps(json.loads(STORED) | changes))
    with pytest.raises(ValueError, match=message):
        Schedule.load(tmp_path / "s.json")


@pytest.mark.parametrize("name", ["s.json", "s.mat"])
def test_truncated_files_are_refused(tmp_path, name):
    (tmp_path / name).write_text(STORED[:40])
    with pytest.raises(ValueError, match="cut short"):
        Schedule.load(tmp_path / name)


def test_a_missing_shipped_schedule_names_the_command():
    with pytest.raises(
        ValueError, match="jfaeq tune --channel los --antennas 256 --users 16 --bits 4"
    ):
        pretrained("los", bits=4)
