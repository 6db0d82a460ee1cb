"""Which schedule a built-in equalizer runs when the caller gives it none."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from jfaeq.channels.models import Model
from jfaeq.channels.source import Source
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.schedules.shipped import PANEL, STANDARD, find_shipped, safeguarded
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
    if not isinstance(equalizer, BuiltIn) or equalizer.method.variant is None:
        return equalizer
    method, alphabet, variant = equalizer.method, equalizer.alphabet, equalizer.method.variant
    word_bits = word_bits if variant == "pass" else None
    assert alphabet is not None

    def chosen() -> Schedule:
        for entry in stored:
            if (entry["name"], entry["levels"]) == (equalizer.name, alphabet.levels):
                old = entry["schedule"] and Schedule(**entry["schedule"])
                if old and iterations in (None, old.iterations) and word_bits == old.word_bits:
                    return old
        model = source.model or _stand_in(source)
        system = _family(model, variant), alphabet, variant, model.antennas, model.users
        is_unseen = source.model is None or not model.power_control
        if shipped := find_shipped(*system, iterations, fallback=is_unseen):
            return shipped

        from jfaeq.learning.on_demand import start_for, trained_schedule

        # A flat drop's group is one matrix.
        receiver = replace(impairments, group=1) if source.band == 1 else impairments
        start = start_for(model, alphabet, variant, iterations, word_bits)
        return trained_schedule(model, start, receiver, progress)

    schedule = equalizer.schedule or chosen()
    if word_bits:
        schedule = replace(schedule, word_bits=word_bits)
    schedule = safeguarded(schedule, source.antennas, source.users, impairments.affects_x)
    return method.at(schedule, equalizer.name)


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


def _stand_in(source: Source) -> Model:
    """The model for a user's channels. Those are seldom as well conditioned as `rayleigh`."""
    name = "nlos" if source.users <= MOST_MICROCELL_USERS else "rayleigh"
    return Model(name, source.antennas, source.users, source.subcarriers)
