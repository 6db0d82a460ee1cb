"""The channels that designs are screened on. No simulation uses their drops.

The axes are D drops, C subcarriers of each, and the G subcarriers of the group around one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Complex, Float, Int, Integer

from jfaeq import devices
from jfaeq.channels.motion import Aged
from jfaeq.channels.separability import spread
from jfaeq.channels.source import Source
from jfaeq.equalizers.beams import SUBCARRIERS
from jfaeq.keys import purpose_key
from jfaeq.receiver.front_end import FrontEnd
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.sampler import FRAME_LIMIT

PLACES = 6  # the subcarriers that stand for a drop
WINDOW = 12  # the most that stand for a group
POWER_PLACES = 64  # and those that give a user's mean power
FEW, MANY, MOST = 32, 128, 1024  # drops: where they are alike, where not, and of a small system
SMALL_DROP, MOST_ENTRIES = 2**19, 2**22  # the entries of a drop, and of all the drops' places
FILE_SHARE, LEAST_DROPS = 3, 96  # a file's last third is kept from simulation, if it has that many
PER_CALL = 8  # drops of each device

Sampled = Complex[np.ndarray, "D C B N"]
Windows = Complex[np.ndarray, "D C G B N"]


@dataclass(frozen=True, eq=False)
class Drops:
    experiment: Experiment
    generate: Callable[..., Aged]
    pilots: Any
    wanted: int = FEW
    _ages: dict[int, Sampled] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, experiment: Experiment) -> "Drops":
        source = experiment.source

        def generate(given: tuple[Integer[Array, "..."], ...]) -> Aged:
            index, symbol, *picks = given
            drop = source.generate(purpose_key(0, "select drops", index), symbol)
            return _sample(source, drop, *picks)

        program = devices.on_all_devices(
            lambda given: jax.lax.map(generate, given), (devices.SPLIT,), devices.SPLIT
        )
        front_end = FrontEnd.of_parts(experiment.impairments, replace(source, symbol_s=0.0))
        return cls(experiment, program, front_end.pilots)

    def more(self) -> "Drops":
        source = self.experiment.source
        entries = source.subcarriers * source.antennas * source.columns
        return replace(self, wanted=int(np.clip(MANY * SMALL_DROP // entries, MANY, MOST)))

    @property
    def count(self) -> int:
        source = self.experiment.source
        fitting = max(MOST_ENTRIES // (PLACES * source.antennas * source.columns), FEW // 2)
        return min(self.wanted, fitting, self._reserved or MOST)

    @property
    def others(self) -> int:
        """The frames that do not reach these drops."""
        count = self.experiment.source.drop_count or 0
        return count - self._reserved if count >= LEAST_DROPS else FRAME_LIMIT

    def at(self, symbols: int = 1) -> Sampled:
        """At ages that are spread evenly over that many symbols."""
        symbols = symbols if self.experiment.source.symbol_s else 1
        if symbols not in self._ages:
            drawn = self._neighbours if symbols == 1 else self._draw(WINDOW, symbols)
            self._ages[symbols] = drawn.later
        return self._ages[symbols]

    def around(self, group: int) -> Windows:
        """At time 0. A wide group is thinned."""
        if group > WINDOW:
            return self._draw(group, 1).first
        picks = self._picks(group) - self._picks(WINDOW)[..., :1]
        drops, places = np.indices((*picks.shape[:2], 1))[:2]
        return self._neighbours.first[drops, places, picks]

    def earlier(self, drop: int) -> Complex[np.ndarray, "K B N"]:
        """What a drop's first stage is made from."""
        beams = self.experiment.beams
        assert beams
        age, few = beams.age(0, drop, 1), np.array(spread(beams.source.subcarriers, SUBCARRIERS))
        if beams.source.drops is not None:
            return beams.stored(self._index(drop), age).first[few]
        return np.asarray(self._drawn(purpose_key(0, "select drops", drop), age).first)[few]

    @cached_property
    def _drawn(self) -> Callable[..., Aged]:
        assert self.experiment.beams
        return jax.jit(self.experiment.beams.drawn)

    def _index(self, drop: int) -> int:
        """Among the stored ones."""
        return len(self.experiment.source.drops) - 1 - drop * self._reserved // self.count

    @cached_property
    def _neighbours(self) -> Aged:
        return self._draw(WINDOW, 1)

    @cached_property
    def _shares(self) -> Float[np.ndarray, "2 D C"]:
        """Of the band and of its group, at which each subcarrier lies. Both are covered evenly."""
        return (np.arange(PLACES) + np.random.default_rng(0).random((2, self.count, 1))) / PLACES

    @property
    def _reserved(self) -> int:
        return math.ceil((self.experiment.source.drop_count or 0) / FILE_SHARE)

    def _picks(self, group: int) -> Int[np.ndarray, "D C G"]:
        source, count = self.experiment.source, min(group, WINDOW)
        places = (self._shares[0] * source.subcarriers).astype(int)[..., None]
        before, edge = (self._shares[1, ..., None] * group).astype(int), places % source.band
        start = np.clip(edge - before, 0, max(source.band - group, 0))
        offsets = ((np.arange(count) + 0.5) * group / count).astype(int)
        return places - edge + np.minimum(start + offsets, source.band - 1)

    def _draw(self, group: int, symbols: int) -> Aged:
        source, found = replace(self.experiment.source, symbols=symbols), []
        ages = [source.symbol(0, n) for n in range(self.count)]
        picks, batch = (self._picks(group), self._picks(1)[..., 0]), PER_CALL * jax.device_count()

        def stored(n: int) -> Aged:
            drop = source.drop(self._index(n), ages[n])
            return _sample(source, drop, *(own[n] for own in picks)).map(lambda h: h[None])

        def drawn(start: int) -> Aged:
            def given(turn: int) -> tuple[np.ndarray, ...]:
                n = (start + turn) % self.count
                return tuple(np.array(v, np.int32) for v in (n, ages[n], picks[0][n], picks[1][n]))

            return devices.gather(self.generate(devices.split(batch, given)))

        is_stored = source.drops is not None
        for n in range(0, self.count, 1 if is_stored else batch):
            part = stored(n) if is_stored else drawn(n)
            found.append(part if symbols == 1 else part._replace(first=None))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: self.count], *found)


def _sample(source: Source, drop: Aged, windows: Any, places: Any) -> Aged:
    """The windows at time 0, and the places later, with each user's power over the whole band."""

    def power(picks: Any) -> Any:
        h = drop.first[picks]
        return (h.real**2 + h.imag**2).mean(axis=(0, 1), keepdims=True)

    many = np.array(spread(source.subcarriers, POWER_PLACES))
    gains = (power(many) / (power(places) + 1e-30)) ** 0.5
    return Aged(drop.first[windows] * gains[None], drop.now[places] * gains)
