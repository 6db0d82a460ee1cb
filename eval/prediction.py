"""How well predicted BERs agree with simulated ones, from 1e-2 to 1e-4.

Each case runs L-MMSE, 1-bit FAME-plus, and FL-MMSE at 1 and 2 bits, and checks each at the last
point above a BER of 1e-2, 1e-3 and 1e-4. A point holds if the ratio is within 1.3, or its
interval holds 1.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels.source import MODELS, Model
from jfaeq.cli import runtime
from jfaeq.results.point import Row
from jfaeq.results.predicted_rows import TOLERANCE
from jfaeq.simulation.adaptive import Curve, around, curves, follow, rates
from jfaeq.simulation.checking import check
from jfaeq.simulation.predicted_frame import Predicting
from jfaeq.simulation.request import CHECK_FRAMES, Request
from jfaeq.simulation.sweep import Goal, open_sweep

EQUALIZERS = ["lmmse", jfaeq.pretrained("nlos", bits=1, variant="plus"), "fl-mmse"]
TARGETS = [1e-2, 1e-3, 1e-4]
SNR_DB = [step / 2 for step in range(-24, 61)]
DROPS = {"los": 128}  # the others' drops are more alike
NARROW = 240  # subcarriers, in all but the ideal cases
CODES = {"3/4": Link(), "nr": Link(code="nr", mcs=16)}
RECEIVERS = {
    "ideal": Impairments(),
    "pilots": Impairments(pilot_db=0),
    "adcs": Impairments(adc_bits=4),
    "groups": Impairments(group=4),
}
# The link, and the size of the model
OTHERS: dict[str, tuple[Link, dict[str, Any]]] = {
    "qpsk": (Link(modulation="qpsk", code="1/2"), {}),
    "256qam": (Link(modulation="256qam"), {}),
    "3-bit-llrs": (Link(llr="3-bit"), {}),
    "hard": (Link(llr="hard"), {}),
    "uncoded": (Link(code="none"), {}),
    "short": (Link(), {"subcarriers": 24}),
    "short-nr": (CODES["nr"], {"subcarriers": 24}),
    "64x4": (Link(), {"antennas": 64, "users": 4}),
    "16x2": (Link(), {"antennas": 16, "users": 2}),
}


def cases(channels: list[str]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each one's name, its channel's name, and its arguments."""
    for channel in channels:
        name, drops = Path(channel).stem, DROPS.get(channel, 24)
        source: Any = channel if channel in MODELS else jfaeq.channels.load(channel)
        for receiver, impairments in RECEIVERS.items():
            if receiver == "pilots" and channel not in ("rayleigh", "nlos"):
                continue  # refused
            if receiver == "groups" and channel not in MODELS and source.shape[1] < NARROW:
                continue  # a few subcarriers across the band are no neighbours
            for code, link in CODES.items():
                options = {"link": link, "impairments": impairments, "frames": drops}
                options["subcarriers"] = None if receiver == "ideal" else NARROW
                yield receiver + "-nr" * (code == "nr"), name, options | {"channel": source}
        for case, (link, size) in OTHERS.items() if channel in MODELS else ():
            more = 8 if size else 1  # small frames are cheap, and hold few errors
            options = {"link": link, "frames": drops * more, "check_frames": CHECK_FRAMES * more}
            yield (
                case,
                name,
                options | {"channel": Model(channel, **{"subcarriers": NARROW} | size)},
            )


def measure(frames: int, check_frames: int = CHECK_FRAMES, **options: Any) -> list[Row]:
    """The rows of the points that were checked."""

    def brackets(found: list[Curve]) -> list[list[list[int]]]:
        return [[around(rates(curve, "predicted_ber"), t) for t in TARGETS] for curve in found]

    predicting = Predicting(check_frames)
    request = Request(
        equalizers=EQUALIZERS, bits=[1, 2], snr_db=SNR_DB, predicting=predicting, **options
    )
    with open_sweep(request) as sweep:
        goal = Goal(sweep.usable(frames))
        follow(sweep, lambda found, _: [chain(*own) for own in brackets(found)], frames // 8, goal)
        found = enumerate(brackets(curves(sweep)))
        check(sweep, [curve * len(SNR_DB) + pair[0] for curve, own in found for pair in own])
        sweep.save(counts_only=True)
    return [row for row in sweep.result.rows() if row["check"]]


def holds(row: Row) -> bool:
    is_near = 1 / TOLERANCE <= row["ber_ratio"] <= TOLERANCE
    return is_near or row["ber_ratio_low"] <= 1 <= row["ber_ratio_high"]


def summary(rows: list[Row]) -> str:
    """The range is that of the ratios which are known to within a factor of two."""
    sharp = [row["ber_ratio"] for row in rows if row["ber_ratio_high"] < 4 * row["ber_ratio_low"]]
    text = f"{sum(map(holds, rows))} of {len(rows)} hold"
    text += f", {min(sharp):.2f} to {max(sharp):.2f}" if sharp else ""
    failure = "; {equalizer} {bits} at {snr_db:g} dB: {ber_ratio:.2f} "
    failure += "({ber_ratio_low:.2f} to {ber_ratio_high:.2f})"
    return text + "".join(failure.format(**row) for row in rows if not holds(row))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--channels", nargs="+", default=MODELS, metavar="NAME", help="models or files")
    add("--cases", nargs="+", metavar="NAME", help="such as pilots or ideal-nr (default all)")
    add("--seed", type=int, default=0, help="decides all randomness (default 0)")
    add("--out", type=Path, default="results/prediction", metavar="DIR", help="is resumed")
    args = parser.parse_args()
    with runtime.command():
        warnings.filterwarnings("ignore", ".*simulation differs")  # the summary says it
        warnings.filterwarnings("ignore", ".*trained for")  # any matrix will do
        for case, channel, options in cases(args.channels):
            if args.cases and case not in args.cases:
                continue
            rows = measure(**options, seed=args.seed, out=args.out / channel / case)
            print(f"{channel}, {case}: {summary(rows)}", flush=True)


if __name__ == "__main__":
    main()
