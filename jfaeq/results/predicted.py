"""A point whose errors are predicted: its sums, the frames that check them, and its line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Float

from jfaeq.results import priority_sampling, statistics
from jfaeq.results.point import Configuration, Point, Record, throughput, with_limits
from jfaeq.results.priority_sampling import BER, BLER, DROP, Candidates
from jfaeq.results.statistics import in_turn, standard_deviation

PREFIX = "predicted_"  # of a column, so that no prediction is taken for a count
TERMS = ("ber", "bler", "sinr_db", "weakest_db")
TOLERANCE = 1.3  # a prediction differs if its check is surely further off than this factor
CERTAINTY = 2.0  # and it agrees only if the check is surely nearer than this one
AGREES, DIFFERS, UNSURE, TOO_FEW = "agrees", "differs", "cannot tell", "too few errors"
TELLING_BLOCKS = 3  # wrong ones, expected or counted, below which agreement says little
TRELLIS_BURST, LDPC_BURST = 20, 200  # wrong bits that come as one independent error
COUNTS = ("info_bits", "bit_errors", "ber", "ber_low", "ber_high")
CHECK = ("check", "check_frames", "check_bit_errors", "check_block_errors")
CHECK += ("ber_ratio", "ber_ratio_low", "ber_ratio_high", "bler_ratio")  # type: ignore[assignment]


@dataclass(frozen=True)
class PredictedPoint(Point):
    """No drop comes twice."""

    check_frames: int = 0
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(TERMS, 0.0))
    squares: dict[str, float] = field(default_factory=lambda: dict.fromkeys(TERMS, 0.0))
    candidates: list[list[float]] = field(default_factory=list)  # of `priority_sampling`
    simulated: dict[str, list[int]] = field(default_factory=dict)  # a drop's bit and block errors

    @property
    def weakest_std_db(self) -> float | None:
        return standard_deviation(self._scatter("weakest_db"), self.frames, self.frames)

    def plus(self, tally: Mapping[str, np.ndarray], drops: int | None) -> "PredictedPoint":
        new = {name: values.astype(float) for name, values in tally.items()}
        indices = self.frames + np.arange(len(new["ber"]))
        arrivals = np.stack([indices, new["uniform"], new["ber"], new["bler"]], axis=1)
        candidates = np.concatenate([np.reshape(self.candidates, (-1, 4)), arrivals])
        return replace(
            self,
            frames=self.frames + len(indices),
            fallback_sum=in_turn(self.fallback_sum, new["fallback_sum"]),
            sinr_counts=self._count_sinrs(tally["user_sinr_db"]),
            user_sums=self._add_users(**{name: new[f"user_{name}"] for name in TERMS[:3]}),
            batch_sums=self._add_batches(drops, ber=new["ber"], bler=new["bler"]),
            sums={name: in_turn(self.sums[name], new[name]) for name in TERMS},
            squares={name: in_turn(self.squares[name], new[name] ** 2) for name in TERMS},
            candidates=priority_sampling.shortlist(candidates, self.check_frames).tolist(),
        )

    def rate(self, metric: str, trials: int, before: Sequence[Any]) -> tuple[float, float, float]:
        mean = self.sums[metric] / self.frames
        return mean, *statistics.mean_interval(mean, self.frames, self._scatter(metric))

    def record(self, configuration: Configuration, before: Sequence[Any] = ()) -> Record:
        bits, users = self.frame_bits(configuration), configuration["channel"]["users"]
        bler, width = self.rate("bler", users, before), configuration["subcarriers"]
        return self._first_columns(configuration) | {
            **dict.fromkeys(COUNTS),
            "levels": self.levels,
            "mcs": self.mcs,
            **with_limits(f"{PREFIX}ber", self.rate("ber", bits, before)),
            **with_limits(f"{PREFIX}bler", bler),
            **with_limits(f"{PREFIX}throughput", throughput(bler, bits, width)),
            "sinr_db": self.sums["sinr_db"] / self.frames,
            "weakest_std_db": self.weakest_std_db,
            **self.check(configuration),
            **self._last_columns(configuration),
        }

    def chosen(self) -> tuple[Candidates, Float[np.ndarray, " chosen"]]:
        """The drops that check it, and the chances that they had of being chosen."""
        return priority_sampling.choose(np.reshape(self.candidates, (-1, 4)), self.check_frames)

    def to_simulate(self) -> list[int]:
        """The drops that its check still lacks."""
        drops = self.chosen()[0][:, DROP].astype(int).tolist()
        return [drop for drop in drops if str(drop) not in self.simulated]

    def check(self, configuration: Configuration) -> Record:
        """The ratios are simulated over predicted, with each drop weighted by 1/chance."""
        if not self.simulated or self.to_simulate():
            return dict.fromkeys(CHECK)
        chosen, chances = self.chosen()
        # One column is for the bits, and one for the blocks.
        errors = np.array([self.simulated[str(int(drop))] for drop in chosen[:, DROP]], float)
        trials = [self.frame_bits(configuration), configuration["channel"]["users"]]
        expected = chosen[:, [BER, BLER]] * trials
        counted, foreseen = errors / chances[:, None], expected / chances[:, None]
        ber_ratio, bler_ratio = (counted.sum(axis=0) / foreseen.sum(axis=0)).tolist()
        bit_errors, block_errors = errors.sum(axis=0).astype(int).tolist()
        expected_blocks = float(expected[:, 1].sum())
        low, high = 0.0, -np.log(statistics.TAIL).item() / expected_blocks  # if no block is wrong
        if bit_errors:
            burst = LDPC_BURST if configuration["link"]["code"] == "nr" else TRELLIS_BURST
            bursts = np.maximum(errors[:, 0] / burst, errors[:, 1] / 2)
            low, upper = statistics.ratio_interval(counted[:, 0], foreseen[:, 0], bursts)
            high = upper if block_errors >= TELLING_BLOCKS else max(upper, high)
        verdict = AGREES if low > 1 / CERTAINTY and high < CERTAINTY else UNSURE
        if max(block_errors, expected_blocks) < TELLING_BLOCKS:
            verdict = TOO_FEW
        if low > TOLERANCE or high < 1 / TOLERANCE:
            verdict = DIFFERS
        values = [verdict, len(chosen), bit_errors, block_errors, ber_ratio, low, high, bler_ratio]
        return dict(zip(CHECK, values, strict=True))

    def _scatter(self, term: str) -> float:
        return max(self.squares[term] - self.sums[term] ** 2 / self.frames, 0.0)
