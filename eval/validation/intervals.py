"""How often the 95 % interval of `design` holds the true crossing, on a small system."""

import argparse
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

import jfaeq
from jfaeq.channels import Model
from jfaeq.cli import runtime
from jfaeq.results.tables import crossing_text, print_table

GRID = range(-6, 31)
TRUTH_SEED = 2**30


def long_run(model: Model, targets: list[float], frames: int) -> list[dict[str, Any]]:
    options: dict[str, Any] = {"target_ber": targets, "snr_db": GRID, "frames": frames}
    return jfaeq.design(model, "lmmse", seed=TRUTH_SEED, **options)


def coverage(
    model: Model, truths: list[dict[str, Any]], seeds: Iterable[int], frames: int | None
) -> np.ndarray:
    """For each target: in how many runs the claim was true, had two limits, and was decided."""
    options: dict[str, Any] = {"target_ber": [t["target_ber"] for t in truths], "snr_db": GRID}
    counts = np.zeros((len(truths), 3), int)
    for seed in seeds:
        rows = jfaeq.design(model, "lmmse", seed=seed, frames=frames, **options)
        for count, row, truth in zip(counts, rows, truths, strict=True):
            if row["snr_low"] is not None:  # "on the whole grid" and "not on the grid" are false
                low, high = row["snr_low"], row["snr_high"]
                count += low <= truth["snr_db"] <= high, high - low < np.inf, not row["more_frames"]
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--size", type=int, nargs=3, default=[16, 2, 12], metavar=("B", "U", "W"))
    add("--seeds", type=int, default=100, help="runs of each case (default 100)")
    add("--long", type=int, default=2**17, metavar="N", help="frames of the long run")
    add("--channels", nargs="+", default=["rayleigh", "los"])
    add("--frames", type=int, nargs="+", default=[4, 64, 0], help="0 stands for the default")
    args = parser.parse_args()
    with runtime.command():
        rows = []
        for name in args.channels:
            model = Model(name, *args.size)
            truths = long_run(model, [1e-3, 1e-5], args.long)
            for frames in args.frames:
                found = coverage(model, truths, range(args.seeds), frames or None)
                for truth, counts in zip(truths, found.tolist(), strict=True):
                    known = crossing_text(
                        *(truth[name] for name in ("snr_db", "snr_low", "snr_high", "status"))
                    )
                    rows.append(
                        [name, f"{truth['target_ber']:g}", known, frames or "default", *counts]
                    )
                    print(*rows[-1], file=sys.stderr)
        header = ["channel", "BER", "long run, dB", "frames", "true", "bounded", "decided"]
        print_table(header, rows)


if __name__ == "__main__":
    main()
