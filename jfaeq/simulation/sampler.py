"""A sampler turns frames into the sums of points, on all devices. Here is the one that counts."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Integer

from jfaeq import devices
from jfaeq.channels.motion import Aged
from jfaeq.channels.source import Source
from jfaeq.equalizers import batching
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.keys import FrameKeys, frame_keys
from jfaeq.methods.builtin import BuiltIn
from jfaeq.progress import Progress
from jfaeq.receiver.front_end import FrontEnd
from jfaeq.results.counted import CountedPoint
from jfaeq.results.point import Curve, Place, Point
from jfaeq.simulation.experiment import Beams, Experiment
from jfaeq.simulation.frame import Active, Stored, Symbol, Tally, decode, draw, run_receiver
from jfaeq.simulation.masked_loops import map_active

FRAME_LIMIT = 2**31  # of a point, since a frame's index is part of its key
ENTRIES_PER_CALL = 2**24  # channel entries × points that a device takes on at once
MOST_FRAMES_PER_CALL = 256
SHORT_VECTOR = 64  # antennas, at which an operation takes twice as long as on a long array
DRAWING, DECODING = 300, 2e4  # the operations that take as long as a channel entry, and a symbol


class Goal(NamedTuple):
    """A point has enough once it reaches either number."""

    frames: int
    frame_errors: int | None = None

    def frames_left(self, point: Any) -> int:
        """An estimate, except that zero is exact."""
        left = self.frames - point.frames
        if self.frame_errors is not None:
            pace = (point.frames + 1) / (point.frame_errors + 1)
            left = min(left, math.ceil((self.frame_errors - point.frame_errors) * pace))
        return max(left, 0)


class Given(NamedTuple):
    """What the seed and a frame's index decide."""

    keys: FrameKeys
    symbol: Symbol
    age: Symbol  # of the first stages
    stored: Stored

    def drop(self, source: Source) -> Aged:
        return self.stored[0] if self.stored else source.generate(self.keys.channel, self.symbol)

    def earlier(self, beams: Beams | None) -> Aged | None:
        if self.stored:
            return self.stored[1]
        return beams and beams.drawn(self.keys.channel, self.age.astype("int32"))


@dataclass(frozen=True, eq=False)
class Sampler(ABC):
    """One compiled program. The seed, the SNRs and the active points are its inputs."""

    experiment: Experiment
    prefix: ClassVar[str]  # of the columns that hold its answers
    default_frames: ClassVar[int]  # the most that `simulate` gives a point
    search_frames: ClassVar[int]  # and `design`

    @abstractmethod
    def front_end(self) -> FrontEnd:
        """It may first measure the channel, so it cannot be made within a frame."""

    @abstractmethod
    def frame(self, front_end: FrontEnd, given: Given, rhos: Array, active: Active) -> Tally:
        """What one frame adds to each of the (M, L, S) points that are `active`."""

    @abstractmethod
    def point(self, curve: Curve, snr_db: float) -> Point:
        """One without frames."""

    @abstractmethod
    def work(self) -> float:
        """The operations that would take as long as one frame of every equalizer."""

    @abstractmethod
    def _load(self) -> float | int:
        """The subcarriers × points whose work a frame amounts to."""

    def goal(self, frames: int, frame_errors: int | None = None) -> Goal:
        return Goal(frames, frame_errors)

    def check(self, points: Sequence[Any], progress: Progress) -> Iterator[Point]:
        """Each of the points anew, whenever more is known of its truth. Counts need no check."""
        return iter(())

    def to_dict(self) -> dict[str, Any]:
        return self.experiment.to_dict()

    @cached_property
    def batch(self) -> int:
        frames = math.ceil(ENTRIES_PER_CALL / self._entries / self._load())
        return jax.device_count() * min(frames, MOST_FRAMES_PER_CALL)

    def run(
        self,
        frames: Integer[np.ndarray, " batch"],
        active: Bool[np.ndarray, "batch P"],
        places: Sequence[Place],
    ) -> dict[str, np.ndarray]:
        """The (batch, P) tallies of the frames with these indices. Any SNR fits the program."""
        numbers = {curve: number for number, curve in enumerate(self.experiment.curves)}
        curves = np.array([numbers[curve] for curve, _ in places])
        snrs, slots = np.array([snr_db for _, snr_db in places]), len(self.experiment.snr_db)
        wanted = np.unique(snrs[active.any(axis=0)])
        tally: dict[str, np.ndarray] = {}
        for chosen in np.split(wanted, range(slots, len(wanted), slots)):
            served = np.flatnonzero(np.isin(snrs, chosen))
            cells = curves[served], np.searchsorted(chosen, snrs[served])
            grid = np.zeros((self.batch, len(numbers), slots), bool)
            grid[:, *cells] = active[:, served]
            for name, counts in self._run_grid(frames, np.resize(chosen, slots), grid).items():
                tally.setdefault(name, np.zeros(active.shape + counts.shape[3:], counts.dtype))
                tally[name][:, served] = counts[:, *cells]
        return tally

    def _run_grid(
        self,
        frames: Integer[np.ndarray, " batch"],
        snr_db: Float[np.ndarray, " S"],
        active: Bool[np.ndarray, "batch curves S"],
    ) -> dict[str, np.ndarray]:
        # Dealt out like cards, so that a half-empty batch still keeps every device busy.
        turns = np.arange(self.batch).reshape(-1, jax.device_count()).T.ravel()
        source, shape = self.experiment.source, (-1, len(self.experiment.links), len(snr_db))
        seed, beams = self.experiment.seed, self.experiment.beams

        def stored(n: int) -> Stored:
            if not active[turns[n]].any():
                return self._idle_drop
            frame, _, age = place(n).tolist()
            return self._take(source.of_frame(seed, frame)), beams and beams.stored(frame, age)

        def place(n: int) -> np.ndarray:
            frame = int(frames[turns[n]])
            age = beams.age(seed, frame, source.symbols) if beams else 0
            return np.array([frame, source.symbol(seed, frame), age], np.uint32)

        tally = self._program(
            np.uint32(seed),
            np.asarray(snr_to_rho(snr_db, users=source.users), np.float32),
            devices.split(self.batch, place),
            None if source.drops is None else devices.split(self.batch, stored),
            devices.split(self.batch, lambda n: active[turns[n]].reshape(shape)),
        )
        return {
            name: counts.reshape(active.shape + counts.shape[4:])[np.argsort(turns)]
            for name, counts in devices.gather(tally).items()
        }

    def _take(self, drop: Aged) -> Aged:
        """The part of a drop that a frame needs."""
        return drop

    @cached_property
    def _idle_drop(self) -> Stored:
        source = self.experiment.source
        h = np.zeros((source.subcarriers, source.antennas, source.columns), np.complex64)
        earlier = self.experiment.beams and Aged(h)
        return self._take(Aged(h, h if source.symbol_s else None)), earlier

    @property
    def _entries(self) -> int:
        return self.experiment.source.antennas * self.experiment.source.users

    def _making(self) -> float:
        """The work of one matrix of every equalizer."""
        antennas, users = self.experiment.source.antennas, self.experiment.source.users
        unknown = 16 * antennas * users**2
        operations = sum(self.experiment.cost(e) or unknown for e in self.experiment.equalizers)
        return operations * (1 + SHORT_VECTOR / antennas)

    @cached_property
    def _program(self) -> Callable[..., Any]:
        """Kept for the next call, such as one with another seed, unless it runs the user's code."""
        is_built_in = all(isinstance(e, BuiltIn) for e in self.experiment.equalizers)
        return _kept(self) if is_built_in and self.experiment.source.model else _compile(self)

    @cached_property
    def _identity(self) -> str:
        return json.dumps([self.to_dict() | {"snr_db": 0, "seed": 0}, batching.side_by_side()])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sampler) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


class CountingSampler(Sampler):
    """Sends bits through noise, decodes them, and counts the errors."""

    prefix, default_frames, search_frames = "", 200, 4096

    def front_end(self) -> FrontEnd:
        experiment = self.experiment
        return FrontEnd.of(experiment.impairments, experiment.source, experiment.subcarriers)

    def frame(self, front_end: FrontEnd, given: Given, rhos: Array, active: Active) -> Tally:
        experiment = self.experiment
        own, earlier = given.drop(experiment.source), given.earlier(experiment.beams)
        drop = draw(experiment, front_end, given.keys, own, given.symbol, earlier)
        count = partial(decode, experiment.links, drop.sent)
        return run_receiver(experiment, front_end, drop, rhos, active, count)

    def point(self, curve: Curve, snr_db: float) -> Point:
        return CountedPoint.at(curve, snr_db)

    def work(self) -> float:
        experiment, source = self.experiment, self.experiment.source
        making = self._making() / experiment.impairments.group
        per_user = DRAWING * source.antennas + DECODING * len(experiment.equalizers)
        return experiment.subcarriers * (making + source.users * per_user)

    def _load(self) -> float | int:
        experiment, snrs = self.experiment, len(self.experiment.snr_db)
        is_light = all(equalizer.from_matched_filter for equalizer in experiment.equalizers)
        is_light &= not experiment.impairments.has_pilots
        # A further SNR then costs less than the fresh memory that every call has to map.
        free = min(snrs, 8) if is_light and experiment.impairments.group == 1 else 1
        free *= 2 if experiment.source.symbol_s else 1  # twice that memory, for twice the frames
        return experiment.subcarriers * len(experiment.curves) * snrs / free


def check_finite(point: Point, frames: np.ndarray, tally: Mapping[str, np.ndarray]) -> None:
    finite = np.all([np.isfinite(v).reshape(len(frames), -1).all(1) for v in tally.values()], 0)
    if not finite.all():
        raise ValueError(
            f"{point.equalizer} gave NaN or Inf in frame {frames[finite.argmin()]} at "
            f"{point.snr_db:g} dB; check that the channel and the equalizer stay finite, and "
            "that no variance is negative"
        )


def _compile(sampler: Sampler) -> Callable[..., Any]:
    front_end = sampler.front_end()

    def run_frames(seed: Array, rhos: Array, places: Array, stored: Any, active: Array) -> Tally:
        def run(place: Array, stored: Stored, active: Array) -> Tally:
            given = Given(frame_keys(seed, place[0]), place[1], place[2], stored)
            return sampler.frame(front_end, given, rhos, active)

        if batching.side_by_side():  # the frames share one set of points, so those stay skipped
            return jax.vmap(run, (0, 0, None))(places, stored, active.any(axis=0))
        return map_active(run, active.any(axis=(1, 2, 3)), places, stored, active)

    inputs = (devices.SHARED, devices.SHARED, devices.SPLIT, devices.SPLIT, devices.SPLIT)
    return devices.on_all_devices(run_frames, inputs, devices.SPLIT)


_kept = lru_cache(8)(_compile)
