"""The figure of `design`: each design's loss against its cost, with the front among them."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from jfaeq.methods.builtin import METHODS
from jfaeq.results import charts, plots, titles
from jfaeq.results.point import Configuration, Record, is_predicted
from jfaeq.results.tables import target_text
from jfaeq.storage import PathLike
from jfaeq.tradeoff.choice import SCREENED, by_target, front, loss_of, shown

COSTS = {
    "energy": "Energy per vector (toggles, model)",
    "area": "Area (transistors, model)",
    "transistors": "Transistors of the unit (model)",
}
SHARING = ("group", "modes", "symbols")
FRONT: dict[str, Any] = {"color": "grey", "lw": 5, "alpha": 0.25, "drawstyle": "steps-post"}
LIMIT: dict[str, Any] = {"color": "black", "lw": 1, "ls": (0, (6, 2)), "zorder": 1}
RING: dict[str, Any] = {"ls": "", "fillstyle": "none", "color": "black"}
MARKS: dict[str, dict[str, Any]] = {
    "chosen": RING | {"marker": "o", "ms": 12},
    "baseline": RING | {"marker": "s", "ms": 14},
}
HOLLOW: dict[str, Any] = {"marker": "o", "ls": "", "fillstyle": "none"}
ABOVE: dict[str, Any] = {"marker": r"$\uparrow$", "ls": "", "markersize": 9}


def save_plot(
    configuration: Configuration, rows: list[Record], limit_db: float, cost: str, path: PathLike
) -> None:
    """A panel for each target, with the rows that the terminal shows."""
    tables = [shown(table, limit_db, cost) for table in by_target(rows)]
    looks = {name: {"label": method.look[0]} for name, method in METHODS.items()}
    looks |= {entry["name"]: entry["style"] for entry in configuration["equalizers"]}
    kinds = list(dict.fromkeys((row["equalizer"], row["levels"]) for t in tables for row in t))
    lines = [charts.Line(looks.get(name, {"label": name}), levels) for name, levels in kinds]
    styles = {k: s | {"linestyle": ""} for k, s in zip(kinds, plots.styles(lines), strict=True)}
    figure = Figure(figsize=(9, 0.6 + 4.4 * len(tables)), layout="constrained")
    keys = {"Front": FRONT, "Limit": LIMIT} | {k.capitalize(): v for k, v in MARKS.items()}
    for axes, table in zip(figure.subplots(len(tables), squeeze=False).flat, tables, strict=True):
        keys |= _draw(axes, table, styles, limit_db, cost)
        loss = "Predicted loss" if is_predicted(configuration) else "Loss"
        axes.set_ylabel(f"{loss} at {target_text(table[0])} (dB), with 95 % intervals")
    facts = {k: words for k, words in titles.facts_of(configuration).items() if k not in SHARING}
    figure.axes[0].set_title(titles.title(facts), parse_math=False)
    notes = [style | {"label": text} for text, style in keys.items()]
    plots.add_legend(figure, [plots.key(style) for style in [*styles.values(), *notes]])
    plots.save(figure, path)


def _draw(
    axes: Axes, rows: Sequence[Record], styles: dict[Any, Any], limit_db: float, cost: str
) -> dict[str, dict[str, Any]]:
    """Returns what its further marks mean."""
    losses = [0.0, limit_db, *(loss for row in rows if (loss := loss_of(row)) is not None)]
    margin, keys = 0.12 * (max(losses) - min(losses)), {}
    bottom, top = min(losses) - margin / 2, max(losses) + 2 * margin
    costs, named = [row[cost] for row in rows if row[cost]], [(math.inf, 0.0)]
    room = 0.1 * (1.2 * max(costs) - min(costs) / 1.15), 0.04 * (top - bottom)  # for a label
    for row in sorted(rows, key=lambda row: not any(map(row.get, MARKS))):
        style, loss = styles[row["equalizer"], row["levels"]], loss_of(row)
        low, high = (loss_of(row, end) or 0 for end in ("low", "high"))
        if not row[cost]:  # no place on this axis, so a level across it
            axes.axhline(math.nan if loss is None else loss, color=style["color"], lw=0.8, ls=":")
            continue
        place = row[cost], top - margin if loss is None else loss
        is_sure = row["status"] != SCREENED and math.isfinite(high - low)
        axes.plot(*place, **style)[0].set(fillstyle="full" if is_sure else "none", markersize=6)
        if not is_sure:
            keys["Screened only" if row["status"] == SCREENED else "No upper limit"] = HOLLOW
        if loss is None:
            axes.plot(row[cost], top - margin / 2, color=style["color"], **ABOVE)
            keys["No estimate"] = ABOVE
        else:
            axes.vlines(row[cost], max(low, bottom), min(high, top), color=style["color"], lw=0.8)
        for name in filter(row.get, MARKS):
            axes.plot(*place, **MARKS[name])
        if not any(abs(x - place[0]) < room[0] and abs(y - place[1]) < room[1] for x, y in named):
            text = ("{group} × {symbols}" + ", {ports} ports" * bool(row["ports"])).format(**row)
            axes.annotate(text, place, xytext=(9, 4), textcoords="offset points", fontsize=7)
            named.append(place)
    keys["Subcarriers × symbols"] = {"ls": "", "marker": "$4{×}14$", "ms": 20, "mew": 0}
    members = front(list(rows), cost)
    axes.plot([row[cost] for row in members], list(map(loss_of, members)), **FRONT)
    axes.axhline(limit_db, **LIMIT)
    axes.set(xlabel=COSTS[cost], xlim=(min(costs) / 1.15, max(costs) * 1.2), ylim=(bottom, top))
    axes.xaxis.set_major_formatter(EngFormatter())
    if max(costs) > 5 * min(costs):
        axes.set_xscale("log")
        plots.log_ticks(axes.xaxis, EngFormatter())
    axes.grid(alpha=0.3)
    return keys
