"""An experiment as one checked value, which owns its stored form."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from jfaeq import storage
from jfaeq.channels.ageing import beam_life, shortened
from jfaeq.channels.motion import SLOT, Aged
from jfaeq.channels.source import Source, sized_source
from jfaeq.equalizers.alphabet import MAX_BITS, Alphabet
from jfaeq.equalizers.beams import checked_ports
from jfaeq.equalizers.costs import Size
from jfaeq.learning.schedules import with_schedule
from jfaeq.link.modem import Link
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.resolution import check_alphabet
from jfaeq.methods.selection import Equalizers, Resolutions, Schedules, select
from jfaeq.options import check_snr, check_whole
from jfaeq.receiver import groups
from jfaeq.receiver.front_end import as_heard, describe
from jfaeq.receiver.impairments import Impairments
from jfaeq.results.point import Configuration, Curve

MOST_SAMPLES = 2**27  # that a frame holds for all its points together: 1 GiB
OF_BEAMS = ("ports", "beam_symbols", "second_levels")


class Beams(NamedTuple):
    """What the first stages of an experiment share."""

    ports: int
    source: Source  # with their lifetime
    second: Alphabet | None = None  # that the second stage is rounded to

    @classmethod
    def of(
        cls,
        source: Source,
        impairments: Impairments,
        symbols: int,
        speed_kmh: Any,
        ports: int | None = None,
        beam_symbols: int | None = None,
        second_levels: int | None = None,
    ) -> "Beams":
        if impairments.h_format:
            raise ValueError(
                "`h_format` rounds H at the antennas, but a second stage sees the ports; leave it "
                "out"
            )
        ports = checked_ports(ports, source.antennas, source.users, impairments.interferers)
        check_whole("second_levels", 2 if second_levels is None else second_levels, 2, 2**MAX_BITS)
        life = beam_life(source, beam_symbols, symbols, speed_kmh)
        second = Alphabet(second_levels) if second_levels else None
        return cls(ports, as_heard(source, impairments, life, speed_kmh), second)

    def to_dict(self) -> dict[str, int | None]:
        values = self.ports, self.source.symbols, self.second.levels if self.second else None
        return dict(zip(OF_BEAMS, values, strict=True))

    def age(self, seed: int, frame: int, symbols: int) -> int:
        """Theirs, when a frame's second stage is made. Any run of frames covers it evenly."""
        share = (0.5 + seed * 3**0.5 + frame * (2**0.5 - 1)) % 1
        return int(share * (self.source.symbols - symbols + 1))

    def drawn(self, key: PRNGKeyArray, age: Any) -> Aged:
        """Only a model has a past. In any other channel, as late a time stands in for it."""
        return Aged(self.source.generate(key, -age if self.source.model else age).now)

    def stored(self, drop: int, age: int) -> Aged:
        return Aged(self.source.drop(drop % len(self.source.drops), age).now)


@dataclass(frozen=True)
class Experiment:
    """All that decides what a frame counts. How many frames it gets is no part of it."""

    source: Source
    subcarriers: int
    equalizers: list[Equalizer]
    links: list[Link]
    impairments: Impairments
    snr_db: list[float]
    seed: int
    iterations: int | None = None  # of the schedules that are still to be chosen
    word_bits: int | None = None  # of those of FAME-pass
    beams: Beams | None = None

    @classmethod
    def of(
        cls,
        channel: Any,
        equalizers: Equalizers,
        *,
        snr_db: Any,
        bits: Resolutions = None,
        levels: Resolutions = None,
        schedules: Schedules = (),
        iterations: int | None = None,
        word_bits: int | None = None,
        link: Any = None,
        impairments: Any = None,
        seed: int = 0,
        symbols: int = 1,
        speed_kmh: Any = None,
        ports: int | None = None,
        beam_symbols: int | None = None,
        second_levels: int | None = None,
        **size: int | None,
    ) -> "Experiment":
        """From the arguments that `simulate` describes. Nothing is trained yet."""
        check_whole("seed", seed, 0, 2**31 - 1)
        snr_db, links = _snrs(snr_db), _links(Link() if link is None else link)
        if not isinstance(impairments := impairments or Impairments(), Impairments):
            raise ValueError("impairments must be a value like jfaeq.Impairments(pilot_db=0)")
        source, beams = sized_source(channel, **size), None
        chosen = select(
            equalizers,
            source,
            bits=bits,
            levels=levels,
            schedules=schedules,
            iterations=iterations,
            word_bits=word_bits,
        )
        of_beams = ports, beam_symbols, second_levels
        if any(equalizer.first_stage for equalizer in chosen):
            check_array(chosen, source)
            beams = Beams.of(source, impairments, symbols, speed_kmh, *of_beams)
            source = shortened(beams.source, symbols)
        else:
            source = as_heard(source, impairments, symbols, speed_kmh)
            warn_of_idle_beams(*of_beams)
        width = source.frame_width(size.get("subcarriers"), impairments.group)
        for link in links:
            link.info_bits(width)  # refuses a frame that is too short for its code
        for equalizer in chosen:
            check_alphabet(equalizer, source, impairments, snr_db)
        impairments.warn_of_idle_settings()
        _warn_of_own(chosen, source, impairments)
        signals = len(links) * (len(snr_db) if impairments.alters_y else 2)
        if width * signals * (source.antennas + 3 * len(chosen) * source.users) > MOST_SAMPLES:
            raise ValueError(
                f"this run is past the limit of {MOST_SAMPLES} samples per frame; split `snr_db`, "
                "`mcs` or `equalizers` over several runs into the same `out`"
            )
        settings = snr_db, seed, iterations, word_bits, beams
        return cls(source, width, chosen, links, impairments, *settings)

    @property
    def first_stages(self) -> list[Any]:
        return [equalizer for equalizer in self.equalizers if equalizer.first_stage]

    @property
    def curves(self) -> list[Curve]:
        return [Curve(e.name, e.levels, link.mcs) for e in self.equalizers for link in self.links]

    @property
    def has_references(self) -> bool:
        """Whether gains and variances are measured. In the authors' experiment they are not."""
        impairments = self.impairments
        if self.links[0].code == "none":
            impairments = replace(impairments, h_format=None, y_format=None)
        return impairments.alters_h or impairments.alters_y

    @property
    def size(self) -> Size:
        """Of what a matrix is made for."""
        antennas, users = self.source.antennas, self.source.users
        return Size(antennas, users, users + self.impairments.interference(users))

    def cost(self, equalizer: Equalizer) -> int | None:
        """The operations that make one of its matrices here, and a group's further modes."""
        if equalizer.first_stage or (work := equalizer.work(self.size)) is None:
            return None
        entries, impairments = self.source.antennas * self.source.columns, self.impairments
        modes = groups.operations(entries, impairments.group, impairments.group_modes)
        return work.total() and work.total() + modes

    def settled(self, progress: bool = False) -> "Experiment":
        """With every schedule in place."""
        asked = self.source, self.impairments, self.iterations, self.word_bits, progress
        return replace(self, equalizers=[with_schedule(e, *asked) for e in self.equalizers])

    def to_dict(self) -> dict[str, Any]:
        """The `configuration` of a result."""
        source, size = self.source, (self.source.antennas, self.source.users)
        per_link = [
            {
                "mcs": link.mcs,
                "modulation": link.modulation,
                "info_bits_per_frame": source.users * link.info_bits(self.subcarriers),
            }
            for link in self.links
        ]

        def entry(equalizer: Equalizer) -> dict[str, Any]:
            beams = self.beams if equalizer.first_stage else None
            shared = beams.to_dict() if beams else dict.fromkeys(OF_BEAMS)
            # A channel function ages a first stage even where every other matrix is fresh.
            program = beams.source.description.get("motion") if beams else equalizer.program(*size)
            return equalizer.to_dict() | shared | {"program": program, "style": equalizer.look()}

        return storage.as_stored(
            {
                "numerics": storage.NUMERICS,
                "channel": source.description,
                "subcarriers": self.subcarriers,
                "info_bits_per_frame": per_link[0]["info_bits_per_frame"],
                "link": self.links[0].to_dict(),
                **({"mcs": per_link} if self.links[0].mcs is not None else {}),
                "symbols": source.symbols,
                "impairments": describe(self.impairments, source),
                "equalizers": list(map(entry, self.equalizers)),
                "snr_db": self.snr_db,
                "seed": self.seed,
            }
        )


def fixed_part(configuration: Configuration) -> dict[str, Any]:
    """What all runs into one result must share."""
    keys = ("channel", "subcarriers", "symbols", "seed", "impairments")
    shared = {key: configuration[key] for key in keys}
    return (
        shared | {"link": _without_mcs(configuration["link"])} | configuration.get("prediction", {})
    )


def warn_of_idle_beams(*values: Any) -> None:
    if idle := [name for name, value in zip(OF_BEAMS, values, strict=True) if value is not None]:
        text = f"`{idle[0]}` does nothing without a first stage, such as fame-beams"
        warnings.warn(text, stacklevel=4)


def check_array(chosen: list[Any], source: Source) -> None:
    for equalizer in chosen:
        if equalizer.first_stage and equalizer.method.needs_array and not source.array:
            raise ValueError(
                f"{equalizer.name} needs to know the array, which {source.name} does not tell; "
                "choose a built-in model, or eigen-beams"
            )


def _warn_of_own(chosen: list[Equalizer], source: Source, impairments: Impairments) -> None:
    """Of a user's functions that cannot follow a setting."""
    is_held = source.symbol_s and source.symbols > SLOT
    shared = "`group`" if impairments.group > 1 else "`symbols`" if is_held else None
    if shared and (detectors := [e.name for e in chosen if e.detect]):
        text = "is a detector, so it works anew on every subcarrier and symbol"
        warnings.warn(f"{detectors[0]} {text}, whatever {shared} says", stacklevel=4)
    if impairments.interferers and (blind := [e.name for e in chosen if not e.takes_interference]):
        text = "so it gets the interferers' power added to rho, and cannot null them"
        warnings.warn(f"{blind[0]} has no parameter 'interference', {text}", stacklevel=4)


def _without_mcs(link: Mapping[str, Any]) -> dict[str, Any]:
    own = ("mcs", "modulation") if link["code"] == "nr" else ()
    return {name: value for name, value in link.items() if name not in own}


def _snrs(snr_db: Any) -> list[float]:
    try:
        values = list(snr_db) if isinstance(snr_db, set | range) else snr_db
        values = np.unique(np.asarray(values, float)).tolist()
    except (TypeError, ValueError):
        raise ValueError(
            f"snr_db must be numbers, such as [0, 6] or range(-4, 11, 2), not {snr_db!r}"
        ) from None
    check_snr(values)
    return values


def _links(link: Any) -> list[Link]:
    links = list(link) if isinstance(link, list | tuple) else [link]
    if not links or not all(isinstance(link, Link) for link in links):
        raise ValueError('link must be a value like jfaeq.Link(code="1/2"), or a list of them')
    if len({str(_without_mcs(link.to_dict())) for link in links}) > 1:
        raise ValueError("the links of one run may differ only in their MCS")
    return sorted(set(links), key=lambda link: link.mcs or 0)
