"""The flags of `jfaeq tune` and `jfaeq convert`."""

from argparse import ArgumentParser

from jfaeq.cli.flags import add_output, add_word_bits
from jfaeq.cli.flags.channel import CHANNEL, add_channel, add_channel_details
from jfaeq.cli.flags.link import add_beams, add_impairments, add_link, add_time
from jfaeq.cli.values import number, several, snr_values
from jfaeq.networks import NETWORKS


def add_tune(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_channel(parser, nargs="+", help=f"{CHANNEL}; with several, one schedule serves them all")
    variants = ", ".join(f"{variant} for {name}" for variant, (name, _) in NETWORKS.items())
    add("--variant", help=f"a built-in network: {variants} (default paper)")
    add("--network", metavar="FILE.py:NAME", help="your own Flax module, in place of those")
    resolution = parser.add_mutually_exclusive_group().add_argument
    resolution("--bits", type=int, help="bits per real part, 1 to 8 (default 1)")
    resolution("--levels", type=int, help="levels per real part; an odd number has a zero")
    add(
        "--iterations",
        type=int,
        metavar="T",
        help="iterations to unroll (default: 20 for FAME-FBS below 3 bits, 16 for FAME-beams, else "
        "5), or passes (default 1)",
    )
    add(
        "--snr-db",
        **several(snr_values),
        metavar="DB",
        help="train at this SNR, or over the range of several (default 6)",
    )
    add_output(
        parser,
        "FILE",
        "the schedule, as .json or the authors' .mat (default schedule.json); an interrupted run "
        "resumes",
        default="schedule.json",
    )
    add_channel_details(parser)
    group = parser.add_argument_group("network")
    add = group.add_argument
    add(
        "--start",
        metavar="FILE",
        help="go on from this schedule or checkpoint, which decides the variant, the resolution, "
        "the iterations and the rest of this group",
    )
    add("--init", help="the first matrix: mrc or fl-mmse (default: whichever suits the system)")
    add("--quantizer", help="nearest (default) or bins")
    add(
        "--no-normalize",
        dest="normalize",
        action="store_false",
        help="neither scale each matrix to power 1 nor cap the steps, and unroll 5 iterations by "
        "default, like the authors' simulator",
    )
    add_word_bits(group)
    add = parser.add_argument_group("recipe").add_argument
    add(
        "--loss",
        help="mean (default) for the mean SINR, weakest to weight the weak users, rate for the "
        "LLRs' cross-entropy, ber for the predicted BER after decoding, or your own as "
        "file.py:function",
    )
    add("--steps", type=int, metavar="N", help="Adam steps (default 500)")
    add("--batch", type=int, metavar="N", help="channels per step (default 16)")
    add("--learning-rate", type=number, metavar="RATE", help="Adam's first rate (default 0.05)")
    add(
        "--grid",
        help="learn on a grid: fixed:N (N fraction bits) or shifts:N (N signed powers of two)",
    )
    add_link(parser, "these describe the code for --loss ber; --modulation also serves --loss rate")
    add_time(parser)
    add_beams(parser, "for --variant beams")
    add_impairments(parser, y_format=False)


def add_convert(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s source target [options]"
    parser.add_argument("source", help="a schedule, .json or .mat")
    parser.add_argument("target", help="the file to write, .json or .mat")
    parser.add_argument("--overwrite", action="store_true", help="replace the target if it exists")
