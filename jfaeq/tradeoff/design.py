"""`design`: the SNR that each method needs, beside what it costs to make X and to apply it."""

import math
import warnings
from typing import Any

import numpy as np

from jfaeq import devices
from jfaeq.link.modem import Link
from jfaeq.methods.builtin import LMMSE, BuiltIn
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.selection import Equalizers, Resolutions, Schedules, including
from jfaeq.options import check_whole
from jfaeq.receiver.impairments import Impairments
from jfaeq.results import crossings
from jfaeq.results.crossings import ALWAYS, FOUND, NEVER, REFUTED, UNDECIDED, Finding, Target
from jfaeq.results.files import write_csv
from jfaeq.results.point import Place, Record
from jfaeq.results.predicted import DIFFERS
from jfaeq.results.tables import label
from jfaeq.simulation.cautions import caution
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import sampler_for
from jfaeq.simulation.rounds import around, pick
from jfaeq.simulation.sampler import FRAME_LIMIT
from jfaeq.simulation.sweep import Sweep, open_sweep
from jfaeq.storage import PathLike
from jfaeq.tradeoff.account import costs_of
from jfaeq.tradeoff.crossing_search import WITHIN_DB, default_budget, search

ANSWERS = ("snr_db", "snr_low", "snr_high", "loss_db")


def design(
    channel: Any,
    equalizers: Equalizers = ("lmmse", "fl-mmse", "fame-fbs", "fame-plus", "fame-best"),
    *,
    target_ber: Any = None,
    target_bler: Any = None,
    snr_db: Any = None,
    frames: int | None = None,
    within_db: float | int | None = None,
    max_frames: int | None = None,
    max_loss_db: float | int | None = None,
    predict: bool = False,
    check_frames: int | None = None,
    bits: Resolutions = None,
    levels: Resolutions = None,
    schedules: Schedules = (),
    iterations: int | None = None,
    word_bits: int | None = None,
    link: Link | Any = Link(),
    impairments: Impairments | Any = Impairments(),
    antennas: int | None = None,
    users: int | None = None,
    subcarriers: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> list[Record]:
    """The SNR that each equalizer needs for a target, beside its operations and its circuit.

    The arguments that are not listed here are those of `simulate`.

    Args:
        target_ber: One or several. 1e-3 by default, unless there is a `target_bler`.
        target_bler: Block error rates, likewise.
        snr_db: The grid to search. Only the points near a crossing get many frames, and a steep
            curve gets more SNRs there. By default −6 to 24 dB, in steps of 1 dB, or of 0.5 dB in a
            prediction.
        frames: Give those points exactly this many frames. Otherwise they run until the crossing
            is known to `within_db`, or up to `max_frames`.
        within_db: How far the 95 % interval may reach on either side; 0.25 by default.
        max_frames: By default, about half a minute's work on two cores, within 16 to 4096;
            a prediction goes up to 65 536.
        max_loss_db: Mark as `chosen` the smallest design that was found within this loss of L-MMSE.
        out: Also gets `design.csv` and `design.png`.

    Returns:
        The rows of `design.csv`: one for each target, equalizer and resolution. Read `status`
        before `snr_db`. A prediction leaves that empty, and has `predicted_snr_db`.
    """
    if snr_db is None:
        snr_db = np.linspace(-6, 24, 61 if predict else 31)
    targets = _targets(target_ber, target_bler)
    if frames is not None and (within_db, max_frames) != (None, None):
        raise ValueError("--frames is exact; leave out --within-db and --max-frames")
    for name, count in (("--frames", frames), ("--max-frames", max_frames)):
        check_whole(name, 2 if count is None else count, 2, FRAME_LIMIT)
    for name, db in (("--within-db", within_db), ("--max-loss-db", max_loss_db)):
        if db is not None and not 0 < db < 100:
            raise ValueError(f"{name} must be a positive number of dB, not {db}")
    if max_loss_db is not None:
        equalizers = including(equalizers, LMMSE)
    experiment = Experiment.of(
        channel,
        equalizers,
        snr_db=snr_db,
        bits=bits,
        levels=levels,
        schedules=schedules,
        iterations=iterations,
        word_bits=word_bits,
        link=link,
        impairments=impairments,
        seed=seed,
        antennas=antennas,
        users=users,
        subcarriers=subcarriers,
    )
    if len(experiment.links) > 1:
        raise ValueError("design takes one --mcs; `jfaeq ber` compares several")
    within, sampler = float(within_db or WITHIN_DB), sampler_for(experiment, predict, check_frames)
    with open_sweep(sampler, out, overwrite, progress) as sweep:
        methods = sweep.experiment.equalizers
        costs = [costs_of(method, sweep.experiment) for method in methods]
        goal = sampler.goal(frames or max_frames or default_budget(sweep.sampler, targets))
        search(sweep, targets, goal, None if frames else within, bool(max_loss_db))
        sweep.check(dict.fromkeys(place for t in targets for place in _last_above(sweep, t)))
        sweep.save()
        caution(sweep)
        tables = [_compare(_needs(sweep, t, within), costs, methods, max_loss_db) for t in targets]
        rows = [
            row | dict.fromkeys(ANSWERS) | {sampler.prefix + name: row[name] for name in ANSWERS}
            for table in tables
            for row in table
        ]
        if sweep.out is not None and devices.is_lead():
            from jfaeq.tradeoff.plot import save_plot

            write_csv(sweep.out / "design.csv", rows)
            save_plot(sweep.configuration, methods, tables, sweep.out / "design.png")
    return rows


def _targets(bers: Any, blers: Any) -> list[Target]:
    targets = []
    bers = 1e-3 if bers is None and blers is None else bers
    for metric, given, most in (("ber", bers, 0.5), ("bler", blers, 1)):
        levels = [] if given is None else np.atleast_1d(given).tolist()
        if not all(isinstance(level, float) and 0 < level < most for level in levels):
            raise ValueError(f"--target-{metric} must lie between 0 and {most}, not at {given}")
        targets += [Target(metric, level) for level in dict.fromkeys(levels)]
    if not targets:
        raise ValueError("give at least one --target-ber or --target-bler")
    return targets


def _needs(sweep: Sweep, target: Target, within_db: float) -> list[Record]:
    """The SNR that each curve needs, and what would decide it."""
    experiment, curves, rows = sweep.experiment, sweep.estimates(target.metric), []
    for point in sweep.points(_last_above(sweep, target)):
        run = list(filter(None, curves[point.curve].values()))
        check = point.check(sweep.configuration)
        found = crossings.find(run, target.level, experiment.snr_db)
        if _is_refuted(found, check):
            found = Finding(found.snr_db, -math.inf, math.inf, REFUTED)
        limits = (None, None) if found.status in (ALWAYS, NEVER) else (found.low, found.high)
        more = crossings.drops_to_decide(run, target.level, found, within_db)
        repeats = max(e.drops for e in run) + more > (experiment.source.drop_count or math.inf)
        rows.append(
            {"equalizer": point.equalizer, "bits": point.bits, "levels": point.levels}
            | {"target_ber": None, "target_bler": None, f"target_{target.metric}": target.level}
            | {"status": found.status, "snr_db": found.snr_db}
            | {"snr_low": limits[0], "snr_high": limits[1], "frames": max(e.frames for e in run)}
            | {"more_frames": None if repeats else more, "more_drops": more if repeats else None}
            | (check and {"check_snr_db": point.snr_db} | check)
        )
    return rows


def _is_refuted(found: Finding, check: Record) -> bool:
    """Unless the simulation lies even further beyond the grid than the prediction."""
    if check.get("check") != DIFFERS:
        return False
    return found.status != (NEVER if check["ber_ratio"] > 1 else ALWAYS)


def _last_above(sweep: Sweep, target: Target) -> list[Place]:
    """Each curve's point just before the target, which has the errors that a check needs."""
    return pick(sweep, target.metric, lambda curve: around(curve, target.level)[:1])


def _compare(
    needs: list[Record],
    costs: list[Record],
    methods: list[Equalizer],
    max_loss_db: float | int | None,
) -> list[Record]:
    """Add each design's loss to L-MMSE, and whether it is on the Pareto front or the one chosen."""
    rows = [need | cost for need, cost in zip(needs, costs, strict=True)]
    is_lmmse = [isinstance(e, BuiltIn) and e.method is LMMSE for e in methods]
    lmmse = rows[is_lmmse.index(True)] if any(is_lmmse) else None
    placed = [row for row in rows if None not in (_snr(row), row["transistors"])]
    for row in rows:
        own, least = _snr(row), _snr(lmmse) if lmmse else None
        known = all(snr is not None and math.isfinite(snr) for snr in (own, least))
        row["loss_db"] = own - least if known else None
        row["pareto"] = row in placed and not any(_beats(other, row) for other in placed)
    if max_loss_db is not None and lmmse:
        best = _smallest_within(placed, lmmse, max_loss_db)
        for row in rows:
            row["chosen"] = row is best
    return rows


def _snr(row: Record) -> Any:
    """The SNR to compare a row by, if it has one."""
    return {ALWAYS: -math.inf, REFUTED: None}.get(row["status"], row["snr_db"])


def _beats(one: Record, other: Record) -> bool:
    """A guess beats only other guesses, and nothing beats what lies below the grid."""
    if other["status"] == ALWAYS or (one["status"] == UNDECIDED != other["status"]):
        return False
    ours, theirs = ((row["transistors"], _snr(row)) for row in (one, other))
    return ours != theirs and ours[0] <= theirs[0] and ours[1] <= theirs[1]


def _smallest_within(rows: list[Record], lmmse: Record, max_loss_db: float | int) -> Record | None:
    if lmmse["status"] != FOUND:
        remedy = {UNDECIDED: "add frames, or drops to a file", REFUTED: "leave out --predict"}
        warnings.warn(
            f"no design is chosen, since L-MMSE's target is {lmmse['status']}; "
            + remedy.get(lmmse["status"], "widen --snr-db"),
            stacklevel=4,
        )
        return None
    near = [row for row in rows if _snr(row) <= lmmse["snr_db"] + max_loss_db]
    near.sort(key=lambda row: (row["transistors"], row["operations"] or 0))
    best = next(row for row in near if row["status"] != UNDECIDED)
    if best is not near[0]:
        warnings.warn(
            f"{label(near[0])} is smaller than the chosen design and may be within "
            f"{max_loss_db:g} dB too, but it is undecided; add frames, or drops to a file",
            stacklevel=4,
        )
    return best
