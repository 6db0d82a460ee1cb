"""The commands. Nothing here or in `flags` imports JAX.

A flag that is left out is absent from the result, so that the library's default applies.
"""

import sys
from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from typing import NoReturn

import jfaeq
from jfaeq.cli.flags.channel import add_inspect
from jfaeq.cli.flags.export import add_export
from jfaeq.cli.flags.sweep import add_ber, add_design, add_plot
from jfaeq.cli.flags.tune import add_convert, add_tune
from jfaeq.cli.values import mend

# Each command's flags, its summary, and two examples
COMMANDS = {
    "ber": (
        add_ber,
        "Measure error rates against the SNR.",
        "--channel nlos --bits 1 2 --snr-db 0:10:2 --frames 8 --out curves",
        "--channel nlos --snr-db 6 --frames 8 --vary users=4,8 --out load",
    ),
    "tune": (
        add_tune,
        "Train a built-in network, or your own.",
        "--channel nlos --antennas 64 --users 4 --bits 2 --out mine.json",
        "--channel umi-nlos --variant plus --levels 3 --out panel.json",
    ),
    "design": (
        add_design,
        "Find the cheapest receiver for a channel.",
        "--channel umi-nlos --out answer",
        "--equalizers rounded-mmse fame-pass --levels 3 5 --group 12 --max-loss-db 1.5",
    ),
    "export": (
        add_export,
        "Write matrices, test vectors and Verilog.",
        "--channel nlos --equalizer fl-mmse --bits 3 --out vectors",
        "--channel nlos --equalizer fame-pass --levels 3 --rtl --out chip",
    ),
    "inspect": (
        add_inspect,
        "Show how a channel file is read.",
        "channels.mat",
        "channels.npy --axes antenna,user,drop",
    ),
    "plot": (
        add_plot,
        "Redraw or overlay results.",
        "curves --size 3.5x3 --out ber.pdf",
        "load --metric sinr --out load.csv",
    ),
    "convert": (
        add_convert,
        "Convert a schedule between JSON and the authors' .mat format.",
        "famefbs_B256_U16_8Levels_5Iters.mat theirs.json",
        "theirs.json famefbs_B256_U16_8Levels_5Iters.mat --overwrite",
    ),
}


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        print(f"jfaeq: error: {message} (see {self.prog} --help)", file=sys.stderr)
        sys.exit(2)


def parsers() -> tuple[Parser, dict[str, Parser]]:
    """That of `jfaeq` itself, and those of its commands."""
    parser = Parser(prog="jfaeq", description=jfaeq.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=jfaeq.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (add_flags, summary, *examples) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"\n  jfaeq {name} ".join([f"{summary}\n\nexamples:", *examples]),
            formatter_class=RawDescriptionHelpFormatter,
            argument_default=SUPPRESS,
            allow_abbrev=False,
        )
        command.usage = "%(prog)s [options]"  # a list of every flag would fill the first screen
        add_flags(command)
    return parser, commands.choices


def parse(arguments: Sequence[str]) -> Namespace:
    return parsers()[0].parse_args([mend(word) for word in arguments])
