"""What counted and predicted points share: their place on the grid, and what they estimate."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Real

from jfaeq.results.statistics import in_turn

Record = dict[str, Any]  # one line of a CSV file, by its columns
Configuration = Mapping[str, Any]  # the stored form of an experiment

# n drops miss a kind of drop that has a share of 3/n one time in twenty. Unless the drops are all
# alike, an upper limit allows that such a drop loses a user.
UNSEEN_DROPS = 3.0
ALIKE_DB = 0.6  # the most that the weakest user's SINR may scatter between drops that are alike
LOST_USER = {"ber": 0.25, "bler": 1.0}  # the error rate of such a user
BATCHES = 32


class Curve(NamedTuple):
    """One equalizer at one resolution and MCS."""

    equalizer: str
    levels: int | None
    mcs: int | None


Place = tuple[Curve, float]  # with the SNR in dB


class Estimate(NamedTuple):
    """An error rate at one SNR, with its 95 % interval."""

    snr_db: float
    rate: float
    low: float
    high: float
    frames: int
    drops: int
    trials: int  # bits or blocks
    unseen: float  # what a kind of drop that has not yet occurred could add

    @property
    def upper(self) -> float:
        return max(self.high, self.rate + self.unseen)


@dataclass(frozen=True)
class Point(ABC):
    """Sums over the frames 0 … frames − 1, at one place. Its fields are its stored form.

    `before` stands for its curve's points at lower SNRs, and a `metric` is "ber" or "bler".
    """

    equalizer: str
    bits: int | None
    snr_db: float
    frames: int = 0
    _: KW_ONLY
    levels: int | None = None
    mcs: int | None = None
    # Of each frame's share of users that the fallback served; None if its file does not have it.
    fallback_sum: float | None = 0.0
    # How often a user's SINR over the band, rounded up to 0.1 dB, had each value; None likewise.
    sinr_counts: dict[str, int] | None = field(default_factory=dict)
    # By name, each user's sum of a value and of its square; None likewise.
    user_sums: dict[str, list[list[float]]] | None = field(default_factory=dict)
    # By metric, the sums over each of `batch_of`, which pair it with other points; None likewise.
    batch_sums: dict[str, list[float | int]] | None = field(default_factory=dict)

    @classmethod
    def at(cls, curve: Curve, snr_db: float, **fields: Any) -> "Point":
        bits = curve.levels and (curve.levels - 1).bit_length()
        return cls(curve.equalizer, bits, snr_db, levels=curve.levels, mcs=curve.mcs, **fields)

    @property
    def curve(self) -> Curve:
        return Curve(self.equalizer, self.levels, self.mcs)

    @property
    def place(self) -> Place:
        return self.curve, self.snr_db

    @property
    def drops(self) -> int:
        """The independent samples."""
        return self.frames

    @property
    @abstractmethod
    def weakest_std_db(self) -> float | None:
        """How much the drops differ: the standard deviation of their weakest user's SINR."""

    @abstractmethod
    def plus(self, tally: Mapping[str, np.ndarray], drops: int | None) -> "Point":
        """This point after more frames, one for each entry. `drops` is their number in a file."""

    @abstractmethod
    def rate(self, metric: str, trials: int, before: Sequence[Any]) -> tuple[float, float, float]:
        """The error rate and its limits, where a frame has that many bits or blocks."""

    @abstractmethod
    def record(self, configuration: Configuration, before: Sequence[Any] = ()) -> Record:
        """Its line of `ber.csv`."""

    def check(self, configuration: Configuration) -> Record:
        """The columns that compare it with a simulation. Counts need none."""
        return {}

    def estimate(
        self, metric: str, configuration: Configuration, before: Sequence[Any]
    ) -> Estimate:
        from scipy.special import chdtri

        users = configuration["channel"]["users"]
        trials = self.frame_bits(configuration) if metric == "ber" else users
        rate, spread = self.rate(metric, trials, before), self.weakest_std_db
        freedom = self.drops - 1
        unseen = UNSEEN_DROPS / self.drops * LOST_USER[metric] / users
        if spread is not None and spread * math.sqrt(freedom / chdtri(freedom, 0.95)) < ALIKE_DB:
            unseen = 0.0
        return Estimate(self.snr_db, *rate, self.frames, self.drops, self.frames * trials, unseen)

    def frame_bits(self, configuration: Configuration) -> int:
        """The information bits of all users."""
        per_mcs = {entry["mcs"]: entry for entry in configuration.get("mcs", [])}
        return per_mcs.get(self.mcs, configuration)["info_bits_per_frame"]

    def _first_columns(self, configuration: Configuration) -> Record:
        names = ("equalizer", "bits", "snr_db", "frames", "drops")
        return {"channel": configuration["channel"]["name"]} | {n: getattr(self, n) for n in names}

    def _last_columns(self, configuration: Configuration) -> Record:
        # The SNR is U·Es/N0, and U symbols carry the information bits of one subcarrier.
        bits = self.frame_bits(configuration) / configuration["subcarriers"]
        ebn0_db = self.snr_db - 10 * math.log10(bits)
        columns = {"fallback_share": self._mean(self.fallback_sum), "ebn0_db": ebn0_db}
        return columns | iterations_of(configuration, self.equalizer, self.levels)

    def _count_sinrs(self, sinr_db: Float[np.ndarray, "frames U"]) -> dict[str, int]:
        tenths, counts = np.unique(np.ceil(10 * sinr_db).astype(int), return_counts=True)
        total = Counter(self.sinr_counts)
        total.update(dict(zip(map(str, (tenths / 10).tolist()), counts.tolist(), strict=True)))
        return {value: total[value] for value in sorted(total, key=float)}

    def _add_users(self, **values: Real[np.ndarray, "frames U"]) -> dict[str, list[list[float]]]:
        sums = {}
        for name, value in values.items():
            terms = np.stack([value, value.astype(float) ** 2], axis=1)
            sums[name] = in_turn((self.user_sums or {}).get(name, 0 * terms[0]), terms)
        return sums

    def _add_batches(self, drops: int | None, **values: Real[np.ndarray, " frames"]) -> Any:
        sums = {}
        for name, value in values.items():
            batches = batch_of(self.frames + np.arange(len(value)), drops)
            earlier = np.array((self.batch_sums or {}).get(name, []), np.result_type(value, int))
            sums[name] = np.pad(earlier, (0, max(batches.max() + 1 - len(earlier), 0)))
            np.add.at(sums[name], batches, value)
        return {name: values.tolist() for name, values in sums.items()}

    def _mean(self, total: float | None) -> float | None:
        """Over the frames, of a sum that may not have been kept."""
        return None if total is None else total / self.frames


def batch_of(frames: Int[np.ndarray, " N"], drops: int | None) -> Int[np.ndarray, " N"]:
    """The first 64 drops have a batch each. After them, every doubling has 32.

    >>> batch_of(np.array([0, 63, 64, 65, 66, 127, 128]), None).tolist()
    [0, 63, 64, 64, 65, 95, 96]
    """
    index = frames % drops if drops else frames
    doublings = np.frexp(index // (2 * BATCHES))[1]
    return BATCHES * doublings + (index >> doublings)


def is_predicted(configuration: Configuration) -> bool:
    return "prediction" in configuration


def has_several_mcs(configuration: Configuration) -> bool:
    return len(configuration.get("mcs", ())) > 1


def iterations_of(configuration: Configuration, equalizer: str, levels: int | None) -> Record:
    """The columns `iterations` or `passes` of a schedule, and the `ports` of a first stage."""
    entries = {(entry["name"], entry["levels"]): entry for entry in configuration["equalizers"]}
    entry = entries.get((equalizer, levels), {})
    return {name: entry.get(name) for name in ("iterations", "passes", "ports")}


def estimates(points: Sequence[Point], metric: str, configuration: Configuration) -> list[Estimate]:
    """Of those points of one curve that have frames. They rise in SNR."""
    run = [point for point in points if point.frames]
    return [point.estimate(metric, configuration, run[:n]) for n, point in enumerate(run)]


def with_limits(name: str, values: Sequence[float | None]) -> Record:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def throughput(bler: Sequence[Any], bits: int, width: int) -> list[float | None]:
    """With its limits, from the block error rate with its own, and a frame's bits and width."""
    return [None if bler[n] is None else (1 - min(bler[n], 1)) * bits / width for n in (0, 2, 1)]
