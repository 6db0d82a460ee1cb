"""What `jfaeq ber` and `jfaeq design` share."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from jfaeq.cli import plugins
from jfaeq.cli.channel import SIZE_FLAGS, open_channel, receiver_options
from jfaeq.cli.parser import settings_of
from jfaeq.cli.values import given
from jfaeq.link.modem import Link
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.selection import each
from jfaeq.results.point import Record
from jfaeq.results.series import Value, column
from jfaeq.varying import run_series

OptionsOf = Callable[[Namespace], dict[str, Any]]  # all arguments but the channel


def sweep_options(args: Namespace) -> dict[str, Any]:
    """The arguments that `simulate` and `design` both take, but for the channel."""
    options = given(args, "bits", "levels", "snr_db", "frames", "max_frames", "subcarriers")
    options |= given(args, "seed", "out", "overwrite", "predict", "check_frames")
    options |= given(args, "iterations", "word_bits")
    if "equalizers" in args:
        options["equalizers"] = [open_equalizer(text) for text in args.equalizers]
    options |= {"link": links(args), "schedules": getattr(args, "schedule", []), "progress": True}
    return options | receiver_options(args)


def links(args: Namespace) -> list[Link]:
    settings = given(args, *settings_of("link"))
    indices = each(settings.pop("mcs", None))
    return [Link(**settings, mcs=mcs) for mcs in indices or [None]]


def run_once(function: Callable[..., Any], args: Namespace, options: OptionsOf) -> Any:
    return function(**options(args), channel=open_channel(args.channel, args))


def run_varied(function: Callable[..., Any], args: Namespace, options: OptionsOf) -> list[Record]:
    """Each value is read as if its flag had been given."""
    setting, values = args.vary
    flag = f"--{setting.replace('_', '-')}"
    if setting in args:
        raise ValueError(f"{flag} is both given and varied; leave it out")
    is_of_channel = flag in SIZE_FLAGS.values()
    shared = None if is_of_channel else open_channel(args.channel, _at(args, values[0]))

    def options_at(value: Value) -> dict[str, Any]:
        own = _at(args, value)
        channel = open_channel(own.channel, own) if is_of_channel else shared
        return options(own) | {"channel": channel}

    return run_series(function, setting, values, options_at)


def _at(args: Namespace, value: Value) -> Namespace:
    return Namespace(**vars(args), **{args.vary[0]: [value] if args.vary[0] == "mcs" else value})


def varied_cell(args: Namespace, row: Record) -> dict[str, Any]:
    """The first cell of a table's row: the setting's, if one is varied."""
    return (
        {name: row[name] for name in [column(args.vary[0], args.command)]} if "vary" in args else {}
    )


def open_equalizer(text: str) -> Any:
    """A built-in one's name, or the user's own under the name that was typed."""
    if not plugins.is_plugin(text):
        return text
    found = plugins.load(text)
    return found if isinstance(found, Equalizer) else {text.rpartition(":")[2]: found}


def print_destination(args: Namespace) -> None:
    print(f"Wrote {args.out}" if "out" in args else "Add --out DIR for a plot and the files.")
