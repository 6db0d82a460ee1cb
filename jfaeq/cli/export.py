"""`jfaeq export`."""

import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np

from jfaeq.cli import plugins
from jfaeq.cli.channel import open_channel, receiver_options
from jfaeq.cli.values import given
from jfaeq.hardware.exporting import export
from jfaeq.hardware.unit import ESTIMATE_BITS, ESTIMATE_FRACTION_BITS
from jfaeq.hardware.verilog import SCRIPT
from jfaeq.receiver.impairments import Impairments


def run(args: Namespace) -> None:
    options = given(args, "equalizer", "bits", "levels", "snr_db", "drop", "matrices", "vectors")
    options |= given(args, "iterations", "word_bits", "sample_bits", "modulation", "seed", "rtl")
    options |= given(args, "bit_order", "llr_bits", "schedule", "out", "overwrite")
    if plugins.is_plugin(options.get("equalizer", "")):
        options["equalizer"] = plugins.load(args.equalizer)
    options |= receiver_options(args)
    channel = open_channel(args.channel, args)
    if options["impairments"] != Impairments() and not callable(channel):
        options |= given(args, "subcarriers")
    arrays = export(channel, **options, progress=True)
    matrices, antennas, users = arrays["x_real"].shape
    first = ""
    if "antenna_y_real" in arrays:
        first = f"a first stage of {arrays['antenna_y_real'].shape[-1]} × {antennas}, "
    print(
        f"Wrote {args.out}: {first}{matrices} × {antennas} × {users} matrix entries and "
        f"{arrays['y_real'].shape[1]} test vectors per matrix; export.json has the word lengths"
    )
    if hasattr(args, "rtl"):
        limit = 2 ** (ESTIMATE_BITS - 1 - ESTIMATE_FRACTION_BITS)
        peaks = np.abs([arrays["estimate"].real, arrays["estimate"].imag]).max(axis=0)
        if saturated := np.count_nonzero(peaks > limit):
            print(f"{saturated} of the circuit's {peaks.size} estimates saturate at ±{limit}")
        if first and "first_real" not in arrays:
            print("A first stage at full precision has no Verilog, so the circuit takes its ports")
        if "soft_bits" not in arrays:
            print("The demapper takes QPSK to 256-QAM, so these vectors test only the estimates")
        print(f"Test the circuit with: sh {shlex.quote(str(Path(args.out, SCRIPT)))}")
