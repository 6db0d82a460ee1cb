"""What a plot shows, read back from the figure and from its table."""

import csv
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

import jfaeq
from jfaeq.channels import Model
from jfaeq.keys import frame_keys
from jfaeq.results import charts, files, plots, titles
from jfaeq.results.result import chart_of

MODEL = Model("rayleigh", antennas=8, users=3, subcarriers=12)
FRAMES = 20


@pytest.fixture(scope="module")
def result():
    options = {"bits": 2, "link": jfaeq.Link(code="none"), "snr_db": [0, 6, 12]}
    return jfaeq.simulate(MODEL, ["lmmse", "fl-mmse"], frames=FRAMES, **options)


def columns(path):
    rows = list(csv.DictReader(Path(path).read_text().splitlines()))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def collide(figure, axis):
    figure.draw_without_rendering()
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    boxes = [tick.label1.get_window_extent() for tick in ticks]
    assert len(boxes) >= 2
    return any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_distribution_is_that_of_the_users_sinrs(command, result):
    result.save("run")
    command("plot run --metric sinr-cdf --out cdf.csv")  # the middle SNR
    drawn, rho = columns("cdf.csv"), jfaeq.snr_to_rho(6, users=3)
    h = np.array([MODEL(frame_keys(0, n).channel) for n in range(FRAMES)], complex)
    mmse = np.einsum("...uu->...u", np.linalg.inv(h.conj().mT @ h / rho + np.eye(3))).real
    sinr_db = 10 * np.log10(1 / mmse - 1).mean(axis=1).ravel()
    x, share = (drawn[name][~np.isnan(drawn["L-MMSE"])] for name in ("user_sinr_db", "L-MMSE"))
    np.testing.assert_allclose(share, (sinr_db <= x[:, None]).mean(axis=1), atol=1e-9)
    assert (share[0], share[-1]) == (0, 1)


def test_points_from_before_the_distribution_was_kept_say_so(result):
    old = replace(result, points=[replace(point, sinr_counts=None) for point in result.points])
    with pytest.raises(ValueError, match="before the users' SINRs were kept"):
        chart_of(old, "sinr-cdf")


def test_the_table_has_a_column_for_each_curve(command, result):
    result.save("run")
    command("plot run --x-axis ebn0_db --metric ser --out curves.csv")
    drawn = columns("curves.csv")
    assert list(drawn) == ["ebn0_db", "L-MMSE", "FL-MMSE_2_bit"]
    np.testing.assert_allclose(drawn["ebn0_db"], np.array([0, 6, 12]) - 10 * np.log10(3 * 4))
    assert [*drawn["L-MMSE"], *drawn["FL-MMSE_2_bit"]] == [row["ser"] for row in result.rows()]


def test_limits_size_and_title_are_those_asked_for(command, result, monkeypatch):
    result.save("run")
    saved = []
    monkeypatch.setattr(plots, "save", lambda figure, _: saved.append(figure))
    command("plot run --xlim -2 14 --ylim 1e-3,0.5 --size 3.5x3 --title", "$5 of_it")
    (axes,) = saved[0].axes
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_title()) == (
        (-2, 14),
        (1e-3, 0.5),
        "$5 of_it",
    )
    assert saved[0].get_size_inches().tolist() == [3.5, 3]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ylim 0 1", "logarithmic"),
        ("--xlim 3", "two different numbers"),
        ("--size 800x600", "inches"),
        ("--snr-db 7", "choose --snr-db from 0, 6, 12"),
        ("--metric sinr-cdf --x-axis ebn0", "no Eb/N0 axis"),
        ("--out run/ber.csv", "a run's own table"),
    ],
)
def test_bad_flags_are_refused(command, capsys, result, flags, message):
    files.write_result("run", result)
    with pytest.raises(SystemExit):
        command(f"plot run {flags}")
    assert message in capsys.readouterr().err


def test_a_title_names_the_impairments_that_its_results_share(result):
    def with_impairments(**settings):
        impairments = jfaeq.Impairments(**settings).to_dict()
        return chart_of(
            replace(result, configuration=result.configuration | {"impairments": impairments})
        )

    one = with_impairments(pilot_db=0, adc_bits=1, group=4, h_format=(2, 5), y_format=(5, 1))
    start = "rayleigh, 8×3, 16-QAM, uncoded, pilots at 0 dB"
    rest = "1-bit ADCs, groups of 4, H in Q2.5, y in Q5.1, 2 modes"
    assert titles.title(one.facts, 200) == f"{start}, {rest}"
    both = charts.overlay({"a": one, "b": with_impairments(pilot_db=0, adc_bits=5)})
    assert titles.title(both.facts) == start


def test_the_legend_has_every_line_as_it_is_drawn(result):
    chart = chart_of(result)
    lines = [line._replace(part=f"MCS {mcs}") for line in chart.lines for mcs in (4, 16)]
    figure = plots.figure(chart._replace(lines=lines))

    def looks(lines):
        return [(line.get_color(), line.get_marker(), line.get_linestyle()) for line in lines]

    drawn = looks(line for line in figure.axes[0].lines if "MCS" in line.get_label())
    assert len(set(drawn)) == 4
    assert looks(figure.legends[0].legend_handles)[:4] == drawn


@pytest.mark.parametrize("size", [None, (3.5, 3.0)])
@pytest.mark.parametrize("values", [range(1, 65), [1, 2, 3, 4, 1000], np.arange(20, 40) * 1.25e9])
def test_ticks_of_a_setting_do_not_collide(result, values, size):
    chart, x = chart_of(result), np.array(values, float)
    line = charts.Line({"label": "a"}, None, "", False, "", (), x, *[0.1 + 0 * x] * 3, x < 0)
    figure = plots.figure(chart._replace(lines=[line], x_axis="users"), size=size)
    assert not collide(figure, figure.axes[0].xaxis)


@pytest.mark.parametrize("decades", [1, 3, 7])
def test_ticks_of_a_cost_do_not_collide(decades):
    figure = Figure(figsize=(4, 3), layout="constrained")
    axes = figure.subplots(subplot_kw={"xscale": "log", "xlim": (1e4, 1e4 * 10**decades)})
    plots.log_ticks(axes.xaxis, EngFormatter())
    assert not collide(figure, axes.xaxis)


@pytest.mark.parametrize("resolutions", [[4], [2, 3, 4]])
def test_each_equalizer_has_a_colour_of_its_own(resolutions):
    labels = ["FL-MMSE", "FAME-FBS", "FAME-plus", "FAME-pass", "FAME-best", "mine", "other"]
    lines = [charts.Line({"label": label}, n) for label in labels for n in resolutions]
    found = plots.styles([charts.Line({"label": "L-MMSE"}, None), *lines])
    assert len({style["color"] for style in found}) == len(labels) + 1
    assert len({(style["color"], style["marker"]) for style in found}) == len(found)
    assert len({(style["color"], style["linestyle"]) for style in found}) == len(found)
