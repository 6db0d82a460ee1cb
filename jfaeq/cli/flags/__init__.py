"""Each command's flags, and the groups that several share."""

from argparse import ArgumentParser
from typing import Any

from jfaeq.networks import NETWORKS

FIRST_STAGES = "fame-beams, eigen-beams, dft-beams"
NETWORK_NAMES = ", ".join(name for name, _ in NETWORKS.values() if name not in FIRST_STAGES)
ONE = {"type": int}  # of a flag that `design` takes several values of


def add_schedules(parser: ArgumentParser, whole: Any = ONE, **options: Any) -> None:
    group = parser.add_argument_group("schedules")
    group.add_argument(
        "--schedule",
        metavar="FILE",
        help="what tune wrote, or the authors' .mat, to run in place of the shipped schedule or "
        "with your own network",
        **options,
    )
    group.add_argument(
        "--iterations",
        type=int,
        metavar="T",
        help="the iterations or passes of a built-in network; if no shipped schedule has that "
        "number, one is trained on the spot",
    )
    add_word_bits(group, whole)


def add_word_bits(group: Any, whole: Any = ONE) -> None:
    group.add_argument(
        "--word-bits",
        **whole,
        metavar="N",
        help="run FAME-pass in integer arithmetic, with words of 2 to 8 bits",
    )


def add_output(parser: ArgumentParser, metavar: str, text: str, **options: Any) -> None:
    parser.add_argument("--out", metavar=metavar, help=text, **options)
    parser.add_argument(
        "--overwrite", action="store_true", help="start again, whatever --out holds"
    )
    parser.add_argument("--seed", type=int, help="the seed of all randomness (default 0)")
