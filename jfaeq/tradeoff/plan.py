"""From the arguments of `design` to what it compares, or searches."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jfaeq.channels.ageing import longest_life, shortened
from jfaeq.channels.models import SIZE
from jfaeq.channels.motion import SLOT
from jfaeq.channels.source import Source, sized_source
from jfaeq.equalizers.alphabet import MAX_BITS, Alphabet
from jfaeq.equalizers.beams import checked_ports
from jfaeq.methods.builtin import METHODS
from jfaeq.methods.selection import each, named_schedules, select
from jfaeq.networks.beams import MOST_LEVELS
from jfaeq.options import check_whole
from jfaeq.receiver import impairments as receiver
from jfaeq.receiver.front_end import as_heard
from jfaeq.receiver.impairments import Impairments
from jfaeq.simulation.experiment import Beams, Experiment
from jfaeq.tradeoff import space
from jfaeq.tradeoff.drops import LEAST_DROPS
from jfaeq.tradeoff.space import LIFETIMES, Family, Sharing, Space, shared

OF_EQUALIZERS = ("bits", "levels", "schedules", "iterations", "word_bits")


class Plan(NamedTuple):
    experiment: Experiment  # whose source lasts for every lifetime, and whose beams have most ports
    sharings: list[Sharing]  # of its equalizers, if those are listed
    spaces: list[Space]  # or else what is searched, by kind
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
        axes = {name: _values(name, given.pop(name)) for name in ("ports", "second_levels")}
        if equalizers is None:
            _check_drops(source)
        elif several := [name for name, n in (axes | {"word_bits": words}).items() if len(n) > 1]:
            raise ValueError(
                f"with `equalizers`, give one `{several[0]}`, or compare them by `vary`"
            )
        if lives == [1] and source.time_steps > 1:  # a frame then has all of a drop's steps
            longest = 1
        usual = sorted({*lives, *(n for n in LIFETIMES if n <= longest)})
        lives = lives or ([SLOT] if equalizers is not None else usual)

        # One experiment checks the arguments, with the widest group and the longest lifetime.
        widest = replace(impairments, group=max(sizes, default=1), modes=max(counts, default=None))
        given["impairments"] = widest if equalizers is not None else replace(widest, modes=None)
        own["word_bits"] = next(iter(words), None)
        of_beams: dict[str, Any] = {name: next(iter(values), None) for name, values in axes.items()}
        of_beams["beam_symbols"] = given.pop("beam_symbols")
        listed = {} if equalizers is None else own | of_beams
        names = "lmmse" if equalizers is None else equalizers
        experiment = Experiment.of(source, names, symbols=max(lives), **listed, **given)
        if len(experiment.links) > 1:
            raise ValueError("design takes one `mcs`; `jfaeq ber` compares several")
        for size in sizes:
            experiment.source.frame_width(experiment.subcarriers, size)
            experiment.source.groups(size)
        lasting = experiment.source
        if usual[-1] > max(lives):
            lasting = as_heard(source, impairments, usual[-1], given["speed_kmh"])
        experiment = _on_one_course(experiment, lasting, experiment.beams)

        plain = space.roundings(levels)
        any_way = sorted({*space.groups(experiment), *space.groups(experiment, sizes, counts)})
        free = Space(plain, any_way, usual)
        if equalizers is not None:
            pairs = itertools.product(sizes or [1], counts or [receiver.MODES], lives)
            end = (experiment.beams.ports, of_beams["second_levels"]) if experiment.beams else ()
            sharings = dict.fromkeys(Sharing(g, min(m, g), n, *end) for g, m, n in pairs)
            return cls(experiment, list(sharings), [], [free])
        fixed = Space(plain, space.groups(experiment, sizes, counts), sorted(lives))
        ones, twos = _kinds(lasting, plain, levels, sorted(words), own, any(axes.values()))
        ports = sorted(axes["ports"]) or space.ports(lasting)
        if ones and not (twos and ports and longest > SLOT and not impairments.h_format):
            return cls(experiment, [], [fixed._replace(families=f) for f in ones], [fixed, free])

        seconds = sorted(axes["second_levels"]) or space.SECOND_LEVELS
        ends = list(itertools.product(ports or [source.users], seconds))
        checked_ports(ends[0][0], source.antennas, source.users)
        terms = source, impairments, 1 if ones else min(lives), given["speed_kmh"]
        beams = Beams.of(*terms, ends[-1][0], of_beams["beam_symbols"], seconds[-1])
        kinds = [fixed._replace(families=families, ports=ends) for families in ones + twos]
        baselines = [fixed, free] if ones else [free]
        return cls(_on_one_course(experiment, lasting, beams), [], kinds, baselines)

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
        check_whole(name, value, *((2, 2**MAX_BITS) if name == "second_levels" else (1, 2**31 - 1)))
    return list(dict.fromkeys(map(int, each(given))))


def _check_drops(source: Source) -> None:
    if (count := source.drop_count) and count < LEAST_DROPS:
        raise ValueError(
            f"{source.name} has {count} independent drop{'s' * (count > 1)}, but a search needs at "
            f"least {LEAST_DROPS}, to select designs on some and confirm one on the others; add "
            "drops, or name the `equalizers` to compare"
        )


def _on_one_course(experiment: Experiment, lasting: Source, beams: Beams | None) -> Experiment:
    """Where a file's drops start depends on the longest life, so both stages take the same."""
    longest = beams.source if beams and beams.source.symbols > lasting.symbols else lasting
    beams = beams and beams._replace(source=shortened(longest, beams.source.symbols))
    return replace(experiment, source=shortened(longest, lasting.symbols), beams=beams)


def _kinds(
    source: Source,
    plain: Sequence[Family],
    levels: list[int],
    words: list[int],
    own: dict[str, Any],
    has_ports: bool,
) -> tuple[list[Sequence[Family]], list[Sequence[Family]]]:
    """Of one stage, roundings and searches; and of two, DFT beams and FAME-beams.

    The user's schedules take the place of the shipped ones, and fix the resolutions.
    """
    if own["schedules"]:
        chosen = _with_schedules(source, words, own)
        levels = levels or [family[0].levels for family in chosen]
        searches, stages = ([f for f in chosen if bool(f[0].first_stage) == n] for n in (0, 1))
    else:
        searches = [] if has_ports else space.searches(source, levels, own["iterations"], words)
        few = [n for n in levels or space.FIRST_LEVELS if has_ports or n <= MOST_LEVELS]
        stages = space.fame_beams(source, few, own["iterations"] if has_ports else None)
    roundings = [f for f in plain if not levels or f[0].levels in levels]
    ones = [] if has_ports or (own["schedules"] and not searches) else [roundings, searches]
    twos = [[[space.DFT_BEAMS]] if source.array and not levels else [], stages]
    if not ones and not any(twos):
        raise ValueError("`ports` and `second_levels` are for two stages, but `schedules` has one")
    return list(filter(None, ones)), list(filter(None, twos))


def _with_schedules(source: Source, words: list[int], own: dict[str, Any]) -> list[Any]:
    names = dict.fromkeys(schedule.name for schedule in named_schedules(own["schedules"]).values())
    if unknown := [name for name in names if name not in METHODS]:
        raise ValueError(f"to run the schedule of {unknown[0]}, give that network in `equalizers`")
    chosen: list[Any] = select(list(names), source, **own)
    return [
        [e.method.at(replace(e.schedule, word_bits=n), e.name) for n in words]
        if words and e.schedule.has_words
        else [e]
        for e in chosen
    ]
