"""What a simulation counted, or predicted."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jfaeq import storage
from jfaeq.options import choose
from jfaeq.results import adaptation, crossings, files, tables
from jfaeq.results.crossings import Crossing, Finding, Target
from jfaeq.results.curves import METRICS, PREDICTED, Curve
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

    def __repr__(self) -> str:
        if self._is_predicted:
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
        target = Target(self._column(metric), float(level))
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
        if self._is_predicted:
            return adaptation.best_predicted_mcs(self.rows())
        points = [point for grid in self._grids().values() for point in grid if point.frames]
        return adaptation.best_mcs(points, self.rows(), self.configuration["subcarriers"])

    def plot(self, ax: Any = None, *, metric: str | None = None) -> Any:
        """Draw into Matplotlib axes, or into a new pyplot figure. Returns the axes.

        `metric` is `"ber"`, `"bler"`, `"throughput"`, `"ser"`, `"ver"`, `"fer"`, `"evm"`, `"sinr"`
        or `"rate"`. By default it is the BER or, with several MCSs, the best one's throughput.
        """
        from jfaeq.results import plots

        metric = choose("metric", metric or self._main_metric, METRICS)
        return plots.into_axes(ax, self._drawn(metric), metric, self._title)

    def save(self, folder: PathLike) -> None:
        """Write `ber.json`, `ber.csv`, `ber.png` and `evm.png`.

        NR's code adds `bler.png`, and several MCSs add `throughput.csv` and `throughput.png`. A
        prediction has no `evm.png`.
        """
        from jfaeq.results import plots

        self._write_json(folder)
        files.write_csv(Path(folder, "ber.csv"), self.rows())
        metrics = ["ber"] if self._is_predicted else ["ber", "evm"]
        metrics += ["bler"] if "mcs" in self.configuration else []
        if self._has_several_mcs:
            files.write_csv(Path(folder, "throughput.csv"), self.best_mcs())
            metrics.append("throughput")
        for metric in metrics:
            figure = plots.figure(self._drawn(metric), metric, self._title)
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
            result = cls(configuration, points, body["stopping"], body["versions"])
            result.rows()
        except (KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged ({error!r}); run its simulation again") from None
        return result

    # The rest is for jfaeq itself.

    def _write_json(self, folder: PathLike) -> None:
        """All that a run needs to resume. `rows` is for other programs, and is not read back."""
        points = [vars(point) for point in self.points]
        files.write(Path(folder, "ber.json"), vars(self) | {"points": points, "rows": self.rows()})

    def _column(self, metric: str) -> str:
        return f"predicted_{metric}" if self._is_predicted and metric in PREDICTED else metric

    @property
    def _is_predicted(self) -> bool:
        return "prediction" in self.configuration

    @property
    def _has_several_mcs(self) -> bool:
        return len(self.configuration.get("mcs", ())) > 1

    @property
    def _main_metric(self) -> str:
        return "throughput" if self._has_several_mcs else "ber"

    @property
    def _title(self) -> str:
        channel, link = (self.configuration[key] for key in ("channel", "link"))
        system = f"{channel['name']}, {channel['antennas']}×{channel['users']}"
        if self._has_several_mcs:
            return f"{system}, 5G NR, MCS table {link['mcs_table']}"
        modulation = link["modulation"].upper().replace("QAM", "-QAM").replace("8PSK", "8-PSK")
        if link["code"] == "nr":
            return f"{system}, {modulation}, 5G NR MCS {link['mcs']} of table {link['mcs_table']}"
        code = "uncoded" if link["code"] == "none" else f"rate {link['code']}"
        return f"{system}, {modulation}, {code}"

    def _grids(self) -> dict[Key, list[Any]]:
        """Each curve's points, simulated or not."""
        grids: dict[Key, list[Any]] = {}
        for point in self.points:
            mcs = (point.mcs,) if self._has_several_mcs else ()
            grids.setdefault((point.equalizer, tables.resolution(vars(point)), *mcs), []).append(
                point
            )
        return {key: sorted(grid, key=lambda point: point.snr_db) for key, grid in grids.items()}

    def _drawn(self, metric: str) -> list[Curve]:
        if self._is_predicted and metric not in (*PREDICTED, "sinr"):
            raise ValueError(f"a prediction has no {metric}; plot {', '.join(PREDICTED)} or sinr")
        entries = self.configuration.get("equalizers", [])
        predicted = self._column(metric) != metric
        styles = {(entry["name"], entry["levels"]): entry["style"] for entry in entries}
        adapted = metric == "throughput" and self._has_several_mcs
        curves: dict[Key, list[Row]] = {}
        for row in self.best_mcs() if adapted else self.rows():
            mcs = row.get("mcs") if self._has_several_mcs else None
            curves.setdefault((row["equalizer"], row["levels"], mcs), []).append(row)
        return [
            Curve(
                rows, {"label": name} | styles.get((name, levels), {}), levels, mcs, "", predicted
            )
            for (name, levels, mcs), rows in curves.items()
        ]
