"""The stopwatch of the benchmarks."""

import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import count
from operator import itemgetter
from typing import Any, TypeVar

import jax
import numpy as np

from jfaeq import devices
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.sampler import CountingSampler, Goal
from jfaeq.simulation.sweep import open_sweep

T = TypeVar("T")


def agree(what: str, is_close: Any) -> None:
    if not is_close:
        raise ValueError(f"jfaeq and its peer disagree on {what}")


class Timings:
    """Milliseconds per frame, as the median of several runs after a first that compiles."""

    def __init__(self, repeats: int) -> None:
        self.repeats = repeats
        self.ms: dict[str, float] = {}

    def measure(self, name: str, work: Callable[[], Any], frames: float = 1) -> None:
        seconds = []
        for _ in range(self.repeats + 1):
            start = time.perf_counter()
            jax.block_until_ready(work())
            seconds.append(time.perf_counter() - start)
        self.ms[name] = 1e3 * float(np.median(seconds[1:])) / frames
        print(f"{name}: {self.ms[name]:.1f} ms", file=sys.stderr)

    def fastest(self, name: str, ways: Mapping[T, Callable[[], Any]], frames: float = 1) -> T:
        """Time a peer in each of several ways, and keep the best."""
        trials = Timings(self.repeats)
        for number, work in enumerate(ways.values()):
            trials.measure(f"{name}, way {number}", work, frames)
        self.ms[name], best = min(zip(trials.ms.values(), ways, strict=True), key=itemgetter(0))
        return best

    def stage(self, name: str, function: Callable[[Any], Any], frame: Any, each: int = 4) -> None:
        """Time a function of one frame as a sweep runs it: every device on frames of its own."""
        self.batch(name, partial(jax.lax.map, function), frame, each)

    def batch(self, name: str, function: Callable[[Any], Any], frame: Any, each: int = 4) -> None:
        frames = each * jax.device_count()
        program = devices.on_all_devices(function, devices.SPLIT, devices.SPLIT)
        self.measure(name, partial(program, devices.split(frames, lambda _: frame)), frames)

    def link(self, name: str, frames: int, channel: Any, equalizer: str, **options: Any) -> None:
        sampler = CountingSampler(Experiment.of(channel, equalizer, **options))
        with open_sweep(sampler) as sweep:
            if self.repeats > 1:  # a single run only tries the code, and need not fill a batch
                frames = sampler.batch * -(-frames // sampler.batch)
            goals = map(Goal, count(frames, frames))
            self.measure(name, lambda: sweep.advance(next(goals)), frames)
