"""`tune`: train a schedule, keep the best one seen, and report on channels of its own."""

import math
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jax.tree_util import Partial

from jfaeq import devices, locking, storage
from jfaeq.channels.source import ChannelLike, as_source
from jfaeq.equalizers.fbs import fame_fbs_rows
from jfaeq.equalizers.linear import fl_mmse_rows, lmmse_rows
from jfaeq.equalizers.schedules import matlab
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.learning import arguments, trainer
from jfaeq.learning.checkpoint import Checkpoint, check_same_run, stored_configuration
from jfaeq.learning.hard_drops import HardDrops
from jfaeq.learning.loop import train
from jfaeq.learning.losses import LEAST_BER, Loss, mean_log
from jfaeq.learning.recipe import Recipe, snr_range
from jfaeq.learning.samples import Dataset
from jfaeq.link.modem import Link
from jfaeq.progress import say
from jfaeq.receiver.impairments import Impairments
from jfaeq.storage import PathLike


def tune(
    channel: ChannelLike | list[ChannelLike] | tuple[ChannelLike, ...],
    *,
    bits: int | None = None,
    levels: int | None = None,
    iterations: int | None = None,
    variant: str | None = None,
    word_bits: int | None = None,
    init: str | None = None,
    quantizer: str | None = None,
    normalize: bool | None = None,
    start: Schedule | PathLike | None = None,
    recipe: Recipe = Recipe(),
    impairments: Impairments = Impairments(),
    link: Link | None = None,
    subcarriers: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **misplaced: Any,
) -> Schedule:
    """Train a schedule for `fame_fbs`. Its `provenance["report"]` has what it reached.

    Args:
        channel: What `simulate` takes; or a list of them, for one schedule that serves all.
        bits: The resolution, 1 to 8.
        levels: In place of `bits`, the number of levels.
        iterations: How many iterations are unrolled. By default 20 for FAME-FBS below 3 bits
            with `normalize`, one pass for FAME-pass, and otherwise 5.
        variant: `"paper"` (the default) for FAME-FBS, `"plus"` for FAME-plus, or `"pass"`.
        word_bits: For FAME-pass in integer arithmetic, whose rounding the training then sees.
        init: FAME-FBS's start. By default `"mrc"` below 3 bits with 20 iterations or more, but
            for 1 bit on a panel. With fewer, it is `"mrc"` at 1 bit, and up to 3 bits on
            `"rayleigh"`. Otherwise it is `"fl-mmse"`.
        quantizer: See `Schedule`; by default `"nearest"`.
        normalize: See `Schedule`; on by default. Without it, steps are not capped either, as in
            the authors' simulator.
        start: A schedule or its file, to go on from. It decides all of the above but `channel`,
            and `word_bits` if it has none.
        recipe: The SNR, loss, steps and seed.
        impairments: The receiver that the schedule will run in.
        link: For the loss `"ber"`, the modulation, code and demapper; by default the paper's.
        subcarriers: For that loss, the frame that stored drops are stretched over, as in
            `simulate`. A model has its own.
        out: A file for the schedule. An interrupted run resumes from a checkpoint beside it.
        overwrite: Start again, whatever `out` holds.
        progress: Show the progress.
        **misplaced: Refused, with the call that takes them.
    """
    arguments.refuse(misplaced)
    channels = channel if isinstance(channel, list | tuple) else [channel]
    sources = [
        as_source(one, subcarriers=subcarriers).with_interferers(impairments.interferers)
        for one in channels
    ]
    if not sources:
        raise ValueError('give at least one channel, such as "rayleigh"')
    if out is not None and not overwrite:
        impairments = impairments.resuming(stored_configuration(out))
    datasets = arguments.datasets(sources, recipe, impairments, link, subcarriers)
    settings = {"iterations": iterations, "variant": variant, "init": init}
    settings |= {"quantizer": quantizer, "normalize": normalize, "word_bits": word_bits}
    first = arguments.first_schedule(sources[0], start, bits, levels, settings)
    if recipe.loss == "ber" and start is None:
        first = arguments.head_start(first, sources[0], sum(snr_range(recipe)) / 2)
    impairments.warn_of_idle_settings()
    arguments.check_recipe(recipe, impairments, sources[0].users)
    configuration = arguments.describe(datasets, first, start is not None, recipe, impairments)
    if out is not None:
        storage.check_writable(out)
        if Path(out).suffix.lower() == ".mat":
            matlab.check_runs_alike(out, first.to_dict())

    with locking.hold(out):
        path = None if out is None else Path(f"{out}.checkpoint")
        finished = out is not None and Path(out).exists() and not overwrite
        checkpoint = Checkpoint.resume(None if overwrite or finished else path, configuration)
        devices.check_agreement(configuration | {"finished": finished, "step": checkpoint.step})
        if out is not None and finished:
            return _finished(out, configuration)
        configuration = checkpoint.configuration
        first = replace(first, step_cap=configuration.get("step_cap"))
        if progress and recipe.loss == "ber":
            say("looking for the hard drops")
        best = train(first, datasets, recipe, checkpoint, path, progress)
        provenance: dict[str, Any] = {
            "trained_for": [source.system for source in sources],
            "recipe": configuration,
            "report": [_report(first, best, *pair, recipe) for pair in enumerate(datasets)],
            "versions": storage.versions("flax", "optax"),
        }
        schedule = replace(best[-1], provenance=provenance)
        if out is not None and path is not None and devices.is_lead():
            schedule.save(out)
            path.unlink(missing_ok=True)
    if any(r.get("predicted_ber", {}).get("tuned", 1) < LEAST_BER for r in provenance["report"]):
        warnings.warn(
            f"the predicted BER is below {LEAST_BER:g}, so only the mean SINR was trained; lower "
            "--snr-db, or choose a faster link",
            stacklevel=2,
        )
    if all(np.allclose(value, best[0].learned()[k]) for k, value in first.learned().items()):
        warnings.warn(
            "training did not beat its start, which the schedule therefore keeps; try more --steps "
            "or a lower --learning-rate",
            stacklevel=2,
        )
    return schedule


def _finished(out: PathLike, configuration: dict[str, Any]) -> Schedule:
    try:
        schedule = Schedule.load(out)
    except ValueError:
        raise ValueError(
            f"{out} exists and is no schedule; choose another --out, or add --overwrite"
        ) from None
    check_same_run(out, schedule.provenance.get("recipe", {}), configuration)
    return schedule


def _report(
    first: Schedule, best: list[Schedule], index: int, dataset: Dataset, recipe: Recipe
) -> dict[str, Any]:
    """Figures in the middle of the SNR range, on channels that had no say in the schedule."""
    snr_db = sum(snr_range(recipe)) / 2
    (samples,) = trainer.held_out(dataset, recipe, "report", index, (snr_db, snr_db))
    equalizers = {
        "lmmse": Partial(lmmse_rows),
        "fl-mmse": Partial(partial(fl_mmse_rows, alphabet=best[0].alphabet)),
        "tuned": Partial(fame_fbs_rows, schedule=best[-1]),
    }
    if len(best) > 1:
        equalizers["unconstrained"] = Partial(fame_fbs_rows, schedule=best[0])

    def scores(loss: Loss) -> dict[str, Any]:
        return {
            name: trainer.score(equalizer, None if name == "lmmse" else first.levels, samples, loss)
            for name, equalizer in equalizers.items()
        }

    report: dict[str, Any] = {"snr_db": snr_db, "samples": len(samples.known.rho)}
    if isinstance(dataset, HardDrops):
        equalizers["start"] = Partial(fame_fbs_rows, schedule=first)
        terms = scores(dataset.coded)
        report["predicted_ber"] = {name: float(f"{ber:.3g}") for name, (ber, _) in terms.items()}
        logs = {name: log for name, (_, log) in terms.items()}
    else:
        logs = scores(mean_log)
    sinr_db = {name: round(-10 / math.log(10) * float(log), 3) for name, log in logs.items()}
    return report | {"mean_sinr_db": sinr_db}
