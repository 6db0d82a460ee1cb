"""Write FFTs in Verilog, simulate their gates, and fit and check the prices of their adders."""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import nnls
from studies.gates.netlist import LANES, Netlist, bus, remembering
from studies.gates.unit import stimulus
from studies.study import Study

from jfaeq.hardware import fft
from jfaeq.hardware.unit import SAMPLE_BITS, Unit

FITTED, HELD_OUT = (4, 8, 32), (16, 64)  # points


def verilog(points: int) -> str:
    """With a register after each stage. Every other stage drops its lowest bit."""
    stages, lines = points.bit_length() - 1, []
    for n in range(2 * points):  # imaginary parts have the even places
        source = 2 * int(f"{n // 2:0{stages}b}"[::-1], 2) + n % 2
        lines += [f"wire signed [{SAMPLE_BITS - 1}:0] s0_{n} = y >> {source * SAMPLE_BITS};"]
    for stage, upper, lower, (real, imag) in fft.butterflies(points):
        bits, (b_imag, b_real) = fft.width(stage + 1), (f"s{stage}_{2 * lower + k}" for k in (0, 1))
        for part, terms in enumerate([(real, imag), (-imag, real)]):
            products = [
                f"{'+-'[digit < 0]} ({name} >>> {fft.TWIDDLE_BITS + 1 - digit.bit_length()})"
                for factor, name in zip(terms, (b_imag, b_real), strict=True)
                for digit in fft.signed_digits(factor)
            ]
            a, turned = f"s{stage}_{2 * upper + part}", f"t{stage}_{2 * lower + part}"
            lines += [f"wire signed [{fft.width(stage)}:0] {turned} = {' '.join(products)};"]
            for place, sign in ((upper, "+"), (lower, "-")):
                name = f"s{stage + 1}_{2 * place + part}"
                lines += [f"reg signed [{bits - 1}:0] {name};"]
                lines += [f"always @(posedge clk) {name} <= ({a} {sign} {turned}) >>> {stage % 2};"]
    outputs = ", ".join(f"s{stages}_{n}" for n in reversed(range(2 * points)))
    return (
        f"module fft (input clk, input [{2 * points * SAMPLE_BITS - 1}:0] y, "
        f"output [{2 * points * fft.width(stages) - 1}:0] bins);\n"
        + "\n".join(lines)
        + f"\nassign bins = {{{outputs}}};\nendmodule\n"
    )


@remembering(Path(__file__).with_suffix(".json"), {"fft": verilog(32)})
def measure(points: int) -> list[int]:
    """Transistors and toggles, on the samples of 16 users at a line of antennas."""
    netlist, stages = Netlist({"fft": verilog(points)}, "fft", LANES), points.bit_length() - 1
    y = stimulus(Unit(256, 16, 2))[2][..., :points].swapaxes(0, 1)
    toggles = [netlist.clock(y=bus(SAMPLE_BITS, v.real, v.imag)) for v in y]
    bits = netlist.read("bins").reshape(LANES, points, 2, -1)
    weights = 2 ** np.arange(bits.shape[-1]) * np.r_[np.ones(bits.shape[-1] - 1), -1]
    expected = np.fft.fft(y[-1 - stages]) / 2 ** (stages // 2)
    if np.std(bits @ weights @ [1j, 1] - expected) > 0.1 * np.std(expected):
        raise RuntimeError(f"the gates of {points} points give no Fourier transform")
    return [netlist.transistors, round(np.mean(toggles[stages + 1 :]))]


def fit() -> list[list[float]]:
    """Least squares on the relative errors, with no price below zero."""
    terms = np.array([list(fft.parts(points).values()) for points in FITTED])
    measured = np.array(list(map(measure, FITTED))).T
    fitted = [nnls(terms / column[:, None], np.ones(len(FITTED)))[0] for column in measured]
    return [[float(f"{price:.3g}") for price in row] for row in np.transpose(fitted)]


def tables(study: Study) -> dict[str, str]:
    print("A new fit of the FFT gives, for butterflies and twiddles:", *fit(), file=sys.stderr)
    worst = np.abs([np.divide(fft.line_cost(n), measure(n)) - 1 for n in HELD_OUT]).max(axis=0)
    return {
        "fft": (
            f"The prices of an FFT are fitted to {len(FITTED)} sizes. At {HELD_OUT[0]} and "
            f"{HELD_OUT[1]} points, they are off by at most {worst[0]:.0%} in transistors and "
            f"{worst[1]:.0%} in toggles.\n\n" + study.caption(f"{LANES} subcarriers of one drop")
        )
    }
