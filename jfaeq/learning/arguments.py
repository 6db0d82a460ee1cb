"""From the arguments of `tune` to its start, its datasets, and what identifies its run."""

import math
import re
import warnings
from dataclasses import fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jfaeq import fingerprints, storage
from jfaeq.channels.models import Model
from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.schedules.shipped import adapted, find_shipped
from jfaeq.equalizers.schedules.table import weights
from jfaeq.equalizers.schedules.untrained import long_start
from jfaeq.learning.hard_drops import HardDrops
from jfaeq.learning.losses import CodedLoss
from jfaeq.learning.recipe import Recipe, loss_function, snr_range
from jfaeq.learning.samples import Dataset
from jfaeq.link.modem import Link
from jfaeq.link.prediction import check_predictable
from jfaeq.options import plain
from jfaeq.receiver.impairments import Impairments, obstacles_to_prediction
from jfaeq.storage import PathLike

LEAST_SCREENED = 512  # drops
HOMES = {
    'jfaeq.channels.Model("rayleigh", {}) as the channel': Model,
    "recipe=jfaeq.Recipe({})": Recipe,
    "impairments=jfaeq.Impairments({})": Impairments,
}


def refuse(misplaced: dict[str, Any]) -> None:
    for call, kind in HOMES.items():
        if names := [field.name for field in fields(kind) if field.name in misplaced]:
            given = ", ".join(f"{name}={misplaced[name]!r}" for name in names)
            raise ValueError(f"tune takes no {names[0]}; write {call.format(given)}")
    if misplaced:
        raise TypeError(f"tune() got an unexpected keyword argument {next(iter(misplaced))!r}")


def first_schedule(
    source: Source,
    start: Schedule | PathLike | None,
    bits: int | None,
    levels: int | None,
    settings: dict[str, Any],
) -> Schedule:
    settings = {name: value for name, value in settings.items() if value is not None}
    if start is None:
        levels = Alphabet.of(bits, levels).levels
        is_paper = plain(settings.get("variant", "paper")) == "paper"
        if is_paper and settings.get("normalize", True):  # else it is for the authors' simulator
            is_panel = bool(source.model and source.model.array)
            settings = long_start(Alphabet(levels), settings.get("iterations"), is_panel) | settings
        if levels > 2 and is_paper and not source.traits.is_white:
            settings.setdefault("init", "fl-mmse")
        size: dict[str, Any] = {"antennas": source.antennas, "users": source.users}
        first = Schedule.untrained(**size, levels=levels, **settings)
        if first.variant != "pass" or first.quantizer != "nearest":
            return first
        # Adam's gradient is too noisy to find the shipped numbers again.
        shipped = find_shipped("", first.alphabet, "pass", **size, iterations=first.iterations)
        return replace(first, **shipped.learned()) if shipped else first
    start = start if isinstance(start, Schedule) else Schedule.load(start)
    if start.word_bits is None and "word_bits" in settings:
        start = replace(start, word_bits=settings["word_bits"])
    if bits is not None or levels is not None:
        settings["alphabet"] = Alphabet.of(bits, levels)
    for name, value in settings.items():
        if plain(str(value)) != plain(str(own := getattr(start, name))):
            raise ValueError(
                f"the start decides the {name}, which is {own}; do not ask for {value}"
            )
    return start


def head_start(first: Schedule, source: Source, snr_db: float) -> Schedule:
    """For the loss `"ber"`, FAME-plus starts from the table that was made with hard drops.

    At 1 bit, Adam does not find that optimum from the untrained numbers.
    """
    size = source.antennas, source.users
    if (shipped := find_shipped("los", first.alphabet, "plus", *size)) is None:
        return first
    shipped = adapted(shipped, *size, source.users * 10 ** (-snr_db / 10))
    alike = (first.variant, first.quantizer) == (shipped.variant, shipped.quantizer)
    if not alike or first.iterations < shipped.iterations:
        return first
    stretch = weights(np.linspace(0, 1, first.iterations), np.linspace(0, 1, shipped.iterations))
    values = {name: stretch @ v for name, v in shipped.learned().items() if v.ndim}
    return replace(first, **shipped.learned() | values)


def datasets(
    sources: list[Source],
    recipe: Recipe,
    impairments: Impairments,
    link: Link | None,
    subcarriers: int | None,
) -> list[Dataset]:
    if subcarriers is not None and (recipe.loss != "ber" or all(s.draw for s in sources)):
        refuse({"subcarriers": subcarriers})
    if recipe.loss != "ber":
        if link is not None:
            raise ValueError("a link is for --loss ber; add that, or leave the link out")
        return [Dataset(source, impairments, recipe.seed) for source in sources]
    link = Link(modulation=recipe.modulation) if link is None else link

    def dataset(source: Source) -> Dataset:
        width = source.frame_width(None if source.draw else subcarriers)
        check_predictable(link, width, obstacles_to_prediction(impairments))
        if width < impairments.group:
            raise ValueError(f"a group of {impairments.group} needs that many --subcarriers")
        if recipe.modulation not in (None, link.modulation):
            raise ValueError(f"the link has {link.modulation}; leave out the recipe's modulation")
        source.say_stretch(width, impairments.group)
        return HardDrops(
            source,
            impairments,
            recipe.seed,
            coded=CodedLoss(link, width),
            snr_db=sum(snr_range(recipe)) / 2,
            screened=max(2 * recipe.steps * recipe.batch, LEAST_SCREENED),
        )

    return [dataset(source) for source in sources]


def check_recipe(recipe: Recipe, impairments: Impairments, users: int) -> None:
    if recipe.loss == "ber":
        return
    variance = jax.ShapeDtypeStruct((impairments.group, users), jnp.float32)
    value = jax.eval_shape(loss_function(recipe), variance)
    if getattr(value, "shape", None) != () or not jnp.issubdtype(value.dtype, jnp.floating):
        raise ValueError("the loss must turn the σ² of (subcarriers, users) into one real number")
    if recipe.modulation and recipe.loss != "rate":
        warnings.warn("--modulation does nothing without --loss rate or ber", stacklevel=3)
    if impairments.y_format:
        warnings.warn("y_format does nothing in training, which never forms y", stacklevel=3)


def describe(
    datasets: list[Dataset], first: Schedule, given: bool, recipe: Recipe, impairments: Impairments
) -> dict[str, Any]:
    """What must be the same for a run to resume. Newer options appear only where they are set."""
    coded = [dataset.coded for dataset in datasets if isinstance(dataset, HardDrops)]
    newer = {
        "link": coded[0].link.to_dict() if coded else None,
        "subcarriers": [loss.subcarriers for loss in coded] or None,
        "step_cap": first.step_cap,
        "variant": "pass" if first.variant == "pass" else None,  # `init` tells the other two apart
        "word_bits": first.word_bits,
        "start": first.to_dict() if given else None,
        "modulation": recipe.modulation if recipe.loss == "rate" else None,
        "programs": _programs(datasets, recipe) or None,
    }
    return storage.as_stored(
        {"channels": [dataset.source.description for dataset in datasets]}
        | first.alphabet.to_dict()
        | {name: getattr(first, name) for name in ("iterations", "init", "quantizer", "normalize")}
        | {name: value for name, value in vars(recipe).items() if name not in newer}
        | {"snr_db": snr_range(recipe), "loss": _name(recipe.loss)}
        | impairments.to_dict()
        | {name: value for name, value in newer.items() if value is not None}
    )


def _programs(datasets: list[Dataset], recipe: Recipe) -> dict[str, str]:
    """The fingerprints of the user's own functions."""
    sources = [dataset.source for dataset in datasets]
    programs = {f"channel {n}": s.program for n, s in enumerate(sources, 1) if s.program}
    if callable(recipe.loss):
        shape = datasets[0].impairments.group, sources[0].users
        variance = jnp.linspace(0.1, 1, math.prod(shape), dtype=jnp.float32).reshape(shape)
        programs["the loss"] = fingerprints.fingerprint(recipe.loss, variance)
    return programs


def _name(loss: Any) -> str:
    return getattr(getattr(loss, "func", loss), "__name__", re.sub(" at 0x.*", ">", str(loss)))
