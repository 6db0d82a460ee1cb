"""The grid of an experiment's points, by curve and SNR: add frames to it, saving on the way."""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq import devices, locking
from jfaeq.progress import Progress
from jfaeq.results import files
from jfaeq.results.point import Curve, Estimate, Place, Point, estimates
from jfaeq.results.result import Result
from jfaeq.simulation import resuming
from jfaeq.simulation.sampler import Goal, Sampler, check_finite
from jfaeq.storage import PathLike

SAVE_SECONDS = 1.0

Estimates = dict[float, Estimate | None]  # of one curve, by rising SNR; None where it has not run


class Sweep:
    """`sweep[curve][snr_db]` is a point that was asked for. `open_sweep` makes one."""

    def __init__(
        self, sampler: Sampler, start: Result, out: Path | None, progress: Progress
    ) -> None:
        self.sampler, self.experiment = sampler, sampler.experiment
        self.configuration, self.out, self.progress = start.configuration, out, progress
        self.stopping = start.stopping  # how the points get their frames; saved with the counts
        self.stale: list[Path] = []  # the files of the run that this one replaces
        self.done = 0  # frames of points, in this run
        self._start, self._saved = start, time.monotonic()
        self._earlier = {point.place: point for point in start.points}
        self._grid: dict[Curve, dict[float, Any]] = {curve: {} for curve in self.experiment.curves}
        for curve in self._grid:
            self.add(curve, *self.experiment.snr_db)

    def __getitem__(self, curve: Curve) -> dict[float, Any]:
        return self._grid[curve]

    @property
    def places(self) -> list[Place]:
        return [(curve, snr_db) for curve, points in self._grid.items() for snr_db in points]

    @property
    def result(self) -> Result:
        """With the points of earlier runs that this one did not ask for."""
        points = self._earlier | {point.place: point for point in self.points(self.places)}
        order = [(entry["name"], entry["levels"]) for entry in self.configuration["equalizers"]]
        ordered = sorted(
            points.values(),
            key=lambda p: (order.index((p.equalizer, p.levels)), p.mcs or 0, p.snr_db),
        )
        return replace(self._start, points=ordered, stopping=self.stopping)

    def points(self, places: Iterable[Place]) -> list[Any]:
        return [self[curve][snr_db] for curve, snr_db in places]

    def estimates(self, metric: str) -> dict[Curve, Estimates]:
        return {curve: self.estimates_of(curve, metric) for curve in self._grid}

    def estimates_of(self, curve: Curve, metric: str) -> Estimates:
        run = estimates(list(self[curve].values()), metric, self.configuration)
        return dict.fromkeys(self[curve]) | {estimate.snr_db: estimate for estimate in run}

    def add(self, curve: Curve, *snr_db: float) -> None:
        """Give one curve more points, with the counts that an earlier run has of them."""
        new = {s: self._earlier.get((curve, s)) or self.sampler.point(curve, s) for s in snr_db}
        self._grid[curve] = dict(sorted((new | self[curve]).items()))

    def advance(self, goal: Goal, places: Iterable[Place] | None = None, later: int = 0) -> None:
        """Bring these points, or all, to the goal. Each stops at the very frame, in any batch.

        `later` is the work that is expected to follow, for the progress bar.
        """
        places = self.places if places is None else list(places)
        while points := [point for point in self.points(places) if goal.frames_left(point)]:
            first = min(point.frames for point in points)
            total = self.done + sum(map(goal.frames_left, points)) + later
            self.progress.update(self.done, total, f"frame {first}, {len(points)} points running")
            self._add_batch(first, points, goal)
            self._save_if_due()

    def check(self, places: Iterable[Place]) -> None:
        for point in self.sampler.check(self.points(places), self.progress):
            self._put(point, 1)
            self._save_if_due()

    def save(self, *, counts_only: bool = False) -> None:
        if self.out is None or not devices.is_lead():
            return
        start = time.monotonic()
        while self.stale:
            self.stale.pop().unlink(missing_ok=True)
        if counts_only:
            files.write_result(self.out, self.result)
        else:
            self.result.save(self.out)
        self._saved = start + 10 * (time.monotonic() - start)  # a large file is saved less often

    def _save_if_due(self) -> None:
        if time.monotonic() - self._saved > SAVE_SECONDS:
            self.save(counts_only=True)

    def _put(self, point: Point, frames: int) -> None:
        self[point.curve][point.snr_db] = point
        self.done += frames

    def _add_batch(self, first: int, points: list[Any], goal: Goal) -> None:
        """Give the frames from `first` on to the points that lack them."""
        frames = np.arange(first, first + self.sampler.batch)[:, None]
        active = (np.array([point.frames for point in points]) <= frames) & (frames < goal.frames)
        tally = self.sampler.run(frames[:, 0], active, [point.place for point in points])
        for index in np.flatnonzero(active.any(axis=0)):
            point, own = points[index], np.flatnonzero(active[:, index])
            if goal.frame_errors is not None:
                failed = point.frame_errors + np.cumsum(tally["bit_errors"][own, index] > 0)
                own = own[: np.searchsorted(failed, goal.frame_errors) + 1]
            new = {name: values[own, index] for name, values in tally.items()}
            check_finite(point, first + own, new)
            self._put(point.plus(new, self.experiment.source.drop_count), len(own))


@contextmanager
def open_sweep(
    sampler: Sampler, out: PathLike | None = None, overwrite: bool = False, progress: bool = False
) -> Iterator[Sweep]:
    """Take the folder `out` and what it holds. Counts are saved however the block ends."""
    folder, experiment = None if out is None else Path(out), sampler.experiment
    if overwrite and not folder:
        warnings.warn("`overwrite=True` does nothing without `out`", stacklevel=4)
    devices.make_room()
    with locking.hold(folder and folder / "ber.json"):
        stored = resuming.find(folder) if folder and not overwrite else None
        sampler = replace(sampler, experiment=experiment.settled(progress))
        start = Result(sampler.to_dict(), [])
        if folder and stored:
            start = resuming.merge(folder / "ber.json", stored, start)
        with Progress(progress) as bar:
            sweep = Sweep(sampler, start, folder, bar)
            done = [point.frames for point in sweep.result.points]
            devices.check_agreement(start.configuration | {"frames done": done})
            if folder and overwrite:
                sweep.stale = [folder / name for name in files.NAMES]
            try:
                yield sweep
            except BaseException:
                if sweep.done:
                    sweep.save(counts_only=True)
                raise
