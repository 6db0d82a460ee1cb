"""The flags of `jfaeq export`."""

from argparse import ArgumentParser

from jfaeq.cli.flags import FIRST_STAGES, NETWORK_NAMES, ONE, add_output, add_schedules
from jfaeq.cli.flags.channel import add_channel, add_channel_details
from jfaeq.cli.flags.link import add_beams, add_impairments, add_time
from jfaeq.cli.values import number


def add_export(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s --out DIR [options]"
    add = parser.add_argument
    add_channel(parser)
    add(
        "--equalizer",
        help=f"fl-mmse, rounded-mmse, {NETWORK_NAMES}, fame-best, exhaustive, sdr, {FIRST_STAGES}, "
        "or your own as FILE.py:NAME (default fame-fbs)",
    )
    add("--bits", type=int, help="bits per real part, 1 to 8 (default: the schedule's, or 1)")
    add("--levels", type=int, help="levels per real part, 2 to 256; an odd number has a zero")
    add(
        "--rtl",
        action="store_true",
        help="add the Verilog of the circuit, from samples to LLRs, with a testbench and run.sh",
    )
    add_output(
        parser,
        "DIR",
        "write export.npz, export.mat, export.json and the hex files here",
        required=True,
    )
    add = parser.add_argument_group("test vectors").add_argument
    add("--snr-db", type=number, metavar="DB", help="the SNR (default 6)")
    add(
        "--drop",
        type=int,
        metavar="N",
        help="which drop of the channel, counted from 0 (default 0)",
    )
    add(
        "--matrices",
        type=int,
        metavar="N",
        help="how many subcarriers or groups, spread over the band (default 1)",
    )
    add("--vectors", type=int, metavar="N", help="test vectors per subcarrier (default 16)")
    add(
        "--sample-bits",
        type=int,
        metavar="N",
        help="bits per real part of an input sample, 2 to 16 (default 8, or --y-format's)",
    )
    add("--modulation", help="the modulation of the test vectors (default 16qam)")
    add("--bit-order", metavar="NAME", help="the labels of a symbol's bits: paper (default) or nr")
    add("--llr-bits", type=int, metavar="N", help="bits of the circuit's LLRs, 3 to 16 (default 8)")
    add_channel_details(parser)
    add_schedules(parser)
    add_time(parser)
    add_beams(parser, f"for {FIRST_STAGES}; --group and --symbols describe the second stage", ONE)
    add_impairments(parser)
