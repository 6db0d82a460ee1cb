"""Figures of curves. Colour tells the equalizer; line and marker tell its resolutions apart."""

import io
import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Locator, NullFormatter, StrMethodFormatter

from jfaeq import storage
from jfaeq.results import charts, titles
from jfaeq.results.charts import QUANTITIES, REQUIRED_SNR, Chart, Line
from jfaeq.storage import PathLike

NR_EVM_LIMITS = {"QPSK": 17.5, "16-QAM": 12.5, "64-QAM": 8.0, "256-QAM": 3.5}
# Okabe and Ito's colours, which colour-blind readers can tell apart
COLOURS = "#000000 #D55E00 #0072B2 #009E73 #CC79A7 #E69F00 #8C6D31 #56B4E9 #999999".split()  # noqa: SIM905
COLOURED = ("L-MMSE", "FL-MMSE", "FAME-FBS", "FAME-plus", "FAME-pass", "FAME-best", "Rounded MMSE")
MARKERS = "os^Dv*Ph<>pX"
DASHES = ("-", "--", ":", "-.", (0, (6, 2)), (0, (3, 1, 1, 1, 1, 1)))
WIDE_INCHES = 6  # a narrower figure has small print, and its legend below
LEGEND_ROWS = 26
NO_ERRORS: dict[str, Any] = {"marker": "v", "fillstyle": "none", "linestyle": "", "ms": 5}
BEYOND: dict[str, Any] = NO_ERRORS | {"marker": "^"}
ROUGH: dict[str, Any] = {"marker": ".", "linestyle": "", "alpha": 0.35}
GUESSED: dict[str, Any] = {"linestyle": "", "alpha": 0.35, "label": "_"}
PREDICTION: dict[str, Any] = {"linestyle": (0, (7, 1.5, 1, 1.5, 1, 1.5)), "fillstyle": "none"}
LOWEST_PREDICTION = 1e-7  # that an axis reaches down to


class Spaced(Locator):
    """Ticks at those of some places whose labels have room. Earlier places go first."""

    def __init__(self, places: Iterable[float], letters: int = 4) -> None:
        self.places, self.letters = list(places), letters

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        (low, high), scale = sorted(axis.get_view_interval()), axis.get_transform().transform
        # Matplotlib's count of the ticks that fit allows each about four letters.
        gap = np.ptp(scale([low, high])) / max(axis.get_tick_space(), 1) * self.letters / 4
        kept: list[float] = []
        for place in self.places:
            if low <= place <= high and all(np.ptp(scale([place, k])) >= gap for k in kept):
                kept.append(place)
        return sorted(kept)


def log_ticks(axis: Any, formatter: Any) -> None:
    """At 1, 2 and 5 times a power of ten, as far as there is room."""
    places = [digit * 10.0**power for digit in (1, 2, 5) for power in range(-12, 18)]
    axis.set(major_locator=Spaced(places, 5), major_formatter=formatter)
    axis.set_minor_formatter(NullFormatter())


def styles(lines: Sequence[Line]) -> list[dict[str, Any]]:
    """Line properties that tell all these lines apart."""
    runs, parts = {line.run for line in lines}, list(dict.fromkeys(line.part for line in lines))
    kinds = list(dict.fromkeys((line.look["label"], line.levels) for line in lines))
    labels, resolutions = [label for label, _ in kinds], sorted({n or 0 for _, n in kinds} - {0})
    colours = {label: c for label, c in zip(COLOURED, COLOURS, strict=False) if label in labels}
    others = [label for label in dict.fromkeys(labels) if label not in colours]
    spare = [c for c in COLOURS[6:] + COLOURS[5::-1] if c not in colours.values()]
    colours |= zip(others, cycle(spare), strict=False)
    found = []
    for index, line in enumerate(lines):
        label, place = line.look["label"], kinds.index((line.look["label"], line.levels))
        style = {"color": colours[label], "marker": MARKERS[place % 12], "markersize": 4.5}
        style |= {"linestyle": "-", "linewidth": 1.3} | normalize_kwargs(line.look, Line2D)
        if line.levels and labels.count(label) > 1:
            rank = resolutions.index(line.levels)
            style |= {"linestyle": DASHES[rank % 6], "marker": MARKERS[rank % 12]}
        if len(parts) > 1:
            style["color"] = colormaps["viridis"](0.8 * parts.index(line.part) / (len(parts) - 1))
            style["marker"] = MARKERS[place % 12]
        if len(runs) > 1:
            style["color"] = COLOURS[index % len(COLOURS)]
        style = {name: tuple(v) if isinstance(v, list) else v for name, v in style.items()}  # JSON
        found.append(style | (PREDICTION if line.predicted else {}) | {"label": line.label})
    return found


def figure(
    chart: Chart,
    *,
    size: Sequence[float] | None = None,
    title: str | None = None,
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
) -> Figure:
    """`size` is the width and the height in inches."""
    size = size or (7.5 + 2.2 * (len(chart.lines) // LEGEND_ROWS), 4.5)
    is_wide = size[0] >= WIDE_INCHES
    with rc_context({"font.size": 10 if is_wide else 7, "axes.titlesize": "medium"}):
        figure = Figure(figsize=(size[0], size[1]), layout="constrained")
        axes = figure.subplots()
        axes.tick_params(labelsize=10 if is_wide else 7)  # ticks are made later, outside this block
        add_legend(figure, draw(axes, chart))
        letters = min(round(size[0] * (8.5 if is_wide else 15)), 64)
        axes.set_title(
            titles.title(chart.facts, letters) if title is None else title, parse_math=False
        )
    if ylim and min(ylim) <= 0 and axes.get_yscale() == "log":
        raise ValueError("this axis is logarithmic; give `ylim` two positive numbers")
    if xlim and min(xlim) <= 0 and axes.get_xscale() == "log":  # a setting can do without it
        axes.set_xscale("linear")
    axes.set(xlim=xlim or axes.get_xlim(), ylim=ylim or axes.get_ylim())
    return figure


def into_axes(axes: Axes | None, chart: Chart) -> Axes:
    """What is in the axes already stays, in the legend too."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    earlier = [line for line in axes.get_lines() if not str(line.get_label()).startswith("_")]
    limits = axes.get_ylim() if axes.has_data() else None
    handles = earlier + draw(axes, chart)
    if limits and limits[0] > 0:
        axes.set_ylim(min(limits[0], axes.get_ylim()[0]), max(limits[1], axes.get_ylim()[1]))
    _label(axes.legend(handles, [" "] * len(handles), fontsize=8, handlelength=3), handles)
    if not axes.get_title():
        axes.set_title(titles.title(chart.facts), parse_math=False)
    return axes


def panels(each: Sequence[Chart], lowest: float | None = None) -> Figure:
    """Side by side, with one legend."""
    figure = Figure(figsize=(2 + 3.6 * len(each), 4.2), layout="constrained")
    handles: dict[Any, Line2D] = {}
    all_axes = figure.subplots(1, len(each), squeeze=False, sharey=True)[0]
    used: dict[str, tuple[Any, ...]] = {}
    for line in (line for chart in each for line in chart.lines):
        used[line.name] = used.get(line.name, ()) + line.iterations
    for axes, chart in zip(all_axes, each, strict=True):
        lines = [line._replace(iterations=used[line.name]) for line in chart.lines]
        handles |= {line.get_label(): line for line in draw(axes, chart._replace(lines=lines))}
        axes.set_title(titles.title(chart.facts, 42), parse_math=False, fontsize=10)
        if lowest:
            axes.set_ylim(lowest, 0.5)
        axes.locator_params("x", integer=True)
        axes.label_outer()
    add_legend(figure, list(handles.values()))
    return figure


def draw(axes: Axes, chart: Chart) -> list[Line2D]:
    """Returns the legend's entries: every line as it is drawn, then what the other marks mean."""
    metric = chart.metric
    is_rate, has_interval = metric.endswith("er"), metric in charts.PREDICTED
    handles: list[Line2D] = []
    notes: dict[str, dict[str, Any]] = {}
    shown: list[float] = []
    marks: list[tuple[float, bool]] = []  # the places at the lower or upper edge that are taken
    for line, style in zip(chart.lines, styles(chart.lines), strict=True):
        seen, colour = line.y > 0 if is_rate else np.isfinite(line.y), style["color"]
        firm, rough = seen & ~line.is_rough, seen & line.is_rough
        if metric == "sinr-cdf":
            style |= {"markevery": 0.15}
        # A line through the rough points would zigzag.
        handles += axes.plot(line.x[firm], line.y[firm], **style)
        if rough.any() and metric == REQUIRED_SNR:
            axes.plot(line.x[rough], line.y[rough], **style | GUESSED)
            notes["undecided or refuted"] = GUESSED | {"marker": "o"}
        elif rough.any():
            axes.plot(line.x[rough], line.y[rough], color=colour, **ROUGH)
            notes["few frames"] = ROUGH
        limits = [values[firm] for values in (line.x, line.low, line.high)]
        if line.predicted:
            axes.fill_between(*limits, color=colour, lw=0, alpha=0.15)
        elif has_interval:
            axes.vlines(*limits, color=colour, lw=0.8, alpha=0.7)
        for x, is_above, note in _off_the_scale(line, chart, is_rate):
            inset = 0.015 + 0.012 * marks.count((x, is_above))  # a share of the axes, and no value
            notes[note] = BEYOND if is_above else NO_ERRORS
            place = x, 1 - inset if is_above else inset
            axes.plot(*place, transform=axes.get_xaxis_transform(), color=colour, **notes[note])
            marks.append((x, is_above))
        axes.update_datalim([(x, 1) for x in line.x[~line.is_rough]], updatey=False)
        shown += np.maximum(line.y[seen], LOWEST_PREDICTION * line.predicted).tolist()
    if not chart.x_axis.endswith(("snr_db", "ebn0_db", "sinr_db")):
        _mark_settings(axes, np.unique([x for line in chart.lines for x in line.x]))
    axes.autoscale_view()
    if is_rate:
        axes.set_ylim(min(shown, default=0.1) / 5, 1)
        axes.set_yscale("log")
    if metric == "evm":
        _draw_evm_limits(axes)
    label = QUANTITIES[metric][1] + ", with 95 % intervals" * has_interval
    axes.set(xlabel=chart.x_label, ylabel=label)
    axes.grid(alpha=0.3)
    return handles + [key(style | {"label": text}) for text, style in notes.items()]


def key(style: dict[str, Any]) -> Line2D:
    """An entry for the legend alone."""
    line = Line2D([], [], color="grey")
    line.set(**style)
    return line


def add_legend(figure: Figure, handles: list[Line2D]) -> None:
    width, height = figure.get_size_inches()
    options: dict[str, Any] = {"frameon": False, "handlelength": 3}
    if width < WIDE_INCHES:
        letters = 9 + max((len(str(handle.get_label())) for handle in handles), default=0)
        options |= {"loc": "outside lower center", "fontsize": 6.5}
        options["ncols"] = max(int(width * 20 / letters), 1)
    else:
        options |= {
            "loc": "outside right center",
            "fontsize": 9 if len(handles) < 4.5 * height else 7,
        }
        options["ncols"] = max(math.ceil(len(handles) / (6.3 * height)), 1)
    _label(figure.legend(handles, [" "] * len(handles), **options), handles)


def _label(legend: Any, handles: list[Line2D]) -> None:
    """Afterwards, and as plain text: Matplotlib reads "_" and "$" in labels as markup."""
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=False)


def save(figure: Figure, path: PathLike) -> None:
    content, kind = io.BytesIO(), Path(path).suffix[1:].lower() or "png"
    try:
        figure.savefig(content, format=kind, dpi=160)
    except (RuntimeError, ValueError) as error:  # an unknown format, or .pgf without LaTeX
        reason = str(error).splitlines()[0].split(" (supported")[0].split(";")[0]
        raise ValueError(f"cannot draw {path} ({reason}); choose .png, .pdf or .svg") from error
    storage.write_atomically(path, content.getvalue())


def _off_the_scale(line: Line, chart: Chart, is_rate: bool) -> list[tuple[float, bool, str]]:
    """For each point without a place: its x, whether it lies above, and its words in the legend."""
    if not is_rate:
        above = [(x, True, "not met on the grid") for x in line.x[line.y == np.inf]]
        return above + [(x, False, "met on the whole grid") for x in line.x[line.y == -np.inf]]
    clean = line.x[(line.y == 0) & ~line.is_rough]
    if chart.x_axis not in ("snr_db", "ebn0_db"):
        return [(x, False, "no errors") for x in clean]
    # Only where the curve ends: a row of marks would look like an error floor.
    last = line.x[line.y > 0].max(initial=-np.inf)
    return [(x, False, "no errors from here on") for x in clean[clean > last][:1]]


def _mark_settings(axes: Axes, values: np.ndarray) -> None:
    """Ticks at a varied setting's values, on the scale that spreads them more evenly."""
    if len(values) > 2 and values[0] > 0:
        linear, log = (np.diff(v).min() / np.ptp(v) for v in (values, np.log(values)))
        axes.set_xscale("log" if log > 1.2 * linear else "linear")
    letters = max((len(f"{value:g}") for value in values), default=0) + 1
    axes.xaxis.set(major_locator=Spaced(values.tolist(), letters), major_formatter="{x:g}")
    axes.xaxis.minorticks_off()


def _draw_evm_limits(axes: Axes) -> None:
    axes.set_yscale("log")
    log_ticks(axes.yaxis, StrMethodFormatter("{x:g}"))
    for name, limit in NR_EVM_LIMITS.items():
        axes.axhline(limit, color="grey", linewidth=0.7)
        axes.text(
            0.01,
            limit,
            f"5G NR limit, {name}",
            color="grey",
            fontsize=7,
            va="bottom",
            transform=axes.get_yaxis_transform(),
            clip_on=True,
        )
