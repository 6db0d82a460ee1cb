"""What a simulation counted, or predicted."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jfaeq import storage
from jfaeq.options import choose
from jfaeq.results import adaptation, crossings, files, tables, views
from jfaeq.results.crossings import Crossing, Finding, Target
from jfaeq.results.curves import METRICS
from jfaeq.results.point import Point, Row
from jfaeq.results.predicted_point import PredictedPoint
from jfaeq.results.rows import curve_rows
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
    points: list[Any]  # all `Point`s or all `PredictedPoint`s
    stopping: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=storage.versions)
    earlier_versions: list[dict[str, str]] = field(default_factory=list)  # of resumed runs

    def __repr__(self) -> str:
        if views.is_predicted(self):
            return tables.format_prediction(self.rows())
        return tables.format_columns([tables.point_cells(row) for row in self.rows()])

    def rows(self) -> list[Row]:
        """One dictionary per simulated point, with the columns of `ber.csv`."""
        return [row for curve in self.curves().values() for row in curve]

    def curves(self) -> dict[Key, list[Row]]:
        """The rows of each curve, by rising SNR."""
        return {
            key: curve_rows(simulated, self.configuration)
            for key, points in self._grids().items()
            if (simulated := [point for point in points if point.frames])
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
        metric, level = ("ber", ber) if ber is not None else ("bler", bler or 0)
        target = Target(views.column(self, metric), float(level))
        if not 0 < target.level < 1:
            raise ValueError(f"the target must lie between 0 and 1, not at {target.level:g}")
        users, grids = self.configuration["channel"]["users"], self._grids()
        needs: dict[Key, Crossing | Finding | None] = {}
        for key, curve in self.curves().items():
            found = crossings.find(curve, target, users, [point.snr_db for point in grids[key]])
            needs[key] = (
                found if explain else None if found.snr_db is None else Crossing(*found[:3])
            )
        return needs

    def best_mcs(self) -> list[Row]:
        """The rows of `throughput.csv`: each SNR's best MCS, chosen on the other half's drops."""
        if views.is_predicted(self):
            return adaptation.best_predicted_mcs(self.rows())
        points = [point for grid in self._grids().values() for point in grid if point.frames]
        return adaptation.best_mcs(points, self.rows(), self.configuration["subcarriers"])

    def plot(self, ax: Any = None, *, metric: str | None = None) -> Any:
        """Draw into Matplotlib axes, or into a new pyplot figure. Returns the axes.

        `metric` is `"ber"`, `"bler"`, `"throughput"`, `"ser"`, `"ver"`, `"fer"`, `"evm"`, `"sinr"`
        or `"rate"`. By default it is the BER or, with several MCSs, the best one's throughput.
        """
        from jfaeq.results import plots

        metric = choose("metric", metric or views.main_metric(self), METRICS)
        return plots.into_axes(ax, views.drawn(self, metric), metric, views.title(self))

    def save(self, folder: PathLike) -> None:
        """Write `ber.json`, `ber.csv`, `ber.png` and `evm.png`.

        NR's code adds `bler.png`, and several MCSs add `throughput.csv` and `throughput.png`. A
        prediction has no `evm.png`.
        """
        from jfaeq.results import plots

        files.write_result(folder, self)
        files.write_csv(Path(folder, "ber.csv"), self.rows())
        metrics = ["ber"] if views.is_predicted(self) else ["ber", "evm"]
        metrics += ["bler"] if "mcs" in self.configuration else []
        if views.has_several_mcs(self):
            files.write_csv(Path(folder, "throughput.csv"), self.best_mcs())
            metrics.append("throughput")
        for metric in metrics:
            figure = plots.figure(views.drawn(self, metric), metric, views.title(self))
            plots.save(figure, Path(folder, f"{metric}.png"))

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a `ber.json`, or the one in a folder."""
        path = Path(path, "ber.json") if Path(path).is_dir() else path
        body = files.read(path)
        try:
            configuration = files.migrate(body["configuration"])
            kind = PredictedPoint if "prediction" in configuration else Point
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
            mcs = (point.mcs,) if views.has_several_mcs(self) else ()
            grids.setdefault((point.equalizer, tables.resolution(vars(point)), *mcs), []).append(
                point
            )
        return {key: sorted(grid, key=lambda point: point.snr_db) for key, grid in grids.items()}
