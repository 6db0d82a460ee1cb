"""A schedule for any system: a shipped one, or one that is trained on the spot and cached."""

import hashlib
import json
import math
import os
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs

from jfaeq import devices, storage
from jfaeq.channels.source import Model, Source, as_source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.learning.recipe import Recipe
from jfaeq.learning.samples import Sampler
from jfaeq.link.impairments import Impairments
from jfaeq.progress import say
from jfaeq.schedules.ladder import Ladder
from jfaeq.schedules.schedule import SETTINGS, Schedule
from jfaeq.schedules.shipped import find_ladder, find_shipped

MOST_MICROCELL_USERS = 64  # beyond, they hardly fit into the cell's sector
POOL_ENTRIES = 2**21  # of the channels that are generated to train and select on

_unsaved: dict[Path, Schedule] = {}  # what the cache could not take
_pool: dict[tuple[Model, int], np.ndarray] = {}  # the latest only: all resolutions share it


def schedule_for(
    source: Source,
    alphabet: Alphabet,
    variant: str,
    impairments: Impairments,
    *,
    progress: bool = False,
) -> Schedule | Ladder:
    """The schedule that a run gets by default. Every process of a job must call it.

    No user's channel is ever trained on. So on those, every schedule falls back to FL-MMSE wherever
    that is better, and so does every schedule that is trained here.
    """
    model = source.draw if isinstance(source.draw, Model) else _stand_in(source)
    shipped = find_shipped(model.name, alphabet, variant, model.antennas, model.users)
    if shipped:
        ladder = variant == "plus" and find_ladder(
            model.name, alphabet, model.antennas, model.users
        )
        if model is source.draw:
            return ladder or shipped
        if ladder:
            return replace(ladder, schedules=[replace(s, fallback=True) for s in ladder.schedules])
        return replace(shipped, fallback=True)

    if source.band == 1:  # a flat drop's group is one matrix
        impairments = replace(impairments, group=1)
    if impairments.group == 1:  # then the band plays no part
        model = replace(model, subcarriers=1, spacing_hz=Model.spacing_hz)
    start = Schedule.untrained(
        antennas=model.antennas,
        users=model.users,
        levels=alphabet.levels,
        variant=variant,
        init="fl-mmse" if variant == "paper" else None,
    )
    start = replace(start, fallback=True, provenance={})
    return _cached(model, start, replace(impairments, y_format=None), progress)


def _stand_in(source: Source) -> Model:
    """The model for a user's channels. Those are seldom as well conditioned as `rayleigh`."""
    name = "nlos" if source.users <= MOST_MICROCELL_USERS else "rayleigh"
    return Model(name, source.antennas, source.users, source.subcarriers)


def _cached(model: Model, start: Schedule, impairments: Impairments, progress: bool) -> Schedule:
    recipe = _recipe(model, impairments.group)
    wanted = storage.as_stored(
        {"channels": [asdict(model)], "start": start.to_dict()} | vars(recipe) | asdict(impairments)
    )
    digest = hashlib.sha256(json.dumps(wanted, sort_keys=True).encode()).hexdigest()[:16]
    name = f"{start.variant}-{model.name}-{model.antennas}x{model.users}-{start.alphabet}-{digest}"
    path = platformdirs.user_cache_path("jfaeq") / "schedules" / f"{name}.json"
    # The processes' caches may differ, and their schedules must not.
    if found := _from_the_lead(_unsaved.get(path) or _read(path, wanted)):
        return found
    method = "FAME-plus" if start.variant == "plus" else "FAME-FBS"
    say(
        f"training {start.alphabet} {method} for {model.antennas}×{model.users} on generated "
        f"{model.name} channels, to be cached in {path.parent}"
    )
    system = {"channel": model.name, "antennas": model.antennas, "users": model.users}
    provenance = {"trained_for": [system], "recipe": wanted, "versions": storage.versions()}
    trained = replace(_train(model, start, recipe, impairments, progress), provenance=provenance)
    schedule = _from_the_lead(trained) or trained
    if devices.is_lead():
        _write(path, schedule)
    return schedule


def _recipe(model: Model, group: int) -> Recipe:
    """A few seconds of work. A large matrix averages over many entries, so it needs few samples."""
    entries = model.antennas * model.users
    batch = int(np.clip(2**13 // entries // math.isqrt(group), 2, 16))
    steps = 160 if entries * (model.users + group) <= 2**19 else 80
    # The SINRs of 0 to 12 dB at 256×16, which is where the coded link works.
    lowest = round(10 * math.log10(16 * model.users / model.antennas))
    return Recipe(snr_db=(lowest, lowest + 12), steps=steps, batch=batch)


def _train(
    model: Model, start: Schedule, recipe: Recipe, impairments: Impairments, progress: bool
) -> Schedule:
    from jfaeq.learning.checkpoint import Checkpoint
    from jfaeq.learning.loop import train  # Flax and Optax are slow to import

    source, group = as_source(model), impairments.group
    if (model, group) not in _pool:
        # Drawn in advance, so that the generator is compiled once, and not into every training.
        sampler = Sampler(source, impairments, recipe.seed)
        count = int(np.clip(POOL_ENTRIES // (group * model.antennas * model.users), 8, 1024))
        keys = jax.random.split(jax.random.fold_in(jax.random.key(0), 2**31 - 1), (count, 2))
        _pool.clear()
        _pool[model, group] = np.asarray(
            jax.lax.map(lambda k: sampler.group(k[0], k[1], None), keys)
        )
    drops = replace(source, subcarriers=group, draw=None, drops=_pool[model, group])
    sampler = Sampler(drops, impairments, recipe.seed, most_held_out=len(drops.drops) // 4)
    return train(start, [sampler], recipe, Checkpoint({}), None, progress)[-1]


def _from_the_lead(schedule: Schedule | None) -> Schedule | None:
    body: Any = schedule and schedule.to_dict() | {"provenance": schedule.provenance}
    body = devices.from_every_process(body)[0]
    return body and Schedule(**body)


def _read(path: Path, wanted: dict[str, Any]) -> Schedule | None:
    """None for an entry that is missing, damaged, or not what its name says."""
    try:
        schedule = Schedule.load(path)
    except (OSError, ValueError, TypeError):
        return None
    start = Schedule(**wanted["start"])
    fits = all(
        getattr(schedule, name) == getattr(start, name) for name in (*SETTINGS, "iterations")
    )
    return schedule if fits and schedule.provenance.get("recipe") == wanted else None


def _write(path: Path, schedule: Schedule) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as own:  # other runs may write it too
            schedule.save(Path(own, path.name))
            os.replace(Path(own, path.name), path)
    except OSError as error:
        _unsaved[path] = schedule
        say(f"cannot cache it ({error.strerror}); set XDG_CACHE_HOME to a folder you can write to")
