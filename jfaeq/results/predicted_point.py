"""The sums that one point of a predicted curve has collected, and the frames that check them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jfaeq.results import sampling
from jfaeq.results.point import Place, in_turn, standard_deviation

TERMS = ("ber", "bler", "sinr_db", "weakest_db")


class Check(NamedTuple):
    """The drops that were simulated in full. The two columns are bits and blocks."""

    drops: Float[np.ndarray, " N"]
    chances: Float[np.ndarray, " N"]
    predicted: Float[np.ndarray, "N 2"]  # error rates
    errors: Float[np.ndarray, "N 2"]


@dataclass(frozen=True)
class PredictedPoint(Place):
    """Sums over the drops 0 … frames − 1."""

    check_frames: int = 0
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(TERMS, 0.0))
    squares: dict[str, float] = field(default_factory=lambda: dict.fromkeys(TERMS, 0.0))
    candidates: list[list[float]] = field(default_factory=list)  # of `sampling`
    simulated: dict[str, list[int]] = field(default_factory=dict)  # a drop's bit and block errors

    @property
    def weakest_std_db(self) -> float | None:
        return standard_deviation(self.scatter("weakest_db"), self.frames, self.frames)

    def emptied(self, snr_db: float) -> Place:
        return PredictedPoint(
            self.equalizer,
            self.bits,
            snr_db,
            0,
            self.check_frames,
            levels=self.levels,
            mcs=self.mcs,
        )

    def scatter(self, term: str) -> float:
        return max(self.squares[term] - self.sums[term] ** 2 / self.frames, 0.0)

    def plus(self, terms: Mapping[str, np.ndarray], drops: int | None) -> "PredictedPoint":
        """This point after more drops, one for each entry of the terms. No drop comes twice."""
        new = {name: values.astype(float) for name, values in terms.items()}
        indices = self.frames + np.arange(len(new["ber"]))
        arrivals = np.stack([indices, new["lot"], new["ber"], new["bler"]], axis=1)
        candidates = np.concatenate([np.reshape(self.candidates, (-1, 4)), arrivals])
        return replace(
            self,
            frames=self.frames + len(indices),
            fallback_sum=in_turn(self.fallback_sum, new["fallback_sum"]),
            sums={name: in_turn(self.sums[name], new[name]) for name in TERMS},
            squares={name: in_turn(self.squares[name], new[name] ** 2) for name in TERMS},
            candidates=sampling.shortlist(candidates, self.check_frames).tolist(),
        )

    def to_simulate(self) -> list[int]:
        """The drops that its check still lacks."""
        drops = self._sample()[0][:, sampling.DROP].astype(int).tolist()
        return [drop for drop in drops if str(drop) not in self.simulated]

    def check(self) -> Check | None:
        """None until all of its drops have been simulated."""
        if not self.simulated or self.to_simulate():
            return None
        chosen, chances = self._sample()
        drops = chosen[:, sampling.DROP]
        errors = np.array([self.simulated[str(int(drop))] for drop in drops], float)
        return Check(drops, chances, chosen[:, [sampling.BER, sampling.BLER]], errors)

    def _sample(self) -> tuple[sampling.Candidates, Float[np.ndarray, " chosen"]]:
        return sampling.choose(np.reshape(self.candidates, (-1, 4)), self.check_frames)
