"""Schedules that are trained on the spot, and cached on disk."""

import hashlib
import json
import math
import os
import tempfile
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jaxtyping import Complex

from jfaeq import devices, storage
from jfaeq.channels.models import Model
from jfaeq.channels.source import as_source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.schedule import SETTINGS, Schedule
from jfaeq.equalizers.schedules.untrained import NAMES, long_start
from jfaeq.learning.recipe import Recipe
from jfaeq.learning.samples import Dataset
from jfaeq.progress import say
from jfaeq.receiver.impairments import Impairments

POOL_ENTRIES = 2**21  # of the channels that are generated to train and select on


def start_for(
    model: Model, alphabet: Alphabet, variant: str, iterations: int | None, word_bits: int | None
) -> Schedule:
    """It falls back to FL-MMSE wherever that is better."""
    settings: dict[str, Any] = {"iterations": iterations, "word_bits": word_bits}
    if variant == "paper":
        settings |= {"init": "fl-mmse"} | long_start(alphabet, iterations, bool(model.array))
    start = Schedule.untrained(
        antennas=model.antennas,
        users=model.users,
        levels=alphabet.levels,
        variant=variant,
        **settings,
    )
    return replace(start, fallback=True, provenance={})


def trained_schedule(
    model: Model, start: Schedule, impairments: Impairments, progress: bool
) -> Schedule:
    """Every process of a job must call this."""
    if impairments.group == 1:  # then the band plays no part
        model = replace(model, subcarriers=1, spacing_hz=None)
    impairments = replace(impairments, y_format=None)
    wanted = storage.as_stored(
        {"channels": [model.to_dict()], "start": start.to_dict()}
        | vars(_recipe(model, impairments.group))
        | impairments.to_dict()
    )
    digest = hashlib.sha256(json.dumps(wanted, sort_keys=True).encode()).hexdigest()[:16]
    name = f"{start.variant}-{model.name}-{model.antennas}x{model.users}-{start.alphabet}-{digest}"
    path = platformdirs.user_cache_path("jfaeq") / "schedules" / f"{name}.json"
    # The processes' caches may differ, and their schedules must not.
    if found := _from_the_lead(_read(path, wanted)):
        return found
    system = as_source(model).system
    provenance = {"trained_for": [system], "recipe": wanted, "versions": storage.versions()}
    trained = _train(model, json.dumps(wanted["start"]), impairments, path.parent, progress)
    schedule = _from_the_lead(replace(trained, provenance=provenance)) or trained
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


@cache  # for where the disk cannot keep it
def _train(
    model: Model, stored_start: str, impairments: Impairments, folder: Path, progress: bool
) -> Schedule:
    from jfaeq.learning.checkpoint import Checkpoint
    from jfaeq.learning.loop import train  # Flax and Optax are slow to import

    group, start = impairments.group, Schedule(**json.loads(stored_start))
    iterations = start.iterations
    say(
        f"training {start.alphabet} {NAMES[start.variant]} for "
        f"{model.antennas}×{model.users} with {iterations} iteration{'s' * (iterations > 1)} on "
        f"generated {model.name} channels, to be cached in {folder}"
    )
    recipe, pool = _recipe(model, group), _pool(model, group, impairments.interferers)
    drops = replace(as_source(model), subcarriers=group, draw=None, model=None, drops=pool)
    dataset = Dataset(drops, impairments, recipe.seed, most_held_out=len(pool) // 4)
    return train(start, [dataset], recipe, Checkpoint({}), None, progress)[-1]


@lru_cache(1)  # all resolutions share it
def _pool(model: Model, group: int, interferers: int) -> Complex[np.ndarray, "drops G B N"]:
    """Drawn in advance, so that the generator is compiled once, and not into every training."""
    dataset = Dataset(
        as_source(model).with_interferers(interferers), Impairments(group=group), seed=0
    )
    count = int(np.clip(POOL_ENTRIES // (group * model.antennas * model.users), 8, 1024))
    keys = jax.random.split(jax.random.fold_in(jax.random.key(0), 2**31 - 1), (count, 2))
    return np.asarray(jax.lax.map(lambda pair: dataset.group(pair[0], pair[1], None), keys))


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
        say(f"cannot cache it ({error.strerror}); set XDG_CACHE_HOME to a folder you can write to")
