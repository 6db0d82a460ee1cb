"""Which SNRs get the frames, so that a curve's crossing of a target is found with few."""

import math
from collections.abc import Sequence

from jfaeq.results import crossings
from jfaeq.results.crossings import Passage, Target
from jfaeq.results.point import Curve, Place
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.rounds import around, follow
from jfaeq.simulation.sampler import Goal, Sampler
from jfaeq.simulation.sweep import Estimates, Sweep

FIRST_FRAMES = 2
LEAST_FRAMES = 16  # of the default budget
BUDGET = 6e11  # operations, for one point of every equalizer: half a minute on two cores
COSTLY, COSTLY_FRAME = 4, 2e10  # times another equalizer's operations, and in a frame
FILE_ERRORS = 150  # at the target, after which more frames on a file's drops tell nothing new
WITHIN_DB = 0.25  # by default
# Of that precision, what the unknown shape between two points may shift the estimate or a limit by
ESTIMATE_SHARE, LIMIT_SHARE = 0.3, 0.5
STEEP = 30  # the fall from one point to the next that calls for another between them at once

Task = tuple[Curve, Target]


def default_budget(sampler: Sampler, targets: Sequence[Target]) -> int:
    """Frames, by counted work and not by the clock, so that a run can be repeated."""
    experiment, source = sampler.experiment, sampler.experiment.source
    affordable = int(BUDGET / len(targets) / sampler.work())
    frames = min(max(affordable, LEAST_FRAMES), sampler.search_frames)
    if not (drops := source.drop_count):
        return frames
    bits = experiment.links[0].info_bits(experiment.subcarriers)
    trials = {"ber": source.users * bits, "bler": source.users}
    useful = max(FILE_ERRORS / (trials[metric] * level) for metric, level in targets)
    return min(frames, drops * math.ceil(max(useful, 2) / drops))


def locate(
    sweep: Sweep, tasks: Sequence[Task], frames: int, within_db: float | None, is_last: bool
) -> None:
    """Give that many frames to the points that tell where these curves cross their targets.

    A curve gets SNRs between those of the grid where its shape is in doubt.
    """
    grid, guides = sweep.experiment.snr_db, _guides(sweep.experiment)
    _recall_added_points(sweep)

    def choose(now: int) -> list[Place]:
        found = {metric: sweep.estimates(metric) for metric in {t.metric for _, t in tasks}}
        own = [(curve, found[metric], level) for curve, (metric, level) in tasks]
        is_final = is_last and now >= frames
        middles = [
            (curve, round((passage.left.snr_db + passage.right.snr_db) / 2, 9))
            for curve, estimates, level in own
            if frames_at(estimates[curve], level) >= now
            for passage in _doubtful(estimates[curve], level, within_db, is_last=is_final)
        ]
        for place in middles:
            sweep.add(*place)
        if middles:
            return middles
        ready, chosen = now if now >= 2 * LEAST_FRAMES or is_final else None, []
        for curve, estimates, level in own:
            guide = guides[curve]
            hint = None if guide is None else {snr_db: estimates[guide][snr_db] for snr_db in grid}
            chosen += [(curve, snr) for snr in _telling(estimates[curve], level, hint, ready)]
        return chosen

    follow(sweep, choose, FIRST_FRAMES if frames <= LEAST_FRAMES else frames, Goal(frames))


def frames_at(curve: Estimates, level: float) -> int:
    """Those that the points around the crossing all have."""
    return min(getattr(curve[snr_db], "frames", 0) for snr_db in around(curve, level))


def _has_frames(curve: Estimates, snr_db: float, frames: int) -> bool:
    return (estimate := curve[snr_db]) is not None and estimate.frames >= frames


def _recall_added_points(sweep: Sweep) -> None:
    """Those that the run which this one resumes put between the SNRs of its grid."""
    grid, asked = sweep.experiment.snr_db, sweep.configuration["snr_db"]
    for point in sweep.result.points:
        is_added = point.snr_db not in asked and grid[0] < point.snr_db < grid[-1]
        if is_added and point.curve in sweep.experiment.curves:
            sweep.add(*point.place)


def _doubtful(
    curve: Estimates, level: float, within_db: float | None, *, is_last: bool
) -> list[Passage]:
    """The passages that need a point in their middle.

    While the frames are still too few, a crossing moves about, so only a waterfall gets one.
    """
    precision = within_db or WITHIN_DB
    lower, middle, upper = crossings.passages(list(filter(None, curve.values())), level)
    reach = (upper.straight - lower.straight) / 2 if lower and upper else math.inf
    if lower and middle and upper and (is_last or reach <= (within_db or 0)):
        precision = max(precision, reach)
        doubts = [
            (middle, middle.doubt / ESTIMATE_SHARE),
            (lower, (lower.straight - lower.earliest) / LIMIT_SHARE),
            (upper, (upper.latest - upper.straight) / LIMIT_SHARE),
        ]
        return [passage for passage, doubt in doubts if doubt > precision]
    if middle is None or middle.doubt <= ESTIMATE_SHARE * precision:
        return []
    is_steep = middle.left.rate > STEEP * middle.right.rate
    return [middle] * (is_steep and middle.left.low > middle.right.high)


def _guides(experiment: Experiment) -> dict[Curve, Curve | None]:
    """For a very costly equalizer, a cheaper one of its resolution that shows it where to look."""
    pairs = zip(experiment.curves, experiment.equalizers, strict=True)
    costs = {curve: experiment.cost(equalizer) or 0 for curve, equalizer in pairs}
    guides = {}
    for curve, cost in costs.items():
        cheaper = [c for c in costs if c.levels == curve.levels and COSTLY * costs[c] < cost]
        is_costly = cost * experiment.subcarriers > COSTLY_FRAME
        guides[curve] = cheaper[-1] if cheaper and is_costly else None
    return guides


def _telling(
    curve: Estimates, level: float, hint: Estimates | None, frames: int | None
) -> list[float]:
    """The SNRs around the crossing. Once they have these frames, also those at its limits."""
    chosen, snrs = around(curve, level, hint), list(curve)
    if not chosen or frames is None or not all(_has_frames(curve, s, frames) for s in chosen):
        return chosen
    ready = {snr_db: e for snr_db, e in curve.items() if e and e.frames >= frames}
    if hint is not None and ready[chosen[0]].unseen >= level:
        return chosen  # it stays undecided whatever else is run
    too_low = {snr_db for snr_db, e in ready.items() if e.drops > 1 and e.low <= level}
    # Fewer errors help only while there are some, and drops enough.
    too_high = {snr_db for snr_db, e in ready.items() if e.rate and e.unseen < level <= e.upper}
    first = snrs.index(chosen[0])
    for end, step, unsure in ((min, -1, too_low), (max, 1, too_high)):
        edge, stride = snrs.index(end(chosen)), step
        while snrs[edge] in unsure and 0 <= edge + step < len(snrs):
            edge = min(max(edge + stride, 0), len(snrs) - 1)
            chosen.append(snrs[edge])
            stride *= 1 if abs(edge - first) < 3 else 2  # a flat curve is crossed in few steps
    return chosen
