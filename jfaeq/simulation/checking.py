"""Check a predicted sweep: simulate some of each point's drops in full."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from jfaeq.results.predicted_point import PredictedPoint
from jfaeq.results.predicted_rows import DIFFERS, TOLERANCE
from jfaeq.simulation.runner import Runner
from jfaeq.simulation.sweep import Sweep, check_finite


def check(sweep: Sweep, indices: Iterable[int]) -> None:
    """Of the sweep's points with these indices. It warns of those that differ."""
    points = {i: p for i in indices if isinstance(p := sweep.points[i], PredictedPoint)}
    wanted_by: dict[int, list[int]] = {}
    for index, point in points.items():
        for drop in point.to_simulate():
            wanted_by.setdefault(drop, []).append(index)
    # Drops with the same points go side by side, which keeps the devices equally busy.
    drops = sorted(wanted_by, key=lambda drop: (len(wanted_by[drop]), wanted_by[drop], drop))
    runner = Runner(sweep.runner.setup, sweep.runner.snr_db, sweep.runner.seed)
    runner.points = sweep.runner.points
    for start in range(0, len(drops), runner.batch):
        sweep.progress.update(start, len(drops), f"checking {len(drops)} drops in full")
        batch = drops[start : start + runner.batch]
        active = np.zeros((runner.batch, len(sweep.places)), bool)
        for row, drop in enumerate(batch):
            active[row, wanted_by[drop]] = True
        frames = np.resize(batch, runner.batch)
        tally = runner.run(frames, active)
        for index in np.flatnonzero(active.any(axis=0)).tolist():
            point, rows = points[index], np.flatnonzero(active[:, index])
            check_finite(point, frames[rows], {name: v[rows, index] for name, v in tally.items()})
            errors = np.stack([tally["bit_errors"], tally["block_errors"]], -1)[rows, index]
            new = dict(zip(map(str, frames[rows]), errors.tolist(), strict=True))
            points[index] = replace(point, simulated=point.simulated | new)
            sweep.put(index, points[index], len(rows))
        sweep.save_if_due()
    if differing := [row for row in sweep.result.rows() if row["check"] == DIFFERS]:
        warnings.warn(
            f"at {len(differing)} points, simulation differs from the prediction by more than "
            f"{TOLERANCE} times: "
            + "{equalizer} at {snr_db:g} dB has {ber_ratio:.2g} times the "
            "predicted errors; simulate those points instead".format(**differing[-1]),
            stacklevel=3,
        )
