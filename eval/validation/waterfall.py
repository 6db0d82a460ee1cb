"""How well `design` finds a crossing of LDPC's steep curve, wherever its grid lies.

Each run has a seed and a shift of the grid of its own. The truth is a fine grid on other frames.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np

import jfaeq
from jfaeq.cli import runtime
from jfaeq.results.tables import print_table

TARGETS: dict[str, Any] = {"bler": 0.1, "ber": 1e-3}
GRID = np.arange(-12.0, 19)
FINE_GRID = np.linspace(-0.5, 0.5, 21)  # around a first answer
TRUTH_SEED = 2**30


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--size", type=int, nargs=3, default=[256, 16, 1200], metavar=("B", "U", "W"))
    add("--mcs", type=int, default=16, help="default 16")
    add("--seeds", type=int, default=40, help="runs for each target (default 40)")
    add("--long", type=int, default=256, metavar="N", help="frames of the fine grid (default 256)")
    args, rows = parser.parse_args(), []
    with runtime.command():
        model = jfaeq.channels.Model("rayleigh", *args.size)
        link = jfaeq.Link(code="nr", mcs=args.mcs)
        design = partial(jfaeq.design, model, "lmmse", link=link)
        found = {
            metric: [
                design(**{f"target_{metric}": level}, snr_db=GRID + seed / args.seeds, seed=seed)[0]
                for seed in range(args.seeds)
            ]
            for metric, level in TARGETS.items()
        }
        grid = round(found["bler"][0]["snr_db"], 1) + FINE_GRID
        fine = jfaeq.simulate(
            model, "lmmse", snr_db=grid, frames=args.long, link=link, seed=TRUTH_SEED
        )
        for metric, level in TARGETS.items():
            truth = fine.required_snr(**{metric: level})["lmmse", None].snr_db
            held = sum(row["snr_low"] <= truth <= row["snr_high"] for row in found[metric])
            error = max(abs(row["snr_db"] - truth) for row in found[metric])
            width = np.mean([row["snr_high"] - row["snr_low"] for row in found[metric]])
            cells = (f"{value:.3f}" for value in (truth, error, width))
            rows.append([f"{metric.upper()} {level:g}", f"{held} of {args.seeds}", *cells])
    print_table(["target", "held", "fine grid, dB", "largest error", "mean width"], rows)


if __name__ == "__main__":
    main()
