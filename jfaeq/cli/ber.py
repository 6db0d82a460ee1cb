"""`jfaeq ber`."""

from argparse import Namespace
from functools import partial
from typing import Any

from jfaeq.cli.sweep import print_destination, run_once, run_varied, sweep_options, varied_cell
from jfaeq.cli.values import given
from jfaeq.results.point import Record, has_several_mcs
from jfaeq.results.result import Result
from jfaeq.results.tables import best_mcs_cells, format_columns, format_points
from jfaeq.simulation.simulate import simulate


def run(args: Namespace) -> None:
    if given(args, "frame_errors", "max_frames") and "frames" in args:
        raise ValueError("--frames is exact; leave out --frame-errors and --max-frames")
    if "frame_errors" in args and "predict" in args:
        raise ValueError("--predict counts no errors; give --frames in place of --frame-errors")
    if "vary" in args:
        rows = run_varied(simulate, args, _options)
        print(format_points(rows, partial(varied_cell, args)))
    else:
        rows = _report(run_once(simulate, args, _options), args)
    if reused := [row["drops"] for row in rows if row["drops"] < row["frames"]]:
        drops = f"the file's {reused[0]} drops" if reused[0] > 1 else "one drop"
        print(f"The frames reuse {drops}, and the intervals count no more.")
    print_destination(args)


def _options(args: Namespace) -> dict[str, Any]:
    return sweep_options(args) | given(args, "frame_errors", "min_ber")


def _report(result: Result, args: Namespace) -> list[Record]:
    print(result)
    if has_several_mcs(result.configuration):
        how = "" if "predict" in args else ", which each half of the drops chooses for the other"
        print(f"\nThe best MCS{how}:")
        best = [best_mcs_cells(row) for row in result.best_mcs()]
        print(format_columns(best) if best else "That takes at least 2 frames.")
    stored = result.configuration["channel"].get("drops")
    if "predict" in args and stored == max(point.frames for point in result.points):
        print(f"The file has {stored} drops, and each is predicted once.")
    return result.rows()
