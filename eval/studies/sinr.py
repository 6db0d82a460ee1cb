"""Mean SINR against arithmetic for every method, under the bound that no matrix can pass."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import jfaeq
from jfaeq import storage
from jfaeq.channels.source import as_source
from jfaeq.cli import runtime
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.shipped import CHANNELS
from jfaeq.methods.schedules import with_schedule
from jfaeq.methods.selection import select
from jfaeq.results import plots
from jfaeq.results.files import write_csv
from jfaeq.results.point import Record
from jfaeq.results.tables import print_table

LEVELS = (2, 3, 4, 8)
FINITE = ("fl-mmse", "fame-plus", "fame-best")
BOUND = {"label": "Bound", "linestyle": ":", "marker": ""}

Measured = tuple[Record, dict[str, Any]]  # a row of the table, and how to draw it


def measure(h: Complex[Array, "N B U"], channel: str, snr_db: float) -> Iterator[Measured]:
    """Every method on the same matrices, with the shipped schedules of `channel`."""
    rho, source = jfaeq.snr_to_rho(snr_db, users=h.shape[-1]), as_source(channel)

    def row(name: str, levels: int | None, operations: Any, sinr: Array) -> Record:
        return {
            "channel": channel,
            "equalizer": name,
            "bits": levels and Alphabet(levels).bits,
            "levels": levels,
            "snr_db": snr_db,
            "matrices": len(h),
            "operations": operations,
            "sinr_db": round(float(10 * np.log10(sinr).mean()), 3),
        }

    single = [jfaeq.pretrained(channel, levels=levels, variant="plus") for levels in LEVELS]
    equalizers = select(["lmmse", *FINITE], source, levels=LEVELS, schedules=single)
    equalizers += select("fame-fbs", source, bits=(1, 2, 3))
    equalizers = [with_schedule(each, source, jfaeq.Impairments()) for each in equalizers]
    for one in sorted(equalizers, key=lambda one: one.levels or 0):
        x = algebra.to_matrix(jax.jit(one.rows)(algebra.prepare(h), jnp.full(len(h), rho)))
        yield row(one.name, one.levels, one.cost(*h.shape[1:]), jfaeq.sinr(x, h, rho)), one.look()
    for levels in LEVELS:
        yield row("bound", levels, None, jfaeq.sinr_bound(h, rho, levels=levels)), BOUND


def draw(measured: list[Measured]) -> Figure:
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    panels = dict(zip(CHANNELS, figure.subplots(1, 3, sharex=True, sharey=True), strict=True))
    handles = {}
    for row, look in sorted(measured, key=lambda pair: pair[0]["levels"] or 0):
        axes, look = panels[row["channel"]], plots.line_style(look, row["levels"])
        if row["operations"]:
            look |= {"linestyle": "", "markersize": 7}
            axes.plot(row["operations"], row["sinr_db"], **look)
        else:
            look["linewidth"] = 0.9
            axes.axhline(row["sinr_db"], **look)
        handles[look["label"]] = Line2D([], [], **look)
    for name, axes in panels.items():
        axes.set(title=f"{name}, 256×16", xlabel="Real operations per matrix", xscale="log")
        axes.grid(alpha=0.3)
    panels[CHANNELS[0]].set_ylabel(f"Mean SINR at {measured[0][0]['snr_db']:g} dB SNR (dB)")
    plots.add_legend(figure, list(handles.values()))
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--snr-db", type=float, default=6.0, metavar="DB", help="default 6")
    add("--matrices", type=int, default=64, metavar="N", help="drops per channel (default 64)")
    add("--out", type=Path, default="results/sinr", metavar="DIR", help="default results/sinr")
    add("--overwrite", action="store_true", help="replace the files in DIR")
    args = parser.parse_args()
    with runtime.command():
        table, picture = args.out / "sinr.csv", args.out / "sinr.png"
        storage.check_writable(table)
        storage.check_absent([] if args.overwrite else [table, picture])
        measured: list[Measured] = []
        for name in CHANNELS:
            print(f"Measuring {name}", flush=True)
            keys = jax.random.split(jax.random.key(0), max(args.matrices, 1))
            h = jax.lax.map(jfaeq.channels.Model(name, subcarriers=1), keys)[:, 0]
            measured += measure(h, name, args.snr_db)
        rows = [row for row, _ in measured]
        sinrs: dict[tuple[str, int | None], list[str]] = {}
        for row in rows:
            sinrs.setdefault((row["equalizer"], row["levels"]), []).append(f"{row['sinr_db']:.2f}")
        print_table(["mean SINR, dB", "levels", *CHANNELS], ([*k, *v] for k, v in sinrs.items()))
        write_csv(table, rows)
        plots.save(draw(measured), picture)
        print(f"Wrote {picture} and {table}")


if __name__ == "__main__":
    main()
