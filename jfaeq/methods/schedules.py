"""Which schedule a built-in equalizer runs when the caller gives it none."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from jfaeq.channels.models import Model
from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.ladder import Ladder
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.schedules.shipped import PANEL, STANDARD, find_shipped
from jfaeq.methods.builtin import BuiltIn
from jfaeq.methods.equalizer import Equalizer
from jfaeq.progress import say
from jfaeq.receiver.impairments import Impairments

MOST_MICROCELL_USERS = 64  # beyond, they hardly fit into the cell's sector
MANY_FALLBACKS = 0.25  # the share of the users that a fallback may serve without a word


def with_schedule(
    equalizer: Equalizer,
    source: Source,
    impairments: Impairments,
    iterations: int | None = None,
    word_bits: int | None = None,
    stored: Iterable[Mapping[str, Any]] = (),
    progress: bool = False,
) -> Equalizer:
    """If it lacks one: that of the `stored` equalizers, or a shipped one, or a newly trained one.

    `stored` describes those of the run that this one resumes. One with other `iterations` or
    `word_bits` than were asked for is passed over. No shipped schedule has seen a user's own
    channel, or users without power control, so there it falls back to FL-MMSE where that is better.
    """
    if not isinstance(equalizer, BuiltIn):
        return equalizer
    method, alphabet, name = equalizer.method, equalizer.setting, equalizer.name
    word_bits = word_bits if method.variant == "pass" else None
    if equalizer.schedule and word_bits:
        return method.at(replace(equalizer.schedule, word_bits=word_bits), name)
    if method.variant is None or not isinstance(alphabet, Alphabet):
        return equalizer
    model = source.model or _stand_in(source)
    system = (
        _family(model, method.variant),
        alphabet,
        method.variant,
        model.antennas,
        model.users,
        iterations,
    )
    is_unseen = source.model is None or not model.power_control
    known = [_schedule_in(e) for e in stored if (e["name"], e["levels"]) == (name, alphabet.levels)]
    for old in filter(None, known):
        if iterations in (None, old.iterations) and word_bits == getattr(old, "word_bits", None):
            return method.at(old, name)
    if shipped := find_shipped(*system, ladder=True, fallback=is_unseen):
        return with_schedule(method.at(shipped, name), source, impairments, word_bits=word_bits)

    from jfaeq.learning.on_demand import start_for, trained_schedule

    if source.band == 1:  # a flat drop's group is one matrix
        impairments = replace(impairments, group=1)
    start = start_for(model, alphabet, method.variant, iterations, word_bits)
    return method.at(trained_schedule(model, start, impairments, progress), name)


def say_fallback(name: str, share: float) -> None:
    if share > MANY_FALLBACKS:
        say(
            f"{name} fell back to FL-MMSE for {share:.0%} of the users, since that was better; "
            "`jfaeq tune` trains a schedule for this channel"
        )


def _family(model: Model, variant: str) -> str:
    """FAME-plus's tables follow the array more than the model."""
    if model.array:
        return PANEL
    return "nlos" if variant == "plus" and model.name in STANDARD else model.name


def _schedule_in(entry: Mapping[str, Any]) -> Schedule | Ladder | None:
    if "ladder" in entry:
        return Ladder.from_dict(entry["ladder"])
    return Schedule(**entry["schedule"]) if entry["schedule"] else None


def _stand_in(source: Source) -> Model:
    """The model for a user's channels. Those are seldom as well conditioned as `rayleigh`."""
    name = "nlos" if source.users <= MOST_MICROCELL_USERS else "rayleigh"
    return Model(name, source.antennas, source.users, source.subcarriers)
