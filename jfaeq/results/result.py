"""What a simulation counted, or predicted."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jfaeq import storage
from jfaeq.options import choose
from jfaeq.results import best_mcs, crossings, files, tables, views
from jfaeq.results.counted import CountedPoint
from jfaeq.results.crossings import Crossing, Finding
from jfaeq.results.point import Record, estimates
from jfaeq.results.predicted import PredictedPoint
from jfaeq.results.views import METRICS, Line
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
        if views.is_predicted(self.configuration):
            return tables.format_prediction(self.rows())
        return tables.format_columns([tables.point_cells(row) for row in self.rows()])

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
        if views.is_predicted(self.configuration):
            return best_mcs.best_predicted_mcs(self.rows())
        points = [point for grid in self._grids().values() for point in grid if point.frames]
        return best_mcs.best_mcs(points, self.rows(), self.configuration["subcarriers"])

    def plot(self, ax: Any = None, *, metric: str | None = None) -> Any:
        """Draw into Matplotlib axes, or into a new pyplot figure. Returns the axes.

        `metric` is `"ber"`, `"bler"`, `"throughput"`, `"ser"`, `"ver"`, `"fer"`, `"evm"`, `"sinr"`
        or `"rate"`. By default it is the BER or, with several MCSs, the best one's throughput.
        """
        from jfaeq.results import plots

        metric = choose("metric", metric or views.main_metric(self.configuration), METRICS)
        return plots.into_axes(ax, lines_of(self, metric), metric, views.title(self.configuration))

    def save(self, folder: PathLike) -> None:
        """Write `ber.json`, `ber.csv`, `ber.png` and `evm.png`.

        NR's code adds `bler.png`, and several MCSs add `throughput.csv` and `throughput.png`. A
        prediction has no `evm.png`.
        """
        from jfaeq.results import plots

        files.write_result(folder, self)
        files.write_csv(Path(folder, "ber.csv"), self.rows())
        metrics = ["ber"] if views.is_predicted(self.configuration) else ["ber", "evm"]
        metrics += ["bler"] if "mcs" in self.configuration else []
        if views.has_several_mcs(self.configuration):
            files.write_csv(Path(folder, "throughput.csv"), self.best_mcs())
            metrics.append("throughput")
        for metric in metrics:
            figure = plots.figure(lines_of(self, metric), metric, views.title(self.configuration))
            plots.save(figure, Path(folder, f"{metric}.png"))

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a `ber.json`, or the one in a folder."""
        path = Path(path, "ber.json") if Path(path).is_dir() else path
        body = files.read(path)
        try:
            configuration = files.migrate(body["configuration"])
            kind = PredictedPoint if "prediction" in configuration else CountedPoint
            points = [kind(**point) for point in body["points"]]
            versions = body["versions"], body.get("earlier_versions", [])
            result = cls(configuration, points, body["stopping"], *versions)
            result.rows()
        except (KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged ({error!r}); run its simulation again") from None
        return result

    def _grids(self) -> dict[Key, list[Any]]:
        """Each curve's points, simulated or not."""
        grids: dict[Key, list[Any]] = {}
        for point in self.points:
            mcs = (point.mcs,) if views.has_several_mcs(self.configuration) else ()
            key = (point.equalizer, tables.resolution(vars(point)), *mcs)
            grids.setdefault(key, []).append(point)
        return {key: sorted(grid, key=lambda point: point.snr_db) for key, grid in grids.items()}


def lines_of(result: Result, metric: str) -> list[Line]:
    is_best = metric == "throughput" and views.has_several_mcs(result.configuration)
    records = result.best_mcs() if is_best else result.rows()
    return views.lines(result.configuration, records, metric)
