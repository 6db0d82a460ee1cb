"""The sampler that predicts: no noise and no decoding, only the variances on a few subcarriers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jfaeq.channels.motion import Aged
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.link.constellation import VARIANCE_RANGE
from jfaeq.link.modem import Link
from jfaeq.link.prediction import check_predictable, predict_ber
from jfaeq.options import check_whole
from jfaeq.progress import Progress
from jfaeq.receiver.front_end import FrontEnd
from jfaeq.receiver.impairments import obstacles_to_prediction
from jfaeq.results.point import Curve, Point
from jfaeq.results.predicted import PREFIX, PredictedPoint
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.frame import Active, Tally, draw, run_receiver
from jfaeq.simulation.masked_loops import map_active
from jfaeq.simulation.sampler import DRAWING, CountingSampler, Given, Goal, Sampler, check_finite

CHECK_FRAMES = 16
# Too few subcarriers scatter a user's mean, and a steep curve turns that into too high a BER.
MATRICES = 64
LDPC_FACTOR = 4  # times more, since its curve is steeper
SMOOTH_FACTOR = 4  # times fewer, where the channel changes little over the band
RAYS = 32  # subcarriers that take as long to draw as a drop's rays


@dataclass(frozen=True, eq=False)
class PredictingSampler(Sampler):
    check_frames: int = CHECK_FRAMES
    matrices: int = 0  # the subcarriers or groups that stand for a drop; by default, enough
    prefix, default_frames, search_frames = PREFIX, 4096, 2**16

    def __post_init__(self) -> None:
        check_whole("check_frames", self.check_frames, 4, 2**16)
        experiment, source = self.experiment, self.experiment.source
        impairments, width = experiment.impairments, experiment.subcarriers
        for link in experiment.links:
            check_predictable(link, width, obstacles_to_prediction(impairments))
        if impairments.has_pilots and not source.traits.is_white:
            raise ValueError(
                "with `pilot_db`, error rates can be predicted only on rayleigh and awgn, where "
                "the estimate's error acts as Gaussian noise; leave it out, or simulate"
            )
        if source.is_one_drop and source.drops is not None:
            raise ValueError(
                f"the drops of {source.name} are time steps of one, so a prediction would have no "
                "interval; simulate, or call that axis 'drop' in `axes` if they are independent"
            )
        enough = MATRICES * (LDPC_FACTOR if experiment.links[0].code == "nr" else 1)
        count = self.matrices or enough // (SMOOTH_FACTOR if source.traits.is_smooth else 1)
        if impairments.group == 1:  # a stored drop may have fewer subcarriers than the frame
            count = min(count, source.subcarriers)
        vars(self)["matrices"] = min(count, width // impairments.group)

    def front_end(self) -> FrontEnd:
        source, impairments = self.experiment.source, self.experiment.impairments
        if source.draw and self.matrices * impairments.group == source.subcarriers:
            return FrontEnd.of(impairments, source, source.subcarriers)
        return FrontEnd.of_parts(impairments, source)

    def frame(self, front_end: FrontEnd, given: Given, rhos: Array, active: Active) -> Tally:
        source, keys = self.experiment.source, given.keys
        thinned = source.thinned(self.experiment.impairments.group, self.matrices)
        h = given.drop(thinned or source)
        h = h if thinned or given.stored else self._take(h)

        def predict(output: SoftOutput, wanted: Array) -> Tally:
            return map_active(self._predict, wanted[:, 0], output.variance[:, 0])

        # The variances do not depend on the link, so one stands for all.
        uncoded = replace(self.experiment, links=[Link(code="none")])
        wanted = active.any(axis=1, keepdims=True)
        drop = draw(uncoded, front_end, keys, h, given.symbol, given.earlier(uncoded.beams))
        tally = run_receiver(uncoded, front_end, drop, rhos, wanted, predict)
        # All points share this number, so that their checks pick mostly the same drops.
        uniform = 1 - jax.random.uniform(jax.random.fold_in(keys.pilots, 2**30), dtype=jnp.float32)
        return {
            name: jnp.broadcast_to(values, active.shape + values.shape[3:])
            for name, values in (tally | {"uniform": uniform}).items()
        }

    def point(self, curve: Curve, snr_db: float) -> Point:
        return PredictedPoint.at(curve, snr_db, check_frames=int(self.check_frames))

    def work(self) -> float:
        drawing, group = DRAWING * self._entries, self.experiment.impairments.group
        return self.matrices * (self._making() + drawing * group) + RAYS * drawing

    def goal(self, frames: int, frame_errors: int | None = None) -> Goal:
        """A stored drop's prediction is the same every time, so it is made once."""
        return Goal(min(frames, self.experiment.source.drop_count or frames))

    def check(self, points: Sequence[Any], progress: Progress) -> Iterator[Point]:
        """Simulate in full the drops that each point has chosen."""
        points, counter = list(points), CountingSampler(self.experiment)
        wanted_by: dict[int, list[int]] = {}
        for index, point in enumerate(points):
            for drop in point.to_simulate():
                wanted_by.setdefault(drop, []).append(index)
        # Drops with the same points go side by side, which keeps the devices equally busy.
        drops = sorted(wanted_by, key=lambda drop: (len(wanted_by[drop]), wanted_by[drop], drop))
        for start in range(0, len(drops), counter.batch):
            progress.update(start, len(drops), f"checking {len(drops)} drops in full")
            batch = drops[start : start + counter.batch]
            active = np.zeros((counter.batch, len(points)), bool)
            for n, drop in enumerate(batch):
                active[n, wanted_by[drop]] = True
            frames = np.resize(batch, counter.batch)
            tally = counter.run(frames, active, [point.place for point in points])
            for index in np.flatnonzero(active.any(axis=0)).tolist():
                point, own = points[index], active[:, index]
                check_finite(point, frames[own], {name: v[own, index] for name, v in tally.items()})
                errors = np.stack([tally["bit_errors"], tally["block_errors"]], -1)[own, index]
                new = dict(zip(map(str, frames[own]), errors.tolist(), strict=True))
                points[index] = replace(point, simulated=point.simulated | new)
                yield points[index]

    def to_dict(self) -> dict[str, Any]:
        prediction = {"check_frames": int(self.check_frames), "matrices": self.matrices}
        return super().to_dict() | {"prediction": prediction}

    def _load(self) -> float | int:
        # Predictions are so quick that the host would not keep up with a few at a time.
        points = min(len(self.experiment.curves) * len(self.experiment.snr_db), 4)
        return self.matrices * self.experiment.impairments.group * points

    def _take(self, drop: Aged) -> Aged:
        width, group = self.experiment.subcarriers, self.experiment.impairments.group
        return self.experiment.source.thin(drop, width, group, self.matrices)

    def _predict(self, variance: Float[Array, "V U"]) -> Tally:
        """One value for each link."""
        links = self.experiment.links
        predict = partial(predict_ber, variance, subcarriers=self.experiment.subcarriers)
        sinr_db = -10 * jnp.log10(jnp.clip(variance, *VARIANCE_RANGE)).mean(axis=0)
        ber, bler = (
            jnp.stack([predict(link=link, blocks=blocks) for link in links])
            for blocks in (False, True)
        )
        return {
            "ber": ber.mean(axis=1),
            "bler": bler.mean(axis=1),
            "user_ber": ber,
            "user_bler": bler,
            "sinr_db": jnp.full(len(links), sinr_db.mean()),
            "weakest_db": jnp.full(len(links), sinr_db.min()),
            "user_sinr_db": jnp.stack([sinr_db] * len(links)),
        }


def sampler_for(experiment: Experiment, predict: bool, check_frames: int | None) -> Sampler:
    if predict:
        return PredictingSampler(experiment, CHECK_FRAMES if check_frames is None else check_frames)
    if check_frames is not None:
        raise ValueError("`check_frames` checks a prediction; add `predict=True`, or leave it out")
    return CountingSampler(experiment)
