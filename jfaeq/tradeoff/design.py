"""`design`: the cheapest receiver that loses little SNR, beside the cheapest plain rounding."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from jfaeq import devices
from jfaeq.link.modem import Link
from jfaeq.methods.selection import Equalizers, Resolutions, Schedules
from jfaeq.options import check_whole, choose
from jfaeq.receiver.impairments import Impairments
from jfaeq.results.files import ASIDE, remove_run, write_csv
from jfaeq.results.point import Record
from jfaeq.simulation.cautions import caution
from jfaeq.simulation.prediction import sampler_for
from jfaeq.simulation.sampler import FRAME_LIMIT, Sampler
from jfaeq.storage import PathLike
from jfaeq.tradeoff.contest import Contest
from jfaeq.tradeoff.crossing_search import default_budget
from jfaeq.tradeoff.drops import Drops
from jfaeq.tradeoff.plan import Plan
from jfaeq.tradeoff.screen import Screen
from jfaeq.tradeoff.shortlist import Shortlist
from jfaeq.tradeoff.targets import default_grid, screens_for, targets_of
from jfaeq.tradeoff.trials import Trial, Trials

ANSWERS = [f"{kind}_{end}" for kind in ("snr", "loss") for end in ("db", "low", "high")]
ANSWERS += ["reference_snr_db", "confirmed_loss_db"]
COSTS = ("energy", "area", "transistors")  # that can be minimized


def design(
    channel: Any,
    equalizers: Equalizers | None = None,
    *,
    target_ber: Any = None,
    target_bler: Any = None,
    snr_db: Any = None,
    frames: int | None = None,
    within_db: float | int | None = None,
    max_frames: int | None = None,
    max_loss_db: float | int = 1.0,
    predict: bool = False,
    check_frames: int | None = None,
    bits: Resolutions = None,
    levels: Resolutions = None,
    schedules: Schedules = (),
    iterations: int | None = None,
    word_bits: Any = None,
    link: Link | Any = Link(),
    impairments: Impairments | Any = Impairments(),
    antennas: int | None = None,
    users: int | None = None,
    subcarriers: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    symbols: Any = None,
    minimize: str = "energy",
    speed_kmh: Any = None,
    group: Any = None,
    modes: Any = None,
    ports: Any = None,
    beam_symbols: int | None = None,
    second_levels: Any = None,
) -> list[Record]:
    """Find the cheapest receiver that needs little more SNR than L-MMSE.

    A design is an equalizer with its alphabet, word lengths, group and lifetime; or a first stage
    with its ports, and a rounded L-MMSE behind them. Its loss is against L-MMSE that is made afresh
    on every subcarrier, with the same pilots and converters. The arguments that are not listed here
    are those of `simulate`.

    Args:
        equalizers: Compare just these. By default, designs are searched. Then `bits`, `levels`,
            `schedules`, `iterations`, `word_bits`, `group`, `modes`, `symbols`, `ports` and
            `second_levels` each fix their axis, or list its values. The last two ask for two
            stages.
        target_ber: One or several. By default 1e-3; but a block error rate of 0.1 with NR's code,
            and where rare drops would decide that BER.
        target_bler: Block error rates, likewise.
        snr_db: The grid to search. Only the points near a crossing get many frames, and a steep
            curve gets more SNRs there. By default it spans 30 dB around L-MMSE's crossing.
        frames: Give those points exactly this many frames. Otherwise they run until each loss is
            known to ±0.25 dB and lies on one side of the limit, or up to `max_frames`.
        within_db: Run on until each SNR itself is known to within this, either way.
        max_frames: By default, about half a minute's work on two cores, within 16 to 4096;
            a prediction goes up to 65 536.
        max_loss_db: The most that the chosen design and the baseline may lose.
        minimize: The whole `energy` or `area`, or the `transistors` of the unit that applies X.
        symbols: The OFDM symbols that a matrix serves. For `equalizers`, one slot by default.
        group: The subcarriers that share a matrix, in place of those of `impairments`.
        modes: Likewise.
        out: Also gets `design.csv` and `design.png`.

    Returns:
        The rows of `design.csv`. Each target's end with its baseline, and at most one of them is
        `chosen`. Read `status` before `snr_db`. A prediction leaves that and the losses empty, and
        has `predicted_snr_db` and so on.
    """
    targets = targets_of(target_ber, target_bler)
    if frames is not None and (within_db, max_frames) != (None, None):
        raise ValueError("`frames` is exact; leave out `within_db` and `max_frames`")
    for name, count in (("frames", frames), ("max_frames", max_frames)):
        check_whole(name, 2 if count is None else count, 2, FRAME_LIMIT)
    for name, db in (("within_db", within_db), ("max_loss_db", max_loss_db)):
        if db is not None and not 0 < db < 100:
            raise ValueError(f"`{name}` must be a positive number of dB, not {db}")
    minimize, limit_db = choose("cost to minimize", minimize, COSTS), float(max_loss_db or 1)
    plan = Plan.of(
        channel,
        equalizers,
        snr_db=default_grid(0.0, predict) if snr_db is None else snr_db,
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
        group=group,
        modes=modes,
        ports=ports,
        beam_symbols=beam_symbols,
        second_levels=second_levels,
        antennas=antennas,
        users=users,
        subcarriers=subcarriers,
    )
    sampler_of = partial(sampler_for, predict=predict, check_frames=check_frames)
    fresh = sampler_of(plan.fresh())
    plan.experiment.source.say_stretch(plan.experiment.subcarriers, plan.first().impairments.group)

    screen_of = partial(Screen, limit_db=limit_db, modes=plan.modes)
    screens = screens_for(
        Drops.of(plan.experiment), screen_of, targets, fresh, frames or max_frames
    )
    targets = [screen.target for screen in screens]
    if snr_db is None:
        grid = default_grid(screens[0].snr_db, predict)
        plan = plan._replace(experiment=replace(plan.experiment, snr_db=grid))

    def budget(sampler: Sampler, is_named: bool = True) -> int:
        """A design that the screen has named keeps off the screen's drops."""
        most = sampler.goal(frames or max_frames or default_budget(sampler, targets)).frames
        return min(most, screens[0].drops.others if is_named else most)

    with ExitStack() as stack:
        trials = Trials(
            stack=stack,
            sampler_for=sampler_of,
            fresh=plan.fresh(),
            limit_db=limit_db,
            within_db=within_db and float(within_db),
            is_exact=frames is not None,
            out=None if out is None else Path(out),
            overwrite=overwrite,
            progress=progress,
        )
        listed = list(map(trials.open, plan.listed()))
        main = listed[0] if listed else trials.reference
        shortlists = [Shortlist(screen, minimize, budget(fresh)) for screen in screens]
        contests = [Contest(plan, shortlist, trials, budget) for shortlist in shortlists]
        before = None
        # Frames that the reference gets for one design can shift another's limits a little.
        while before != trials.reference.done:
            before = trials.reference.done
            for sweep in listed:
                given = [Trial(sweep, c, t) for c in sweep.experiment.curves for t in targets]
                trials.settle(given, budget(sweep.sampler, is_named=False), is_listed=True)
            tables = [contest.rows(listed) for contest in contests]
        for sweep in trials.sweeps.values():
            sweep.save(counts_only=sweep is not main)
        for sweep in listed or [main]:
            caution(sweep)
        rows = [
            row | dict.fromkeys(ANSWERS) | {fresh.prefix + name: row[name] for name in ANSWERS}
            for table in tables
            for row in table
        ]
        if main.out is not None and devices.is_lead():
            from jfaeq.tradeoff.plot import save_plot

            for folder in main.out.glob(f"{ASIDE}/*") if overwrite else ():
                if folder.name not in trials.sweeps:
                    remove_run(folder)
            write_csv(main.out / "design.csv", rows)
            save_plot(main.configuration, rows, limit_db, minimize, main.out / "design.png")
    return rows
