"""The floor of 1-bit FAME-plus on los at 12 dB, from weighted counts on new drops.

It compares the single shipped schedule, the commands' own, FAME-pass and any schedule files. As in
tail.py, a prediction only chooses the drops that are simulated in full, each with a known chance.
"""

import argparse
from pathlib import Path
from typing import Any

from tail import MATRICES, text, weighted_ber

import jfaeq
from jfaeq.cli import runtime
from jfaeq.results.tables import print_table
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import PredictingSampler
from jfaeq.simulation.sampler import Goal
from jfaeq.simulation.sweep import open_sweep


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
        equalizers: dict[str, Any] = {"single": single, "table": "fame-plus"}
        for name, passes in (("one pass", 1), ("two passes", 2)):
            equalizers[name] = jfaeq.pretrained("los", bits=1, variant="pass", iterations=passes)
        experiment = Experiment.of("los", equalizers | files, snr_db=12, seed=args.seed)
        sampler = PredictingSampler(experiment, args.frames, MATRICES)
        with open_sweep(sampler, progress=True) as sweep:
            sweep.advance(Goal(args.drops))
            sweep.check(sweep.places)
        result, bits = sweep.result, sweep.configuration["info_bits_per_frame"]
        bers, errors = zip(*(weighted_ber(point, bits) for point in result.points), strict=True)
        rows = [
            [row["equalizer"], text(1e4 * ber), text(bers[0] / ber), wrong, f"{row['sinr_db']:.2f}"]
            for row, ber, wrong in zip(result.rows(), bers, errors, strict=True)
        ]
        print("With 95 % intervals over the drops, which are the same for all:")
        print_table(["schedule", "BER / 1e-4", "times lower", "bit errors", "mean SINR, dB"], rows)


if __name__ == "__main__":
    main()
