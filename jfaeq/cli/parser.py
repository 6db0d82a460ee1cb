"""The commands. Nothing here or in `flags` imports JAX.

A flag that is left out is absent from the result, so that the library's default applies.
"""

import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Sequence
from typing import NoReturn

import jfaeq
from jfaeq.cli.flags.channel import add_inspect
from jfaeq.cli.flags.export import add_export
from jfaeq.cli.flags.sweep import add_ber, add_design, add_plot
from jfaeq.cli.flags.tune import add_convert, add_tune
from jfaeq.cli.values import mend


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        print(f"jfaeq: error: {message} (see {self.prog} --help)", file=sys.stderr)
        sys.exit(2)


def parse(arguments: Sequence[str]) -> Namespace:
    parser = Parser(prog="jfaeq", description=jfaeq.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=jfaeq.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, add_flags, summary in (
        ("ber", add_ber, "Measure error rates against SNR."),
        ("tune", add_tune, "Train a FAME-FBS, FAME-plus or FAME-pass schedule."),
        ("design", add_design, "Find the SNR that each method needs, beside what it costs."),
        ("export", add_export, "Write a matrix and test vectors for hardware."),
        ("inspect", add_inspect, "Show how a channel file is read."),
        ("plot", add_plot, "Redraw or overlay results."),
        ("convert", add_convert, "Convert a schedule between JSON and the authors' .mat format."),
    ):
        add_flags(
            commands.add_parser(
                name,
                help=summary,
                description=summary,
                argument_default=SUPPRESS,
                allow_abbrev=False,
            )
        )
    return parser.parse_args([mend(word) for word in arguments])
