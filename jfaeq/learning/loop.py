"""The training loop: take steps, validate, keep the best, write a checkpoint."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from flax import nnx
from jaxtyping import Array

from jfaeq import devices
from jfaeq.learning import trainer
from jfaeq.learning.checkpoint import Checkpoint
from jfaeq.learning.hard_drops import HardDrops
from jfaeq.learning.losses import CodedLoss, weakest
from jfaeq.learning.network import UnrolledFBS
from jfaeq.learning.recipe import Recipe, loss_function, parse_grid, snr_range
from jfaeq.learning.samples import Dataset
from jfaeq.networks.schedule import Schedule
from jfaeq.progress import Progress

STEPS_PER_ROUND = 20  # between two validations and checkpoints
SETS = 8  # of held-out samples: about one matrix in a hundred diverges, too few for one set


class Phase(NamedTuple):
    """The steps begin ≤ n < end: free, or with `snap` on a grid."""

    begin: int
    end: int
    learning_rate: float | int
    snap: Callable[[Array], Array] | None = None


def train(
    start: Schedule,
    datasets: Sequence[Dataset],
    recipe: Recipe,
    progress: bool,
    checkpoint: Checkpoint | None = None,
    path: Path | None = None,
) -> list[Schedule]:
    """The best schedule of the free phase and, if there is a grid, of the phase on that grid."""
    pools = devices.share([dataset.pool("train") for dataset in datasets])
    validate, phases = _validator(datasets, recipe), _phases(recipe)
    checkpoint = checkpoint or Checkpoint()
    schedules: list[Schedule] = []
    with Progress(progress, total=phases[-1].end) as bar:
        for index, phase in enumerate(phases):
            model = UnrolledFBS(schedules[0] if index else start, phase.snap)
            adam = trainer.adam(phase.learning_rate, phase.end - phase.begin, start)
            graph, state = nnx.split((model, nnx.Optimizer(model, adam, wrt=nnx.Param)))
            if len(checkpoint.best) == index:
                checkpoint = replace(checkpoint, best=[*checkpoint.best, validate(model)])
            else:
                state = checkpoint.restore(state)
            take_steps = trainer.compile_steps(graph, datasets, recipe)
            while checkpoint.step < phase.end:
                step, stop = checkpoint.step, min(checkpoint.step + STEPS_PER_ROUND, phase.end)
                bers = checkpoint.best[-1].get("bers")
                state, faults = jax.device_get(
                    take_steps(devices.share(state), pools, step, stop, bers)
                )
                if faults.any():
                    raise _failure(
                        f"in steps {step + 1} to {stop}", trainer.FAULTS[faults.argmax()]
                    )
                found = validate(nnx.merge(graph, state)[0])
                best = min(checkpoint.best[-1], found, key=lambda entry: entry["loss"])
                checkpoint = Checkpoint(
                    checkpoint.configuration,
                    stop,
                    jax.tree.leaves(state),
                    [*checkpoint.best[:-1], best],
                )
                try:
                    checkpoint.save(path)
                except KeyboardInterrupt:
                    checkpoint.save(path)
                    raise
                bar.update(stop, phases[-1].end, _note(best))
            schedule = replace(start, **checkpoint.best[index]["schedule"])
            schedules.append(schedule if phase.snap else _back_off(schedule, datasets, recipe))
    return schedules


def _note(best: dict[str, Any]) -> str:
    if "bers" in best:
        return f"predicted BER {np.mean(best['bers']):.2e} on the validation drops"
    return f"best validation loss {best['loss']:.4f}"


def _failure(when: str, cause: str) -> ValueError:
    return ValueError(f"training stopped {when}: {cause}")


def _phases(recipe: Recipe) -> list[Phase]:
    free = Phase(0, recipe.steps, recipe.learning_rate)
    if recipe.grid is None:
        return [free]
    end = math.ceil(1.5 * recipe.steps)
    return [free, Phase(recipe.steps, end, recipe.learning_rate / 5, parse_grid(recipe.grid))]


def _validator(
    datasets: Sequence[Dataset], recipe: Recipe
) -> Callable[[UnrolledFBS], dict[str, Any]]:
    """Scores a network with the real quantizer, always on the same held-out samples."""
    selection = [
        next(trainer.held_out(dataset, recipe, "select", index, snr_range(recipe)))
        for index, dataset in enumerate(datasets)
    ]
    if not all(np.isfinite(samples.known.channel.gram).all() for samples in selection):
        raise _failure("before its first step", trainer.FAULTS[0])

    functions = [s.coded if isinstance(s, HardDrops) else loss_function(recipe) for s in datasets]

    def validate(model: UnrolledFBS) -> dict[str, Any]:
        schedule = model.schedule()
        equalizer = trainer.runner(schedule)
        pairs = zip(selection, functions, strict=True)
        losses = np.array([trainer.score(equalizer, schedule.levels, *pair) for pair in pairs])
        if not np.isfinite(losses).all():
            raise _failure("at a validation", trainer.FAULTS[2])
        entry = {"schedule": schedule.to_dict()}
        if recipe.loss != "ber":
            return {"loss": float(np.mean(losses)), **entry}
        loss = np.mean([CodedLoss.total(*terms) for terms in losses.tolist()])
        return {"loss": float(loss), "bers": losses[:, 0].tolist(), **entry}

    return validate


def _back_off(schedule: Schedule, datasets: Sequence[Dataset], recipe: Recipe) -> Schedule:
    """Of its `safer` candidates, the one that serves the weakest users best.

    A matrix that has diverged gives no useful gradient, so Adam cannot find that one.
    """
    if not (candidates := schedule.safer()):
        return schedule
    equalizers = list(map(trainer.runner, candidates))
    losses = np.zeros(len(candidates))
    for index, dataset in enumerate(datasets):
        for samples in trainer.held_out(dataset, recipe, "select", index, snr_range(recipe), SETS):
            losses += [trainer.score(e, schedule.levels, samples, weakest) for e in equalizers]
    return candidates[int(losses.argmin())]
