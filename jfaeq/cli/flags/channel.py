"""The flags that describe a channel, and those of `jfaeq inspect`."""

from argparse import ArgumentParser
from typing import Any

from jfaeq.cli.values import array_shape, number, several

CHANNEL = (
    "rayleigh (default); mmMAGIC's los or nlos; TR 38.901's umi-los, umi-nlos, uma-los or "
    "uma-nlos; awgn; a MATLAB, Octave, NumPy or HDF5 file; or file.py:function"
)


def add_channel(parser: ArgumentParser, help: str = CHANNEL, **options: Any) -> None:
    group = parser.add_argument_group("channel")
    group.add_argument("--channel", default="rayleigh", help=help, **options)
    add_size(group, models=True)
    add_file(parser)


def add_size(group: Any, *, models: bool) -> None:
    add = group.add_argument
    if models:
        add(
            "--antennas",
            type=int,
            metavar="B",
            help="of a model, in a line (default 256; awgn has one for each user)",
        )
        add(
            "--array",
            type=array_shape,
            metavar="RxCxP",
            help="instead, a panel's rows, columns and polarizations: by default 8x16x2 in "
            "TR 38.901; los and nlos take one like 8x16",
        )
        add(
            "--carrier-ghz",
            type=number,
            metavar="F",
            help="of los and nlos (default 60), and in TR 38.901 (default 28)",
        )
        add(
            "--separation-deg",
            type=number,
            metavar="A",
            help="the least angle between two users of a model with a cell (default 1)",
        )
    add(
        "--users",
        type=int,
        metavar="U",
        help=("of a model (default 16; awgn has 1), or " if models else "")
        + "to draw from a file of single users",
    )
    add("--subcarriers", type=int, metavar="W", help="per frame (default 1200)")
    add(
        "--spacing-khz",
        type=number,
        metavar="F",
        help="between subcarriers, of models with a cell and files of paths (default 240)",
    )
    add(
        "--no-power-control",
        dest="power_control",
        action="store_false",
        help="do not clip the users' powers to ±3 dB, in models with a cell and files",
    )


def add_file(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("channel files").add_argument
    add("--variable", metavar="NAME", help="the array to read: H, REAL+IMAG or COEFFICIENTS,DELAYS")
    add("--axes", **several(str), metavar="AXIS", help="what its axes are, as in antenna,user,drop")
    add(
        "--keep-fading",
        action="store_true",
        help="scale the whole file by one factor, without power control, so that its drops keep "
        "their different powers",
    )
    add(
        "--drop-silent-users", action="store_true", help="leave out users whose channel is all zero"
    )


def add_inspect(parser: ArgumentParser) -> None:
    parser.add_argument("channel", metavar="FILE", help="a MATLAB, Octave, NumPy or HDF5 file")
    parser.add_argument(
        "--out",
        metavar="PICTURE",
        help="where the picture goes (default: FILE's name with -inspect.png, here)",
    )
    add_size(parser.add_argument_group("size"), models=False)
    add_file(parser)
