"""The flags of `jfaeq ber`, `jfaeq design` and `jfaeq plot`."""

from argparse import ArgumentParser

from jfaeq.cli.flags import add_output
from jfaeq.cli.flags.channel import add_channel
from jfaeq.cli.flags.link import add_impairments, add_link
from jfaeq.cli.values import number, several, snr_values

EQUALIZERS = "lmmse, zf, mrc, fl-mmse, fame-fbs, fame-plus, fame-best, exhaustive, sdr"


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
        help="name the smallest design that needs at most this much more SNR than L-MMSE",
    )
    _prediction(parser, "on a grid of 0.5 dB, with up to 65536 frames")
    add_output(parser, "DIR", "write design.csv, design.png and the BER files here, or resume them")
    add_channel(parser)
    add_link(parser)
    add_impairments(parser)


def add_plot(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="+", metavar="RESULT", help="a ber.json, or the folder that holds it")
    add(
        "--metric",
        help="ber, bler, throughput, ser, ver, fer, evm, sinr or rate (default ber; with several "
        "MCSs, the best one's throughput)",
    )
    add("--labels", nargs="+", metavar="TEXT", help="one per result (default: its folder's name)")
    add(
        "--out",
        default="plot.png",
        metavar="PICTURE",
        help="a .png, .pdf or .svg file (default plot.png)",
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
