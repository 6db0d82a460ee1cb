"""From the arguments of `design` to what it compares, or searches."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jfaeq.channels.ageing import longest_life
from jfaeq.channels.models import SIZE
from jfaeq.channels.motion import SLOT
from jfaeq.channels.source import Source, sized_source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.methods.builtin import METHODS
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.selection import each, named_schedules, select
from jfaeq.options import check_whole
from jfaeq.receiver import impairments as receiver
from jfaeq.receiver.front_end import as_heard
from jfaeq.receiver.impairments import Impairments
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff import space
from jfaeq.tradeoff.drops import LEAST_DROPS
from jfaeq.tradeoff.space import LIFETIMES, Sharing, Space, shared

OF_EQUALIZERS = ("bits", "levels", "schedules", "iterations", "word_bits")


class Plan(NamedTuple):
    experiment: Experiment  # whose source lasts for every lifetime
    sharings: list[Sharing]  # of its equalizers, if those are listed
    spaces: list[Space]  # or else what is searched: plain roundings, and then searches
    plain: list[Space]  # where the baseline is looked for, in turn

    @classmethod
    def of(
        cls, channel: Any, equalizers: Any, *, group: Any, modes: Any, symbols: Any, **given: Any
    ) -> "Plan":
        """The other arguments are those of `Experiment.of`."""
        source = sized_source(channel, **{name: given[name] for name in SIZE})
        impairments = given.pop("impairments") or Impairments()
        if not isinstance(impairments, Impairments):
            raise ValueError("impairments must be a value like jfaeq.Impairments(pilot_db=0)")
        sizes = _values("group", group) or [impairments.group] * (impairments.group > 1)
        counts = _values("modes", modes) or each(impairments.modes)
        lives, longest = _values("symbols", symbols), longest_life(source, given["speed_kmh"])
        own = {name: given.pop(name) for name in OF_EQUALIZERS}
        words = _values("word_bits", own["word_bits"])
        levels = [Alphabet.of(bits=n).levels for n in each(own["bits"])] + each(own["levels"])
        if equalizers is None:
            _check_drops(source)
        elif len(words) > 1:
            raise ValueError("with `equalizers`, give one `word_bits`, or compare them by `vary`")
        if lives == [1] and source.time_steps > 1:  # a frame then has all of a drop's steps
            longest = 1
        usual = sorted({*lives, *(n for n in LIFETIMES if n <= longest)})
        lives = lives or ([SLOT] if equalizers is not None else usual)

        # One experiment checks the arguments, with the widest group and the longest lifetime.
        widest = replace(impairments, group=max(sizes, default=1), modes=max(counts, default=None))
        given["impairments"] = widest if equalizers is not None else replace(widest, modes=None)
        own["word_bits"] = next(iter(words), None)
        listed = {} if equalizers is None else own
        names = "lmmse" if equalizers is None else equalizers
        experiment = Experiment.of(source, names, symbols=max(lives), **listed, **given)
        if len(experiment.links) > 1:
            raise ValueError("design takes one `mcs`; `jfaeq ber` compares several")
        for size in sizes:
            experiment.source.frame_width(experiment.subcarriers, size)
            experiment.source.groups(size)
        if usual[-1] > max(lives):
            lasting = as_heard(source, impairments, usual[-1], given["speed_kmh"])
            experiment = replace(experiment, source=lasting)

        plain = space.roundings(levels)
        any_way = sorted({*space.groups(experiment), *space.groups(experiment, sizes, counts)})
        free = Space(plain, any_way, usual)
        if equalizers is not None:
            pairs = itertools.product(sizes or [1], counts or [receiver.MODES], lives)
            sharings = dict.fromkeys(Sharing(g, min(m, g), n) for g, m, n in pairs)
            return cls(experiment, list(sharings), [], [free])
        fixed = Space(plain, space.groups(experiment, sizes, counts), sorted(lives))
        searches = _searches(experiment.source, levels, words, own)
        levels = levels or [family[0].levels for family in searches if own["schedules"]]
        roundings = [family for family in plain if not levels or family[0].levels in levels]
        spaces = [fixed._replace(families=families) for families in (roundings, searches)]
        return cls(experiment, [], [one for one in spaces if one.families], [fixed, free])

    @property
    def modes(self) -> list[int]:
        return [modes for _, modes in self.plain[-1].groups]

    def first(self) -> Experiment:
        """The one whose result lies in `out` itself."""
        return next(iter(self.listed()), self.fresh())

    def fresh(self) -> Experiment:
        return shared(self.experiment, Sharing(), space.EXACT)

    def listed(self) -> list[Experiment]:
        return [shared(self.experiment, own, *self.experiment.equalizers) for own in self.sharings]


def _values(name: str, given: Any) -> list[int]:
    for value in each(given):
        check_whole(name, value, 1, 2**31 - 1)
    return list(dict.fromkeys(map(int, each(given))))


def _check_drops(source: Source) -> None:
    if (count := source.drop_count) and count < LEAST_DROPS:
        raise ValueError(
            f"{source.name} has {count} independent drop{'s' * (count > 1)}, but a search needs at "
            f"least {LEAST_DROPS}, to select designs on some and confirm one on the others; add "
            "drops, or name the `equalizers` to compare"
        )


def _searches(
    source: Source, levels: Sequence[int], words: Sequence[int], own: dict[str, Any]
) -> list[list[Equalizer]]:
    """The user's schedules take the place of the shipped ones."""
    if not (schedules := named_schedules(own["schedules"])):
        return space.searches(source, levels, own["iterations"], sorted(words))
    names = dict.fromkeys(schedule.name for schedule in schedules.values())
    if unknown := [name for name in names if name not in METHODS]:
        raise ValueError(f"to run the schedule of {unknown[0]}, give that network in `equalizers`")
    chosen: list[Any] = select(list(names), source, **own)
    if any(equalizer.first_stage for equalizer in chosen):
        raise ValueError("a search tries one stage; to compare two, name them in `equalizers`")
    return [
        [e.method.at(replace(e.schedule, word_bits=n), e.name) for n in sorted(words)]
        if words and e.schedule.has_words
        else [e]
        for e in chosen
    ]
