"""Figures of curves. Colour tells the resolution; line and marker tell the method."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from jfaeq import storage
from jfaeq.results.views import METRICS, Line
from jfaeq.storage import PathLike

NR_EVM_LIMITS = {"QPSK": 17.5, "16-QAM": 12.5, "64-QAM": 8.0, "256-QAM": 3.5}
# Okabe and Ito's colours, which colour-blind readers can tell apart
COLOURS = "#000000 #D55E00 #0072B2 #009E73 #CC79A7 #E69F00 #56B4E9 #999999 #8C6D31".split()  # noqa: SIM905
COLOURED_LEVELS = (None, 2, 4, 8, 3, 5, 7, 16)  # all others share the last colour
SPARE_MARKERS = "^<>phd"
SNR_LABEL = "SNR per receive antenna (dB)"
NO_ERRORS: dict[str, Any] = {"marker": "v", "fillstyle": "none", "linestyle": "", "ms": 5}
ROUGH: dict[str, Any] = {"marker": ".", "linestyle": "", "alpha": 0.35}
PREDICTION: dict[str, Any] = {"linestyle": (0, (7, 1.5, 1, 1.5, 1, 1.5)), "fillstyle": "none"}
LOWEST_PREDICTION = 1e-7  # that an axis reaches down to


def line_style(look: Mapping[str, Any], levels: int | None) -> dict[str, Any]:
    """An equalizer's own line properties, completed for its resolution."""
    colour = COLOURS[COLOURED_LEVELS.index(levels) if levels in COLOURED_LEVELS else -1]
    style = {"color": colour, "linestyle": "-", "marker": "^", "markersize": 4.5, "linewidth": 1.3}
    for name, value in normalize_kwargs(dict(look), Line2D).items():
        style[name] = tuple(value) if isinstance(value, list) else value  # JSON has no tuples
    if levels:
        bits = levels.bit_length() - 1
        style["label"] = f"{look['label']}, " + (
            f"{bits} bit" if levels == 2**bits else f"{levels} levels"
        )
    return style


def styles(curves: Sequence[Line]) -> list[dict[str, Any]]:
    """Line properties that tell all these curves apart."""
    runs, mcs = {curve.run for curve in curves}, sorted({curve.mcs or 0 for curve in curves})
    plain = [curve.look["label"] for curve in curves if "marker" not in curve.look]
    kinds = list(dict.fromkeys((curve.look["label"], curve.levels) for curve in curves))
    found = []
    for index, curve in enumerate(curves):
        style = line_style(curve.look, curve.levels)
        if "marker" not in curve.look:  # the user's own, or one of several schedules
            place = list(dict.fromkeys(plain)).index(curve.look["label"])
            spare = {"marker": SPARE_MARKERS[place % 6], "color": COLOURS[-1 - place % 5]}
            style = line_style(spare | normalize_kwargs(curve.look, Line2D), curve.levels)
        if curve.mcs is not None:
            style["color"] = colormaps["viridis"](0.9 * mcs.index(curve.mcs) / len(mcs))
            style["marker"] = "osD^*xP+<>"[kinds.index((curve.look["label"], curve.levels)) % 10]
        if len(runs) > 1:
            style["color"] = COLOURS[index % len(COLOURS)]
        if curve.predicted:
            style |= PREDICTION | {"label": f"{style['label']} (predicted)"}
        if curve.run:
            style["label"] = f"{curve.run}: {style['label']}"
        found.append(style)
    return found


def figure(curves: Sequence[Line], metric: str, title: str) -> Figure:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    add_legend(figure, draw_curves(axes, curves, metric))
    axes.set_title(title, parse_math=False)
    return figure


def into_axes(axes: Axes | None, curves: Sequence[Line], metric: str, title: str) -> Axes:
    """What is in the axes already stays, in the legend too."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    earlier = [line for line in axes.get_lines() if not str(line.get_label()).startswith("_")]
    limits = axes.get_ylim() if axes.has_data() else None
    handles = earlier + draw_curves(axes, curves, metric)
    if limits and limits[0] > 0:
        axes.set_ylim(min(limits[0], axes.get_ylim()[0]), max(limits[1], axes.get_ylim()[1]))
    _label(axes.legend(handles, [" "] * len(handles), fontsize=8, handlelength=3), handles)
    if not axes.get_title():
        axes.set_title(title, parse_math=False)
    return axes


def panels(
    curves: Mapping[str, Sequence[Line]], metric: str, lowest: float | None = None
) -> Figure:
    """A panel for each title."""
    figure = Figure(figsize=(2 + 3.6 * len(curves), 4.2), layout="constrained")
    handles: dict[Any, Line2D] = {}
    all_axes = figure.subplots(1, len(curves), squeeze=False, sharey=True)[0]
    for axes, (title, own) in zip(all_axes, curves.items(), strict=True):
        handles |= {line.get_label(): line for line in draw_curves(axes, own, metric)}
        axes.set_title(title, parse_math=False, fontsize=10)
        if lowest:
            axes.set_ylim(lowest, 0.5)
        axes.locator_params("x", integer=True)
        axes.label_outer()
    add_legend(figure, list(handles.values()))
    return figure


def draw_curves(axes: Axes, curves: Sequence[Line], metric: str) -> list[Line2D]:
    """Returns the legend's entries."""
    label = METRICS[metric][1]
    is_rate, has_interval = metric.endswith("er"), metric in ("ber", "bler", "throughput")
    handles: dict[str, Line2D] = {}
    notes: dict[str, dict[str, Any]] = {}
    shown: list[float] = []
    marks: list[float] = []  # the SNRs at which curves end
    for curve, style in zip(curves, styles(curves), strict=True):
        # A line through the rough points would zigzag.
        snr, value, low, high, rough = curve.x, curve.y, curve.low, curve.high, curve.is_rough
        seen, colour = value > 0 if is_rate else np.isfinite(value), style["color"]
        (line,) = axes.plot(snr[seen & ~rough], value[seen & ~rough], **style)
        if curve.mcs is None:
            handles[f"curve {len(handles)}"] = line
        else:
            handles[style["label"]] = key(style | {"color": "black"})
            notes[f"MCS {curve.mcs}"] = {"color": colour, "linewidth": 3}
        if (seen & rough).any():
            axes.plot(snr[seen & rough], value[seen & rough], color=colour, **ROUGH)
            notes["few frames"] = ROUGH
        limits = [a[seen & ~rough] for a in (snr, low, high)]
        if curve.predicted:
            axes.fill_between(*limits, color=colour, lw=0, alpha=0.15)
        elif has_interval:
            axes.vlines(*limits, color=colour, lw=0.8, alpha=0.7)
        # Only where the curve ends: a row of upper limits would look like an error floor.
        clean = snr[(value == 0) & ~rough & (snr > snr[seen].max(initial=-np.inf))]
        if is_rate and clean.size:
            height = 0.015 + 0.01 * marks.count(clean[0])  # a share of the axes, and no rate
            axes.plot(
                clean[0], height, transform=axes.get_xaxis_transform(), color=colour, **NO_ERRORS
            )
            axes.update_datalim([(x, 1) for x in clean], updatey=False)
            notes["no errors from here on"] = NO_ERRORS
            marks.append(clean[0])
        shown += np.maximum(value[seen], LOWEST_PREDICTION * curve.predicted).tolist()
    if is_rate:
        axes.autoscale_view()
        axes.set_ylim(min(shown, default=0.1) / 5, 1)
        axes.set_yscale("log")
    if metric == "evm":
        _draw_evm_limits(axes)
    axes.set(xlabel=SNR_LABEL, ylabel=label + (", with 95 % intervals" if has_interval else ""))
    axes.grid(alpha=0.3)
    order = sorted(notes, key=lambda text: not text.startswith("MCS"))
    keys = [key({"label": text} | notes[text]) for text in order]
    return [*handles.values(), *keys]


def key(style: dict[str, Any]) -> Line2D:
    """An entry for the legend alone."""
    line = Line2D([], [], color="grey")
    line.set(**style)
    return line


def add_legend(figure: Figure, handles: list[Line2D]) -> None:
    legend = figure.legend(
        handles,
        [" "] * len(handles),
        loc="outside right center",
        frameon=False,
        fontsize=9 if len(handles) <= 20 else 7,
        handlelength=3,
    )
    _label(legend, handles)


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


def _draw_evm_limits(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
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
        )
