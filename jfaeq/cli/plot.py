"""`jfaeq plot`."""

from argparse import Namespace
from pathlib import Path

from jfaeq import storage
from jfaeq.options import choose
from jfaeq.results import plots, views
from jfaeq.results.result import Result, lines_of
from jfaeq.results.views import METRICS


def run(args: Namespace) -> None:
    paths = [Path(name).resolve() for name in args.results]
    names = [path.parent.name if path.name == "ber.json" else path.name for path in paths]
    labels = getattr(args, "labels", names if len(paths) > 1 else [""])
    if len(set(labels)) != len(paths):
        raise ValueError(f"give --labels a different name for each of the {len(paths)} results")
    results = {label: Result.load(path) for label, path in zip(labels, args.results, strict=True)}
    storage.check_writable(args.out)
    metric = choose(
        "metric",
        getattr(args, "metric", views.main_metric(results[labels[0]].configuration)),
        METRICS,
    )
    curves = [c._replace(run=label) for label, r in results.items() for c in lines_of(r, metric)]
    titles = {views.title(result.configuration) for result in results.values()}
    plots.save(plots.figure(curves, metric, titles.pop() if len(titles) == 1 else ""), args.out)
    print(f"Wrote {args.out}")
