"""Each command's flags, and the groups that several share."""

from argparse import ArgumentParser
from typing import Any


def add_iterations(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--iterations",
        type=int,
        metavar="T",
        help="of fame-fbs, fame-plus and fame-best; if the shipped schedule has another number, "
        "one is trained on the spot",
    )


def add_output(parser: ArgumentParser, metavar: str, text: str, **options: Any) -> None:
    parser.add_argument("--seed", type=int, help="decides all randomness (default 0)")
    parser.add_argument("--out", metavar=metavar, help=text, **options)
    parser.add_argument(
        "--overwrite", action="store_true", help="start again, whatever --out holds"
    )
