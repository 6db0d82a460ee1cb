"""Which schedule a built-in equalizer runs: the user's, a shipped one, or a newly trained one."""

import json
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from jfaeq import cache, devices
from jfaeq.channels.models import Model
from jfaeq.channels.motion import SPEED_KMH, Aged
from jfaeq.channels.source import Source, as_source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.learning.recipe import Recipe
from jfaeq.learning.samples import Dataset, share_of
from jfaeq.methods.builtin import BuiltIn
from jfaeq.methods.equalizer import Equalizer
from jfaeq.networks.schedule import Schedule, System
from jfaeq.progress import say
from jfaeq.receiver.front_end import describe
from jfaeq.receiver.impairments import Impairments

MOST_MICROCELL_USERS = 64  # beyond, they hardly fit into the cell's sector
MANY_FALLBACKS = 0.25  # the share of the users that a fallback may serve without a word
POOL_ENTRIES = 2**21  # of the channels that are generated to train and select on


@dataclass(frozen=True, kw_only=True)
class Pooled(Dataset):
    """Drawn in advance, so that the generator is compiled once, and not into every training."""

    groups: Aged

    def pool(self, purpose: str) -> Aged:
        return self.groups.take(share_of(len(self.groups.first), purpose, self.seed))


def with_schedule(
    equalizer: Equalizer,
    source: Source,
    impairments: Impairments,
    iterations: int | None = None,
    word_bits: int | None = None,
    progress: bool = False,
) -> Equalizer:
    """Every process of a job must call this."""
    if not isinstance(equalizer, BuiltIn) or (network := equalizer.method.network) is None:
        return equalizer
    words: dict[str, Any] = {"word_bits": word_bits} if word_bits and network.has_words else {}

    def shipped_or_trained() -> Schedule:
        alphabet, model = Alphabet.of(levels=equalizer.levels), _model_for(source)
        if found := shipped(network, source, alphabet, iterations):
            return found
        system = system_of(as_source(model))
        length = {"iterations": iterations} if iterations else {}
        start = replace(network.start(system, alphabet, True, **length, **words), fallback=True)
        # A flat drop's group is one matrix, and training never forms y. Like a shipped schedule,
        # this one serves any speed, lifetime and powers.
        group = impairments.group if source.band > 1 else 1
        receiver = replace(impairments, group=group, y_format=None, powers_db=None)
        return _trained(start, replace(model, speed_kmh=SPEED_KMH), receiver, progress)

    schedule = replace(equalizer.schedule or shipped_or_trained(), **words)
    schedule = schedule.safeguarded(source.antennas, source.users, impairments.affects_x)
    return equalizer.method.at(schedule, equalizer.name)


def shipped(
    network: type[Schedule], source: Source, alphabet: Alphabet, iterations: int | None
) -> Schedule | None:
    model = _model_for(source)
    found = network.shipped(system_of(as_source(model)), alphabet, iterations)
    # It has seen no channel of the user's, and no users without power control.
    is_unseen = source.model is None or not model.power_control
    return found and replace(found, fallback=found.fallback or is_unseen)


def system_of(source: Source) -> System:
    is_panel = bool(source.model and source.model.array)
    return System(source.name, source.antennas, source.users, is_panel, source.traits.is_white)


def say_fallback(name: str, share: float) -> None:
    if share > MANY_FALLBACKS:
        say(
            f"{name} fell back to FL-MMSE for {share:.0%} of the users, since that was better; "
            "`jfaeq tune` trains a schedule for this channel"
        )


def _model_for(source: Source) -> Model:
    """A user's own channels are seldom as well conditioned as `rayleigh`."""
    name = "nlos" if source.users <= MOST_MICROCELL_USERS else "rayleigh"
    return source.model or Model(name, source.antennas, source.users, source.band)


def _trained(start: Schedule, model: Model, impairments: Impairments, progress: bool) -> Schedule:
    if impairments.group == 1 and not impairments.has_pilots:  # then the band plays no part
        model = replace(model, subcarriers=1, spacing_hz=None)
    recipe = _recipe(model, impairments.group)
    key = [start.to_dict(), model.to_dict(), describe(impairments, as_source(model)), vars(recipe)]
    # The processes' caches may differ, and their schedules must not.
    if not (found := devices.from_every_process(cache.read(key))[0]):
        found = _train(json.dumps(key[0]), model, impairments, recipe, progress).to_dict()
        found = devices.from_every_process(found)[0]
        cache.write(key, found)
    return Schedule(**found)


def _recipe(model: Model, group: int) -> Recipe:
    """A few seconds of work. A large matrix averages over many entries, so it needs few samples."""
    entries = model.antennas * model.users
    batch = int(np.clip(2**13 // entries // math.isqrt(group), 2, 16))
    steps = 160 if entries * (model.users + group) <= 2**19 else 80
    # The SINRs of 0 to 12 dB at 256×16, which is where the coded link works.
    lowest = round(10 * math.log10(16 * model.users / model.antennas))
    return Recipe(snr_db=(lowest, lowest + 12), steps=steps, batch=batch)


@lru_cache(256)  # for where the disk cannot keep it
def _train(
    stored_start: str, model: Model, impairments: Impairments, recipe: Recipe, progress: bool
) -> Schedule:
    from jfaeq.learning.loop import train  # Flax and Optax are slow to import

    group, start = impairments.group, Schedule(**json.loads(stored_start))
    say(
        f"training {start.alphabet} {start.label} for {model.antennas}×{model.users} with "
        f"{start.iterations} iteration{'s' * (start.iterations != 1)} on generated {model.name} "
        f"channels, to be cached in {cache.folder()}"
    )
    pool = _pool(model, group, impairments.interferers)
    dataset = Pooled(as_source(model), impairments, recipe.seed, len(pool.first) // 4, groups=pool)
    return train(start, [dataset], recipe, progress)[-1]


@lru_cache(1)  # all resolutions share it
def _pool(model: Model, group: int, interferers: int) -> Aged:
    dataset = Dataset(
        as_source(model).with_interferers(interferers), Impairments(group=group), seed=0
    )
    count = int(np.clip(POOL_ENTRIES // (group * model.antennas * model.users), 8, 1024))
    keys = jax.random.split(jax.random.fold_in(jax.random.key(0), 2**31 - 1), (count, 2))
    return jax.device_get(jax.lax.map(lambda pair: dataset.group(pair[0], pair[1], None), keys))
