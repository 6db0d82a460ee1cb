"""A point whose errors are counted: its sums, its rates and its line of `ber.csv`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jfaeq.results import statistics
from jfaeq.results.point import Configuration, Point, Record, throughput, with_limits
from jfaeq.results.statistics import in_turn, standard_deviation

SUMS = ("symbol_errors", "vector_errors", "error_energy", "symbol_energy")
SUMS += ("variance_sum", "sinr_db_sum", "rate_sum")  # type: ignore[assignment]
SUMS += ("variance_ratio_sum", "fallback_sum")  # type: ignore[assignment]
ERRORS = {  # the fields that hold each metric's `Errors`
    "ber": ("bit_errors", "squared_bit_errors", "drop_errors"),
    "bler": ("block_errors", "squared_block_errors", "drop_block_errors"),
}


class Errors(NamedTuple):
    """A count of wrong bits or blocks, with what its interval needs."""

    total: int
    squares: int
    per_drop: list[int]  # only where frames reuse stored drops

    def plus(self, errors: np.ndarray, first: int, drops: int | None) -> "Errors":
        """After the frames from `first` on, which had these errors."""
        per_drop = self.per_drop
        if drops is not None:
            sums = np.zeros(min(first + len(errors), drops), np.int64)
            sums[: len(per_drop)] = per_drop
            np.add.at(sums, (first + np.arange(len(errors))) % drops, errors)
            per_drop = sums.tolist()
        squares = sum(count * count for count in errors[errors > 0].tolist())
        return Errors(
            self.total + int(errors.sum(dtype=np.int64)), self.squares + squares, per_drop
        )

    def scatter(self, frames: int) -> float:
        """Σ (errors − expected errors)² over the independent drops."""
        mean = self.total / frames
        if not self.per_drop:
            return self.squares - self.total * mean
        rounds, extra = divmod(frames, len(self.per_drop))
        expected = mean * (rounds + (np.arange(len(self.per_drop)) < extra))
        return float(np.sum((np.array(self.per_drop) - expected) ** 2))


@dataclass(frozen=True)
class CountedPoint(Point):
    frame_errors: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0
    symbol_errors: int = 0
    vector_errors: int = 0
    error_energy: float = 0.0
    symbol_energy: float = 0.0
    variance_sum: float = 0.0
    sinr_db_sum: float = 0.0
    rate_sum: float = 0.0
    drop_errors: list[int] = field(default_factory=list)
    block_errors: int | None = 0  # None if its file does not have them
    squared_block_errors: int = 0
    drop_block_errors: list[int] = field(default_factory=list)
    odd_frames: int = 0  # those on odd-numbered drops: one half chooses the other's MCS
    odd_block_errors: int = 0
    weakest_db_sum: float = 0.0  # of the mean SINR of each frame's weakest user
    squared_weakest_db: float = 0.0
    variance_ratio_sum: float | None = 0.0  # of each frame's mean of |error|² / σ²

    @property
    def drops(self) -> int:
        return len(self.drop_errors) or self.frames

    @property
    def weakest_std_db(self) -> float | None:
        if self.block_errors is None:
            return None
        scatter = self.squared_weakest_db - self.weakest_db_sum**2 / self.frames
        return standard_deviation(scatter, self.frames, self.drops)

    def plus(self, tally: Mapping[str, np.ndarray], drops: int | None) -> "CountedPoint":
        errors = tally["bit_errors"]
        new: dict[str, Any] = {name: in_turn(getattr(self, name), tally[name]) for name in SUMS}
        new["frames"] = self.frames + len(errors)
        own, sinr_db = tally["user_bit_errors"], tally["user_sinr_db"]
        new["sinr_counts"] = self._count_sinrs(sinr_db)
        new["user_sums"] = self._add_users(
            bit_errors=own, block_errors=1 * (own > 0), sinr_db=sinr_db
        )
        new["frame_errors"] = self.frame_errors + int(np.count_nonzero(errors))
        blocks, weakest = tally["block_errors"], tally["weakest_db"].astype(float)
        new["batch_sums"] = self._add_batches(drops, ber=errors, bler=blocks)
        for metric, more in (("ber", errors), ("bler", blocks)):
            sums = self._errors(metric).plus(more, self.frames, drops)
            new |= zip(ERRORS[metric], sums, strict=True)
        index = np.arange(self.frames, new["frames"])
        odd = (index % drops if drops and drops > 1 else index) % 2 == 1
        new["odd_frames"] = self.odd_frames + int(odd.sum())
        new["odd_block_errors"] = self.odd_block_errors + int(blocks[odd].sum())
        new["weakest_db_sum"] = in_turn(self.weakest_db_sum, weakest)
        new["squared_weakest_db"] = in_turn(self.squared_weakest_db, weakest**2)
        return replace(self, **new)

    def rate(self, metric: str, trials: int, before: Sequence[Any]) -> tuple[float, float, float]:
        if (errors := self._errors(metric)).total is None:
            raise ValueError(
                "these frames were run before block errors were counted; run them again with "
                "another `out`, or with `overwrite=True`"
            )
        if errors.total:
            sample = self.frames * trials, self.drops, errors.scatter(self.frames)
            return errors.total / sample[0], *statistics.ber_interval(errors.total, *sample)
        burst = 0.5 if metric == "ber" else 1.0  # the rate in a failed frame, until one is seen
        for point in reversed(before):
            if (seen := point._errors(metric)).total:
                burst = seen.total / (point.frames * trials) / (point.frame_errors / point.frames)
                break
        return 0.0, 0.0, statistics.upper_limit(self.drops, burst)

    def record(self, configuration: Configuration, before: Sequence[Any] = ()) -> Record:
        users, width = configuration["channel"]["users"], configuration["subcarriers"]
        bits, vectors = self.frame_bits(configuration), self.frames * width
        symbols = vectors * users
        bler = [None] * 3 if self.block_errors is None else self.rate("bler", users, before)
        return self._first_columns(configuration) | {
            "info_bits": self.frames * bits,
            "bit_errors": self.bit_errors,
            **with_limits("ber", self.rate("ber", bits, before)),
            "frame_errors": self.frame_errors,
            "fer": self.frame_errors / self.frames,
            "ser": self.symbol_errors / symbols,
            "ver": self.vector_errors / vectors,
            "evm_percent": 100 * math.sqrt(self.error_energy / self.symbol_energy),
            "measured_variance": self.error_energy / symbols,
            "predicted_variance": self.variance_sum / symbols,
            "sinr_db": self.sinr_db_sum / symbols,
            "rate": max(self.rate_sum / symbols, 0.0),
            "levels": self.levels,
            "mcs": self.mcs,
            "blocks": self.frames * users,
            "block_errors": self.block_errors,
            **with_limits("bler", bler),
            **with_limits("throughput", throughput(bler, bits, width)),
            "weakest_std_db": self.weakest_std_db,
            "variance_ratio": self._mean(self.variance_ratio_sum),
            **self._last_columns(configuration),
        }

    def _errors(self, metric: str) -> Errors:
        return Errors(*(getattr(self, name) for name in ERRORS[metric]))
