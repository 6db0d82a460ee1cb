"""Each command's flags, and the groups that several share."""

from argparse import ArgumentParser
from typing import Any


def add_loop(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--iterations",
        type=int,
        metavar="T",
        help="of fame-fbs, fame-plus and fame-best, or the passes of fame-pass; if no shipped "
        "schedule has that number, one is trained on the spot",
    )
    add_word_bits(parser)


def add_word_bits(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--word-bits",
        type=int,
        metavar="N",
        help="run FAME-pass in integer arithmetic, with words of 2 to 8 bits",
    )


def add_output(parser: ArgumentParser, metavar: str, text: str, **options: Any) -> None:
    parser.add_argument("--seed", type=int, help="decides all randomness (default 0)")
    parser.add_argument("--out", metavar=metavar, help=text, **options)
    parser.add_argument(
        "--overwrite", action="store_true", help="start again, whatever --out holds"
    )
