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
from jfaeq.channels.ageing import beam_life
from jfaeq.channels.source import ChannelLike, as_source
from jfaeq.equalizers.beams import eigen_beams
from jfaeq.equalizers.linear import fl_mmse_rows, lmmse_rows
from jfaeq.learning import arguments, trainer
from jfaeq.learning.bands import Bands
from jfaeq.learning.checkpoint import Checkpoint, migrated
from jfaeq.learning.hard_drops import HardDrops
from jfaeq.learning.loop import train
from jfaeq.learning.losses import LEAST_BER, Loss, mean_log
from jfaeq.learning.recipe import Recipe, snr_range
from jfaeq.learning.samples import Dataset
from jfaeq.link.modem import Link
from jfaeq.methods.builtin import equalizer_of
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.resolution import check_alphabet
from jfaeq.networks import matlab
from jfaeq.networks.schedule import Schedule
from jfaeq.progress import say
from jfaeq.receiver.front_end import as_heard
from jfaeq.receiver.impairments import Impairments
from jfaeq.storage import PathLike


def tune(
    channel: ChannelLike | list[ChannelLike] | tuple[ChannelLike, ...],
    *,
    network: Any = None,
    bits: int | None = None,
    levels: int | None = None,
    iterations: int | None = None,
    variant: str | None = None,
    word_bits: int | None = None,
    init: str | None = None,
    quantizer: str | None = None,
    normalize: bool | None = None,
    start: Schedule | Equalizer | PathLike | None = None,
    recipe: Recipe = Recipe(),
    impairments: Impairments = Impairments(),
    symbols: int = 1,
    speed_kmh: Any = None,
    ports: int | None = None,
    beam_symbols: int | None = None,
    link: Link | None = None,
    subcarriers: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **misplaced: Any,
) -> Any:
    """Train a built-in network, or your own.

    Args:
        channel: What `simulate` takes; or a list of them, for one schedule that serves all.
        network: Your Flax module, which is called as `network(h, rho, quantize)` for one
            subcarrier. It is copied, and left as it is.
        bits: The resolution, 1 to 8.
        levels: In place of `bits`, the number of levels.
        iterations: How many iterations are unrolled. By default 20 for FAME-FBS below 3 bits
            with `normalize`, one pass for FAME-pass, 16 for FAME-beams, and otherwise 5.
        variant: `"paper"` (the default) for FAME-FBS, `"plus"`, `"pass"` or `"beams"`.
        word_bits: For FAME-pass in integer arithmetic, whose rounding the training then sees.
        init: FAME-FBS's start. By default `"mrc"` below 3 bits with 20 iterations or more, but
            for 1 bit on a panel. With fewer, it is `"mrc"` at 1 bit, and up to 3 bits on
            `"rayleigh"`. Otherwise it is `"fl-mmse"`.
        quantizer: See `Schedule`; by default `"nearest"`.
        normalize: See `Schedule`; on by default. Without it, steps are not capped either, as in
            the authors' simulator.
        start: A schedule, its file or a checkpoint, to go on from. It decides all of the above but
            `channel` and `network`, and `word_bits` if it has none.
        recipe: The SNR, loss, steps and seed.
        impairments: The receiver that the schedule will run in.
        symbols: The OFDM symbols that its matrices will serve.
        speed_kmh: As in `simulate`.
        ports: Likewise, for FAME-beams.
        beam_symbols: Likewise. Its second stage is trained for as if it were made afresh.
        link: For the loss `"ber"`, the modulation, code and demapper; by default the paper's.
        subcarriers: For that loss, the frame that stored drops are stretched over, as in
            `simulate`. A model has its own.
        out: A file for the schedule. An interrupted run resumes from a checkpoint beside it.
        overwrite: Start again, whatever `out` holds.
        progress: Show the progress.
        **misplaced: Refused, with the call that takes them.

    Returns:
        A `Schedule`, whose `provenance["report"]` has what it reached. For your own `network`, an
        `Equalizer` that has this as its `schedule`.
    """
    arguments.refuse(misplaced)
    channels = channel if isinstance(channel, list | tuple) else [channel]
    sources = [as_source(one, subcarriers=subcarriers) for one in channels]
    if not sources:
        raise ValueError('give at least one channel, such as "rayleigh"')
    settings = {"bits": bits, "levels": levels, "variant": variant, "word_bits": word_bits}
    settings |= {"iterations": iterations, "init": init}
    settings |= {"quantizer": quantizer, "normalize": normalize}
    first = arguments.first_schedule(sources[0], network, start, recipe, settings)
    if first.is_first_stage:
        arguments.check_for_beams(recipe, impairments, symbols)
        lives = [beam_life(source, beam_symbols, 1, speed_kmh) for source in sources]
    elif (ports, beam_symbols) != (None, None):
        raise ValueError('`ports` and `beam_symbols` are for `variant="beams"`; leave them out')
    else:
        lives = [symbols] * len(sources)
    sources = [as_heard(s, impairments, n, speed_kmh) for s, n in zip(sources, lives, strict=True)]
    datasets = arguments.datasets(sources, recipe, impairments, link, subcarriers)
    if first.is_first_stage:
        datasets = [Bands.of(dataset, ports) for dataset in datasets]
    check_alphabet(equalizer_of(first), sources[0], impairments, snr_range(recipe))
    impairments.warn_of_idle_settings()
    arguments.check_recipe(recipe, impairments, sources[0].users)
    configuration = arguments.describe(datasets, first, start is not None, recipe, impairments)
    if out is not None and matlab.is_theirs(out):
        matlab.check_runs_alike(out, first)

    out, path = (None, None) if out is None else (Path(out), Path(f"{out}.checkpoint"))
    devices.make_room()
    with locking.hold(out):
        finished = _finished(out, network) if out and out.exists() and not overwrite else None
        checkpoint = Checkpoint(configuration)
        if out and finished:
            stored = migrated(finished.provenance.get("recipe", {}), finished)
            storage.check_same(out, stored, configuration)
        elif path and path.exists() and not overwrite:
            checkpoint = Checkpoint.load(path)
            storage.check_same(path, checkpoint.configuration, configuration)
        devices.check_agreement(configuration | {"done": bool(finished), "step": checkpoint.step})
        if finished:
            return finished if network is None else equalizer_of(finished)
        if progress and recipe.loss == "ber":
            say("looking for the hard drops")
        best = train(first, datasets, recipe, progress, checkpoint, path)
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
            "`snr_db`, or choose a faster link",
            stacklevel=2,
        )
    if all(np.allclose(value, best[0].learned()[k]) for k, value in first.learned().items()):
        warnings.warn(
            "training did not beat its start, which the schedule therefore keeps; try more `steps` "
            "or a lower `learning_rate`",
            stacklevel=2,
        )
    return schedule if network is None else equalizer_of(schedule)


def _finished(out: Path, network: Any) -> Schedule:
    try:
        return Schedule.load(out, network)
    except ValueError:
        raise ValueError(f"{out} holds something else; {storage.START_ANEW}") from None


def _report(
    first: Schedule, best: list[Schedule], index: int, dataset: Dataset, recipe: Recipe
) -> dict[str, Any]:
    """Figures in the middle of the SNR range, on channels that had no say in the schedule."""
    snr_db = sum(snr_range(recipe)) / 2
    (samples,) = trainer.held_out(dataset, recipe, "report", index, (snr_db, snr_db))
    rivals: dict[str, Any] = {"lmmse": lmmse_rows, "fl-mmse": fl_mmse_rows}
    if first.is_first_stage:
        rivals = {"lmmse": lambda *_: None, "eigen-beams": eigen_beams}
    (_, exact), (name, rounded) = rivals.items()
    equalizers: dict[str, Any] = {"lmmse": Partial(exact)}
    equalizers[name] = Partial(partial(rounded, alphabet=first.alphabet))
    equalizers["tuned"] = trainer.runner(best[-1])
    if len(best) > 1:
        equalizers["unconstrained"] = trainer.runner(best[0])

    def scores(loss: Loss) -> dict[str, Any]:
        return {
            name: trainer.score(equalizer, None if name == "lmmse" else first.levels, samples, loss)
            for name, equalizer in equalizers.items()
        }

    report: dict[str, Any] = {"snr_db": snr_db, "samples": len(samples.known.rho)}
    if isinstance(dataset, HardDrops):
        equalizers["start"] = trainer.runner(first)
        terms = scores(dataset.coded)
        report["predicted_ber"] = {name: float(f"{ber:.3g}") for name, (ber, _) in terms.items()}
        logs = {name: log for name, (_, log) in terms.items()}
    else:
        logs = scores(mean_log)
    sinr_db = {name: round(-10 / math.log(10) * float(log), 3) for name, log in logs.items()}
    return report | {"mean_sinr_db": sinr_db}
