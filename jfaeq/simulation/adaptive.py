"""Spend a sweep's frames on the points that answer a question."""

from collections.abc import Callable, Iterable, Sequence

from jfaeq.results.point import Row
from jfaeq.results.rows import curve_rows
from jfaeq.simulation.sweep import Goal, Sweep

Curve = Sequence[Row | None]  # the row at each SNR of its grid; None where it has not run
Rates = Sequence[float | None]
Chooser = Callable[[list[Curve], int], Iterable[Iterable[int]]]


def follow(sweep: Sweep, choose: Chooser, first: int, last: Goal) -> None:
    """Run the points that `choose` picks from each curve, doubling their frames up to `last`.

    `choose` also gets the frames of the current round, and may add points to the sweep.
    """
    result = sweep.result

    def advance(frames: int, chosen: list[int]) -> None:
        # Saved with the counts, so that a resumed search ends as an unbroken one.
        points = sweep.points
        running = {"frames": frames, "keys": sorted([list(points[i].key) for i in chosen], key=str)}
        result.stopping = last._asdict() | {"round": running}
        goals = [last._replace(frames=frames * (index in chosen)) for index in range(len(points))]
        sweep.advance(goals, later=len(chosen) * (last.frames - frames))

    frames = min(first, last.frames)
    if unfinished := result.stopping.get("round"):
        grid = [list(point.key) for point in sweep.points]
        # Format 1 had the points' numbers in place of their keys.
        keys = unfinished.get("keys") or [i < len(grid) and grid[i] for i in unfinished["points"]]
        if all(key in grid for key in keys):
            frames = min(unfinished["frames"], last.frames)
            advance(frames, [grid.index(key) for key in keys])
    while True:
        picks = choose(curves(sweep), frames)
        chosen = sorted(
            {grid[i] for grid, own in zip(sweep.grids, picks, strict=True) for i in own}
        )
        goal, points = last._replace(frames=frames), sweep.points
        if any(goal.frames_left(points[index]) for index in chosen):
            advance(frames, chosen)
        elif frames < last.frames:
            frames = min(2 * frames, last.frames)
        else:
            return


def curves(sweep: Sweep) -> list[Curve]:
    points = sweep.points
    found: list[Curve] = []
    for indices in sweep.grids:
        grid = [points[index] for index in indices]
        simulated = [point for point in grid if point.frames]
        rows = iter(curve_rows(simulated, sweep.result.configuration) if simulated else [])
        found.append([next(rows) if point.frames else None for point in grid])
    return found


def rates(curve: Curve, metric: str = "ber") -> Rates:
    return [row and row[metric] for row in curve]  # type: ignore[misc]


def around(curve: Rates, target: float, hint: Rates | None = None) -> list[int]:
    """The neighbours between which a curve crosses the target, or the middle of the gap there.

    With a similar curve as a `hint`, it waits for that one's crossing, and searches from there.

    >>> around([0.1, None, None, None, 0.0], 1e-3), around([0.1, None, 0.01, 0.0, 0.0], 1e-3)
    ([2], [2, 3])
    >>> hint = [0.1, None, None, 0.01, 0.0, None]
    >>> around([None] * 6, 1e-3, hint), around([None, None, None, 0.0, None, None], 1e-3, hint)
    ([3], [2])
    """
    simulated = sum(rate is not None for rate in curve)
    if hint is not None and not simulated:
        bracket = around(hint, target)
        return bracket[:1] if all(hint[index] is not None for index in bracket) else []
    above = last_above(curve, target)
    below = next((i for i in range(above + 1, len(curve)) if curve[i] is not None), len(curve))
    if below - above > 1:
        middle = (above + below) // 2
        if hint is not None and above < 0:
            return [max(below - simulated, middle)]
        if hint is not None and below == len(curve):
            return [min(above + simulated, middle)]
        return [middle]
    return [index for index in (above, below) if 0 <= index < len(curve)]


def down_to(curve: Rates, floor: float) -> range:
    """The points up to the first that lies below the floor, or has not run.

    >>> down_to([0.1, 0.01, None, None], 1e-3), down_to([0.1, 0.0, 0.0], 1e-3)
    (range(0, 3), range(0, 2))
    """
    return range(min(last_above(curve, floor) + 2, len(curve)))


def last_above(curve: Rates, target: float) -> int:
    return max((i for i, ber in enumerate(curve) if ber is not None and ber > target), default=-1)
