"""The arguments that `simulate` and `design` share, checked and brought into one form."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from jfaeq.channels.limits import check_size
from jfaeq.channels.source import MODELS, SUBCARRIERS, Model, Source, as_source
from jfaeq.link.impairments import Impairments
from jfaeq.link.modem import Link
from jfaeq.options import check_snr, check_whole, plain
from jfaeq.simulation.frame import Setup
from jfaeq.simulation.predicted_frame import Predicting, check_request
from jfaeq.simulation.selection import select

CHECK_FRAMES = 16
MOST_FRAMES = 2**31
MOST_SAMPLES = 2**27  # that a frame holds for all its points together: 1 GiB


@dataclass(frozen=True, kw_only=True)
class Request:
    """`simulate` describes the fields."""

    channel: Any
    equalizers: Any
    snr_db: Any
    bits: Any = None
    levels: Any = None
    schedules: Any = ()
    link: Any = None
    impairments: Any = None
    antennas: int | None = None
    users: int | None = None
    subcarriers: int | None = None
    seed: int = 0
    out: Any = None
    overwrite: bool = False
    progress: bool = False
    predicting: Predicting | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Request":
        """From a function's `locals()`."""
        predicting, check_frames = None, arguments["check_frames"]
        if arguments["predict"]:
            check_frames = CHECK_FRAMES if check_frames is None else check_frames
            check_whole("--check-frames", check_frames, 4, 2**16)
            predicting = Predicting(int(check_frames))
        elif check_frames is not None:
            raise ValueError("--check-frames checks a prediction; add --predict, or leave it out")
        values = {**arguments, "predicting": predicting}
        return cls(**{field.name: values[field.name] for field in fields(cls)})

    def __post_init__(self) -> None:
        check_whole("--seed", self.seed, 0, 2**31 - 1)
        check_snr(self.snrs)
        if not isinstance(self.impairments, Impairments | None):
            raise ValueError("impairments must be a value like jfaeq.Impairments(pilot_db=0)")
        if self.overwrite and self.out is None:
            warnings.warn("--overwrite does nothing without --out", stacklevel=4)

    @cached_property
    def snrs(self) -> list[float]:
        try:
            values = list(self.snr_db) if isinstance(self.snr_db, set | range) else self.snr_db
            return np.unique(np.asarray(values, float)).tolist()
        except (TypeError, ValueError):
            raise ValueError(
                f"snr_db must be numbers, such as [0, 6] or range(-4, 11, 2), not {self.snr_db!r}"
            ) from None

    @cached_property
    def links(self) -> list[Link]:
        link = Link() if self.link is None else self.link
        links = list(link) if isinstance(link, list | tuple) else [link]
        if not links or not all(isinstance(link, Link) for link in links):
            raise ValueError('link must be a value like jfaeq.Link(code="1/2"), or a list of them')
        if len({str(shared_settings(link.to_dict())) for link in links}) > 1:
            raise ValueError("the links of one run may differ only in their MCS")
        return sorted(set(links), key=lambda link: link.mcs or 0)

    def setup(self, stored: Iterable[Mapping[str, Any]] = ()) -> Setup:
        """`stored` has the equalizers of the run that this one resumes."""
        source, impairments = self._source(), self.impairments or Impairments()
        width = self.subcarriers or max(source.subcarriers, 0 if source.draw else SUBCARRIERS)
        check_size(antennas=source.antennas, users=source.users, subcarriers=width)
        bare = Setup(source, width, [], self.links, impairments)  # checked before any training
        if self.predicting:
            check_request(bare)
        source.say_stretch(width, impairments.group)
        equalizers = select(
            self.equalizers,
            source,
            bits=self.bits,
            levels=self.levels,
            schedules=self.schedules,
            impairments=impairments,
            stored=stored,
            progress=self.progress,
        )
        if impairments.group > 1 and (own := [e.name for e in equalizers if e.detect]):
            warnings.warn(
                f"{own[0]} is a detector, so it works on every subcarrier whatever --group says",
                stacklevel=2,
            )
        signals = len(self.links) * (
            len(self.snrs) if impairments.adc_bits or impairments.y_format else 2
        )
        if width * signals * (source.antennas + 3 * len(equalizers) * source.users) > MOST_SAMPLES:
            raise ValueError(
                f"this run is past the limit of {MOST_SAMPLES} samples per frame; split --snr-db, "
                "--mcs or --equalizers over several runs into the same --out"
            )
        return Setup(source, width, equalizers, self.links, impairments)

    def _source(self) -> Source:
        size = {
            name: value
            for name in ("antennas", "users", "subcarriers")
            if (value := getattr(self, name)) is not None
        }
        for name, value in size.items():
            check_whole(name, value, 1, 2**31)
        if isinstance(self.channel, str) and plain(self.channel) in MODELS:
            return as_source(Model(self.channel, **size))
        source = as_source(self.channel)
        for name, value in size.items():
            if value != getattr(source, name) and (source.draw or name != "subcarriers"):
                raise ValueError(
                    f"{source.name} has {getattr(source, name)} {name}, not {value}; leave "
                    f"{name}= out, or give a model's name as the channel"
                )
        return source


def shared_settings(link: Mapping[str, Any]) -> dict[str, Any]:
    """What all the links of one result have in common."""
    own = ("mcs", "modulation") if link["code"] == "nr" else ()
    return {name: value for name, value in link.items() if name not in own}
