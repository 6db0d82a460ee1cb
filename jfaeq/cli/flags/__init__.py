"""Each command's flags, and the groups that several share."""

from argparse import ArgumentParser
from typing import Any


def add_output(parser: ArgumentParser, metavar: str, text: str, **options: Any) -> None:
    parser.add_argument("--seed", type=int, help="decides all randomness (default 0)")
    parser.add_argument("--out", metavar=metavar, help=text, **options)
    parser.add_argument(
        "--overwrite", action="store_true", help="start again, whatever --out holds"
    )
