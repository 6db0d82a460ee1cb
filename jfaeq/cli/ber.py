"""`jfaeq ber`."""

from argparse import Namespace

from jfaeq.cli.sweep import print_destination, sweep_options
from jfaeq.cli.values import given
from jfaeq.results import views
from jfaeq.results.tables import best_mcs_cells, format_columns
from jfaeq.simulation.simulate import simulate


def run(args: Namespace) -> None:
    if given(args, "frame_errors", "max_frames") and "frames" in args:
        raise ValueError("--frames is exact; leave out --frame-errors and --max-frames")
    if "frame_errors" in args and "predict" in args:
        raise ValueError("--predict counts no errors; give --frames in place of --frame-errors")
    result = simulate(**sweep_options(args), **given(args, "frame_errors", "min_ber"))
    print(result)
    if views.has_several_mcs(result.configuration):
        how = "" if "predict" in args else ", which each half of the drops chooses for the other"
        print(f"\nThe best MCS{how}:")
        best = [best_mcs_cells(row) for row in result.best_mcs()]
        print(format_columns(best) if best else "That takes at least 2 frames.")
    if reused := [row["drops"] for row in result.rows() if row["drops"] < row["frames"]]:
        drops = f"the file's {reused[0]} drops" if reused[0] > 1 else "one drop"
        print(f"The frames reuse {drops}, and the intervals count no more.")
    stored = result.configuration["channel"].get("drops")
    if "predict" in args and stored == max(point.frames for point in result.points):
        print(f"The file has {stored} drops, and each is predicted once.")
    print_destination(args)
