"""`jfaeq design`."""

import math
import shlex
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

from jfaeq.cli.parser import settings_of
from jfaeq.cli.sweep import (
    links,
    print_destination,
    run_once,
    run_varied,
    sweep_options,
    varied_cell,
)
from jfaeq.cli.values import given
from jfaeq.link.modem import Link
from jfaeq.methods.builtin import TABLE
from jfaeq.networks.schedule import Schedule
from jfaeq.options import plain
from jfaeq.results.crossings import ALWAYS, NEVER, REFUTED
from jfaeq.results.point import Record
from jfaeq.results.tables import (
    CHECK_HEADING,
    check_cells,
    crossing_text,
    design_text,
    equalizer_cells,
    format_columns,
    target_text,
)
from jfaeq.simulation.experiment import OF_BEAMS
from jfaeq.tradeoff.choice import SCREENED, by_target, loss_of, shown
from jfaeq.tradeoff.design import design

LEGEND = """\
A loss is the further SNR that a design needs over L-MMSE made afresh on every subcarrier, with its
95 % interval. A screened one is estimated from SINRs. Energy is in toggles per vector, and area in
transistors; both come from a model, and have their share of the baseline's."""
REMEDIES = {NEVER: "widen --snr-db", ALWAYS: "widen --snr-db", REFUTED: "leave out --predict"}


def run(args: Namespace) -> None:
    rows = (run_varied if "vary" in args else run_once)(design, args, _options)
    limit_db, cost = getattr(args, "max_loss_db", 1.0), plain(getattr(args, "minimize", "energy"))
    tables = by_target(rows)
    for table in tables:
        where = "".join(f"{k}={value}: " for k, value in varied_cell(args, table[0]).items())
        verdict = where + " ".join(_verdict(table, limit_db, cost, args))
        print(textwrap.fill(verdict, 100, break_on_hyphens=False), end="\n\n")
    few = [row for table in tables for row in shown(table, limit_db, cost)]
    has_targets = len(set(map(target_text, few))) > 1
    print(format_columns([varied_cell(args, row) | _cells(row, has_targets) for row in few]))
    print(LEGEND)
    if checked := [varied_cell(args, row) | _check_cells(row) for row in few if row.get("check")]:
        print(f"\n{CHECK_HEADING}\n{format_columns(checked)}")
    if winners := [row for row in rows if row["chosen"] and (row["levels"] or row["ports"])]:
        print(f"\nTo export the winner{'s' * (len(winners) > 1)}:")
        for n, row in enumerate(winners, 1):
            print(_export(args, row), f"--rtl --out chip{n if len(winners) > 1 else ''}")
    print_destination(args)


def _options(args: Namespace) -> dict[str, Any]:
    apart = given(args, "group", "modes")
    options = sweep_options(Namespace(**{k: v for k, v in vars(args).items() if k not in apart}))
    finite = [plain(method.name) for method in TABLE if method.finite]
    resolves = any(plain(name) in finite for name in getattr(args, "equalizers", ()))
    if resolves and not given(args, "schedule", "bits", "levels"):
        options["bits"] = [1, 2, 3]
    own = ("target_ber", "target_bler", "within_db", "max_loss_db", "minimize")
    return options | apart | given(args, *own)


def _verdict(rows: list[Record], limit_db: float, cost: str, args: Namespace) -> list[str]:
    best, baseline = next((row for row in rows if row["chosen"]), None), rows[-1]
    terms = f"within {limit_db:g} dB of L-MMSE at {target_text(baseline)}"
    ties = sorted((row for row in rows if row["tie"]), key=lambda row: row[cost])
    if best is None:
        if remedy := REMEDIES.get(status := baseline["reference_status"]):
            return [f"No design is chosen, since L-MMSE's target is {status}; {remedy}."]
        return [f"No design is yet known to be {terms}.", *_remedy(ties, args, min)]
    gain = f"it takes {best[cost] / baseline[cost]:.0%} of the baseline's {cost}"
    if best is baseline:
        gain = "the baseline wins" + (", at full precision" if best["levels"] is None else "")
    words = [f"For the least {cost} {terms}, use {design_text(best)}."]
    words += [f"It loses {_loss(best)}, and {gain}."]
    confirmed = best.get("predicted_confirmed_loss_db", best["confirmed_loss_db"])
    words += [] if confirmed is None else [f"On other drops it lost {confirmed:.2f} dB."]
    if ties:
        share = ties[0][cost] / best[cost]
        words += [f"A tie is {design_text(ties[0])}, with {share:.0%} of its {cost}:"]
        words += [f"it loses {_loss(ties[0])}.", *_remedy(ties, args, max)]
    return words


def _remedy(rows: list[Record], args: Namespace, pick: Any) -> list[str]:
    if needed := [row["frames"] + row["more_frames"] for row in rows if row["more_frames"]]:
        flag = "--frames" if "frames" in args else "--max-frames"
        return [f"{flag} {pick(needed)} would probably give a closer answer."]
    if needed := [row["more_drops"] for row in rows if row["more_drops"]]:
        return [f"The channel needs about {pick(needed)} more drops for a closer answer."]
    return []


def _loss(row: Record) -> str:
    loss, low, high = (loss_of(row, end) for end in ("db", "low", "high"))
    kind = "an estimated " if row["status"] == SCREENED else "a predicted " * _is_predicted(row)
    if loss is None or high is None or not math.isfinite(high):
        return "an amount that is not yet known"
    return f"{kind}{loss:.2f} dB ({low:.2f} to {high:.2f})"


def _cells(row: Record, has_targets: bool) -> dict[str, Any]:
    kind = "predicted_" * _is_predicted(row)
    cells = equalizer_cells(row) | {"words": row["word_bits"]}
    cells |= {"second levels": row["second_levels"]} if row["ports"] else {}
    cells |= {name: row[name] for name in ("group", "modes", "symbols")}
    cells |= {"target": target_text(row)} if has_targets else {}
    loss, low, high = (loss_of(row, end) for end in ("db", "low", "high"))
    status = row["status"] if row["status"] in REMEDIES else "undecided"
    cells[f"{kind}loss dB".replace("_", " ")] = crossing_text(loss, low, high, status)
    snr_db = row[f"{kind}snr_db"]
    cells |= {"SNR dB": snr_db and f"{snr_db:.1f}", "frames": row["frames"] or SCREENED}
    for cost in ("energy", "area"):
        cells[cost] = row[cost] and f"{row[cost]:.2e} ({row[f'{cost}_ratio']:.0%})"
    return cells | {"": ", ".join(filter(row.get, ("chosen", "tie", "baseline")))}


def _check_cells(row: Record) -> dict[str, Any]:
    return equalizer_cells(row) | {"SNR dB": f"{row['check_snr_db']:g}"} | check_cells(row)


def _is_predicted(row: Record) -> bool:
    return "predicted_snr_db" in row


def _export(args: Namespace, row: Record) -> str:
    """With those of the run's flags that describe the channel, the receiver and the labels."""
    settings, shared = vars(args), settings_of("channel", "cell", "files", "time", "impairments")
    if "vary" in args:
        (settings,) = (settings | {args.vary[0]: v} for v in varied_cell(args, row).values())
    flags = {name: settings.get(name) for name in shared}
    flags |= {name: row[name] if row["group"] > 1 else None for name in ("group", "modes")}
    flags |= {"symbols": row["symbols"], "equalizer": row["equalizer"], "levels": row["levels"]}
    flags["iterations"] = row["passes"] or (row["iterations"] if "iterations" in settings else None)
    for path in settings.get("schedule", ()):
        schedule = Schedule.load(path)  # beside others, it is named after its file
        name = row["equalizer"].removesuffix(Path(path).stem).strip() or schedule.name
        if schedule.levels == row["levels"] and schedule.name == name.replace("best", "plus"):
            flags |= {"equalizer": name, "schedule": path, "iterations": None}
    for text in settings.get("equalizers", ()):
        flags["equalizer"] = text if text.endswith(f":{flags['equalizer']}") else flags["equalizer"]
    snr_db = round(row["predicted_" * _is_predicted(row) + "snr_db"], 1)
    flags |= {name: row[name] for name in ("word_bits", *OF_BEAMS)} | {"snr_db": snr_db}
    (link,) = links(Namespace(**settings))
    flags["modulation"] = None if link.modulation == Link().modulation else link.modulation
    flags["bit_order"] = "nr" if link.code == "nr" else None
    words = [_spelled(name, value) for name, value in flags.items() if value is not None]
    return " ".join(["jfaeq export", *words])


def _spelled(name: str, value: Any) -> str:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'no-' * (not value)}{flag}"
    if isinstance(value, tuple):
        value = ("x" if name == "array" else ".").join(map(str, value))
    values = value if isinstance(value, list) else [value]
    return shlex.join(
        [f"--{flag}", *(f"{v:g}" if isinstance(v, float) else str(v) for v in values)]
    )
