"""The figure of `design`: the SNR that each method needs, against what it costs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from jfaeq.results import charts, plots, titles
from jfaeq.results.crossings import ALWAYS, FOUND, NEVER, REFUTED, UNDECIDED
from jfaeq.results.point import Configuration, Record, is_predicted
from jfaeq.storage import PathLike
from jfaeq.tradeoff.account import Account, Design, energy_at
from jfaeq.tradeoff.choice import front, known_snr

COSTS = {"energy": "Energy per vector (toggles, model)", "area": "Area (transistors, model)"}
BASELINE: dict[str, Any] = {"color": "black", "lw": 1, "ls": (0, (6, 2)), "zorder": 1}
FRONT: dict[str, Any] = {"color": "grey", "lw": 5, "alpha": 0.25, "drawstyle": "steps-post"}
LINE: dict[str, Any] = {"linestyle": "-", "linewidth": 0.9, "markevery": [-1]}
KEYS: dict[str, dict[str, Any]] = {
    UNDECIDED: {"marker": "o", "fillstyle": "none"},
    REFUTED: {"marker": "x", "markersize": 10},
    NEVER: {"marker": r"$\uparrow$", "markersize": 9},
    ALWAYS: {"marker": r"$\downarrow$", "markersize": 9},
}


def save_plot(
    configuration: Configuration,
    designs: Sequence[Design],
    accounts: Sequence[Account],
    tables: Sequence[list[Record]],
    path: PathLike,
) -> None:
    """Three panels for each target's table, which has a row for each design."""
    predicted = is_predicted(configuration)
    lines = [
        charts.Line(e.look(), e.levels, predicted=predicted, iterations=(row,))
        for (e, *_), row in zip(designs, tables[0], strict=True)
    ]
    styles = [style | {"linestyle": "", "fillstyle": "full"} for style in plots.styles(lines)]
    figure = Figure(figsize=(14, 4.4 * len(tables)), layout="constrained")
    panels = figure.subplots(len(tables), 3, squeeze=False)
    for (*pair, third), account, rows in zip(panels, accounts, tables, strict=True):
        baseline = account.columns(Design.of(account.baseline, account.experiment))
        for axes, cost in zip(pair, COSTS, strict=True):
            _snr_against(axes, cost, rows, styles, baseline)
        _energy_against_vectors(third, rows, styles, baseline)
        metric = "BER" if rows[0]["target_ber"] else "BLER"
        level = rows[0][f"target_{metric.lower()}"]
        pair[0].set_ylabel(f"{'Predicted ' * predicted}SNR for a {metric} of {level:g} (dB)")
    statuses = {row["status"] for rows in tables for row in rows}
    keys = [KEYS[status] | {"ls": "", "label": status} for status in KEYS if status in statuses]
    bits = ", ".join(dict.fromkeys(str(account.baseline_bits) for account in accounts))
    keys += [FRONT | {"label": "Pareto front"}, BASELINE | {"label": f"Baseline, {bits} bit"}]
    figure.suptitle(titles.title(titles.facts_of(configuration), 130), parse_math=False)
    plots.add_legend(figure, [plots.key(style) for style in styles + keys])
    plots.save(figure, path)


def _snr_against(
    axes: Axes, cost: str, rows: list[Record], styles: list[dict[str, Any]], baseline: Record
) -> None:
    places = [place for row in rows if (place := known_snr(row)) is not None] or [0.0]
    margin = 0.25 + 0.05 * (max(places) - min(places))
    axes.set_ylim(min(places) - 2 * margin, max(places) + 2 * margin)
    for row, style in zip(rows, styles, strict=True):
        _draw(axes, row, row[cost], style, margin)
    lowest = axes.get_ylim()[0] + margin  # where `_draw` puts what lies below the grid
    best = sorted(
        (row[cost], lowest if row["status"] == ALWAYS else row["snr_db"])
        for row in front(rows, cost)
    )
    axes.plot([size for size, _ in best], [snr for _, snr in best], **FRONT)
    axes.axvline(baseline[cost], **BASELINE)
    known = [row[cost] for row in (*rows, baseline) if row[cost]]
    axes.set(xlabel=COSTS[cost], xscale="log", xlim=(min(known) / 1.4, max(known) * 1.4))
    plots.log_ticks(axes.xaxis, EngFormatter())
    axes.grid(alpha=0.3)


def _energy_against_vectors(
    axes: Axes, rows: list[Record], styles: list[dict[str, Any]], baseline: Record
) -> None:
    """Each row's marker stands at the run's own number, and at the end of its line."""
    own = baseline["vectors"]
    vectors = np.geomspace(min(own, 10), max(10 * own, 10_000)).tolist()
    for row, style in zip(rows, styles, strict=True):
        if row["energy"] is not None:
            energies = [energy_at(row, n) for n in vectors]
            axes.plot(vectors, energies, **style | LINE)
            axes.plot(own, row["energy"], **style)
    axes.plot(vectors, [energy_at(baseline, n) for n in vectors], **BASELINE)
    axes.set(xlabel="Vectors per matrix", ylabel=COSTS["energy"], xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        plots.log_ticks(axis, EngFormatter())
    axes.grid(alpha=0.3)


def _draw(
    axes: Axes, row: Record, cost: float | int | None, style: dict[str, Any], margin: float
) -> None:
    (bottom, top), snr, colour = axes.get_ylim(), known_snr(row), style["color"]
    if snr is None:  # at the edge that it lies beyond
        snr = bottom + margin if row["status"] == ALWAYS else top - 0.8 * margin
    if not cost:  # no place on this axis, so a level across it
        if row["snr_db"] is not None:
            axes.axhline(snr, color=colour, linewidth=0.8, linestyle=":")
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
