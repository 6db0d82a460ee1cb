"""How well predicted BERs agree with simulated ones, from 1e-2 to 1e-4.

Each case runs L-MMSE, 1-bit FAME-plus, and FL-MMSE at 1 and 2 bits, and checks each at the last
point above a BER of 1e-2, 1e-3 and 1e-4. A point holds if the ratio is within 1.3, or its
interval holds 1.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels.models import MODELS, Model
from jfaeq.cli import runtime
from jfaeq.equalizers.schedules.shipped import CHANNELS
from jfaeq.results.point import Record
from jfaeq.results.predicted import TOLERANCE
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import CHECK_FRAMES, PredictingSampler
from jfaeq.simulation.rounds import around, follow, pick
from jfaeq.simulation.sweep import Estimates, open_sweep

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
    "groups": Impairments(group=4, modes=1),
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
            settings: dict[str, Any] = {"subcarriers": NARROW} | size
            yield case, name, options | {"channel": Model(channel, **settings)}


def measure(
    channel: Any, frames: int, out: Path, check_frames: int = CHECK_FRAMES, **options: Any
) -> list[Record]:
    """The rows of the points that were checked."""

    def brackets(curve: Estimates) -> list[float]:
        return [snr_db for target in TARGETS for snr_db in around(curve, target)]

    experiment = Experiment.of(channel, EQUALIZERS, bits=[1, 2], snr_db=SNR_DB, **options)
    sampler = PredictingSampler(experiment, check_frames)
    with open_sweep(sampler, out) as sweep:
        follow(sweep, lambda _: pick(sweep, "ber", brackets), frames // 8, sampler.goal(frames))
        sweep.check(pick(sweep, "ber", lambda curve: {around(curve, t)[0] for t in TARGETS}))
        sweep.save(counts_only=True)
    return [row for row in sweep.result.rows() if row["check"]]


def holds(row: Record) -> bool:
    is_near = 1 / TOLERANCE <= row["ber_ratio"] <= TOLERANCE
    return is_near or row["ber_ratio_low"] <= 1 <= row["ber_ratio_high"]


def summary(rows: list[Record]) -> str:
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
    add("--channels", nargs="+", default=CHANNELS, metavar="NAME", help="models or files")
    add("--cases", nargs="+", metavar="NAME", help="such as pilots or ideal-nr (default all)")
    add("--seed", type=int, default=0, help="decides all randomness (default 0)")
    add("--out", type=Path, default="results/prediction", metavar="DIR", help="is resumed")
    args = parser.parse_args()
    with runtime.command():
        warnings.filterwarnings("ignore", ".*trained for")  # any matrix will do
        for case, channel, options in cases(args.channels):
            if args.cases and case not in args.cases:
                continue
            rows = measure(**options, seed=args.seed, out=args.out / channel / case)
            print(f"{channel}, {case}: {summary(rows)}", flush=True)


if __name__ == "__main__":
    main()
