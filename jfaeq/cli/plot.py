"""`jfaeq plot`."""

import warnings
from argparse import Namespace
from pathlib import Path

from jfaeq import storage
from jfaeq.cli.values import given
from jfaeq.options import plain
from jfaeq.results import charts, files, plots
from jfaeq.results.charts import Chart
from jfaeq.results.result import Result, chart_of
from jfaeq.results.series import Series

INCHES = (1.5, 50)


def run(args: Namespace) -> None:
    paths = [Path(name).resolve() for name in args.results]
    names = [p.parent.name if p.name in ("ber.json", "vary.json") else p.name for p in paths]
    labels = getattr(args, "labels", names if len(paths) > 1 else [""])
    if len(set(labels)) != len(paths):
        raise ValueError(f"give --labels a different name for each of the {len(paths)} results")
    looks = given(args, "size", "title", "xlim", "ylim")
    _check(looks)
    opened = {label: _open(Path(name)) for label, name in zip(labels, args.results, strict=True)}
    out = Path(args.out)
    is_a_runs = any(out.with_name(name).exists() for name in ("ber.json", "vary.json"))
    if is_a_runs and out.suffix == ".csv" and out.name in (*files.NAMES, "vary.csv"):
        raise ValueError(f"{out} is a run's own table; choose another --out")
    storage.check_writable(out)
    chart = _chart(opened, args)
    if out.suffix.lower() == ".csv":
        for name in looks:
            warnings.warn(f"--{name} does nothing in a table; leave it out", stacklevel=1)
        files.write_csv(out, chart.table())
    else:
        plots.save(plots.figure(chart, **looks), out)
    print(f"Wrote {args.out}")


def _check(looks: dict[str, list[float]]) -> None:
    for name in looks.keys() & {"xlim", "ylim"}:
        if len(looks[name]) != 2 or looks[name][0] == looks[name][1]:
            raise ValueError(f"give --{name} two different numbers, as in --{name} 1e-4 1")
    size, (least, most) = looks.get("size", INCHES), INCHES
    if len(size) != 2 or not least <= min(size) <= max(size) <= most:
        raise ValueError(f"give --size a width and a height of {least} to {most} inches, as in 4x3")


def _open(path: Path) -> Result | Series:
    if (path / "vary.json").exists() and not (path / "ber.json").exists():
        path /= "vary.json"
    return Series.load(path) if path.name == "vary.json" else Result.load(path)


def _chart(opened: dict[str, Result | Series], args: Namespace) -> Chart:
    """The results share what is left to their defaults."""
    options = given(args, "metric", "x_axis", "snr_db")
    results = [item for item in opened.values() if isinstance(item, Result)]
    if len(results) < len(opened) and "x_axis" in options:
        raise ValueError("the x-axis of a --vary run is its setting; leave out --x-axis")
    if len(results) == len(opened):
        options.setdefault("metric", charts.main_metric(results[0].configuration))
        if plain(options["metric"]) == "sinrcdf":
            options.setdefault("snr_db", charts.middle_snr(p for r in results for p in r.points))
    return charts.overlay(
        {
            label: chart_of(item, **options) if isinstance(item, Result) else item.chart(**options)
            for label, item in opened.items()
        }
    )
