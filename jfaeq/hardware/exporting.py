"""`export`: integer matrices, bit-exact test vectors, and the circuit that they test."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from jfaeq import devices, locking, storage
from jfaeq.channels.ageing import shortened
from jfaeq.channels.motion import Aged
from jfaeq.channels.source import ChannelLike, as_source, spaced_groups
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.beams import Ports
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.hardware import files
from jfaeq.hardware.demapper import LLR_BITS, MODULATIONS, Demapper
from jfaeq.hardware.first_stage import FirstStage
from jfaeq.hardware.unit import MOST_SAMPLE_BITS, SAMPLE_BITS, Unit
from jfaeq.hardware.vectors import Scene, make_vectors
from jfaeq.hardware.verilog import Circuit
from jfaeq.keys import frame_keys
from jfaeq.learning.schedules import say_fallback, with_schedule
from jfaeq.link.modem import Link
from jfaeq.methods.builtin import BuiltIn
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.selection import select
from jfaeq.networks.schedule import Schedule
from jfaeq.options import check_snr, check_whole
from jfaeq.receiver.front_end import FrontEnd, Known, as_heard, describe
from jfaeq.receiver.impairments import Impairments
from jfaeq.simulation.experiment import Beams, check_array, warn_of_idle_beams
from jfaeq.simulation.ports import Sounding, at_the_ports
from jfaeq.storage import PathLike

MOST_VECTOR_ENTRIES = 2**22
SECOND_LEVELS = 255


def export(
    channel: ChannelLike,
    equalizer: str | Equalizer | Callable[..., Any] = "fame-fbs",
    *,
    bits: int | None = None,
    levels: int | None = None,
    schedule: Schedule | PathLike | None = None,
    iterations: int | None = None,
    word_bits: int | None = None,
    impairments: Impairments = Impairments(),
    symbols: int = 1,
    speed_kmh: Any = None,
    ports: int | None = None,
    beam_symbols: int | None = None,
    second_levels: int | None = None,
    subcarriers: int | None = None,
    snr_db: float | int = 6.0,
    drop: int = 0,
    matrices: int = 1,
    vectors: int = 16,
    sample_bits: int | None = None,
    modulation: str = "16qam",
    bit_order: str = "paper",
    llr_bits: int = LLR_BITS,
    seed: int = 0,
    rtl: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, np.ndarray]:
    """The integer matrices of some subcarriers of one drop, with test vectors.

    `drop` and `seed` give the channel, its age and the pilots of the same frame in `simulate`.

    Args:
        equalizer: A name, or your own finite-alphabet `Equalizer`, matrix function or network.
        iterations: As in `simulate`.
        word_bits: Likewise.
        symbols: Likewise. The test vectors are then those of one symbol of the matrices' life.
        speed_kmh: Likewise.
        ports: Likewise. The matrices and their vectors are then the second stage's.
        beam_symbols: Likewise.
        second_levels: Likewise, but 255 by default.
        subcarriers: The frame that a stored drop is stretched over, as in `simulate`. Without
            this and `impairments`, the stored subcarriers are taken as they are.
        matrices: How many subcarriers, or groups of them, spread over the band.
        vectors: How many sample vectors each subcarrier gets.
        sample_bits: Of a real part: 8 by default, or those of `impairments.y_format`.
        bit_order: The labels of a symbol's bits: `"paper"`, which are IEEE 802.11's, or `"nr"`.
        llr_bits: The width of the circuit's LLRs.
        rtl: Add the circuit's fixed-point estimates, LLRs and full-scale vectors, and to `out` its
            Verilog, the testbench and `run.sh`.

    Returns:
        The arrays that `out` gets as `.npz`, `.mat` and hex files.
    """
    source, beams = as_source(channel, subcarriers=subcarriers), None
    asked = None if bits is None and levels is None else Alphabet.of(bits, levels)
    settings: dict[str, Any] = {"iterations": iterations, "word_bits": word_bits}
    (method,) = select(
        [equalizer], source, levels=asked and asked.levels, schedules=schedule, **settings
    )
    if method.first_stage:
        check_array([method], source)
        second_levels = SECOND_LEVELS if second_levels is None else second_levels
        beams = Beams.of(
            source, impairments, symbols, speed_kmh, ports, beam_symbols, second_levels
        )
        source = shortened(beams.source, symbols)
    else:
        warn_of_idle_beams(ports, beam_symbols, second_levels)
        method = _with_alphabet(method, asked)
        source = as_heard(source, impairments, symbols, speed_kmh)
    link, group = Link(modulation=modulation), impairments.group
    demapper = Demapper(llr_bits, bit_order)
    if demapper.bit_order == "nr" and link.modulation not in MODULATIONS:
        raise ValueError(f"NR's `bit_order` is for QPSK to 256-QAM, not for {link.modulation}")
    if subcarriers is None and impairments == Impairments():
        subcarriers = source.subcarriers
    width = source.frame_width(subcarriers, group)
    impairments.warn_of_idle_settings()
    check_snr(snr_db)
    check_whole("seed", seed, 0, 2**31 - 1)
    check_whole("drop", drop, 0, 2**31 if source.drops is None else len(source.drops) - 1)
    check_whole("matrices", matrices, 1, width // group)
    most_vectors = max(1, MOST_VECTOR_ENTRIES // (matrices * group * source.antennas))
    check_whole("vectors", vectors, 1, most_vectors)
    sample_bits = _sample_bits(sample_bits, impairments)
    source.say_stretch(width, group)
    folder = None if out is None else Path(out)

    with locking.hold(folder and folder / files.DESCRIPTION):
        method = with_schedule(method, source, impairments, **settings, progress=progress)
        keys, rho = frame_keys(seed, drop), float(snr_to_rho(snr_db, users=source.users))
        h, symbol = jax.device_get(source.of_frame(seed, drop)), source.symbol(seed, drop)
        front_end = FrontEnd.of(impairments, source, width)
        scene = Scene(h, symbol, spaced_groups(width, group, matrices), rho, front_end, link, keys)
        if beams:
            earlier = _earlier(beams, seed, drop, source.symbols)
            first_x, x, known = _two_stages(method, beams, scene, earlier)
            heard = np.concatenate(impairments.split(scene.band), axis=-1)
            size = source.antennas, beams.ports
            first_unit = Unit(*size, method.levels, sample_bits) if method.levels else None
            first = FirstStage.of(first_x, first_unit, heard, rho)
            assert second_levels
            unit = Unit(beams.ports, source.users, second_levels, first.port_bits)
        else:
            known, first = scene.sense(), None
            if isinstance(method, BuiltIn) and method.schedule:
                known_rho = float(np.median(known.basis(method.weakest_mode)[1]))
                fixed = method.schedule.fixed_at(source.antennas, source.users, known_rho)
                method = method.method.at(fixed, method.name)
            assert method.levels
            x = _matrices(method, known)
            unit = Unit(source.antennas, source.users, method.levels, sample_bits)
        _check_alphabet(x, unit, method.name)
        circuit = Circuit(unit, first.unit if first else None, demapper)
        arrays = make_vectors(
            circuit, scene, known, x, vectors, sample_bits=sample_bits, rtl=bool(rtl), first=first
        )

        configuration = {
            "channel": source.description,
            "equalizer": method.name,
            "bits": method.bits,
            "levels": method.levels,
            **(beams.to_dict() if beams else {}),
            "schedule": method.schedule and method.schedule.to_dict(),
            # A name does not say what the user's function computes today.
            "matrix_fingerprint": None if isinstance(method, BuiltIn) else _fingerprint(x),
            "impairments": describe(impairments, source),
            "symbols": source.symbols,
            "subcarriers": width,
            "snr_db": float(snr_db),
            "drop": drop,
            "matrices": matrices,
            "vectors": vectors,
            "sample_bits": sample_bits,
            "modulation": link.modulation,
            "bit_order": demapper.bit_order,
            "llr_bits": demapper.llr_bits,
            "seed": seed,
            "rtl": bool(rtl),
        }
        if folder and not overwrite:
            files.check_free(folder, configuration)
        if folder and devices.is_lead():
            files.write(folder, storage.as_stored(configuration), circuit, arrays, width)
    return arrays


def _matrices(method: Equalizer, known: Known) -> Complex[np.ndarray, "M B U"]:
    x, fell_back = jax.jit(method.choose)(*known.basis(method.weakest_mode))
    say_fallback(method.name, 0.0 if fell_back is None else float(fell_back.mean()))
    return np.asarray(algebra.to_matrix(x[:, 0]), complex)


def _earlier(beams: Beams, seed: int, drop: int, symbols: int) -> Aged:
    age = beams.age(seed, drop, symbols)
    if beams.source.drops is not None:
        return beams.stored(drop, age)
    return beams.drawn(frame_keys(seed, drop).channel, jnp.int32(age))


def _two_stages(
    stage: Any, beams: Beams, scene: Scene, earlier: Aged
) -> tuple[Complex[np.ndarray, "B P"], Complex[np.ndarray, "M P U"], Known]:
    """As a simulation makes them. What is known of the channel is its part within the beams."""
    front_end, key, rho = scene.front_end, scene.keys.pilots, jnp.float32(scene.rho)

    @jax.jit
    def run(earlier: Aged, drop: Aged) -> tuple[Array, Array, Known]:
        x = stage.first_stage(
            *Sounding.earlier(front_end, key, earlier).band(front_end, beams, rho)
        )
        ports, behind = Ports.of(x), at_the_ports(front_end, beams)
        present = Sounding(drop, front_end.pilot_noise(key, drop, scene.symbol))
        estimate = jax.tree.map(ports.white, present).estimate(behind, rho)
        known = behind.know(estimate.take(scene.chosen), rho)
        assert beams.second
        assert known.h is not None
        second = beams.second.integers(ports.second_stage(*known.basis(), beams.second))
        h = algebra.product(algebra.to_matrix(ports.basis), known.h)
        return algebra.to_matrix(x), algebra.to_matrix(second[:, 0]), known._replace(h=h)

    first, second, known = run(earlier, scene.drop)
    return np.asarray(first, complex), np.asarray(second, complex), known


def _with_alphabet(equalizer: Equalizer, asked: Alphabet | None) -> Equalizer:
    """A user's function without an alphabet of its own takes that of the call."""
    if equalizer.alphabet is None and not isinstance(equalizer, BuiltIn):
        equalizer = replace(equalizer, alphabet=asked)
    if equalizer.alphabet is None or equalizer.detect:
        raise ValueError(
            f"{equalizer.name} has no integer matrix; choose a finite-alphabet `equalizer`, or "
            "give a matrix function `bits` or `levels`"
        )
    if asked not in (None, equalizer.alphabet):
        raise ValueError(
            f"{equalizer.name} has {equalizer.levels} levels; leave out `bits` and `levels`"
        )
    return equalizer


def _sample_bits(given: int | None, impairments: Impairments) -> int:
    least = 1 + sum(impairments.y_format) if impairments.y_format else None
    if least and not 2 <= least <= MOST_SAMPLE_BITS:
        raise ValueError(
            f"samples have 2 to {MOST_SAMPLE_BITS} bits, but `y_format` has {least} with its sign"
        )
    bits = (least or SAMPLE_BITS) if given is None else given
    what = "with this `y_format`, `sample_bits`" if least else "`sample_bits`"
    check_whole(what, bits, least or 2, MOST_SAMPLE_BITS)
    return int(bits)


def _check_alphabet(x: Complex[np.ndarray, "M B U"], unit: Unit, name: str) -> None:
    axis = np.arange(1 - unit.levels, unit.levels, 2) // (1 + unit.levels % 2)
    if (strays := np.setdiff1d([x.real, x.imag], axis)).size:
        raise ValueError(
            f"{name} returned a part of {strays[0]:g}; for {unit.levels} levels, scale X to the "
            f"{'' if unit.levels % 2 else 'odd '}integers from {axis[0]} to {axis[-1]}"
        )


def _fingerprint(x: Complex[np.ndarray, "M B U"]) -> str:
    return hashlib.sha256(np.array([x.real, x.imag], "<i2").tobytes()).hexdigest()[:16]
