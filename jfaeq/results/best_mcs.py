"""The throughput of the best MCS at each SNR.

The best of several noisy figures is too high. So the odd-numbered drops choose the MCS that the
even-numbered ones report, and the other way round.
"""

from collections.abc import Sequence

from jfaeq.results.counted import CountedPoint
from jfaeq.results.point import Record

SHARED = ("channel", "equalizer", "bits", "levels", "snr_db")
LAST = ("iterations", "passes", "ports")


def best_mcs(
    points: Sequence[CountedPoint], rows: Sequence[Record], subcarriers: int
) -> list[Record]:
    """One row for each equalizer, resolution and SNR that has frames in both halves."""
    rivals: dict[tuple[object, ...], list[tuple[CountedPoint, Record]]] = {}
    for point, row in zip(points, rows, strict=True):
        if 0 < point.odd_frames < point.frames:
            rivals.setdefault((point.equalizer, point.levels, point.snr_db), []).append(
                (point, row)
            )
    best = []
    for pairs in rivals.values():
        halves = [_halves(*pair, subcarriers) for pair in pairs]
        for_even, for_odd = (max(range(len(pairs)), key=lambda i: halves[i][h]) for h in (1, 0))
        (even_point, even), (odd_point, odd) = pairs[for_even], pairs[for_odd]
        frames = (even_point.frames - even_point.odd_frames, odd_point.odd_frames)
        value = (frames[0] * halves[for_even][0] + frames[1] * halves[for_odd][1]) / sum(frames)
        best.append(
            {name: even[name] for name in SHARED}
            | {
                "mcs_even_drops": even["mcs"],
                "mcs_odd_drops": odd["mcs"],
                "frames": sum(frames),
                "throughput": value,
                "throughput_low": min(even["throughput_low"], odd["throughput_low"], value),
                "throughput_high": max(even["throughput_high"], odd["throughput_high"], value),
            }
            | {name: even[name] for name in LAST}
        )
    return _by_curve(best)


def best_predicted_mcs(rows: Sequence[Record]) -> list[Record]:
    """A prediction has no noise to be lucky with, and all MCSs share its drops."""
    best: dict[tuple[object, ...], Record] = {}
    for row in rows:
        place = tuple(row[name] for name in SHARED)
        best[place] = max(best.get(place, row), row, key=lambda r: r["predicted_throughput"])
    names = (*SHARED, "mcs", "frames", *(f"predicted_throughput{e}" for e in ("", "_low", "_high")))
    return _by_curve([{name: row[name] for name in names + LAST} for row in best.values()])


def _by_curve(rows: list[Record]) -> list[Record]:
    order = list(dict.fromkeys((row["equalizer"], row["levels"]) for row in rows))
    return sorted(rows, key=lambda r: (order.index((r["equalizer"], r["levels"])), r["snr_db"]))


def _halves(point: CountedPoint, row: Record, subcarriers: int) -> tuple[float, float]:
    """The throughput on the even-numbered drops, and on the odd-numbered ones."""
    users, peak = row["blocks"] / point.frames, row["info_bits"] / point.frames / subcarriers
    even_errors = row["block_errors"] - point.odd_block_errors
    return (
        peak * (1 - even_errors / (users * (point.frames - point.odd_frames))),
        peak * (1 - point.odd_block_errors / (users * point.odd_frames)),
    )
