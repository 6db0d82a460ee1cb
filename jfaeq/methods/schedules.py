"""Which schedule a built-in equalizer runs when the caller gives it none."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from jfaeq.channels.models import Model
from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.ladder import Ladder
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.schedules.shipped import find_shipped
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
    stored: Iterable[Mapping[str, Any]] = (),
    progress: bool = False,
) -> Equalizer:
    """If it lacks one: that of the `stored` equalizers, or a shipped one, or a newly trained one.

    `stored` describes those of the run that this one resumes. No user's channel is ever trained on,
    so on those every schedule falls back to FL-MMSE wherever that is better.
    """
    if not isinstance(equalizer, BuiltIn):
        return equalizer
    method, alphabet, name = equalizer.method, equalizer.setting, equalizer.name
    if method.variant is None or not isinstance(alphabet, Alphabet):
        return equalizer
    for entry in stored:
        if (entry["name"], entry["levels"]) == (name, alphabet.levels):
            if entry["schedule"]:
                return method.at(Schedule(**entry["schedule"]), name)
            if "ladder" in entry:
                return method.at(Ladder.from_dict(entry["ladder"]), name)
    model = source.model or _stand_in(source)
    system = (model.name, alphabet, method.variant, model.antennas, model.users)
    if shipped := find_shipped(*system, ladder=True, fallback=source.model is None):
        return method.at(shipped, name)

    from jfaeq.learning.on_demand import trained_schedule

    if source.band == 1:  # a flat drop's group is one matrix
        impairments = replace(impairments, group=1)
    return method.at(trained_schedule(model, alphabet, method.variant, impairments, progress), name)


def say_fallback(name: str, share: float) -> None:
    if share > MANY_FALLBACKS:
        say(
            f"{name} fell back to FL-MMSE for {share:.0%} of the users, since that was better; "
            "`jfaeq tune` trains a schedule for this channel"
        )


def _stand_in(source: Source) -> Model:
    """The model for a user's channels. Those are seldom as well conditioned as `rayleigh`."""
    name = "nlos" if source.users <= MOST_MICROCELL_USERS else "rayleigh"
    return Model(name, source.antennas, source.users, source.subcarriers)
