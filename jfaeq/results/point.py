"""The sums that one point of a curve has collected."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

Row = dict[str, Any]

SUMS = ("symbol_errors", "vector_errors", "error_energy", "symbol_energy")
SUMS += ("variance_sum", "sinr_db_sum", "rate_sum")  # type: ignore[assignment]
SUMS += ("variance_ratio_sum", "fallback_sum")  # type: ignore[assignment]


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
class Place:
    """One equalizer at one SNR and MCS, and how many frames it has had."""

    equalizer: str
    bits: int | None
    snr_db: float
    frames: int = 0
    _: KW_ONLY
    levels: int | None = None
    mcs: int | None = None
    # Of each frame's share of users that the fallback served; None if a release began the point.
    fallback_sum: float | None = None

    def __post_init__(self) -> None:
        if not self.frames:
            vars(self)["fallback_sum"] = 0.0

    @property
    def key(self) -> tuple[str, int | None, int | None, float]:
        return self.equalizer, self.levels, self.mcs, self.snr_db

    def emptied(self, snr_db: float) -> "Place":
        """A point of the same curve, without frames."""
        return type(self)(self.equalizer, self.bits, snr_db, levels=self.levels, mcs=self.mcs)

    def mean(self, total: float | None) -> float | None:
        """Over the frames, of a sum that may not have been kept."""
        return None if total is None else total / self.frames


@dataclass(frozen=True)
class Point(Place):
    """Sums over the frames 0 … frames − 1."""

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
    # None in a point whose first frames were run by a release that did not count these:
    block_errors: int | None = None
    squared_block_errors: int = 0
    drop_block_errors: list[int] = field(default_factory=list)
    odd_frames: int = 0  # those on odd-numbered drops: one half chooses the other's MCS
    odd_block_errors: int = 0
    weakest_db_sum: float = 0.0  # of the mean SINR of each frame's weakest user
    squared_weakest_db: float = 0.0
    variance_ratio_sum: float | None = None  # of each frame's mean of |error|² / σ²

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels is None and self.bits:
            vars(self)["levels"] = 2**self.bits
        if not self.frames:
            vars(self).update(block_errors=0, variance_ratio_sum=0.0)

    @property
    def drops(self) -> int:
        """The independent samples."""
        return len(self.drop_errors) or self.frames

    @property
    def wrong_bits(self) -> Errors:
        return Errors(self.bit_errors, self.squared_bit_errors, self.drop_errors)

    @property
    def wrong_blocks(self) -> Errors | None:
        if self.block_errors is None:
            return None
        return Errors(self.block_errors, self.squared_block_errors, self.drop_block_errors)

    @property
    def weakest_std_db(self) -> float | None:
        """How much the drops differ: the standard deviation of their weakest user's SINR."""
        if self.block_errors is None:
            return None
        scatter = self.squared_weakest_db - self.weakest_db_sum**2 / self.frames
        return standard_deviation(scatter, self.frames, self.drops)

    def plus(self, counts: Mapping[str, np.ndarray], drops: int | None) -> "Point":
        """This point after more frames, one for each entry of the counts."""
        errors = counts["bit_errors"]
        new: dict[str, Any] = {name: in_turn(getattr(self, name), counts[name]) for name in SUMS}
        new["frames"] = self.frames + len(errors)
        new["frame_errors"] = self.frame_errors + int(np.count_nonzero(errors))
        new["bit_errors"], new["squared_bit_errors"], new["drop_errors"] = self.wrong_bits.plus(
            errors, self.frames, drops
        )
        if self.wrong_blocks:
            blocks, weakest = counts["block_errors"], counts["weakest_db"].astype(float)
            new["block_errors"], new["squared_block_errors"], new["drop_block_errors"] = (
                self.wrong_blocks.plus(blocks, self.frames, drops)
            )
            index = np.arange(self.frames, new["frames"])
            odd = (index % drops if drops and drops > 1 else index) % 2 == 1
            new["odd_frames"] = self.odd_frames + int(odd.sum())
            new["odd_block_errors"] = self.odd_block_errors + int(blocks[odd].sum())
            new["weakest_db_sum"] = in_turn(self.weakest_db_sum, weakest)
            new["squared_weakest_db"] = in_turn(self.squared_weakest_db, weakest**2)
        return replace(self, **new)


def standard_deviation(scatter: float, frames: int, drops: int) -> float | None:
    return (max(scatter, 0) / frames * drops / (drops - 1)) ** 0.5 if drops > 1 else None


def in_turn(start: float | int | None, terms: np.ndarray) -> Any:
    """Added one by one, so that the rounding does not depend on the size of a batch."""
    return None if start is None else np.append(start, terms).cumsum()[-1].item()
