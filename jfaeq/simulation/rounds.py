"""Spend a sweep's frames in rounds, on the points that answer a question."""

from collections.abc import Callable, Iterable

from jfaeq.results import crossings
from jfaeq.results.point import Place
from jfaeq.simulation.sampler import Goal
from jfaeq.simulation.sweep import Estimates, Sweep


def follow(sweep: Sweep, choose: Callable[[int], Iterable[Place]], first: int, last: Goal) -> None:
    """Run the points that `choose` picks, doubling their frames from `first` up to `last`.

    `choose` gets the frames of the current round, and may add points to the sweep.
    """

    def advance(frames: int, chosen: list[Place]) -> None:
        # Saved with the counts, so that a resumed search ends as an unbroken one.
        keys = sorted(([*curve, snr_db] for curve, snr_db in chosen), key=str)
        sweep.stopping = last._asdict() | {"round": {"frames": frames, "keys": keys}}
        sweep.advance(last._replace(frames=frames), chosen, len(chosen) * (last.frames - frames))

    frames = min(first, last.frames)
    if unfinished := sweep.stopping.get("round"):
        places, keys = sweep.places, unfinished["keys"]
        grid = [[*curve, snr_db] for curve, snr_db in places]
        if all(key in grid for key in keys):
            frames = min(unfinished["frames"], last.frames)
            advance(frames, [places[grid.index(key)] for key in keys])
    while True:
        chosen = list(dict.fromkeys(choose(frames)))
        if any(map(last._replace(frames=frames).frames_left, sweep.points(chosen))):
            advance(frames, chosen)
        elif frames < last.frames:
            frames = min(2 * frames, last.frames)
        else:
            return


def pick(sweep: Sweep, metric: str, snrs: Callable[[Estimates], Iterable[float]]) -> list[Place]:
    """The SNRs that a function picks from each curve."""
    return [(curve, s) for curve, own in sweep.estimates(metric).items() for s in snrs(own)]


def around(curve: Estimates, level: float, hint: Estimates | None = None) -> list[float]:
    """The neighbours between which a curve crosses the level, or the middle of the gap there.

    With a similar curve as a `hint`, it waits for that one's crossing, and searches from there.
    """
    snrs, run = list(curve), [index for index, estimate in enumerate(curve.values()) if estimate]
    if hint is not None and not run:
        bracket = around(hint, level)
        return bracket[:1] if all(map(hint.get, bracket)) else []
    above = _last_above(curve, level)
    below = next((index for index in run if index > above), len(snrs))
    if below - above <= 1:
        return snrs[max(above, 0) : below + 1]
    middle = (above + below) // 2
    if hint is not None and above < 0:
        middle = max(below - len(run), middle)
    elif hint is not None and below == len(snrs):
        middle = min(above + len(run), middle)
    return [snrs[middle]]


def down_to(curve: Estimates, level: float) -> list[float]:
    """The SNRs up to the first that lies below the level, or has not run."""
    return list(curve)[: _last_above(curve, level) + 2]


def _last_above(curve: Estimates, level: float) -> int:
    return crossings.last_above([e.rate if e else 0.0 for e in curve.values()], level)
