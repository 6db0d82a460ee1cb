"""`jfaeq design`."""

import math
from argparse import Namespace
from typing import Any

from jfaeq.cli.sweep import print_destination, run_once, run_varied, sweep_options, varied_cell
from jfaeq.cli.values import given
from jfaeq.equalizers.alphabet import MAX_BITS
from jfaeq.methods.builtin import TABLE
from jfaeq.options import plain
from jfaeq.results.point import Record
from jfaeq.results.tables import (
    CHECK_HEADING,
    check_cells,
    crossing_text,
    equalizer_cells,
    format_columns,
    label,
    resolution,
)
from jfaeq.tradeoff.account import PER_MATRIX, PER_SLOT, PER_VECTOR
from jfaeq.tradeoff.design import design
from jfaeq.tradeoff.probe import BASELINE_LOSS_DB

LEGEND = """\
Operations make X and stored bits hold it, per subcarrier. Transistors (generic gates) and toggles
(per sample vector) are a model of the unit that applies X, and its share of a 10-bit unit.
* marks the Pareto front of SNR and transistors."""
ACCOUNT_LEGEND = """\
The whole cost, by the same model: energy in toggles per vector, with its parts, and area in
transistors, each with its share of the baseline's. The last column says for how many vectors
per matrix the energy is below the baseline's."""


def run(args: Namespace) -> None:
    rows = (run_varied if "vary" in args else run_once)(design, args, _options)
    print(format_columns([varied_cell(args, row) | _cells(row) for row in rows]))
    print(LEGEND)
    if counted := [varied_cell(args, row) | _account_cells(row) for row in rows if row["energy"]]:
        print(f"\n{format_columns(counted)}\n{ACCOUNT_LEGEND}")
        for line in dict.fromkeys(_where(args, r) + _baseline(r) for r in rows if r["energy"]):
            print(line)
    if "predict" in args:
        checks = [varied_cell(args, row) | _check_cells(row) for row in rows]
        print(f"\n{CHECK_HEADING}\n{format_columns(checks)}")
    if needed := [row["more_frames"] + row["frames"] for row in rows if row["more_frames"]]:
        flag = "--frames" if "frames" in args else "--max-frames"
        print(f"{flag} {max(needed)} would probably decide the rows that need more frames.")
    if any(row["more_drops"] for row in rows):
        print("The channel has too few drops to decide some rows; more frames only repeat them.")
    for row in rows:
        if row.get("chosen") and "max_loss_db" in args:
            print(_where(args, row) + _choice(row, args))
    print_destination(args)


def _options(args: Namespace) -> dict[str, Any]:
    options = sweep_options(args)
    finite = [plain(method.name) for method in TABLE if method.finite]
    resolves = "equalizers" not in args or any(plain(name) in finite for name in args.equalizers)
    if resolves and not given(args, "schedule", "bits", "levels"):
        options["bits"] = [1, 2, 3]
    own = ("target_ber", "target_bler", "within_db", "max_loss_db", "minimize")
    return options | given(args, *own)


def _cells(row: Record) -> dict[str, Any]:
    more = next(
        (f"{row[f'more_{n}']} more {n}" for n in ("frames", "drops") if row[f"more_{n}"]), None
    )
    kind = "predicted_" * ("predicted_snr_db" in row)
    snr, low, high = (row[f"{kind}snr_{name}"] for name in ("db", "low", "high"))
    cells = equalizer_cells(row) | {"target": _target(row)}
    heading = f"{kind}SNR dB (95 % interval)".replace("_", " ")
    cells[heading] = crossing_text(snr, low, high, row["status"])
    cells |= {"frames": row["frames"], "to decide, about": more}
    cells |= {"operations": row["operations"], "stored bits": row["stored_bits"]}
    for cost in ("transistors", "toggles"):
        cells[cost] = row[cost] and f"{row[cost]:.2e} ({row[f'{cost}_ratio']:.0%})"
    return cells | {"": "*" * row["pareto"]}


def _account_cells(row: Record) -> dict[str, Any]:
    cells = {"equalizer": row["equalizer"], "bits": resolution(row), "target": _target(row)}
    cells["energy"] = f"{row['energy']:.2e} ({row['energy_ratio']:.0%})"
    parts = PER_VECTOR + PER_MATRIX + PER_SLOT
    cells |= {part.removeprefix("energy_"): f"{row[part]:.1e}" for part in parts}
    cells["area"] = f"{row['area']:.2e} ({row['area_ratio']:.0%})"
    return cells | {"less energy": _when_cheaper(row)}


def _when_cheaper(row: Record) -> str | None:
    is_cheaper, even = row["energy_ratio"] < 1, row["break_even"]
    if row["energy_ratio"] == 1:
        return None
    if even is None:
        return "always" if is_cheaper else "never"
    if is_cheaper == (row["vectors"] > even):
        return f"from {math.ceil(even)}"
    return f"up to {math.floor(even)}" if even >= 1 else "never"


def _baseline(row: Record) -> str:
    bits = row["baseline_bits"]
    name = f"fl-mmse at {bits} bit" if bits <= MAX_BITS else f"lmmse in {bits} bits"
    return (
        f"At {_target(row)} the baseline is {name}, the smallest within {BASELINE_LOSS_DB:g} dB of "
        f"L-MMSE by mean SINR. A matrix serves {row['vectors']} vector{'s' * (row['vectors'] > 1)}."
    )


def _where(args: Namespace, row: Record) -> str:
    return "".join(f"{name}={value}: " for name, value in varied_cell(args, row).items())


def _check_cells(row: Record) -> dict[str, Any]:
    return equalizer_cells(row) | {"SNR dB": f"{row['check_snr_db']:g}"} | check_cells(row)


def _target(row: Record) -> str:
    return f"BER {row['target_ber']:g}" if row["target_ber"] else f"BLER {row['target_bler']:g}"


def _choice(row: Record, args: Namespace) -> str:
    sure = not row["more_frames"] and not row["more_drops"]
    kind = "a predicted" if "predicted_loss_db" in row else "an estimated"
    loss = row.get("predicted_loss_db", row["loss_db"])
    loss = "no loss" if loss is None else f"{kind} loss of {loss:.2f} dB"  # it lies below the grid
    cost = plain(getattr(args, "minimize", "transistors"))
    if cost == "transistors":
        least, share = "Smallest", f" and {row['transistors_ratio']:.0%} of the transistors"
    else:
        least, share = f"Least {cost}", ""
    return (
        f"{least} within {args.max_loss_db:g} dB of L-MMSE at {_target(row)}: {label(row)}, with "
        f"{loss}{share}.{_verdict(row, cost, args.max_loss_db)}"
        + ("" if sure else " Its SNR is not yet decided, so this may change.")
    )


def _verdict(row: Record, cost: str, max_loss_db: float) -> str:
    if row.get("energy") is None:
        return ""
    energy, area = row["energy_ratio"], row["area_ratio"]
    if energy == area == 1:
        return " The baseline wins: none of the others pays here."
    # By energy or area, a dearer design is chosen only if the baseline loses too much.
    is_beaten = cost == "transistors" and energy > 1 and max_loss_db >= BASELINE_LOSS_DB
    shares = f" It takes {energy:.0%} of the baseline's energy and {area:.0%} of its area"
    return shares + (", so the baseline wins on energy." if is_beaten else ".")
