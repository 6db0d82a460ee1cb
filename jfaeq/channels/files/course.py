"""A file's time steps as a drop's course in time, from one OFDM symbol to the next."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex

from jfaeq.channels.files.channel_set import ChannelSet
from jfaeq.channels.motion import SLOT, Aged, symbol_s
from jfaeq.channels.separability import spread

SLACK = 0.05  # of a step, for an interval that was typed with few digits
LEAST_CORRELATION = 0.8  # of two steps, for the straight line between them to be near the truth
OR_STILL = "or add `speed_kmh=0` if nothing moves"

Band = Complex[np.ndarray, "W B U"]


class Course(NamedTuple):
    drops: ChannelSet
    pace: float  # steps for each symbol
    span: int  # the last step that a matrix lives to

    @classmethod
    def of(cls, drops: ChannelSet, symbols: int) -> "Course":
        if drops.time_step_s is None or drops.spacing_hz is None:
            needs = {
                "the seconds between them, as in --time-step-s 125e-6": drops.time_step_s,
                "the subcarriers' spacing, as in --spacing-khz 120": drops.spacing_hz,
            }
            raise ValueError(
                f"{drops.name} has time steps, so a matrix ages over its {symbols} `symbols`; give "
                + ", and ".join(text for text, value in needs.items() if value is None)
                + f" (in Python, time_step_s and spacing_hz of jfaeq.channels.load), {OR_STILL}"
            )
        pace = symbol_s(drops.spacing_hz) / drops.time_step_s
        if symbols > (most := symbols_covered(drops)):
            raise ValueError(
                f"the {drops.steps} time steps of {drops.name} cover {most} OFDM symbols, not "
                f"{symbols}; lower `symbols`, or save more steps"
            )
        course = cls(drops, pace, max(1, math.ceil((symbols - 1) * pace - SLACK)))
        if abs(pace - round(pace)) * (symbols - 1) > SLACK:  # some symbols lie between two steps
            pairs = (course._steps(drop, 0) for drop in spread(len(drops), 8))
            if (mean := np.mean([abs(_correlation(*pair)) for pair in pairs])) < LEAST_CORRELATION:
                raise ValueError(
                    f"two time steps of {drops.name} correlate by only {mean:.2f}, so the channel "
                    "between them is unknown; save closer steps, or leave out `symbols`"
                )
        return course

    def at(self, drop: int, symbol: int) -> Aged:
        position = min(symbol * self.pace, self.span)
        step = min(int(position), self.span - 1)
        (before, after), share = self._steps(drop, step), position - step
        turn = np.exp(-1j * np.angle(_correlation(before, after)))  # a common turn costs nothing
        later = ((1 - share) * before + share * turn * after).astype(np.complex64)
        return Aged(self.drops.at_step(self._start(drop), 0), later)

    def _start(self, drop: int) -> int:
        """Where the drops are the steps themselves, a matrix must be made early enough."""
        return drop % (len(self.drops) - self.span * self.drops.contents.are_snapshots)

    def _steps(self, drop: int, step: int) -> list[Band]:
        return [self.drops.at_step(self._start(drop), n) for n in (step, step + 1)]


def symbols_covered(drops: ChannelSet) -> int:
    """Without the interval of its steps, a file is taken to cover a slot, and then asked for it."""
    if drops.time_step_s is None or drops.spacing_hz is None:
        return SLOT
    return 1 + math.floor(
        (drops.steps - 1 + SLACK) * drops.time_step_s / symbol_s(drops.spacing_hz)
    )


def _correlation(a: Band, b: Band) -> Complex[np.ndarray, " U"]:
    products = [np.sum(x.conj() * y, axis=(0, 1)) for x, y in ((a, b), (a, a), (b, b))]
    return products[0] / np.maximum(np.sqrt(abs(products[1] * products[2])), 1e-30)
