"""`design`: the SNR that each method needs, beside what it costs to make X and to apply it."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jfaeq import devices
from jfaeq.channels.motion import SLOT
from jfaeq.link.modem import Link
from jfaeq.methods.builtin import LMMSE
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.selection import Equalizers, Resolutions, Schedules, including
from jfaeq.options import check_whole, choose
from jfaeq.receiver.impairments import Impairments
from jfaeq.results import crossings
from jfaeq.results.crossings import ALWAYS, NEVER, REFUTED, Finding, Target
from jfaeq.results.files import write_csv
from jfaeq.results.point import Place, Record, iterations_of
from jfaeq.results.predicted import DIFFERS
from jfaeq.results.result import Result
from jfaeq.simulation.cautions import caution
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import sampler_for
from jfaeq.simulation.rounds import around, pick
from jfaeq.simulation.sampler import FRAME_LIMIT, Goal
from jfaeq.simulation.sweep import Sweep, open_sweep
from jfaeq.storage import PathLike
from jfaeq.tradeoff.account import Account, Design
from jfaeq.tradeoff.choice import compare, known_snr
from jfaeq.tradeoff.crossing_search import WITHIN_DB, default_budget, search

ANSWERS = ("snr_db", "snr_low", "snr_high", "loss_db")
COSTS = ("transistors", "energy", "area")  # that can be minimized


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
    symbols: int = SLOT,
    minimize: str = "transistors",
    speed_kmh: Any = None,
) -> list[Record]:
    """The SNR that each equalizer needs for a target, beside its energy and its area.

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
        max_loss_db: Mark as `chosen` the cheapest design that was found within this loss of L-MMSE.
        minimize: What that goes by: the `transistors` of the unit that applies X, or the whole
            `energy` or `area`. With the last two, the baseline is always among the rows.
        symbols: The OFDM symbols that a matrix serves; here, one slot by default.
        out: Also gets `design.csv` and `design.png`.

    Returns:
        The rows of `design.csv`: one for each target, equalizer and resolution. Read `status`
        before `snr_db`. A prediction leaves that empty, and has `predicted_snr_db`.
    """
    if snr_db is None:
        snr_db = np.linspace(-6, 24, 61 if predict else 31)
    targets = _targets(target_ber, target_bler)
    if frames is not None and (within_db, max_frames) != (None, None):
        raise ValueError("`frames` is exact; leave out `within_db` and `max_frames`")
    for name, count in (("frames", frames), ("max_frames", max_frames)):
        check_whole(name, 2 if count is None else count, 2, FRAME_LIMIT)
    for name, db in (("within_db", within_db), ("max_loss_db", max_loss_db)):
        if db is not None and not 0 < db < 100:
            raise ValueError(f"{name} must be a positive number of dB, not {db}")
    minimize = choose("cost to minimize", minimize, COSTS)
    if max_loss_db is not None:
        equalizers = including(equalizers, LMMSE)
    elif minimize != "transistors":
        warnings.warn("`minimize` chooses nothing without `max_loss_db`", stacklevel=2)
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
        symbols=symbols,
        speed_kmh=speed_kmh,
        antennas=antennas,
        users=users,
        subcarriers=subcarriers,
    )
    if len(experiment.links) > 1:
        raise ValueError("design takes one `mcs`; `jfaeq ber` compares several")
    within, sampler = float(within_db or WITHIN_DB), sampler_for(experiment, predict, check_frames)
    with open_sweep(sampler, out, overwrite, progress) as sweep:
        experiment = sweep.experiment
        designs = [Design.of(equalizer, experiment) for equalizer in experiment.equalizers]
        goal = sampler.goal(frames or max_frames or default_budget(sweep.sampler, targets))
        tables = _measure(sweep, targets, goal, within, bool(frames), bool(max_loss_db))
        sweep.save()
        caution(sweep)

        # The account needs L-MMSE's SNR, and a choice by it needs the baseline's.
        lmmse = _place_of(LMMSE.at(), designs)
        aside = partial(_measure_aside, sweep, targets, tables, within)
        references = [t[lmmse] for t in tables] if lmmse is not None else aside(LMMSE.at())
        accounts = [Account.of(experiment, _probe_snr(r, experiment)) for r in references]
        for account in accounts if minimize != "transistors" else ():
            if _place_of(account.baseline, designs) is None:
                designs.append(Design.of(account.baseline, experiment))
                for table, row in zip(tables, aside(account.baseline), strict=True):
                    table.append(row)

        for table, account in zip(tables, accounts, strict=True):
            for row, one in zip(table, designs, strict=True):
                row |= account.columns(one)
                row |= iterations_of(sweep.configuration, row["equalizer"], row["levels"])
            compare(table, None if lmmse is None else table[lmmse], max_loss_db, minimize)
        rows = [
            row | dict.fromkeys(ANSWERS) | {sampler.prefix + name: row[name] for name in ANSWERS}
            for table in tables
            for row in table
        ]
        if sweep.out is not None and devices.is_lead():
            from jfaeq.tradeoff.plot import save_plot

            write_csv(sweep.out / "design.csv", rows)
            save_plot(sweep.configuration, designs, accounts, tables, sweep.out / "design.png")
    return rows


def _targets(bers: Any, blers: Any) -> list[Target]:
    targets = []
    bers = 1e-3 if bers is None and blers is None else bers
    for metric, given, most in (("ber", bers, 0.5), ("bler", blers, 1)):
        levels = [] if given is None else np.atleast_1d(given).tolist()
        if not all(isinstance(level, float) and 0 < level < most for level in levels):
            raise ValueError(f"`target_{metric}` must lie between 0 and {most}, not at {given}")
        targets += [Target(metric, level) for level in dict.fromkeys(levels)]
    if not targets:
        raise ValueError("give at least one `target_ber` or `target_bler`")
    return targets


def _measure(
    sweep: Sweep,
    targets: list[Target],
    goal: Goal,
    within_db: float,
    is_exact: bool,
    together: bool = False,
) -> list[list[Record]]:
    """For each target, a row for each curve."""
    search(sweep, targets, goal, None if is_exact else within_db, together)
    sweep.check(dict.fromkeys(place for t in targets for place in _last_above(sweep, t)))
    return [_needs(sweep, target, within_db) for target in targets]


def _measure_aside(
    sweep: Sweep,
    targets: list[Target],
    tables: list[list[Record]],
    within_db: float,
    equalizer: Equalizer,
) -> list[Record]:
    """For each target, the row of one that was not asked for. Its counts are not stored."""
    frames = max(row["frames"] for table in tables for row in table)
    sampler = replace(sweep.sampler, experiment=replace(sweep.experiment, equalizers=[equalizer]))
    own = Sweep(sampler, Result(sampler.to_dict(), []), None, sweep.progress)
    return [row for (row,) in _measure(own, targets, sampler.goal(frames), within_db, True)]


def _place_of(wanted: Equalizer, designs: list[Design]) -> int | None:
    """Of that built-in equalizer, under any name."""
    kinds = [
        (getattr(e, "method", None), e.levels) for e in (wanted, *(d.equalizer for d in designs))
    ]
    return kinds[1:].index(kinds[0]) if kinds[0] in kinds[1:] else None


def _probe_snr(lmmse: Record, experiment: Experiment) -> float:
    """L-MMSE's crossing, or the end of the grid that it lies beyond."""
    snr_db = known_snr(lmmse)
    return experiment.snr_db[0 if lmmse["status"] == ALWAYS else -1] if snr_db is None else snr_db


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
