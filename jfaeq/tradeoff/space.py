"""The designs that a search may try: an equalizer, and how widely its matrix is shared."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from jfaeq.channels.ageing import shortened
from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.learning.schedules import shipped
from jfaeq.methods.builtin import LMMSE, METHODS, TABLE
from jfaeq.methods.equalizer import Equalizer
from jfaeq.simulation.experiment import Beams, Experiment

# An even number of levels costs as much as the next power of two.
LEVELS = (2, 3, 4, 5, 7, 8, 9, 11, 15, 16, 23, 31, 32, 63, 64, 127, 128, 255, 256)
SEARCHES = {"fame-plus": (5,), "fame-pass": (1, 2)}  # with their iterations
WORD_BITS = (3, 4, 6)
MODES = (1, 2)
GROUPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 60)  # a wider one would save less than 3 %
LIFETIMES = (1, 2, 4, 7, 14, 28, 42, 56, 84, 140, 210, 280, 420, 700, 1400)
PORTS = (1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6)  # for each user and interferer
FIRST_LEVELS = (2, 3)  # more would double the unit, and gain less than a few ports do
SECOND_LEVELS = (7, 15, 31, 63, 127, 255)
EXACT, EIGENBEAMS, DFT_BEAMS = LMMSE.at(), METHODS["eigen-beams"].at(), METHODS["dft-beams"].at()

# Of one alphabet: its roundings, or its searches, of which none beats the last by much
Family = Sequence[Equalizer]


class Sharing(NamedTuple):
    """Of the matrix that follows the channel. Behind a first stage, that is the second."""

    group: int = 1
    modes: int = 1
    symbols: int = 1
    ports: int | None = None
    second_levels: int | None = None

    @property
    def second(self) -> Alphabet | None:
        return Alphabet(self.second_levels) if self.second_levels else None


class Design(NamedTuple):
    equalizer: Equalizer
    sharing: Sharing = Sharing()


class Space(NamedTuple):
    """Every combination of these."""

    families: Sequence[Family]
    groups: Sequence[tuple[int, int]]  # with their modes, and rising like the lifetimes
    lifetimes: Sequence[int]
    ports: Sequence[tuple[int, int]] = ()  # of its first stages, with the second stage's levels

    def designs(self, family: Family) -> list[Design]:
        """With the shortest lifetime, the plainest group and the most ports first."""
        ends: Sequence[Any] = self.ports[::-1] if family[0].first_stage else [()]
        each = itertools.product(self.groups, ends, family)
        return [Design(e, Sharing(g, m, self.lifetimes[0], *end)) for (g, m), end, e in each]

    def holds(self, design: Design) -> bool:
        equalizer, sharing = design
        is_shared_so = sharing[:2] in self.groups and sharing.symbols in self.lifetimes
        is_shared_so &= not sharing.ports or sharing[3:] in self.ports
        return is_shared_so and any(equalizer in family for family in self.families)


def shared(experiment: Experiment, sharing: Sharing, *equalizers: Equalizer) -> Experiment:
    """On the same drops. The experiment's source must last as long."""
    source = shortened(experiment.source, sharing.symbols)
    impairments = replace(experiment.impairments, group=sharing.group, modes=sharing.modes)
    beams = experiment.beams
    beams = Beams(sharing.ports, beams.source, sharing.second) if beams and sharing.ports else None
    own = replace(experiment, source=source, impairments=impairments, beams=beams)
    return replace(own, equalizers=list(equalizers))


def roundings(levels: Sequence[int]) -> Sequence[Family]:
    """Plain rounding, which ends with L-MMSE in the conventional unit."""
    methods, alphabets = [m for m in TABLE if m.rounding], sorted({*LEVELS, *levels})
    return [[method.at(Alphabet(n)) for method in methods] for n in alphabets] + [[EXACT]]


def searches(
    source: Source, levels: Sequence[int], iterations: int | None, word_bits: Sequence[int]
) -> list[list[Equalizer]]:
    """Those that have a shipped schedule, so that nothing is trained."""
    families: dict[int, list[Equalizer]] = {}
    for name, lengths in SEARCHES.items():
        method = METHODS[name]
        assert method.network
        words: list[Any] = [{"word_bits": n} for n in word_bits or WORD_BITS]
        options = words if method.network.has_words else [{}]
        for count in levels or LEVELS:
            for length in [iterations] if iterations else lengths:
                if schedule := shipped(method.network, source, Alphabet(count), length):
                    variants = [method.at(replace(schedule, **own)) for own in options]
                    families.setdefault(count, []).extend(variants)
    if iterations and not families:
        raise ValueError(
            f"no shipped schedule has {iterations} `iterations` at these resolutions; leave that "
            "out, or name the `equalizers` to have theirs trained"
        )
    return list(families.values())


def fame_beams(source: Source, levels: Sequence[int], iterations: int | None) -> list[Family]:
    """Rounded eigenbeams are not searched: their further ports cost more than the search."""
    method = METHODS["fame-beams"]
    assert method.network
    return [[method.at(shipped(method.network, source, Alphabet(n), iterations))] for n in levels]


def ports(source: Source) -> list[int]:
    """A first stage that keeps more than half of the antennas cannot pay."""
    counts = {math.ceil(share * source.columns) for share in PORTS}
    return sorted(n for n in counts if 2 * n <= source.antennas)


def groups(
    experiment: Experiment, sizes: Sequence[int] = (), modes: Sequence[int] = ()
) -> list[tuple[int, int]]:
    """By default, the sizes just below `GROUPS` that fill the frame, and fit the channel's band."""
    width, band = experiment.subcarriers, experiment.source.band
    usual = [max(n for n in range(1, min(size, band) + 1) if width % n == 0) for size in GROUPS]
    return sorted({(size, min(n, size)) for size in sizes or usual for n in modes or MODES})
