"""Comparing a target's rows: their losses, the Pareto front, and the one that is chosen."""

import math
import warnings
from typing import Any

from jfaeq.results.crossings import ALWAYS, FOUND, REFUTED, UNDECIDED
from jfaeq.results.point import Record
from jfaeq.results.tables import label


def compare(
    rows: list[Record], lmmse: Record | None, max_loss_db: float | int | None, minimize: str
) -> None:
    """Give each row its loss to L-MMSE's, and say whether it is on the front or the one chosen."""
    best, least = front(rows, "transistors"), _snr(lmmse) if lmmse else None
    for row in rows:
        known = all(snr is not None and math.isfinite(snr) for snr in (_snr(row), least))
        row["loss_db"] = _snr(row) - least if known else None
        row["pareto"] = any(row is member for member in best)
    if max_loss_db is not None and lmmse:
        chosen = _cheapest_within(rows, lmmse, max_loss_db, minimize)
        for row in rows:
            row["chosen"] = row is chosen


def front(rows: list[Record], cost: str) -> list[Record]:
    """The rows that no other is known to beat in both that cost and the SNR."""
    placed = [row for row in rows if None not in (_snr(row), row[cost])]
    return [row for row in placed if not any(_beats(other, row, cost) for other in placed)]


def known_snr(row: Record) -> float | None:
    """The estimate or, without one, the limit that is known."""
    known = (row[name] for name in ("snr_db", "snr_low", "snr_high"))
    return next((snr for snr in known if snr is not None and math.isfinite(snr)), None)


def _snr(row: Record) -> Any:
    """The SNR to compare a row by, if it has one."""
    return {ALWAYS: -math.inf, REFUTED: None}.get(row["status"], row["snr_db"])


def _beats(one: Record, other: Record, cost: str) -> bool:
    """A guess beats only other guesses, and nothing beats what lies below the grid."""
    if other["status"] == ALWAYS or (one["status"] == UNDECIDED != other["status"]):
        return False
    ours, theirs = ((row[cost], _snr(row)) for row in (one, other))
    return ours != theirs and ours[0] <= theirs[0] and ours[1] <= theirs[1]


def _cheapest_within(
    rows: list[Record], lmmse: Record, max_loss_db: float | int, cost: str
) -> Record | None:
    if lmmse["status"] != FOUND:
        remedy = {UNDECIDED: "add frames, or drops to a file", REFUTED: "leave out `predict=True`"}
        warnings.warn(
            f"no design is chosen, since L-MMSE's target is {lmmse['status']}; "
            + remedy.get(lmmse["status"], "widen `snr_db`"),
            stacklevel=4,
        )
        return None
    most = lmmse["snr_db"] + max_loss_db
    near = [row for row in rows if _snr(row) is not None and _snr(row) <= most]
    for row in near:
        if row[cost] is None and row["transistors"]:
            warnings.warn(
                f"{label(row)} cannot be chosen by its {cost}, since the operations that make it "
                "are not known; your own gets them from Equalizer(operations=...)",
                stacklevel=4,
            )
    near = [row for row in near if row[cost] is not None]
    near.sort(key=lambda row: (row[cost], row["operations"] or 0))
    best = next(row for row in near if row["status"] != UNDECIDED)
    if best is not near[0]:
        warnings.warn(
            f"{label(near[0])} costs less than the chosen design and may be within "
            f"{max_loss_db:g} dB too, but it is undecided; add frames, or drops to a file",
            stacklevel=4,
        )
    return best
