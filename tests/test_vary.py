"""`--vary` and `jfaeq.vary`, against separate runs."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import jfaeq
from jfaeq import varying
from jfaeq.channels import Model
from jfaeq.results.series import Series

SMALL = "--antennas 8 --subcarriers 12 --equalizers lmmse --code none"
BER = f"ber {SMALL} --snr-db 2 8 --frames 6"
DESIGN = f"design {SMALL} --users 2 --snr-db 0:20:4 --target-ber 0.02 1e-9 --frames 4"
OPTIONS = {"equalizers": "lmmse", "link": jfaeq.Link(code="none"), "snr_db": [2, 8], "frames": 6}


def table(*path):
    return list(csv.DictReader(Path(*path).read_text().splitlines()))


def refusal(command, capsys, line):
    with pytest.raises(SystemExit):
        command(line)
    return capsys.readouterr().err.splitlines()[-1]


def test_it_gives_the_very_numbers_of_separate_runs_and_extends(command):
    command(f"{BER} --vary users=4 --out load")
    first = Path("load/users=4/ber.json").read_bytes()
    printed = command(f"{BER} --vary users=2 --out load")
    assert Path("load/users=4/ber.json").read_bytes() == first
    expected = []
    for users in ("2", "4"):
        command(f"{BER} --users {users} --out {users}")
        expected += [{"users": users} | row for row in table(users, "ber.csv")]
    assert table("load/vary.csv") == expected
    assert [line.split()[0] for line in printed.splitlines()[:5]] == ["users", *"2244"]
    assert Path("load/vary.png").stat().st_size

    rows = jfaeq.vary(
        jfaeq.simulate, "users", np.array([4.0, 2]), channel=Model("rayleigh", 8, 1, 12), **OPTIONS
    )
    assert rows == Series.load(Path("load/vary.json")).rows()

    command("plot load --snr-db 8 --out curves.csv")
    bers = [row["ber"] for row in expected if row["snr_db"] == "8.0"]
    assert [row["L-MMSE"] for row in table("curves.csv")] == bers

    shutil.rmtree("load/users=4")
    command(f"{BER} --frames 7 --vary users=2 --out load")
    assert [(row["users"], row["frames"]) for row in table("load/vary.csv")] == [("2", "7")] * 2


@pytest.mark.usefixtures("no_baseline")
def test_designs_are_varied_too(command, capsys):
    command(f"{DESIGN} --vary adc-bits=1,6 --out adcs")
    expected = []
    for bits in "16":
        command(f"{DESIGN} --adc-bits {bits} --out {bits}")
        expected += [{"adc_bits": bits} | row for row in table(bits, "design.csv")]
    assert table("adcs/vary.csv") == expected
    assert {"not met on the grid", "undecided"} <= {row["status"] for row in expected}
    chart = Series.load(Path("adcs/vary.json")).chart()
    assert [line.label for line in chart.lines] == ["L-MMSE, BER 0.02", "L-MMSE, BER 1e-09"]
    assert chart.lines[0].y.tolist() == [np.inf, float(expected[4]["snr_db"])]
    assert "leave out --metric" in refusal(command, capsys, "plot adcs --metric evm")


def test_runs_that_differ_in_more_than_the_setting_are_not_mixed(command, capsys):
    command(f"{BER} --vary users=2 --out load")
    before = sorted(Path("load").rglob("*"))
    for flags, message in (
        ("--vary users=4 --seed 1", "at users=2, load/users=2/ber.json comes from another"),
        ("--vary group=2 --users 2", "it differs in the setting"),
        ("--vary users=4,9", "more users (9) than antennas (8)"),
    ):
        assert message in refusal(command, capsys, f"{BER} {flags} --out load")
    assert sorted(Path("load").rglob("*")) == before

    jfaeq.Schedule.untrained(antennas=8, users=2, bits=1).save("s.json")
    line = f"{BER} --users 2 --equalizers fame-fbs --out seeds --vary"
    command(f"{line} seed=1 --schedule s.json")
    assert "has another schedule" in refusal(command, capsys, f"{line} seed=2")

    for name in ("users=1", "users=3", "users=2-backup"):  # as if their runs were interrupted
        shutil.copytree("load/users=2", f"load/{name}")
    Path("load/users=3/notes.txt").write_text("mine")
    command(f"{BER} --vary users=4 --seed 1 --overwrite --out load")
    assert {row["users"] for row in table("load/vary.csv")} == {"4"}
    assert {p.name for p in Path("load").glob("*=*")} == {"users=2-backup", "users=3", "users=4"}
    assert [path.name for path in Path("load/users=3").iterdir()] == ["notes.txt"]
    command(f"{BER} --vary users=2 --seed 1 --out load")
    assert {row["users"] for row in table("load/vary.csv")} == {"2", "4"}


def test_a_resolution_on_the_x_axis_gives_one_line_and_keeps_the_rows_own_column(command):
    command(f"{BER} --users 2 --equalizers fl-mmse --vary bits=1,2 --out bits")
    pairs = {(row["varied_bits"], row["bits"]) for row in table("bits/vary.csv")}
    assert pairs == {("1", ""), ("1", "1"), ("2", ""), ("2", "2")}
    lines = Series.load(Path("bits/vary.json")).chart(snr_db=8).lines
    assert [(line.label, line.x.tolist()) for line in lines] == [
        ("L-MMSE", [1, 2]),
        ("FL-MMSE", [1, 2]),
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary users", "as in users=4,8,16"),
        ("--vary users=2 group=2", "one setting"),
        ("--vary users=2 --vary group=2", "one setting"),
        ("--vary colour=1", "choose from antennas, users"),
        ("--vary users=2.5", "invalid int value: '2.5'"),
        ("--vary users=two", "'two' is not a number"),
        ("--vary antennas=4,8", "--antennas is both given and varied"),
        ("--users 2 --vary adc-bits=4,9", "at adc_bits=9, --adc-bits must be"),
        ("--users 2 --vary group=2,5", "at group=5, groups of 5 do not fill"),
    ],
)
def test_bad_flags_are_refused_before_anything_runs(command, capsys, flags, message):
    assert message in refusal(command, capsys, f"{BER} {flags} --out load")
    assert not list(Path().glob("load/*"))


@pytest.mark.parametrize(
    ("setting", "value", "changed"),
    [
        ("users", 2, {"users": 2}),
        ("carrier_hz", 28e9, {"channel": Model("nlos", antennas=32, carrier_hz=28e9)}),
        ("group", 4, {"impairments": jfaeq.Impairments(pilot_db=3, group=4)}),
        ("mcs", 20, {"link": jfaeq.Link(code="nr", mcs=20, llr="max-log")}),
    ],
)
def test_in_python_a_setting_goes_where_it_belongs(setting, value, changed):
    options = {"channel": "nlos", "antennas": 32, "impairments": jfaeq.Impairments(pilot_db=3)}
    options["link"] = jfaeq.Link(code="nr", mcs=0, llr="max-log")
    assert varying._with(jfaeq.simulate, options, setting, value) == options | changed


def test_a_model_is_varied_as_its_flags_would_be():
    for setting, value in (("antennas", 32), ("carrier_hz", 3.5e9)):
        varied = varying._with(jfaeq.simulate, {"channel": Model("umi-nlos")}, setting, value)
        assert varied["channel"] == Model("umi-nlos", **{setting: value})


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((jfaeq.tune, "users", [2]), {}, "takes jfaeq.simulate or jfaeq.design"),
        ((jfaeq.simulate, "users", 2), {}, "a list of 1 to 1000 numbers"),
        ((jfaeq.simulate, "users", [float("nan")]), {}, "a list of 1 to 1000 numbers"),
        ((jfaeq.simulate, "users", [2]), {"users": 4}, "both given and varied"),
        ((jfaeq.simulate, "users", [2.5]), {"channel": Model("los")}, "whole number"),
        ((jfaeq.simulate, "carrier_hz", [1e10]), {}, "rayleigh has no carrier_hz"),
    ],
)
def test_bad_arguments_are_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.vary(*arguments, **{"channel": "rayleigh", "snr_db": 0} | options)
