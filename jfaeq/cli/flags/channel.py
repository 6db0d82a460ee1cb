"""The flags that describe a channel, and those of `jfaeq inspect`."""

from argparse import ArgumentParser
from typing import Any

from jfaeq.cli.values import array_shape, number, several

CHANNEL = (
    "rayleigh (default); mmMAGIC's los or nlos; TR 38.901's umi-los, umi-nlos, uma-los or "
    "uma-nlos; awgn; a MATLAB, Octave, NumPy or HDF5 file; or file.py:function"
)


def add_channel(parser: ArgumentParser, help: str = CHANNEL, **options: Any) -> None:
    parser.add_argument("--channel", default="rayleigh", help=help, **options)


def add_channel_details(parser: ArgumentParser) -> None:
    add_size(parser.add_argument_group("array and cell"), models=True)
    add_file(parser)


def add_size(group: Any, *, models: bool) -> None:
    add = group.add_argument
    if models:
        add(
            "--antennas",
            type=int,
            metavar="B",
            help="the antennas of a line (default 256; awgn has one for each user)",
        )
        add(
            "--array",
            type=array_shape,
            metavar="RxCxP",
            help="the rows, columns and polarizations of a panel, in place of a line (default "
            "8x16x2 in TR 38.901); los and nlos take one polarization, as in 8x16",
        )
        add(
            "--carrier-ghz",
            type=number,
            metavar="F",
            help="the carrier (default 60, or 28 in TR 38.901)",
        )
        add(
            "--separation-deg",
            type=number,
            metavar="A",
            help="the least angle between two users (default 1)",
        )
    add(
        "--users",
        type=int,
        metavar="U",
        help=("the users of a model (default 16; awgn has 1), or " if models else "")
        + "how many to draw from a file of single users",
    )
    add("--subcarriers", type=int, metavar="W", help="the subcarriers of a frame (default 1200)")
    add(
        "--spacing-khz",
        type=number,
        metavar="F",
        help="the subcarriers' spacing in a file (default 240 for paths)"
        + (
            " or in a model (default 30 up to 7.125 GHz, 60 up to 24, 120 up to 52.6, 240 above)"
            if models
            else ""
        ),
    )
    add(
        "--power-control",
        action="store_true",
        help="clip the users' powers to ±3 dB, and scale each drop to mean power 1 (default in "
        + ("models with path loss, and in " if models else "")
        + "a file whose powers spread more than fading explains)",
    )
    add(
        "--no-power-control",
        dest="power_control",
        action="store_false",
        help="scale each drop to mean power 1, but do not clip its users' powers",
    )


def add_file(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("channel files").add_argument
    add("--variable", metavar="NAME", help="the array to read: H, REAL+IMAG or COEFFICIENTS,DELAYS")
    add("--axes", **several(str), metavar="AXIS", help="what its axes are, as in antenna,user,drop")
    add(
        "--time-step-s",
        type=number,
        metavar="T",
        help="the seconds between its time steps, as in 125e-6, unless it stores them",
    )
    add(
        "--keep-fading",
        action="store_true",
        help="scale the whole file by one factor, so that its users and drops keep their powers "
        "however far those spread",
    )
    add(
        "--drop-silent-users", action="store_true", help="leave out users whose channel is all zero"
    )


def add_inspect(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument("channel", metavar="FILE", help="a MATLAB, Octave, NumPy or HDF5 file")
    parser.add_argument(
        "--out",
        metavar="PICTURE",
        help="where the picture goes (default: FILE's name with -inspect.png, here)",
    )
    add_size(parser.add_argument_group("size"), models=False)
    add_file(parser)
