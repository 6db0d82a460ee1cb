"""What `jfaeq ber` and `jfaeq design` share."""

from argparse import Namespace
from typing import Any

from jfaeq.cli import plugins
from jfaeq.cli.channel import open_channel
from jfaeq.cli.values import build, given
from jfaeq.link.modem import Link
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.selection import as_equalizer
from jfaeq.receiver.impairments import Impairments


def sweep_options(args: Namespace) -> dict[str, Any]:
    """The arguments that `simulate` and `design` both take."""
    options = given(args, "bits", "levels", "snr_db", "frames", "max_frames", "subcarriers")
    options |= given(args, "seed", "out", "overwrite", "predict", "check_frames")
    if "equalizers" in args:
        options["equalizers"] = [open_equalizer(text) for text in args.equalizers]
    settings = given(args, "modulation", "code", "llr", "biased", "mcs_table")
    options["link"] = [Link(**settings, mcs=mcs) for mcs in getattr(args, "mcs", [None])]
    options["impairments"] = build(Impairments, args)
    options["schedules"] = getattr(args, "schedule", [])
    return options | {"channel": open_channel(args.channel, args), "progress": True}


def open_equalizer(text: str) -> str | Equalizer:
    """A built-in one's name, or the user's own. A plain function is named as it was typed."""
    if not plugins.is_plugin(text):
        return text
    found = plugins.load(text)
    return found if isinstance(found, Equalizer) else as_equalizer(found, text.rpartition(":")[2])


def print_destination(args: Namespace) -> None:
    print(f"Wrote {args.out}" if "out" in args else "Add --out DIR for a plot and the files.")
