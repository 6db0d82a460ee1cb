"""`jfaeq inspect`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from jfaeq import storage
from jfaeq.channels.files import ChannelSet, inspection
from jfaeq.cli.channel import open_channel
from jfaeq.results import plots
from jfaeq.results.tables import print_table


def run(args: Namespace) -> None:
    out = getattr(args, "out", f"{Path(args.channel).stem}-inspect.png")
    storage.check_writable(out)
    drops = open_channel(args.channel, args)
    if not isinstance(drops, ChannelSet):
        raise ValueError(f"{args.channel} is a model or a function; inspect takes a file")
    print("{} drops of {} subcarriers, {} antennas and {} users".format(*drops.shape))
    found = inspection.measure(drops)
    print_table(
        [f"over {len(found[inspection.POWER])} drops, in dB", "least", "median", "most"],
        (
            [name, *(f"{value:.1f}" for value in np.percentile(values, [0, 50, 100]))]
            for name, values in found.items()
        ),
    )
    plots.save(inspection.picture(drops, found), out)
    print(f"Wrote {out}")
