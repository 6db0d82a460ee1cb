"""Comparing a target's rows: the front of loss against cost, the winner and its ties."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from jfaeq.results.point import Record
from jfaeq.results.tables import label

SCREENED = "screened"  # the status of a design that was not simulated


def loss_of(row: Record, name: str = "db") -> Any:
    """The simulated loss or a limit of it, or else the screen's."""
    kind = "screened_" if row["status"] == SCREENED else "predicted_" * ("predicted_snr_db" in row)
    return row[f"{kind}loss_{name}"]


def front(rows: list[Record], cost: str) -> list[Record]:
    """By rising cost, the rows that lose less than every cheaper one."""
    placed = [row for row in rows if None not in (loss_of(row), row[cost])]
    members: list[Record] = []
    for row in sorted(placed, key=lambda row: (row[cost], loss_of(row), not row["baseline"])):
        if not members or loss_of(row) < loss_of(members[-1]):
            members.append(row)
    return members


def by_target(rows: list[Record]) -> list[list[Record]]:
    """Each table ends with its baseline."""
    ends = [n + 1 for n, row in enumerate(rows) if row["baseline"]]
    return [rows[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def shown(rows: list[Record], limit_db: float, cost: str) -> list[Record]:
    """The simulated ones; and of the others the cheapest tie, each equalizer's best, and a few on
    the front."""
    screened = [row for row in rows if row["status"] == SCREENED]
    few = [row for row in screened if row["tie"]][:1]
    for name in {row["equalizer"] for row in screened} - {"lmmse", "fl-mmse"}:
        own = [row for row in rows if row["equalizer"] == name and loss_of(row) is not None]
        few += sorted(own, key=lambda row: (max(loss_of(row), limit_db), row[cost]))[:1]
    last = math.inf
    for row in front(rows, cost):
        if row["status"] != SCREENED or loss_of(row) <= min(last - limit_db / 5, 2 * limit_db):
            few, last = [*few, row], loss_of(row)
    return [row for row in rows if row["status"] != SCREENED or any(row is one for one in few)]


def choose(
    rows: list[Record], limit_db: float, cost: str, is_confirmed: Callable[[Record], bool]
) -> None:
    """Mark the cheapest row whose interval meets the limit, and the cheaper ones that may."""
    near = [row for row in rows if (loss_of(row, "low") or 0) <= limit_db]
    for row in near:
        if row[cost] is None and row["transistors"]:
            warnings.warn(
                f"{label(row)} cannot be chosen by its {cost}, since the operations that make it "
                "are not known; your own gets them from Equalizer(operations=...)",
                stacklevel=4,
            )
    near = [row for row in near if row[cost] is not None]
    near.sort(key=lambda row: (row[cost], row["energy"] or math.inf, not row["baseline"]))
    sure = (row for row in near if row["status"] != SCREENED and row["loss_high"] <= limit_db)
    best, members = next(filter(is_confirmed, sure), None), front(rows, cost)
    # What the screen thinks no better than a design that failed is no tie.
    failed = [row["screened_loss_db"] for row in rows if (row["loss_low"] or 0) > limit_db]
    most_db = min((loss for loss in failed if loss is not None), default=math.inf)
    ties = [row for row in near if row["status"] != SCREENED or (loss_of(row) or 0) < most_db]
    ties = [row for row in ties if best is None or row[cost] < best[cost]]
    for row in rows:
        row["pareto"] = any(row is member for member in members)
        row["chosen"], row["tie"] = row is best, any(row is tie for tie in ties)
