"""Synthesize the circuit, simulate its gates on real samples, and fit and check the cost model.

Measurements are kept in unit.json, and made again if the Verilog changes.
"""

import functools
import sys
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.optimize import nnls
from studies.gates.netlist import LANES, SOURCES, Netlist, bus, remembering
from studies.study import Study, alphabet_text, spaced

import jfaeq
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.hardware import cost
from jfaeq.hardware.unit import ESTIMATE_BITS, FACTOR_BITS, FULL_SCALE, Unit, estimates

CLOCKS, SNR_DB = 4, 6.0
# Antennas, users, levels, sample bits
FITTED = [
    *[(4, 1, 2, 8), (8, 2, 3, 8), (32, 1, 2, 8), (32, 1, 3, 8), (16, 1, 5, 8), (16, 1, 7, 8)],
    *[(16, 3, 4, 5), (8, 1, 16, 12), (8, 1, 1024, 8), (8, 1, 31, 6), (32, 2, 2, 4), (6, 1, 129, 8)],
    *[(32, 2, 3, 5), (48, 1, 4, 8), (20, 2, 5, 10), (96, 2, 2, 8)],
]
PREPARES = [(256, 2), (256, 3), (128, 4), (64, 5)]  # antennas, levels
HELD_OUT = [
    *[(4, 1, 256, 8), (5, 3, 6, 8), (37, 1, 8, 7), (23, 2, 9, 8), (19, 1, 15, 8), (7, 1, 255, 8)],
    *[(17, 1, 64, 8), (12, 4, 11, 4), (256, 1, 2, 7), (128, 1, 3, 8), (16, 1, 1024, 7)],
    *[(24, 8, 3, 8), (64, 8, 2, 8)],
]

remembered = remembering(Path(__file__).with_suffix(".json"), SOURCES)


@functools.cache
def drop() -> np.ndarray:
    key = jax.random.key(0)
    return np.asarray(
        jfaeq.channels.mmmagic(key, "nlos", antennas=256, users=16, subcarriers=LANES)
    )


def stimulus(unit: Unit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, the scaling, and 16-QAM sample vectors: a subcarrier of a corner of the drop per lane."""
    h = drop()[:, : unit.antennas, : unit.users]
    h = h / np.sqrt(np.mean(np.abs(h) ** 2))
    rho = unit.users * 10 ** (-SNR_DB / 10)
    if unit.levels % 2:  # how much switches depends on the zeros, so search for a good matrix
        start = jfaeq.fl_mmse(h, rho, levels=unit.levels)
        x = np.asarray(jfaeq.refine(start, h, rho, levels=unit.levels), complex)
    else:  # FL-MMSE, which the library does not offer at 10 bits
        w = h @ np.linalg.inv(h.conj().mT @ h + rho * np.eye(unit.users))
        parts = np.array([w.real, w.imag])
        parts *= 0.4999 * unit.levels / np.abs(parts).max(axis=(0, 2), keepdims=True)
        x = np.tensordot([1, 1j], 2 * np.floor(parts) + 1, 1)
    random, shape = np.random.default_rng(0), (2, LANES, 5 + CLOCKS + 1)
    symbols = np.tensordot([1, 1j], random.choice([-3, -1, 1, 3], (*shape, unit.users)), 1)
    noise = np.tensordot([1, 1j], random.normal(size=(*shape, unit.antennas)), 1)
    step = FULL_SCALE * np.sqrt((unit.users + rho) / 2) / 2 ** (unit.sample_bits - 1)
    y = unit.samples((symbols / 10**0.5 @ h.mT + (rho / 2) ** 0.5 * noise) / step)
    return x, step / np.sum(x.conj() * h, axis=1), y


@remembered
def whole(*size: int) -> dict[str, Any]:
    unit = Unit(*size)
    names = ("ANTENNAS", "USERS", "LEVELS", "SAMPLE_BITS")
    netlist = Netlist(SOURCES, "jfaeq_equalizer", LANES, **dict(zip(names, size, strict=True)))
    x, scaling, y = stimulus(unit)
    factor, shift = unit.factors(scaling)
    for user, load in enumerate(np.eye(unit.users)):
        codes = (unit.codes(part[..., user].astype(int)) for part in (x.real, x.imag))
        netlist.clock(load=np.tile(load, (LANES, 1)), x=bus(unit.bits, *codes))
    netlist.clock(
        load=np.zeros((LANES, unit.users)),
        factor=bus(FACTOR_BITS, factor.real // 2, factor.imag // 2),
        shift=bus(unit.shift_bits, shift),
    )
    toggles = [netlist.clock(y=bus(unit.sample_bits, v.real, v.imag)) for v in y.swapaxes(0, 1)]
    expected = estimates((y @ x.conj())[:, -6], factor, shift)
    if not np.array_equal(
        netlist.read("estimate"), bus(ESTIMATE_BITS, expected.real, expected.imag)
    ):
        raise RuntimeError(f"the gates of {unit} disagree with the model")
    magnitudes = np.abs([x.real, x.imag]).astype(int).ravel()
    return {
        "transistors": netlist.transistors,
        "toggles": round(np.mean(toggles[-CLOCKS:])),
        "set_bits": round(np.bitwise_count(magnitudes).mean(), 4),
    }


@remembered
def module(top: str, antennas: int, levels: int) -> int:
    """With 7-bit samples."""
    sources = SOURCES | {"rival": Path(__file__).with_name("multipliers.v").read_text()}
    size = {"ENTRIES" if top == "jfaeq_prepare" else "ANTENNAS": antennas}
    size |= {"BITS": (levels - 1).bit_length()} if top == "multipliers" else {"LEVELS": levels}
    return Netlist(sources, top, 1, SAMPLE_BITS=7, **size).transistors


def fit() -> dict[str, tuple[float, float]]:
    """Least squares on the relative errors, with no price below zero."""
    units = [(whole(*size), size) for size in FITTED]
    rows = [(measured, cost.parts(Unit(*size), measured["set_bits"])) for measured, size in units]
    kinds = list(dict.fromkeys(kind for _, counts in rows for kind in counts))
    # Units of few users say little about what all users share, so measure that alone as well.
    for antennas, levels in PREPARES:
        counts = cost.parts(Unit(antennas, 1, levels), 0.0)
        shared = {kind: n for kind, n in counts.items() if kind in ("plane", "magnitude")}
        rows.append(({"transistors": module("jfaeq_prepare", antennas, levels)}, shared))

    def prices(quantity: str, free: tuple[str, ...]) -> list[float]:
        table = [
            [counts.get(kind, 0) * (kind not in free) / measured[quantity] for kind in kinds]
            for measured, counts in rows
            if quantity in measured
        ]
        return [float(f"{price:.4g}") for price in nnls(table, np.ones(len(table)))[0]]

    static = ("storage", "plane", "magnitude")
    pairs = zip(prices("transistors", ("open gate",)), prices("toggles", static), strict=True)
    return dict(zip(kinds, pairs, strict=True))


def tables(study: Study) -> dict[str, str]:
    print(f"A new fit gives PRICES = {fit()}", file=sys.stderr)
    costs = {n: cost.unit_cost(256, 16, Alphabet(n)) for n in (2, 3, 4, 5, 7, 8, 16, 32)}
    costs[1024] = conventional = cost.conventional_cost(256, 16)
    rows = [
        [
            "10 bits" if levels == 1024 else alphabet_text(levels),
            *(f"{own.transistors / 1e6:.1f}", f"{conventional.transistors / own.transistors:.1f}"),
            *(f"{own.toggles / 1e3:.0f}", f"{conventional.toggles / own.toggles:.1f}"),
        ]
        for levels, own in costs.items()
    ]
    header = ["Alphabet", "Million transistors", "Times fewer", "Thousand toggles", "Times fewer"]
    errors = [
        [
            model / whole(*size)[name] - 1
            for name, model in cost.estimate(Unit(*size))._asdict().items()
        ]
        for size in HELD_OUT
    ]
    worst = np.abs(errors).max(axis=0)
    rival, own = (module(top, 8, 1024) for top in ("multipliers", "jfaeq_product"))
    return {
        "unit": study.table(header, rows, "the cost model alone"),
        "accuracy": (
            f"The model is fitted to {len(FITTED)} synthesized units. On {len(HELD_OUT)} others, "
            f"it is off by at most {worst[0]:.0%} in transistors and {worst[1]:.0%} in toggles. "
            f"At 10 bits, the products and sums of 8 antennas take {spaced(own)} transistors in "
            f"this circuit, and {spaced(rival)} with plain multipliers.\n\n"
            + study.caption(f"{LANES * CLOCKS} sample vectors through the gates of each unit")
        ),
    }
