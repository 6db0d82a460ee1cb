"""The flags of `jfaeq ber`, `jfaeq design` and `jfaeq plot`."""

import re
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from jfaeq.cli.flags import add_loop, add_output
from jfaeq.cli.flags.channel import add_channel
from jfaeq.cli.flags.link import add_impairments, add_link
from jfaeq.cli.values import inches, number, several, snr_values
from jfaeq.options import choose

EQUALIZERS = "lmmse, zf, mrc, fl-mmse, fame-fbs, fame-plus, fame-pass, fame-best, exhaustive, sdr"
SETTINGS = (
    "antennas, users, subcarriers, carrier-ghz, spacing-khz, separation-deg, pilot-db, adc-bits, "
    "group, modes, interferers, interferer-db, iterations, word-bits, bits, levels, mcs, seed"
)


class Vary(Action):
    """Reads `users=4,8` as `("users", [4, 8])`."""

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, words: Any, option: str | None = None
    ) -> None:
        name, *texts = re.findall(r"[^\s=,;\[\]]+", " ".join(words)) or [""]
        if self.dest in namespace or " ".join(words).count("=") > 1 or not texts:
            raise ArgumentError(self, "give one setting and its values, as in users=4,8,16")
        try:
            flag = choose("setting", name, SETTINGS.split(", "))
            numbers = [value for text in texts for value in snr_values(text)]
        except (ArgumentTypeError, ValueError) as error:
            raise ArgumentError(self, str(error)) from None
        values = [int(value) if value.is_integer() else value for value in numbers]
        for value in values:
            parser.parse_args([f"--{flag}={value}"])  # so that it is refused as the flag would
        setattr(namespace, self.dest, (flag.replace("-", "_"), values))


def add_ber(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _methods(parser, "lmmse fl-mmse fame-fbs", "1")
    add(
        "--snr-db",
        **several(snr_values),
        default=snr_values("-4:10:2"),
        metavar="DB",
        help="values, or start:stop:step with the stop included (default -4:10:2)",
    )
    add("--frames", type=int, metavar="N", help="run exactly N frames at every point")
    add(
        "--frame-errors",
        type=int,
        metavar="N",
        help="otherwise stop a point at N frames with errors (default 50)",
    )
    add("--max-frames", type=int, metavar="N", help="or at N frames (default 200)")
    add("--min-ber", type=number, metavar="BER", help="end a curve at its first point below this")
    _vary(parser, "the error rates")
    _prediction(parser, "every point gets --frames drops (default 4096)")
    add_output(parser, "DIR", "write ber.json, ber.csv, ber.png and evm.png here, or add to them")
    add_channel(parser)
    add_link(parser)
    add_impairments(parser)


def add_design(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _methods(parser, "lmmse fl-mmse fame-fbs fame-plus fame-best", "1 2 3")
    add("--target-ber", **several(number), metavar="BER", help="one or more (default 1e-3)")
    add("--target-bler", **several(number), metavar="BLER", help="block error rates, likewise")
    add(
        "--snr-db",
        **several(snr_values),
        metavar="DB",
        help="the grid to search, which is refined where a curve is steep (default -6:24:1)",
    )
    add(
        "--within-db",
        type=number,
        metavar="DB",
        help="run until each SNR is known to within this, either way (default 0.25)",
    )
    add(
        "--max-frames",
        type=int,
        metavar="N",
        help="or up to N frames (default: half a minute's work on two cores, within 16 to 4096)",
    )
    add("--frames", type=int, metavar="N", help="instead, give the points near a target exactly N")
    add(
        "--max-loss-db",
        type=number,
        metavar="DB",
        help="name the cheapest design that needs at most this much more SNR than L-MMSE",
    )
    add(
        "--minimize",
        metavar="COST",
        help="what that goes by: the transistors of the unit that applies X (default), or the "
        "energy or area with the making and storing of X",
    )
    add(
        "--symbols",
        type=int,
        metavar="N",
        help="the OFDM symbols that a matrix serves, on each subcarrier of its group (default 14)",
    )
    _vary(parser, "the required SNR")
    _prediction(parser, "on a grid of 0.5 dB, with up to 65536 frames")
    add_output(parser, "DIR", "write design.csv, design.png and the BER files here, or resume them")
    add_channel(parser)
    add_link(parser)
    add_impairments(parser)


def add_plot(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="+", metavar="RESULT", help="a ber.json or vary.json, or its folder")
    add(
        "--metric",
        help="ber, bler, throughput, ser, ver, fer, evm, sinr, rate, or sinr-cdf for the "
        "distribution of the users' SINRs (default ber; with several MCSs, the best one's "
        "throughput)",
    )
    add("--x-axis", metavar="AXIS", help="snr (default) or ebn0")
    add(
        "--snr-db",
        **several(snr_values),
        metavar="DB",
        help="draw only these SNRs (default: all, or the middle one for sinr-cdf)",
    )
    add("--labels", nargs="+", metavar="TEXT", help="one per result (default: its folder's name)")
    add("--title", metavar="TEXT", help='"" for none (default: what the results share)')
    for axis in "xy":
        add(f"--{axis}lim", **several(number), metavar="N", help=f"the two ends of the {axis}-axis")
    add(
        "--size",
        **several(inches),
        metavar="WxH",
        help="in inches (default 7.5x4.5); 3.5x3 fits a column of a paper",
    )
    add(
        "--out",
        default="plot.png",
        metavar="FILE",
        help="a .png, .pdf or .svg picture (default plot.png), or a .csv table with one column for "
        "each curve",
    )


def _vary(parser: ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--vary",
        nargs="+",
        action=Vary,
        metavar=("NAME=VALUES", ""),
        help=f"run once for each value, as in users=4,8,16 or adc-bits=3:6, and draw {what} "
        f"against them; --out gets a subfolder for each, vary.csv and vary.png. Any of {SETTINGS}",
    )


def _prediction(parser: ArgumentParser, effect: str) -> None:
    add = parser.add_argument
    add(
        "--predict",
        action="store_true",
        help=f"predict the error rates from the variances, far quicker than counting; {effect}",
    )
    add(
        "--check-frames",
        type=int,
        metavar="N",
        help="check a predicted point on N frames simulated in full (default 16)",
    )


def _methods(parser: ArgumentParser, equalizers: str, bits: str) -> None:
    add = parser.add_argument
    add(
        "--equalizers",
        **several(str),
        metavar="NAME",
        help=f"any of {EQUALIZERS}, or your own as FILE.py:NAME or MODULE:NAME (default "
        f"{equalizers})",
    )
    add(
        "--bits",
        **several(int),
        help=f"bits per real part, 1 to 8 (default: those of the schedules, or {bits})",
    )
    add(
        "--levels",
        **several(int),
        help="more resolutions, as levels per real part, 2 to 256; an odd number has a zero",
    )
    add(
        "--schedule",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="schedules, .json or the authors' .mat, in place of the shipped ones; several of one "
        "resolution run side by side",
    )
    add_loop(parser)
