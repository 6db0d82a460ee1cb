"""Runs that differ in one setting. Each has a subfolder, and `vary.json` lists them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jfaeq import storage
from jfaeq.options import choose
from jfaeq.results import charts, files
from jfaeq.results.charts import METRICS, REQUIRED_SNR, Chart
from jfaeq.results.point import Record
from jfaeq.results.result import Result, at_snrs, shows_best_mcs

FORMAT_VERSION = 2
NAMES = ("vary.json", "vary.csv", "vary.png")
# As settings, these get another column
OWN_COLUMNS = {"ber": ["bits", "levels", "mcs"]}
OWN_COLUMNS["design"] = [
    *OWN_COLUMNS["ber"],
    "group",
    "modes",
    "symbols",
    "word_bits",
    "ports",
    "beam_symbols",
    "second_levels",
]

Value = int | float


@dataclass(frozen=True)
class Series:
    folder: Path
    command: str  # "ber" or "design", which is also the name of each run's table
    setting: str
    values: list[Value]  # those whose runs have finished

    @classmethod
    def load(cls, path: Path) -> "Series":
        """From a `vary.json`. A value whose run was removed is left out."""
        body = storage.read_document(path, "series", FORMAT_VERSION)
        body.pop("given", None)  # of version 1
        try:
            series = cls(path.parent, **body)
            tables = {v: series.subfolder(v) / f"{series.command}.csv" for v in series.values}
        except TypeError as error:
            raise ValueError(f"{path} is damaged ({error}); remove it, and run again") from None
        return replace(series, values=[value for value, path in tables.items() if path.exists()])

    @property
    def column(self) -> str:
        return column(self.setting, self.command)

    def subfolder(self, value: Value) -> Path:
        return self.folder / f"{self.setting}={value}"

    def earlier_runs(self) -> list[Path]:
        """The subfolders that this series or the one stored here wrote, finished or not."""
        settings = {self.setting}
        with suppress(ValueError, OSError):
            settings.add(self.load(self.folder / NAMES[0]).setting)
        return [
            path.parent
            for path in self.folder.glob("*=*/ber.json")
            if re.sub(r"=-?\d+(\.\d+)?(e-\d+)?$", "", path.parent.name) in settings
            and not path.parent.is_symlink()
        ]

    def rows(self) -> list[Record]:
        """Those of `vary.csv`."""
        if self.command == "design":
            tables = {v: files.read_csv(self.subfolder(v) / "design.csv") for v in self.values}
            return joined(self.column, tables)
        return joined(self.column, {v: Result.load(self.subfolder(v)).rows() for v in self.values})

    def chart(self, metric: str | None = None, snr_db: Any = None) -> Chart:
        results = {value: Result.load(self.subfolder(value)) for value in self.values}
        if not results:
            raise ValueError(f"{self.folder} has lost its subfolders; run its command again")
        configurations, x_axis = [r.configuration for r in results.values()], self.column
        if self.command == "design":
            if metric is not None or snr_db is not None:
                raise ValueError("designs show their required SNR; leave out `metric` and `snr_db`")
            rows = self.rows()
            listed = [row for row in rows if row.get("screened_loss_low") is None]
            drawn = listed or [row for row in rows if row["chosen"]]  # of a search, its winners
            parts = ["target_ber", "target_bler"]
            if listed and "baseline" in listed[0]:
                parts += [name for name in ("group", "symbols") if name != self.setting]
            return charts.chart(configurations, drawn, REQUIRED_SNR, x_axis, parts)
        metric = choose("metric", metric or charts.main_metric(configurations[0]), METRICS)
        if metric == "sinr-cdf":
            folders = self.folder / f"{self.setting}=*"
            raise ValueError(f"each run has its own distribution; plot the subfolders {folders}")
        is_best = all(shows_best_mcs(result, metric) for result in results.values())
        tables = {value: r.best_mcs() if is_best else r.rows() for value, r in results.items()}
        parts = ["snr_db"] if is_best or self.setting == "mcs" else ["mcs", "snr_db"]
        records = at_snrs(joined(x_axis, tables), snr_db)
        return charts.chart(configurations, records, metric, x_axis, parts)

    def save(self) -> None:
        from jfaeq.results import plots

        body = {name: value for name, value in vars(self).items() if name != "folder"}
        storage.write_document(self.folder / "vary.json", "series", FORMAT_VERSION, body)
        files.write_csv(self.folder / "vary.csv", self.rows())
        plots.save(plots.figure(self.chart()), self.folder / "vary.png")


def column(setting: str, command: str) -> str:
    return f"varied_{setting}" if setting in OWN_COLUMNS[command] else setting


def joined(x_axis: str, tables: Mapping[Value, Sequence[Record]]) -> list[Record]:
    """One table, with the setting as its first column."""
    columns = dict.fromkeys(name for table in tables.values() for row in table for name in row)
    rows = [({x_axis: v}, row) for v in sorted(tables) for row in tables[v]]
    return [first | columns | row | first for first, row in rows]  # a row has `iterations` too
