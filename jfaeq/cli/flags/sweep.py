"""The flags of `jfaeq ber`, `jfaeq design` and `jfaeq plot`."""

import re
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from jfaeq.cli.flags import FIRST_STAGES, NETWORK_NAMES, ONE, add_output, add_schedules
from jfaeq.cli.flags.channel import add_channel, add_channel_details
from jfaeq.cli.flags.link import add_beams, add_impairments, add_link, add_time
from jfaeq.cli.values import inches, number, several, snr_values
from jfaeq.options import choose

EQUALIZERS = f"lmmse, zf, mrc, fl-mmse, rounded-mmse, {NETWORK_NAMES}, fame-best, exhaustive, sdr"
SETTINGS = (
    "antennas, users, subcarriers, carrier-ghz, spacing-khz, separation-deg, pilot-db, adc-bits, "
    "group, modes, symbols, speed-kmh, interferers, interferer-db, iterations, word-bits, bits, "
    "levels, ports, beam-symbols, second-levels, mcs, seed"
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
    bits = "those of the schedules, or 1; eigen-beams is then not rounded"
    _methods(parser, "lmmse fl-mmse fame-fbs", bits)
    add(
        "--snr-db",
        **several(snr_values),
        default=snr_values("-4:10:2"),
        metavar="DB",
        help="values, or start:stop:step with the stop included (default -4:10:2)",
    )
    add("--frames", type=int, metavar="N", help="run exactly N frames at every point")
    add_output(
        parser, "DIR", "write ber.json, ber.csv, users.csv and the plots here, or add to them"
    )
    add = parser.add_argument_group("stopping, without --frames").add_argument
    add(
        "--frame-errors",
        type=int,
        metavar="N",
        help="stop a point at N frames with errors (default 50)",
    )
    add(
        "--max-frames",
        type=int,
        metavar="N",
        help="stop it at N frames at the latest (default 200)",
    )
    add("--min-ber", type=number, metavar="BER", help="end a curve at its first point below this")
    _shared(parser, "a predicted point gets 4096 drops, unless --frames says otherwise", ONE, "1")


def add_design(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _methods(
        parser,
        "search designs; each of --bits, --levels, --iterations, --word-bits, --group, --modes and "
        "--symbols then fixes its axis",
        "searched; for --equalizers, those of the schedules, or 1 2 3",
    )
    add(
        "--target-ber",
        **several(number),
        metavar="BER",
        help="one or more BERs (default 1e-3; but a BLER of 0.1 with --code nr, and where rare "
        "drops would decide that BER)",
    )
    add("--target-bler", **several(number), metavar="BLER", help="one or more block error rates")
    add(
        "--max-loss-db",
        type=number,
        metavar="DB",
        help="the most SNR that a design may need beyond L-MMSE (default 1)",
    )
    add(
        "--minimize",
        metavar="COST",
        help="the whole energy (default) or area, or the transistors of the unit that applies the "
        "matrix",
    )
    add_output(parser, "DIR", "write design.csv, design.png and the BER files here, or resume them")
    add = parser.add_argument_group("simulation").add_argument
    add(
        "--snr-db",
        **several(snr_values),
        metavar="DB",
        help="the grid to search, which is refined where a curve is steep (default: 30 dB around "
        "L-MMSE's SNR)",
    )
    add(
        "--within-db",
        type=number,
        metavar="DB",
        help="once the losses are decided, run on until each SNR is known to within this",
    )
    add(
        "--max-frames",
        type=int,
        metavar="N",
        help="stop a design at N frames at the latest (default: half a minute's work on two cores, "
        "within 16 to 4096)",
    )
    add("--frames", type=int, metavar="N", help="give the points near a target exactly N frames")
    prediction = "a prediction searches a grid of 0.5 dB, with up to 65536 frames"
    _shared(parser, prediction, several(int), "searched, or 14 for --equalizers")


def add_plot(parser: ArgumentParser) -> None:
    add = parser.add_argument
    parser.usage = "%(prog)s RESULT [RESULT ...] [options]"
    add("results", nargs="+", metavar="RESULT", help="a ber.json or vary.json, or its folder")
    add(
        "--out",
        default="plot.png",
        metavar="FILE",
        help="a .png, .pdf or .svg picture (default plot.png), or a .csv table with one column for "
        "each curve",
    )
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
    add(
        "--title",
        metavar="TEXT",
        help='the title, or "" for none (default: what the results share)',
    )
    for axis in "xy":
        add(f"--{axis}lim", **several(number), metavar="N", help=f"the two ends of the {axis}-axis")
    add(
        "--size",
        **several(inches),
        metavar="WxH",
        help="the size in inches (default 7.5x4.5); 3.5x3 fits a column of a paper",
    )


def _shared(parser: ArgumentParser, prediction: str, whole: Any, symbols: str) -> None:
    add_channel_details(parser)
    add_schedules(parser, whole, nargs="+", action="extend")
    add_link(parser)
    add_time(parser, whole, symbols)
    behind = "--group and --symbols describe the L-MMSE behind them"
    add_beams(parser, f"for {FIRST_STAGES}; {behind}", whole)
    add_impairments(parser, whole)
    add = parser.add_argument_group("series and predictions", prediction).add_argument
    add(
        "--vary",
        nargs="+",
        action=Vary,
        metavar=("NAME=VALUES", ""),
        help="run once for each value, as in users=4,8,16 or adc-bits=3:6, and draw the results "
        f"against them. NAME is any of {SETTINGS}",
    )
    add(
        "--predict",
        action="store_true",
        help="predict the error rates from the variances, which is far quicker than counting",
    )
    add(
        "--check-frames",
        type=int,
        metavar="N",
        help="check a predicted point on N frames simulated in full (default 16)",
    )


def _methods(parser: ArgumentParser, equalizers: str, bits: str) -> None:
    add = parser.add_argument
    add_channel(parser)
    add(
        "--equalizers",
        **several(str),
        metavar="NAME",
        help=f"any of {EQUALIZERS}, {FIRST_STAGES}, or your own as FILE.py:NAME or MODULE:NAME "
        f"(default: {equalizers})",
    )
    add(
        "--bits",
        **several(int),
        help=f"bits per real part, 1 to 8 (default: {bits})",
    )
    add(
        "--levels",
        **several(int),
        help="more resolutions, as levels per real part, 2 to 256; an odd number has a zero",
    )
