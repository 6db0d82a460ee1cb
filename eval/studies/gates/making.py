"""Simulate the gates that multiply, load X and unpack it, and fit and check their prices.

Measurements are kept in making.json, and made again if the Verilog changes.
"""

import functools
import sys
from pathlib import Path

import jax
import numpy as np
from scipy.optimize import nnls
from studies.gates.netlist import LANES, SOURCES, Netlist, bus, remembering
from studies.study import Study

import jfaeq
from jfaeq.hardware import cost, verilog

VERILOG = SOURCES | {"making": Path(__file__).with_suffix(".v").read_text()}
VERILOG["unpack"] = verilog.templates()["jfaeq_unpack.v"]
TERMS, CLOCKS = 16, 12  # of a dot product, and of those in a row
FITTED = [(1, 5), (2, 8), (4, 4), (4, 10), (6, 6), (8, 8), (8, 13), (12, 12)]
HELD_OUT = [(1, 8), (2, 6), (3, 3), (4, 5), (4, 7), (5, 9), (7, 7), (7, 11), (10, 10), (16, 16)]
LOADED = (2, 3, 4, 16)  # levels

remembered = remembering(Path(__file__).with_suffix(".json"), VERILOG)


@functools.cache
def operands() -> tuple[np.ndarray, np.ndarray]:
    """L-MMSE's matrix and H, a subcarrier for each lane, with each column's peak at 1."""
    h = jfaeq.channels.mmmagic(jax.random.key(0), "nlos", antennas=256, users=16, subcarriers=LANES)
    both = np.array([jfaeq.lmmse(h, jfaeq.snr_to_rho(6.0, users=16)), h])
    w, h = both / np.abs([both.real, both.imag]).max(axis=(0, -2))[..., None, :]
    return w, h


def run(levels: int, bits: int, is_held: bool = False) -> list[float]:
    """Transistors and toggles of the dot products of XᴴH, a new pair of columns at each clock."""
    netlist = Netlist(VERILOG, "multiply_adds", LANES, LEVELS=levels, SAMPLE_BITS=bits)
    code_bits, toggles, products = (levels - 1).bit_length(), [], []
    for clock in range(CLOCKS):
        w, h = operands()[0][:, :TERMS, 0 if is_held else clock], operands()[1][:, :TERMS, -clock]
        parts = np.array([w.real, w.imag])
        if levels % 2:  # with as many zeros as a good equalizer has
            codes = np.round(parts / parts.std() * (levels / 3) ** 0.72).clip(
                -(levels // 2), levels // 2
            )
        else:
            codes = np.floor(0.49999 * levels * parts.astype(float))
        x = np.tensordot([1, 1j], codes if levels % 2 else 2 * codes + 1, 1)
        y = np.round(h.astype(complex) * (2 ** (bits - 1) - 1))
        toggles.append(netlist.clock(x=bus(code_bits, *codes), y=bus(bits, y.real, y.imag)))
        products.append(np.sum(x.conj() * y, axis=1, keepdims=True))
    expected = bus(code_bits + bits + 5, products[-4].real, products[-4].imag)
    if not np.array_equal(netlist.read("product"), expected):
        raise RuntimeError(f"the gates for {levels} levels and {bits} bits multiply wrongly")
    return [netlist.transistors, float(np.mean(toggles[4:]))]


@remembered
def multiply_add(short: int, long: int) -> list[float]:
    return [round(total / (4 * TERMS), 2) for total in run(2**short, long)]


@remembered
def load(levels: int) -> float:
    """What a new column adds to the toggles, per bit."""
    more = run(levels, 8)[1] - run(levels, 8, is_held=True)[1]
    return round(more / (2 * TERMS * (levels - 1).bit_length()), 2)


@remembered
def unpack(levels: int) -> list[int]:
    """Of one word."""
    netlist = Netlist(VERILOG, "jfaeq_unpack", LANES, LEVELS=levels)
    bits = cost.PACKINGS[levels].bits
    words, toggles, seen = (
        np.random.default_rng(0).integers(2**bits, size=(50, LANES, 1)),
        [],
        set(),
    )
    for word in words:
        toggles.append(netlist.clock(word=bus(bits, word)))
        *magnitude, sign = netlist.read("parts").reshape(LANES, cost.PACKED_PARTS, -1).T
        values = (1 - 2 * sign) * sum(plane << k for k, plane in enumerate(magnitude))
        seen |= set(map(tuple, values.T))
    if len(seen) != levels**cost.PACKED_PARTS:
        raise RuntimeError(f"the words of {levels} levels stand for {len(seen)} sets of parts")
    return [netlist.transistors, round(np.mean(toggles[1:]))]


def fit() -> list[list[float]]:
    """Least squares on the relative errors, with no price below zero."""
    terms = np.array([[a * b, a + b, 1] for a, b in FITTED])
    measured = np.array([multiply_add(*words) for words in FITTED]).T
    fitted = [nnls(terms / column[:, None], np.ones(len(FITTED)))[0] for column in measured]
    return [[float(f"{price:.3g}") for price in row] for row in fitted]


def tables(study: Study) -> dict[str, str]:
    print("A new fit of a multiply-add gives, per ab, a + b and 1:", *fit(), file=sys.stderr)
    errors = [np.divide(cost.multiply_add(*pair), multiply_add(*pair)) - 1 for pair in HELD_OUT]
    worst, loads = np.abs(errors).max(axis=0), [load(levels) for levels in LOADED]
    unpackers = (
        "{1} transistors and {2} toggles at {0} levels".format(levels, *unpack(levels))
        for levels in cost.PACKINGS
    )
    return {
        "making": (
            f"The price of a multiply-add is fitted to {len(FITTED)} pairs of word lengths. On "
            f"{len(HELD_OUT)} others, it is off by at most {worst[0]:.0%} in transistors and "
            f"{worst[1]:.0%} in toggles. Loading a bit takes {min(loads):.1f} to {max(loads):.1f} "
            f"toggles, the most at 3 levels. An unpacker takes {', and '.join(unpackers)}.\n\n"
            + study.caption(f"{LANES * (CLOCKS - 4)} dot products for each pair of lengths")
        )
    }
