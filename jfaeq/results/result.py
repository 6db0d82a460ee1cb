"""What a simulation counted, or predicted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq import storage
from jfaeq.options import choose, plain
from jfaeq.results import best_mcs, charts, crossings, files, tables
from jfaeq.results.charts import METRICS, Chart
from jfaeq.results.counted import CountedPoint
from jfaeq.results.crossings import Crossing, Finding
from jfaeq.results.point import Record, estimates, has_several_mcs, is_predicted
from jfaeq.results.predicted import PredictedPoint
from jfaeq.results.users import user_rows
from jfaeq.storage import PathLike

Key = tuple[Any, ...]


@dataclass(repr=False)
class Result:
    """A simulation's configuration and counts. It prints as a table.

    A curve's key is `(equalizer, bits)`. Where the bits do not tell the levels it is
    `(equalizer, "3 levels")`, and in a result with several MCSs the MCS comes third.

    A predicted result has `predicted_ber` and the like in its rows, where `ber` is None.
    """

    configuration: dict[str, Any]
    points: list[Any]  # all `CountedPoint`s or all `PredictedPoint`s
    stopping: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=storage.versions)
    earlier_versions: list[dict[str, str]] = field(default_factory=list)  # of resumed runs

    def __repr__(self) -> str:
        return tables.format_points(self.rows())

    def rows(self) -> list[Record]:
        """One dictionary per simulated point, with the columns of `ber.csv`."""
        return [row for curve in self.curves().values() for row in curve]

    def curves(self) -> dict[Key, list[Record]]:
        """The rows of each curve, by rising SNR."""
        return {
            key: [point.record(self.configuration, run[:n]) for n, point in enumerate(run)]
            for key, points in self._grids().items()
            if (run := [point for point in points if point.frames])
        }

    def users(self) -> list[Record]:
        """One dictionary for each user at each point, with the columns of `users.csv`."""
        points = [point for grid in self._grids().values() for point in grid if point.frames]
        if any(point.user_sums is None for point in points):
            raise ValueError(
                "these frames were run before each user's errors were kept; run them again with "
                "another `out`, or with `overwrite=True`"
            )
        return [row for point in points for row in user_rows(point, self.configuration)]

    def required_snr(
        self, ber: float | None = None, *, bler: float | None = None, explain: bool = False
    ) -> dict[Key, Any]:
        """The SNR in dB at which each curve falls below a BER, or else a block error rate.

        Returns:
            For each curve `(snr_db, low, high)`, or None where the frames give no estimate. A limit
            that they cannot set is infinite. With `explain`, always `(snr_db, low, high, status)`,
            where the status is `"found"`, `"undecided"`, `"met on the whole grid"` or
            `"not met on the grid"`.
        """
        if (ber is None) == (bler is None):
            raise ValueError("give one target, as in required_snr(1e-3) or required_snr(bler=0.1)")
        metric, level = ("ber", float(ber)) if ber is not None else ("bler", float(bler or 0))
        if not 0 < level < 1:
            raise ValueError(f"the target must lie between 0 and 1, not at {level:g}")
        needs: dict[Key, Crossing | Finding | None] = {}
        for key, points in self._grids().items():
            if curve := estimates(points, metric, self.configuration):
                found = crossings.find(curve, level, [point.snr_db for point in points])
                crossing = None if found.snr_db is None else Crossing(*found[:3])
                needs[key] = found if explain else crossing
        return needs

    def best_mcs(self) -> list[Record]:
        """The rows of `throughput.csv`: each SNR's best MCS, chosen on the other half's drops."""
        if is_predicted(self.configuration):
            return best_mcs.best_predicted_mcs(self.rows())
        points = [point for grid in self._grids().values() for point in grid if point.frames]
        return best_mcs.best_mcs(points, self.rows(), self.configuration["subcarriers"])

    def plot(
        self, ax: Any = None, *, metric: str | None = None, x_axis: str = "snr", snr_db: Any = None
    ) -> Any:
        """Draw into Matplotlib axes, or into a new pyplot figure. Returns the axes.

        Args:
            ax: The axes.
            metric: `"ber"`, `"bler"`, `"throughput"`, `"ser"`, `"ver"`, `"fer"`, `"evm"`, `"sinr"`,
                `"rate"`, or `"sinr-cdf"` for the distribution of the users' SINRs. By default it
                is the BER or, with several MCSs, the best one's throughput.
            x_axis: `"snr"` or `"ebn0"`.
            snr_db: Draw only these SNRs. The distribution is by default that of the middle one.
        """
        from jfaeq.results import plots

        return plots.into_axes(ax, chart_of(self, metric, x_axis, snr_db))

    def save(self, folder: PathLike) -> None:
        """Write `ber.json`, `ber.csv`, `users.csv`, `ber.png` and `evm.png`.

        NR's code adds `bler.png`, and several MCSs add `throughput.csv` and `throughput.png`. A
        prediction has no `evm.png`.
        """
        from jfaeq.results import plots

        files.write_result(folder, self)
        files.write_csv(Path(folder, "ber.csv"), self.rows())
        if all(point.user_sums is not None for point in self.points):
            files.write_csv(Path(folder, "users.csv"), self.users())
        metrics = ["ber"] if is_predicted(self.configuration) else ["ber", "evm"]
        metrics += ["bler"] if "mcs" in self.configuration else []
        if has_several_mcs(self.configuration):
            files.write_csv(Path(folder, "throughput.csv"), self.best_mcs())
            metrics.append("throughput")
        for metric in metrics:
            plots.save(plots.figure(chart_of(self, metric)), Path(folder, f"{metric}.png"))

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a `ber.json`, or the one in a folder."""
        path = Path(path, "ber.json") if Path(path).is_dir() else path
        body = files.read(path)
        try:
            files.migrate(body)
            configuration = body["configuration"]
            kind = PredictedPoint if is_predicted(configuration) else CountedPoint
            points = [kind(**point) for point in body["points"]]
            versions = body["versions"], body["earlier_versions"]
            result = cls(configuration, points, body["stopping"], *versions)
            result.rows()
        except (KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged ({error!r}); run its simulation again") from None
        return result

    def _grids(self) -> dict[Key, list[Any]]:
        """Each curve's points, simulated or not."""
        grids: dict[Key, list[Any]] = {}
        for point in self.points:
            mcs = (point.mcs,) if has_several_mcs(self.configuration) else ()
            key = (point.equalizer, tables.resolution(vars(point)), *mcs)
            grids.setdefault(key, []).append(point)
        return {key: sorted(grid, key=lambda point: point.snr_db) for key, grid in grids.items()}


def chart_of(
    result: Result, metric: str | None = None, x_axis: str = "snr", snr_db: Any = None
) -> Chart:
    """From the arguments of `Result.plot`."""
    configuration = result.configuration
    metric = choose("metric", metric or charts.main_metric(configuration), METRICS)
    x_axis = choose("x-axis", plain(x_axis).removesuffix("db"), ("snr", "ebn0")) + "_db"
    is_best = shows_best_mcs(result, metric)
    if x_axis != "snr_db" and (is_best or metric == "sinr-cdf"):
        what = "the best MCS changes with the SNR" if is_best else "a distribution has one SNR"
        raise ValueError(f"{what}, so this plot has no Eb/N0 axis; leave out `x_axis`")
    if metric == "sinr-cdf":
        snr_db = charts.middle_snr(result.points) if snr_db is None else snr_db
        points = at_snrs([vars(point) for point in result.points if point.frames], snr_db)
        return charts.chart(
            [configuration], charts.sinr_cdf(points), metric, "user_sinr_db", ["snr_db"]
        )
    records = at_snrs(result.best_mcs() if is_best else result.rows(), snr_db)
    return charts.chart([configuration], records, metric, x_axis, [] if is_best else ["mcs"])


def shows_best_mcs(result: Result, metric: str) -> bool:
    return metric == "throughput" and has_several_mcs(result.configuration)


def at_snrs(records: Sequence[Record], snr_db: Any) -> list[Record]:
    """Those at one SNR or at several; all of them for None."""
    known = sorted({record["snr_db"] for record in records})
    wanted = known if snr_db is None else np.atleast_1d(snr_db).tolist()
    if missing := [snr for snr in wanted if snr not in known]:
        choices = ", ".join(f"{snr:g}" for snr in known)
        raise ValueError(f"no frames were run at {missing[0]} dB; choose `snr_db` from {choices}")
    return [record for record in records if record["snr_db"] in wanted]
