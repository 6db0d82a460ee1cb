"""The figure of `design`: the SNR that each method needs, against what it costs."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from jfaeq.methods.equalizer import Equalizer
from jfaeq.results import charts, plots, titles
from jfaeq.results.crossings import ALWAYS, FOUND, NEVER, REFUTED, UNDECIDED
from jfaeq.results.point import Configuration, Record, is_predicted
from jfaeq.storage import PathLike

COSTS = {
    "transistors": "Transistors of the unit that applies X (model)",
    "operations": "Real operations that make X, per subcarrier",
}
FRONT: dict[str, Any] = {"color": "grey", "lw": 5, "alpha": 0.25, "drawstyle": "steps-post"}
KEYS: dict[str, dict[str, Any]] = {
    UNDECIDED: {"marker": "o", "fillstyle": "none"},
    REFUTED: {"marker": "x", "markersize": 10},
    NEVER: {"marker": r"$\uparrow$", "markersize": 9},
    ALWAYS: {"marker": r"$\downarrow$", "markersize": 9},
}


def save_plot(
    configuration: Configuration,
    methods: Sequence[Equalizer],
    tables: Sequence[list[Record]],
    path: PathLike,
) -> None:
    """One pair of panels for each target's table, which has a row for each method."""
    predicted = is_predicted(configuration)
    lines = [charts.Line(method.look(), method.levels, predicted=predicted) for method in methods]
    styles = [style | {"linestyle": "", "fillstyle": "full"} for style in plots.styles(lines)]
    figure = Figure(figsize=(10.5, 4.4 * len(tables)), layout="constrained")
    pairs = figure.subplots(len(tables), 2, sharey="row", squeeze=False)
    for pair, rows in zip(pairs, tables, strict=True):
        places = [place for row in rows if (place := _place(row)) is not None] or [0.0]
        margin = 0.5 + 0.08 * (max(places) - min(places))
        pair[0].set_ylim(min(places) - 2 * margin, max(places) + 2 * margin)
        for axes, (cost, label) in zip(pair, COSTS.items(), strict=True):
            for row, style in zip(rows, styles, strict=True):
                _draw(axes, row, row[cost], style, margin)
            known = [row[cost] for row in rows if row[cost]] or [1]
            axes.set(xlabel=label, xscale="log", xlim=(min(known) / 1.6, max(known) * 1.6))
            plots.log_ticks(axes.xaxis, EngFormatter())
            axes.grid(alpha=0.3)
        lowest = pair[0].get_ylim()[0] + margin  # where `_draw` puts what lies below the grid
        front = sorted(
            (row["transistors"], lowest if row["status"] == ALWAYS else row["snr_db"])
            for row in rows
            if row["pareto"]
        )
        pair[0].plot([size for size, _ in front], [snr for _, snr in front], **FRONT)
        metric = "BER" if rows[0]["target_ber"] else "BLER"
        level = rows[0][f"target_{metric.lower()}"]
        pair[0].set_ylabel(f"{'Predicted ' * predicted}SNR for a {metric} of {level:g} (dB)")
    statuses = {row["status"] for rows in tables for row in rows}
    keys = [KEYS[status] | {"ls": "", "label": status} for status in KEYS if status in statuses]
    keys.append(FRONT | {"label": "Pareto front"})
    figure.suptitle(titles.title(titles.facts_of(configuration), 100), parse_math=False)
    plots.add_legend(figure, [plots.key(style) for style in styles + keys])
    plots.save(figure, path)


def _place(row: Record) -> float | None:
    """The estimate or, without one, the limit that is known."""
    known = (row[name] for name in ("snr_db", "snr_low", "snr_high"))
    return next((snr for snr in known if snr is not None and math.isfinite(snr)), None)


def _draw(
    axes: Axes, row: Record, cost: float | int | None, style: dict[str, Any], margin: float
) -> None:
    (bottom, top), snr, colour = axes.get_ylim(), _place(row), style["color"]
    if snr is None:  # at the edge that it lies beyond
        snr = bottom + margin if row["status"] == ALWAYS else top - 0.8 * margin
    if not cost:  # no place on this axis, so a level across it
        if row["snr_db"] is not None:
            axes.axhline(snr, color=colour, linewidth=0.8, linestyle=":")
        if not row["transistors"]:
            axes.plot(0.02, snr, transform=axes.get_yaxis_transform(), **style)
    elif row["status"] in (ALWAYS, NEVER):
        axes.plot(cost, snr, **style)
        step = margin * (0.5 if row["status"] == NEVER else -0.5)
        axes.plot(cost, snr + step, color=colour, **KEYS[row["status"]])
    elif row["status"] == REFUTED:
        axes.plot(cost, snr, **style)[0].set_fillstyle("none")
        axes.plot(cost, snr, color=colour, **KEYS[REFUTED])
    else:
        sure = row["status"] == FOUND
        axes.plot(cost, snr, **style)[0].set_fillstyle("full" if sure else "none")
        span = max(row["snr_low"], bottom), min(row["snr_high"], top)
        axes.vlines(cost, *span, color=colour, lw=0.8, ls="-" if sure else ":")
