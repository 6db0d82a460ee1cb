"""Run frames until each curve's crossing of a target is known well enough, or the budget ends."""

import math
from collections.abc import Sequence

from jfaeq.results import crossings
from jfaeq.results.crossings import Finding, Passage, Target
from jfaeq.simulation.adaptive import Curve, around, follow, rates
from jfaeq.simulation.frame import Setup
from jfaeq.simulation.sweep import Goal, Sweep

FIRST_FRAMES = 2
LEAST_FRAMES, MOST_FRAMES = 16, 4096  # of the default budget
MOST_PREDICTIONS = 2**16
RAYS = 32  # subcarriers that take as long to draw as a drop's rays
BUDGET = 6e11  # operations, for one point of every equalizer: half a minute on two cores
SHORT_VECTOR = 64  # antennas, at which an operation takes twice as long as on a long array
COSTLY, COSTLY_FRAME = 4, 2e10  # times another equalizer's operations, and in a frame
FILE_ERRORS = 150  # at the target, after which more frames on a file's drops tell nothing new
WITHIN_DB = 0.25  # by default
# Of that precision, what the unknown shape between two points may shift the estimate or a limit by
ESTIMATE_SHARE, LIMIT_SHARE = 0.3, 0.5
STEEP = 30  # the fall from one point to the next that calls for another between them at once


def default_frames(setup: Setup, targets: Sequence[Target], matrices: int | None = None) -> int:
    """A budget by counted work, not by the clock, so that a run can be repeated.

    A prediction makes that many `matrices` for each frame.
    """
    source, link = setup.source, setup.links[0]
    size, unknown = (source.antennas, source.users), 16 * source.antennas * source.users**2
    making = sum(equalizer.cost(*size) or unknown for equalizer in setup.equalizers)
    making *= 1 + SHORT_VECTOR / source.antennas
    # Drawing and decoding, as the operations that would take as long
    drawing, decoding = 300 * math.prod(size), 2e4 * source.users * len(setup.equalizers)
    if matrices:
        per_drop = matrices * (making + drawing * setup.impairments.group) + RAYS * drawing
        return min(max(int(BUDGET / len(targets) / per_drop), LEAST_FRAMES), MOST_PREDICTIONS)
    per_frame = setup.subcarriers * (making / setup.impairments.group + drawing + decoding)
    frames = min(max(int(BUDGET / len(targets) / per_frame), LEAST_FRAMES), MOST_FRAMES)
    if not (drops := source.drop_count):
        return frames
    trials = {"ber": source.users * link.info_bits(setup.subcarriers), "bler": source.users}
    useful = max(FILE_ERRORS / (trials[metric] * level) for metric, level in targets)
    return min(frames, drops * math.ceil(max(useful, 2) / drops))


def decide(
    sweep: Sweep, targets: Sequence[Target], frames: int, within_db: float | None, together: bool
) -> None:
    """Without `within_db`, the points around a target get all the `frames`.

    `together` keeps every curve running until the last is decided, so that they compare on the
    same frames. A curve gets SNRs between those of the grid where its shape is in doubt.
    """
    users, guides = sweep.runner.setup.source.users, _guides(sweep.runner.setup)
    grid = sweep.runner.snr_db
    _recall_added_points(sweep)

    def snrs(number: int) -> list[float]:
        return [sweep.runner.points[index][1] for index in sweep.grids[number]]

    def has_bracket(curve: Curve, target: Target, least: int) -> bool:
        bracket = [curve[index] for index in around(rates(curve, target.metric), target.level)]
        return all(row and row["frames"] >= least for row in bracket)

    def is_decided(curve: Curve, target: Target) -> bool:
        if within_db is None or not has_bracket(curve, target, 1):
            return False
        found = finding(curve, target, users, grid)
        # Errors are evidence at once. Their absence takes more frames.
        least = min(2 * FIRST_FRAMES if found.status == crossings.NEVER else LEAST_FRAMES, frames)
        return found.is_within(within_db) and has_bracket(curve, target, least)

    def between(curve: Curve, now: int) -> set[float]:
        return {
            round((passage.left["snr_db"] + passage.right["snr_db"]) / 2, 9)
            for target in targets
            if has_bracket(curve, target, now)
            for passage in _doubtful(curve, target, users, within_db, is_last=now >= frames)
        }

    def choose(found: list[Curve], now: int) -> list[list[int]]:
        if any(middles := [between(curve, now) for curve in found]):
            for number, new in enumerate(middles):
                for snr_db in sorted(new):
                    sweep.add(number, snr_db)
            return [[snrs(n).index(snr_db) for snr_db in new] for n, new in enumerate(middles)]
        open_ = [[t for t in targets if not is_decided(curve, t)] for curve in found]
        if together and any(open_):
            open_ = [list(targets)] * len(found)
        widen = now >= min(2 * LEAST_FRAMES, frames)
        chosen: list[list[int]] = [[] for _ in found]
        for picks, curve, guide, own in zip(chosen, found, guides, open_, strict=True):
            for target in own:
                hint = None
                if guide is not None:
                    shared = [found[guide][snrs(guide).index(snr_db)] for snr_db in grid]
                    hint = rates(shared, target.metric)
                start = around(rates(curve, target.metric), target.level, hint)
                picks += _telling(
                    curve, start, target, users, now * widen, thrifty=hint is not None
                )
        return chosen

    follow(sweep, choose, FIRST_FRAMES, Goal(frames))


def finding(curve: Curve, target: Target, users: int, grid: Sequence[float]) -> Finding:
    return crossings.find([row for row in curve if row], target, users, grid)


def _recall_added_points(sweep: Sweep) -> None:
    """Those that the run which this one resumes put between the SNRs of its grid."""
    grid, asked = sweep.runner.snr_db, sweep.result.configuration["snr_db"]
    numbers = {sweep.points[own[0]].key[:3]: number for number, own in enumerate(sweep.grids)}
    for point in sweep.result.points:
        is_added = point.snr_db not in asked and grid[0] < point.snr_db < grid[-1]
        if is_added and point.key[:3] in numbers:
            sweep.add(numbers[point.key[:3]], point.snr_db)


def _doubtful(
    curve: Curve, target: Target, users: int, within_db: float | None, *, is_last: bool
) -> list[Passage]:
    """The passages that need a point in their middle.

    While the frames are still too few, a crossing moves about, so only a waterfall gets one.
    """
    metric, precision = target.metric, within_db or WITHIN_DB
    lower, middle, upper = crossings.passages([row for row in curve if row], target, users)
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
    is_steep = middle.left[metric] > STEEP * middle.right[metric]
    return [middle] * (is_steep and middle.left[f"{metric}_low"] > middle.right[f"{metric}_high"])


def _guides(setup: Setup) -> list[int | None]:
    """For a very costly equalizer, a cheaper one of its resolution that shows it where to look."""
    size = setup.source.antennas, setup.source.users
    costs = [equalizer.cost(*size) or 0 for equalizer in setup.equalizers]
    guides: list[int | None] = []
    for cost, equalizer in zip(costs, setup.equalizers, strict=True):
        alike = [i for i, other in enumerate(setup.equalizers) if other.levels == equalizer.levels]
        cheaper = [i for i in alike if COSTLY * costs[i] < cost]
        costly = cost * setup.subcarriers > COSTLY_FRAME
        guides.append(cheaper[-1] if cheaper and costly else None)
    return guides


def _telling(
    curve: Curve, chosen: list[int], target: Target, users: int, frames: int, *, thrifty: bool
) -> list[int]:
    """The points around the crossing. Once they have these frames, also those at its limits."""
    metric, level = target

    def ready(index: int) -> bool:
        return bool(frames) and (row := curve[index]) is not None and row["frames"] >= frames

    def too_low(index: int) -> bool:
        row = curve[index] or {}
        return row["drops"] > 1 and row[f"{metric}_low"] <= level

    def too_high(index: int) -> bool:
        row = curve[index] or {}  # fewer errors help only while there are some, and drops enough
        can_fall = row[metric] > 0 and crossings.unseen(row, metric, users) < level
        return can_fall and crossings.upper_limit(row, metric, users) >= level

    if not chosen or not all(map(ready, chosen)):
        return chosen
    if thrifty and crossings.unseen(curve[chosen[0]] or {}, metric, users) >= level:
        return chosen  # it stays undecided whatever else is run
    for side, step, unsure in ((0, -1, too_low), (-1, 1, too_high)):
        edge, stride = sorted(chosen)[side], step
        while ready(edge) and unsure(edge) and 0 <= edge + step < len(curve):
            edge = min(max(edge + stride, 0), len(curve) - 1)
            chosen.append(edge)
            stride *= 1 if abs(edge - chosen[0]) < 3 else 2  # a flat curve is crossed in few steps
    return chosen
