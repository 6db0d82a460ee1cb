"""Simulate designs beside the reference, on the same frames, until their losses are decided."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from jfaeq.progress import Progress
from jfaeq.results import crossings
from jfaeq.results.crossings import ALWAYS, FOUND, NEVER, REFUTED, Crossing, Finding
from jfaeq.results.files import ASIDE
from jfaeq.results.point import UNSEEN_DROPS, Record, batch_of, is_predicted
from jfaeq.results.predicted import DIFFERS
from jfaeq.simulation.experiment import Experiment, fixed_part
from jfaeq.simulation.rounds import around
from jfaeq.simulation.sampler import Sampler
from jfaeq.simulation.sweep import Sweep, open_sweep
from jfaeq.tradeoff import pairs
from jfaeq.tradeoff.crossing_search import LEAST_FRAMES, WITHIN_DB, Task, frames_at, locate

TIE_DB = 0.05  # a loss that is known to this, and may still lie on either side of the limit


@dataclass
class Trials:
    """The sweeps of one run. They stay open until `stack` is closed."""

    stack: ExitStack
    sampler_for: Callable[[Experiment], Sampler]
    fresh: Experiment  # the reference: L-MMSE, made anew for every subcarrier and symbol
    limit_db: float
    within_db: float | None  # how well the SNRs must be known too
    is_exact: bool  # every task gets all its frames
    out: Path | None
    overwrite: bool
    progress: bool
    sweeps: dict[str, Sweep] = field(default_factory=dict)

    def open(self, experiment: Experiment) -> Sweep:
        """The first one gets `out`, and the others a folder each within it."""
        sampler = self.sampler_for(experiment.settled(self.progress))
        stored = sampler.to_dict()
        text = json.dumps([fixed_part(stored), stored["equalizers"]])
        name = f"{_plain(experiment)}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
        if name not in self.sweeps:
            first = next(iter(self.sweeps.values()), None)
            folder = self.out and (self.out / ASIDE / name if first else self.out)
            overwrite, shown = self.overwrite and bool(folder or not first), first is None
            opened = open_sweep(sampler, folder, overwrite, self.progress and shown)
            self.sweeps[name] = self.stack.enter_context(opened)
            bar: Progress = (first or self.sweeps[name]).progress
            self.sweeps[name].progress = bar
        return self.sweeps[name]

    @cached_property
    def reference(self) -> Sweep:
        return self.open(self.fresh)

    def settle(self, sweep: Sweep, tasks: Sequence[Task], most: int, is_asked: bool) -> None:
        """Double the frames of each task until it is decided. If asked for, it is also precise."""
        frames, waiting = min(LEAST_FRAMES, most), list(tasks)
        while waiting:
            # What a resumed run already has of a task, it had found undecided.
            due = [task for task in waiting if frames == most or _frames(sweep, task) <= frames]
            terms = frames, self.within_db, frames == most and is_asked
            if due:
                locate(self.reference, [self._fresh_task(task) for task in due], *terms)
                locate(sweep, due, *terms)
            done = [t for t in due if frames == most or self._is_settled(sweep, t, is_asked)]
            waiting, frames = [t for t in waiting if t not in done], min(2 * frames, most)
        for own, task in (pair for task in tasks for pair in self._pair(sweep, task)):
            own.check([(task[0], _last_above(own, task))])

    def row(self, sweep: Sweep, task: Task) -> Record:
        """The SNR that it needs, its loss, and what would decide them."""
        (found, check), (theirs, _) = (_finding(*pair) for pair in self._pair(sweep, task))
        frames = _frames(sweep, task)
        loss = self._loss(sweep, task, found, theirs)
        limits = (None, None) if found.status in (ALWAYS, NEVER) else (found.low, found.high)
        more = 0 if self._is_decided(loss) else self._drops_to_decide(sweep, task, loss)
        if self.within_db and not found.is_within(self.within_db):
            more = max(more, _drops_to_find(sweep, task, self.within_db))
        drops = sweep.experiment.source.drop_count or math.inf
        repeats = more and min(frames, drops) + more > drops
        return (
            {"status": found.status, "snr_db": found.snr_db}
            | {"snr_low": limits[0], "snr_high": limits[1]}
            | dict(zip(("loss_db", "loss_low", "loss_high"), loss, strict=True))
            | {"reference_status": theirs.status, "reference_snr_db": theirs.snr_db}
            | {"frames": frames, "more_frames": None if repeats else more}
            | {"more_drops": more if repeats else None}
            | (check and {"check_snr_db": _last_above(sweep, task)} | check)
        )

    def again(self) -> "Trials":
        """On other drops, with the same programs."""
        fresh = replace(self.fresh, seed=(self.fresh.seed + 2**30) % 2**31)
        return replace(self, fresh=fresh, is_exact=True)

    def _fresh_task(self, task: Task) -> Task:
        return self.fresh.curves[0], task[1]

    def _pair(self, sweep: Sweep, task: Task) -> list[tuple[Sweep, Task]]:
        return [(sweep, task), (self.reference, self._fresh_task(task))]

    def _loss(self, sweep: Sweep, task: Task, found: Finding, theirs: Finding) -> Crossing:
        (curve, target), experiment = task, sweep.experiment
        equalizer = experiment.equalizers[experiment.curves.index(curve)]
        is_held = experiment.source.symbol_s and experiment.source.symbols > 1
        is_fresh = (
            equalizer.from_matched_filter and experiment.impairments.group == 1 and not is_held
        )
        if theirs.status in (ALWAYS, NEVER, REFUTED) or found.status in (ALWAYS, REFUTED):
            return Crossing(None, -math.inf, math.inf)
        if is_fresh:
            return Crossing(0.0, 0.0, 0.0)
        ours, fresh = (_rates(*pair, _frames(sweep, task)) for pair in self._pair(sweep, task))
        estimate, low, high = pairs.loss(ours, fresh, target.level)
        if theirs.status != FOUND:
            return Crossing(estimate, -math.inf, math.inf)
        return Crossing(estimate, low, high if found.status == FOUND else math.inf)

    def _is_decided(self, loss: Crossing) -> bool:
        is_tie = loss.high - loss.low <= 2 * TIE_DB
        return loss.high <= self.limit_db or loss.low > self.limit_db or is_tie

    def _is_settled(self, sweep: Sweep, task: Task, is_asked: bool) -> bool:
        row = self.row(sweep, task)
        if self.is_exact or (row["frames"] < 2 * LEAST_FRAMES and row["status"] != NEVER):
            return False
        is_wide = row["loss_high"] - row["loss_low"] > 2 * WITHIN_DB
        is_wanted = row["status"] not in (ALWAYS, NEVER) and row["reference_status"] != NEVER
        is_wanted &= is_asked or row["loss_low"] <= self.limit_db
        is_wanted &= row["reference_status"] != ALWAYS
        return not (row["more_frames"] or row["more_drops"] or (is_wide and is_wanted))

    def _drops_to_decide(self, sweep: Sweep, task: Task, loss: Crossing) -> int:
        if loss.snr_db is None or not math.isfinite(loss.high - loss.low):
            return max(_drops_to_find(*pair, WITHIN_DB) for pair in self._pair(sweep, task))
        gap = max(abs(loss.snr_db - self.limit_db), TIE_DB)
        factor = ((loss.high - loss.low) / 2 / gap) ** 2
        return math.ceil(float(f"{_frames(sweep, task) * max(factor - 1, 0.5):.1e}"))


def _plain(experiment: Experiment) -> str:
    impairments, symbols = experiment.impairments, experiment.source.symbols
    return f"group{impairments.group}-modes{impairments.group_modes}-symbols{symbols}"


def _frames(sweep: Sweep, task: Task) -> int:
    curve, (metric, level) = task
    return frames_at(sweep.estimates(metric)[curve], level)


def _last_above(sweep: Sweep, task: Task) -> float:
    """The SNR just before the target, which has the errors that a check needs."""
    curve, (metric, level) = task
    return around(sweep.estimates(metric)[curve], level)[0]


def _finding(sweep: Sweep, task: Task) -> tuple[Finding, Record]:
    """With a prediction's check. That refutes it, unless it lies even further beyond the grid."""
    curve, (metric, level) = task
    run = list(filter(None, sweep.estimates(metric)[curve].values()))
    found = crossings.find(run, level, sweep.experiment.snr_db)
    check = sweep[curve][_last_above(sweep, task)].check(sweep.configuration)
    if check.get("check") == DIFFERS and found.status != (NEVER, ALWAYS)[check["ber_ratio"] <= 1]:
        found = Finding(found.snr_db, -math.inf, math.inf, REFUTED)
    return found, check


def _drops_to_find(sweep: Sweep, task: Task, within_db: float) -> int:
    curve, (metric, level) = task
    run = list(filter(None, sweep.estimates(metric)[curve].values()))
    return crossings.drops_to_decide(run, level, _finding(sweep, task)[0], within_db)


def _rates(sweep: Sweep, task: Task, frames: int) -> pairs.Rates:
    """On the drops of the first so many frames, at the SNRs that have them."""
    (curve, (metric, level)), drops = task, sweep.experiment.source.drop_count
    estimates = sweep.estimates(metric)[curve]
    least, count = min(frames, _frames(sweep, task)), batch_of(np.arange(frames), drops).max() + 1
    points = [point for point in sweep[curve].values() if point.frames >= least]
    near = estimates[around(estimates, level)[0]]
    assert near
    trials = 1 if is_predicted(sweep.configuration) else near.trials / near.frames

    def first(values: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.r_[values, np.zeros(count)][:count]

    return pairs.Rates(
        np.array([point.snr_db for point in points]),
        np.array([first(point.batch_sums[metric]) for point in points]) / trials,
        np.array([first(np.bincount(batch_of(np.arange(p.frames), drops))) for p in points]),
        near.unseen / UNSEEN_DROPS,
    )
