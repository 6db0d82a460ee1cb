"""A grid of equalizers, links and SNRs with its counts: add frames to it, saving on the way."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jfaeq import devices, locking, storage
from jfaeq.progress import Progress
from jfaeq.results import files
from jfaeq.results.point import Place, Point
from jfaeq.results.predicted_point import PredictedPoint
from jfaeq.results.result import Result
from jfaeq.simulation import resuming
from jfaeq.simulation.predicted_frame import count_matrices
from jfaeq.simulation.request import Request
from jfaeq.simulation.runner import Runner

SAVE_SECONDS = 1.0


class Goal(NamedTuple):
    """A point has enough once it reaches either number."""

    frames: int
    frame_errors: int | None = None

    def frames_left(self, point: Any) -> int:
        """An estimate, except that zero is exact."""
        left = self.frames - point.frames
        if self.frame_errors is not None:
            pace = (point.frames + 1) / (point.frame_errors + 1)
            left = min(left, math.ceil((self.frame_errors - point.frame_errors) * pace))
        return max(left, 0)


@dataclass
class Sweep:
    """`open_sweep` makes one. Its `points` are those asked for; `result` may hold earlier ones."""

    runner: Runner
    result: Result
    places: list[int]  # of the points in `result.points`
    out: Path | None
    stale: list[Path]  # of the run that this one replaces
    progress: Progress
    done: int = 0  # frames of points, in this run
    saved: float = field(default_factory=time.monotonic)

    @property
    def points(self) -> list[Any]:
        return [self.result.points[place] for place in self.places]

    @property
    def grids(self) -> list[list[int]]:
        """Each curve's `points`, as indices by rising SNR."""
        grids: list[list[int]] = [[] for _ in range(math.prod(self.runner.shape[:2]))]
        for index, (curve, _) in sorted(enumerate(self.runner.points), key=lambda pair: pair[1]):
            grids[curve].append(index)
        return grids

    def add(self, curve: int, snr_db: float) -> None:
        """Give one curve a point within its grid, with the counts that the result has of it."""
        if (curve, snr_db) in self.runner.points:
            return
        first = self.points[self.grids[curve][0]]
        keys = [point.key for point in self.points] + [(*first.key[:3], snr_db)]
        held = self.result.points
        if keys[-1] not in {point.key for point in held}:
            lower = [
                n for n, p in enumerate(held) if p.key[:3] == first.key[:3] and p.snr_db < snr_db
            ]
            held.insert(lower[-1] + 1, first.emptied(snr_db))
        place = {point.key: index for index, point in enumerate(held)}
        self.places = [place[key] for key in keys]
        self.runner.points.append((curve, snr_db))

    def usable(self, frames: int) -> int:
        """A stored drop's prediction is the same every time, so it is made once."""
        drops = self.runner.setup.source.drop_count
        return min(frames, drops) if self.runner.matrices and drops else frames

    def advance(self, goals: Sequence[Goal], later: int = 0) -> None:
        """Bring each point to its goal. It stops at the very frame, whatever the batch size.

        `later` is the work that is expected to follow, for the progress bar.
        """
        while any(left := [g.frames_left(p) for g, p in zip(goals, self.points, strict=True)]):
            first = min(point.frames for point, more in zip(self.points, left, strict=True) if more)
            note = f"frame {first}, {np.count_nonzero(left)} points running"
            self.progress.update(self.done, self.done + sum(left) + later, note)
            self._add_batch(first, goals)
            self.save_if_due()

    def put(self, index: int, point: Place, frames: int) -> None:
        """Replace one of `points`, which has had that many more frames."""
        self.result.points[self.places[index]] = point
        self.done += frames

    def save_if_due(self) -> None:
        if time.monotonic() - self.saved > SAVE_SECONDS:
            self.save(counts_only=True)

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
        self.saved = start + 10 * (time.monotonic() - start)  # a large file is saved less often

    def _add_batch(self, first: int, goals: Sequence[Goal]) -> None:
        """Give the frames from `first` on to the points that lack them."""
        points, drops = self.points, self.runner.setup.source.drop_count
        frames = np.arange(first, first + self.runner.batch)[:, None]
        end = [g.frames if g.frames_left(p) else 0 for g, p in zip(goals, points, strict=True)]
        active = (np.array([point.frames for point in points]) <= frames) & (frames < np.array(end))
        tally = self.runner.run(frames[:, 0], active)
        for index in np.flatnonzero(active.any(axis=0)).tolist():
            point, goal, rows = points[index], goals[index], np.flatnonzero(active[:, index])
            if goal.frame_errors is not None:
                failed = point.frame_errors + np.cumsum(tally["bit_errors"][rows, index] > 0)
                rows = rows[: np.searchsorted(failed, goal.frame_errors) + 1]
            counts = {name: values[rows, index] for name, values in tally.items()}
            check_finite(point, first + rows, counts)
            self.put(index, point.plus(counts, drops), len(rows))


@contextmanager
def open_sweep(request: Request) -> Iterator[Sweep]:
    """Take `request.out` and what it holds. Counts are saved however the block ends."""
    out = None if request.out is None else Path(request.out)
    if out is not None:
        storage.check_writable(out / "ber.json")
    with locking.hold(out):
        stored = None if out is None or request.overwrite else resuming.find(out)
        setup = request.setup(stored.configuration["equalizers"] if stored else [])
        configuration = resuming.describe(setup, request.snrs, request.seed)
        kind: Callable[..., Place] = Point
        matrices = None
        if predicting := request.predicting:
            matrices = count_matrices(setup, predicting)
            configuration["prediction"] = predicting._replace(matrices=matrices)._asdict()
            kind = partial(PredictedPoint, check_frames=predicting.check_frames)
        points = [
            kind(equalizer.name, equalizer.bits, snr, levels=equalizer.levels, mcs=link.mcs)
            for equalizer, link, snr in product(setup.equalizers, setup.links, request.snrs)
        ]
        result = Result(configuration, points)
        if out and stored:
            result = resuming.merge(out / "ber.json", stored, result)
        devices.check_agreement(
            result.configuration | {"frames done": [point.frames for point in result.points]}
        )
        place = {point.key: index for index, point in enumerate(result.points)}
        names = (*files.NAMES, *files.OPTIONAL) if request.overwrite else ()
        with Progress(request.progress) as progress:
            sweep = Sweep(
                Runner(setup, request.snrs, request.seed, matrices),
                result,
                [place[point.key] for point in points],
                out,
                [out / name for name in names] if out else [],
                progress,
            )
            try:
                yield sweep
            except BaseException:
                if sweep.done:
                    sweep.save(counts_only=True)
                raise


def check_finite(point: Place, frames: np.ndarray, counts: dict[str, np.ndarray]) -> None:
    finite = np.all([np.isfinite(values) for values in counts.values()], axis=0)
    if not finite.all():
        raise ValueError(
            f"{point.equalizer} gave NaN or Inf in frame {frames[finite.argmin()]} at "
            f"{point.snr_db:g} dB; check that the channel and the equalizer stay finite, and "
            "that no variance is negative"
        )
