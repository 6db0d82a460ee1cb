"""From the arguments of `tune` to its start, its datasets, and what identifies its run."""

import math
import re
import warnings
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp

from jfaeq import fingerprints, storage
from jfaeq.channels.models import Model
from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.learning.bands import Bands
from jfaeq.learning.checkpoint import Checkpoint
from jfaeq.learning.hard_drops import HardDrops
from jfaeq.learning.losses import CodedLoss
from jfaeq.learning.recipe import Recipe, loss_function, snr_range
from jfaeq.learning.samples import Dataset
from jfaeq.learning.schedules import system_of
from jfaeq.link.modem import Link
from jfaeq.link.prediction import check_predictable
from jfaeq.methods.builtin import equalizer_of
from jfaeq.networks import NETWORKS, OWN, network_class
from jfaeq.networks.schedule import Schedule
from jfaeq.options import choose, name_of, plain
from jfaeq.receiver import front_end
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
    network: Any,
    start: Any,
    recipe: Recipe,
    settings: dict[str, Any],
) -> Schedule:
    """`settings` are the resolution, and the arguments of `Schedule.untrained`."""
    settings = {name: value for name, value in settings.items() if value is not None}
    resolution = [settings.pop(name, None) for name in ("bits", "levels")]
    if network is not None and settings:
        raise ValueError(f"`{next(iter(settings))}` is for a built-in network; leave it out")
    if start is None and network is not None:
        return network_class(OWN).of(network, Alphabet.of(*resolution))
    if start is None:
        kind = network_class(choose("variant", settings.pop("variant", "paper"), NETWORKS))
        first = kind.start(system_of(source), Alphabet.of(*resolution), False, **settings)
        if recipe.loss == "ber":
            return first.for_hard_drops(system_of(source), sum(snr_range(recipe)) / 2)
        return first
    start = _opened(getattr(start, "schedule", start))  # or that of what `tune` returned
    if "word_bits" in settings and not start.settings().get("word_bits"):
        start = replace(start, **{"word_bits": settings["word_bits"]})
    if resolution != [None, None]:
        settings["alphabet"] = Alphabet.of(*resolution)
    for name, value in settings.items():
        if plain(str(value)) != plain(str(own := getattr(start, name))):
            raise ValueError(
                f"the start decides the {name}, which is {own}; do not ask for {value}"
            )
    return start if network is None else network_class(OWN).of(network, start)


def _opened(start: Schedule | PathLike) -> Schedule:
    if isinstance(start, Schedule):
        return start
    if Path(start).suffix == ".checkpoint":
        return Schedule(**Checkpoint.load(Path(start)).best[-1]["schedule"])
    return Schedule.load(start)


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
            raise ValueError('a link is for `loss="ber"`; add that, or leave the link out')
        return [Dataset(source, impairments, recipe.seed) for source in sources]
    link = Link(modulation=recipe.modulation) if link is None else link

    def dataset(source: Source) -> Dataset:
        width = source.frame_width(None if source.draw else subcarriers)
        check_predictable(link, width, obstacles_to_prediction(impairments))
        if width < impairments.group:
            raise ValueError(f"a group of {impairments.group} needs that many `subcarriers`")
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


def check_for_beams(recipe: Recipe, impairments: Impairments, symbols: int) -> None:
    others = {'`loss="ber"`': recipe.loss == "ber", "`h_format`": impairments.h_format}
    others |= {"`group`": impairments.group > 1, "`symbols`": symbols != 1}
    for name in filter(others.get, others):
        raise ValueError(
            f"FAME-beams is trained for the SINRs of a fresh second stage; leave out {name}"
        )


def check_recipe(recipe: Recipe, impairments: Impairments, users: int) -> None:
    if recipe.loss == "ber":
        return
    variance = jax.ShapeDtypeStruct((impairments.group, users), jnp.float32)
    value = jax.eval_shape(loss_function(recipe), variance)
    if getattr(value, "shape", None) != () or not jnp.issubdtype(value.dtype, jnp.floating):
        raise ValueError("the loss must turn the σ² of (subcarriers, users) into one real number")
    if recipe.modulation and recipe.loss != "rate":
        warnings.warn(
            '`modulation` does nothing without `loss="rate"` or `loss="ber"`', stacklevel=3
        )
    if impairments.y_format:
        warnings.warn("y_format does nothing in training, which never forms y", stacklevel=3)


def describe(
    datasets: list[Dataset], first: Schedule, given: bool, recipe: Recipe, impairments: Impairments
) -> dict[str, Any]:
    """What must be the same for a run to resume."""
    coded = [dataset.coded for dataset in datasets if isinstance(dataset, HardDrops)]
    bands = [dataset for dataset in datasets if isinstance(dataset, Bands)]
    return storage.as_stored(
        {
            "channels": [dataset.source.description for dataset in datasets],
            "network": first.settings() | {first.unit: first.iterations},
            "start": first.to_dict() if given else None,
            "link": coded[0].link.to_dict() if coded else None,
            "subcarriers": [loss.subcarriers for loss in coded] or None,
            "programs": _programs(datasets, first, recipe),
            **vars(recipe) | {"snr_db": snr_range(recipe), "loss": _name(recipe.loss)},
            "symbols": datasets[0].source.symbols,
            **({"ports": ports} if (ports := [d.ports for d in bands]) else {}),
            **front_end.describe(impairments, datasets[0].source),
        }
    )


def _programs(datasets: list[Dataset], first: Schedule, recipe: Recipe) -> dict[str, str]:
    """The fingerprints of the user's own network and loss."""
    source = datasets[0].source
    program = equalizer_of(first).program(source.antennas, source.users)
    programs = {"the network": program} if program else {}
    if callable(recipe.loss):
        shape = datasets[0].impairments.group, source.users
        variance = jnp.linspace(0.1, 1, math.prod(shape), dtype=jnp.float32).reshape(shape)
        programs["the loss"] = fingerprints.fingerprint(recipe.loss, variance)
    return programs


def _name(loss: Any) -> str:
    return name_of(loss, re.sub(" at 0x.*", ">", str(loss)))
