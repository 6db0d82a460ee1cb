"""The flags of the link, of time and of the receiver's impairments."""

from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from jfaeq.cli.flags import ONE
from jfaeq.cli.values import number, several, snr_values, word_format


def add_link(parser: ArgumentParser, description: str | None = None) -> None:
    add = parser.add_argument_group("link", description).add_argument
    add("--modulation", help="bpsk, qpsk, 8psk, 16qam (default), 64qam or 256qam")
    add(
        "--code",
        help="the convolutional code's rate: 1/2, 2/3, 3/4 (default) or 5/6; nr for 5G NR's LDPC "
        "code; or none",
    )
    add(
        "--mcs",
        **several(mcs_values),
        metavar="N",
        help="with --code nr: MCS indices, or start:stop:step; each sets its own modulation",
    )
    add(
        "--mcs-table",
        type=int,
        metavar="N",
        help="1 (up to 64-QAM, default), 2 (up to 256-QAM) or 3 (low rates)",
    )
    add("--llr", help="exact (default), max-log, common-variance, 2-bit to 8-bit, or hard")
    add("--biased", action="store_true", help="demap the biased estimate")


def mcs_values(text: str) -> list[int]:
    """One index, or start:stop:step with the stop included.

    >>> mcs_values("16"), mcs_values("4:12:4")
    ([16], [4, 8, 12])
    """
    values = snr_values(text)
    if not all(value.is_integer() for value in values):
        raise ArgumentTypeError(f"an MCS is a whole number, which {text.strip()!r} does not give")
    return [int(value) for value in values]


def add_time(parser: ArgumentParser, whole: Any = ONE, default: str = "1") -> None:
    add = parser.add_argument_group("users who move").add_argument
    add(
        "--symbols",
        **whole,
        metavar="N",
        help=f"the OFDM symbols that a matrix serves while its users move (default {default})",
    )
    add(
        "--speed-kmh",
        type=number,
        metavar="V",
        help="the users' speed in a model (default 3); 0 holds any channel still",
    )


def add_beams(parser: ArgumentParser, description: str, whole: Any = None) -> None:
    """`whole` reads the ports and the second stage's levels. Without it, there are no levels."""
    add = parser.add_argument_group("two stages", description).add_argument
    add(
        "--ports",
        **(whole or ONE),
        metavar="P",
        help="the outputs of the first stage (default: three for each user and interferer; a "
        "search tries many)",
    )
    add(
        "--beam-symbols",
        type=int,
        metavar="N",
        help="the OFDM symbols that it serves (default: those of 20 ms, or as many as the channel "
        "can tell of)",
    )
    if whole:
        add(
            "--second-levels",
            **whole,
            metavar="N",
            help="round the second stage to N levels per real part (default: full precision, "
            "or 255 in an export; a search tries 7 to 255)",
        )


def add_impairments(parser: ArgumentParser, whole: Any = ONE, *, y_format: bool = True) -> None:
    add = parser.add_argument_group("impairments, all off by default").add_argument
    add(
        "--pilot-db",
        type=number,
        metavar="DB",
        help="estimate the channel from pilots this much stronger than the data",
    )
    add(
        "--estimator",
        metavar="NAME",
        help="with pilots: smooth, over frequency (default); subcarrier, for each one alone; or "
        "your own as FILE.py:NAME",
    )
    add(
        "--powers-db",
        **several(number),
        metavar="DB",
        help="each user's mean power, above the one that the SNR assumes",
    )
    add("--adc-bits", type=int, metavar="N", help="quantize the time-domain samples to 1 to 8 bits")
    add("--group", **whole, metavar="N", help="share one matrix among N neighbouring subcarriers")
    add(
        "--modes",
        **whole,
        metavar="N",
        help="make a group's matrix for each user's mean (1), its slope too (2, default), or more",
    )
    add(
        "--interferers", type=int, metavar="K", help="add K known transmitters that are not decoded"
    )
    add(
        "--interferer-db",
        type=number,
        metavar="DB",
        help="each interferer's power above a user's mean power (default 0)",
    )
    add(
        "--h-format",
        type=word_format,
        metavar="I.F",
        help="round H to a sign, I integer and F fraction bits",
    )
    if y_format:
        add(
            "--y-format",
            type=word_format,
            metavar="I.F",
            help="round y likewise, with QAM on the odd integers",
        )
