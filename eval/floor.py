"""The floor of 1-bit FAME-plus on los at 12 dB, from weighted counts on new drops.

It compares the single shipped schedule, the commands' own, and any schedule files. As in tail.py, a
prediction only chooses the drops that are simulated in full, each with a known chance.
"""

import argparse
from pathlib import Path

import numpy as np
from tail import MATRICES, copies, text

import jfaeq
from jfaeq.cli import runtime
from jfaeq.cli.tables import print_table
from jfaeq.simulation.checking import check
from jfaeq.simulation.predicted_frame import Predicting
from jfaeq.simulation.request import Request
from jfaeq.simulation.sweep import Goal, open_sweep


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("schedules", nargs="*", type=Path, metavar="FILE", help="such as tune --loss ber writes")
    add("--drops", type=int, default=20_000, help="to choose from (default 20000)")
    add("--frames", type=int, default=200, help="to simulate for each schedule (default 200)")
    add("--seed", type=int, default=1, help="decides all randomness (default 1)")
    args = parser.parse_args()
    with runtime.command():
        single = jfaeq.pretrained("los", bits=1, variant="plus")
        files = {str(path): jfaeq.Schedule.load(path) for path in args.schedules}
        request = Request(
            channel="los",
            equalizers={"single": single, "table": "fame-plus"} | files,
            snr_db=12,
            seed=args.seed,
            progress=True,
            predicting=Predicting(args.frames, MATRICES),
        )
        with open_sweep(request) as sweep:
            sweep.advance([Goal(args.drops)] * len(sweep.points))
            check(sweep, range(len(sweep.points)))
        bits = args.drops * sweep.result.configuration["info_bits_per_frame"]
        checks = [point.check() for point in sweep.points]
        bers = [copies(c.drops) @ (c.errors[:, 0] / c.chances) / bits for c in checks]
        rows = [
            [
                row["equalizer"],
                text(1e4 * ber),
                text(bers[0] / ber),
                int(np.sum(found.errors[:, 0])),
                f"{row['sinr_db']:.2f}",
            ]
            for row, found, ber in zip(sweep.result.rows(), checks, bers, strict=True)
        ]
        print("With 95 % intervals over the drops, which are the same for all:")
        print_table(["schedule", "BER / 1e-4", "times lower", "bit errors", "mean SINR, dB"], rows)


if __name__ == "__main__":
    main()
