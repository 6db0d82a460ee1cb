"""The flags of `jfaeq export`."""

from argparse import ArgumentParser

from jfaeq.cli.flags import add_loop, add_output
from jfaeq.cli.flags.channel import add_channel
from jfaeq.cli.flags.link import add_impairments
from jfaeq.cli.values import number


def add_export(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--equalizer",
        help="fl-mmse, fame-fbs (default), fame-plus, fame-pass, fame-best, exhaustive, sdr, or "
        "your own as FILE.py:NAME",
    )
    add("--bits", type=int, help="bits per real part, 1 to 8 (default: the schedule's, or 1)")
    add("--levels", type=int, help="or levels per real part, 2 to 256; an odd number has a zero")
    add(
        "--rtl",
        action="store_true",
        help="add the circuit and its AXI4-Stream top in Verilog, a testbench and run.sh",
    )
    add("--schedule", metavar="FILE", help="a schedule in place of the shipped one")
    add_loop(parser)
    add("--snr-db", type=number, metavar="DB", help="the SNR (default 6)")
    add("--drop", type=int, metavar="N", help="which drop, from 0 (default 0)")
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
    add("--modulation", help="of the test vectors (default 16qam)")
    add_output(
        parser,
        "DIR",
        "write export.npz, export.mat, export.json and the hex files here",
        required=True,
    )
    add_channel(parser)
    add_impairments(parser)
