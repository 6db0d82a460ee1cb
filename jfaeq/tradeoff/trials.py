"""Simulate designs beside the reference, on the same frames, until their losses are decided."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jfaeq.methods.equalizer import Equalizer
from jfaeq.results import crossings
from jfaeq.results.crossings import ALWAYS, FOUND, NEVER, REFUTED, Crossing, Finding, Target
from jfaeq.results.files import ASIDE
from jfaeq.results.point import UNSEEN_DROPS, Curve, Estimate, Record, batch_of, is_predicted
from jfaeq.results.predicted import DIFFERS
from jfaeq.simulation.experiment import Experiment, fixed_part
from jfaeq.simulation.rounds import around
from jfaeq.simulation.sampler import Sampler
from jfaeq.simulation.sweep import Estimates, Sweep, open_sweep
from jfaeq.tradeoff import pairs
from jfaeq.tradeoff.crossing_search import LEAST_FRAMES, WITHIN_DB, frames_at, locate

TIE_DB = 0.05  # a loss that is known to this, and may still lie on either side of the limit
UNKNOWN = Crossing(None, -math.inf, math.inf)


class Trial(NamedTuple):
    """What a sweep knows of one curve's crossing of one target."""

    sweep: Sweep
    curve: Curve
    target: Target

    @property
    def equalizer(self) -> Equalizer:
        experiment = self.sweep.experiment
        return experiment.equalizers[experiment.curves.index(self.curve)]

    @property
    def frames(self) -> int:
        return frames_at(self._estimates, self.target.level)

    @property
    def last_above(self) -> float:
        """The SNR just before the target, which has the errors that a check needs."""
        return around(self._estimates, self.target.level)[0]

    def check(self) -> Record:
        check = self.sweep[self.curve][self.last_above].check(self.sweep.configuration)
        return check and {"check_snr_db": self.last_above} | check

    def finding(self) -> Finding:
        """A check refutes a prediction, unless it lies even further beyond the grid."""
        found = crossings.find(self._run, self.target.level, self.sweep.experiment.snr_db)
        if (check := self.check()).get("check") != DIFFERS:
            return found
        is_further = found.status == (NEVER if check["ber_ratio"] > 1 else ALWAYS)
        return found if is_further else Finding(found.snr_db, -math.inf, math.inf, REFUTED)

    def drops_to_find(self, within_db: float) -> int:
        return crossings.drops_to_decide(self._run, self.target.level, self.finding(), within_db)

    def rates(self, frames: int) -> pairs.Rates:
        """On the drops of the first so many frames, at the SNRs that have them."""
        sweep, drops = self.sweep, self.sweep.experiment.source.drop_count
        least, count = min(frames, self.frames), batch_of(np.arange(frames), drops).max() + 1
        points = [point for point in sweep[self.curve].values() if point.frames >= least]
        near = self._estimates[self.last_above]
        assert near
        trials = 1 if is_predicted(sweep.configuration) else near.trials / near.frames
        sums = [point.batch_sums[self.target.metric] for point in points]
        counts = [np.bincount(batch_of(np.arange(point.frames), drops)) for point in points]
        first = np.array([np.r_[values, np.zeros(count)][:count] for values in sums + counts])
        snr_db, unseen = np.array([point.snr_db for point in points]), near.unseen / UNSEEN_DROPS
        return pairs.Rates(snr_db, first[: len(sums)] / trials, first[len(sums) :], unseen)

    @property
    def _estimates(self) -> Estimates:
        return self.sweep.estimates_of(self.curve, self.target.metric)

    @property
    def _run(self) -> list[Estimate]:
        return list(filter(None, self._estimates.values()))


@dataclass(kw_only=True)
class Trials:
    """The sweeps of one run. They stay open until `stack` is closed."""

    stack: ExitStack
    sampler_for: Callable[[Experiment], Sampler]
    fresh: Experiment  # the reference: L-MMSE, made anew for every subcarrier and symbol
    limit_db: float
    within_db: float | None  # how well the SNRs must be known too
    is_exact: bool  # every trial gets all its frames
    out: Path | None
    overwrite: bool
    progress: bool
    sweeps: dict[str, Sweep] = field(default_factory=dict)

    def open(self, experiment: Experiment) -> Sweep:
        """The first one gets `out`, and the others a folder each within it."""
        sampler = self.sampler_for(experiment.settled(self.progress))
        stored, group = sampler.to_dict(), experiment.impairments.group
        digest = hashlib.sha256(json.dumps([fixed_part(stored), stored["equalizers"]]).encode())
        name = f"group{group}-symbols{experiment.source.symbols}-{digest.hexdigest()[:8]}"
        if name not in self.sweeps:
            if first := next(iter(self.sweeps.values()), None):
                folder = self.out and self.out / ASIDE / name
                opened = open_sweep(sampler, folder, self.overwrite and bool(folder))
            else:
                opened = open_sweep(sampler, self.out, self.overwrite, self.progress)
            self.sweeps[name] = sweep = self.stack.enter_context(opened)
            sweep.progress = (first or sweep).progress
        return self.sweeps[name]

    @cached_property
    def reference(self) -> Sweep:
        return self.open(self.fresh)

    def settle(self, trials: Sequence[Trial], most: int, is_listed: bool) -> None:
        """Double the frames of one sweep's trials, each until it is decided."""
        frames, waiting = min(LEAST_FRAMES, most), list(trials)
        while waiting:
            # What a resumed run already has of a trial, it had found undecided.
            due = [trial for trial in waiting if frames == most or trial.frames <= frames]
            for own in (list(map(self._partner, due)), due) if due else ():
                tasks = [(trial.curve, trial.target) for trial in own]
                locate(own[0].sweep, tasks, frames, self.within_db, frames == most and is_listed)
            done = [t for t in due if frames == most or self._is_settled(t, is_listed)]
            waiting, frames = [t for t in waiting if t not in done], min(2 * frames, most)
        for own in (list(map(self._partner, trials)), list(trials)):
            own[0].sweep.check(dict.fromkeys((trial.curve, trial.last_above) for trial in own))

    def on_other_drops(self, trial: Trial) -> Record:
        """Its row after as many frames of another seed, which need no other program."""
        seed = (self.fresh.seed + 2**30) % 2**31
        other = replace(self, fresh=replace(self.fresh, seed=seed), is_exact=True)
        again = trial._replace(sweep=other.open(replace(trial.sweep.experiment, seed=seed)))
        other.settle([again], trial.frames, is_listed=False)
        return other.row(again)

    def row(self, trial: Trial) -> Record:
        """The SNR that it needs, its loss, and what would decide them."""
        found, theirs = trial.finding(), self._partner(trial).finding()
        loss, frames = self._loss(trial, found, theirs), trial.frames
        limits = (None, None) if found.status in (ALWAYS, NEVER) else (found.low, found.high)
        more = self._drops_to_decide(trial, loss)
        more = max(more, trial.drops_to_find(self.within_db)) if self.within_db else more
        drops = trial.sweep.experiment.source.drop_count or math.inf
        repeats = more and min(frames, drops) + more > drops
        return (
            {"status": found.status, "snr_db": found.snr_db}
            | {"snr_low": limits[0], "snr_high": limits[1]}
            | dict(zip(("loss_db", "loss_low", "loss_high"), loss, strict=True))
            | {"reference_status": theirs.status, "reference_snr_db": theirs.snr_db}
            | {"frames": frames, "more_frames": None if repeats else more}
            | {"more_drops": more if repeats else None}
            | trial.check()
        )

    def _partner(self, trial: Trial) -> Trial:
        return Trial(self.reference, self.fresh.curves[0], trial.target)

    def _loss(self, trial: Trial, found: Finding, theirs: Finding) -> Crossing:
        if theirs.status in (ALWAYS, NEVER, REFUTED) or found.status in (ALWAYS, REFUTED):
            return UNKNOWN
        ours, fresh = (one.rates(trial.frames) for one in (trial, self._partner(trial)))
        estimate, low, high = pairs.loss(ours, fresh, trial.target.level)
        if theirs.status != FOUND:
            return UNKNOWN._replace(snr_db=estimate)
        source, group = trial.sweep.experiment.source, trial.sweep.experiment.impairments.group
        is_held = source.symbol_s and source.symbols > 1
        if trial.equalizer.from_matched_filter and group == 1 and not is_held:
            return Crossing(0.0, 0.0, 0.0)  # it is the reference
        return Crossing(estimate, low, high if found.status == FOUND else math.inf)

    def _is_settled(self, trial: Trial, is_listed: bool) -> bool:
        """A loss is also made precise, unless the screen has named a design that fails."""
        if self.is_exact:
            return False
        row = self.row(trial)
        is_beyond = bool({ALWAYS, NEVER} & {row["status"], row["reference_status"]})
        is_wanted = not is_beyond and (is_listed or row["loss_low"] <= self.limit_db)
        if is_wanted and row["loss_high"] - row["loss_low"] > 2 * WITHIN_DB:
            return False
        # Errors are evidence at once. Their absence takes more frames.
        is_early = row["frames"] < 2 * LEAST_FRAMES and row["status"] != NEVER
        return not (is_early or row["more_frames"] or row["more_drops"])

    def _drops_to_decide(self, trial: Trial, loss: Crossing) -> int:
        """Roughly how many more would put it on one side of the limit, or make it a tie."""
        reach = (loss.high - loss.low) / 2
        if loss.high <= self.limit_db or loss.low > self.limit_db or reach <= TIE_DB:
            return 0
        if loss.snr_db is None or not math.isfinite(reach):
            return max(one.drops_to_find(WITHIN_DB) for one in (trial, self._partner(trial)))
        factor = (reach / max(abs(loss.snr_db - self.limit_db), TIE_DB)) ** 2
        return math.ceil(float(f"{trial.frames * max(factor - 1, 0.5):.1e}"))
