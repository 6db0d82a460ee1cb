"""`export`: integer matrices, bit-exact test vectors, and the circuit that they test."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Complex

from jfaeq import devices, locking, storage
from jfaeq.channels.source import ChannelLike, as_source, spaced_groups
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.hardware import files
from jfaeq.hardware.unit import SAMPLE_BITS, Unit
from jfaeq.hardware.vectors import Scene, make_vectors
from jfaeq.keys import frame_keys
from jfaeq.link.modem import Link
from jfaeq.methods.equalizer import Equalizer
from jfaeq.methods.schedules import say_fallback, with_schedule
from jfaeq.methods.selection import as_equalizer, select
from jfaeq.options import check_snr, check_whole
from jfaeq.receiver.front_end import Known
from jfaeq.receiver.impairments import Impairments
from jfaeq.storage import PathLike

MOST_VECTOR_ENTRIES, MOST_SAMPLE_BITS = 2**22, 16


def export(
    channel: ChannelLike,
    equalizer: str | Equalizer | Callable[..., Any] = "fame-fbs",
    *,
    bits: int | None = None,
    levels: int | None = None,
    schedule: Schedule | None = None,
    iterations: int | None = None,
    word_bits: int | None = None,
    impairments: Impairments = Impairments(),
    subcarriers: int | None = None,
    snr_db: float | int = 6.0,
    drop: int = 0,
    matrices: int = 1,
    vectors: int = 16,
    sample_bits: int | None = None,
    modulation: str = "16qam",
    seed: int = 0,
    rtl: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, np.ndarray]:
    """The integer matrices of some subcarriers of one drop, with test vectors.

    `drop` and `seed` give the channel and the pilots of the same frame in `simulate`.

    Args:
        equalizer: A name, or your own finite-alphabet `Equalizer` or matrix function.
        iterations: As in `simulate`.
        word_bits: Likewise.
        subcarriers: The frame that a stored drop is stretched over, as in `simulate`. Without
            this and `impairments`, the stored subcarriers are taken as they are.
        matrices: How many subcarriers, or groups of them, spread over the band.
        vectors: How many sample vectors each subcarrier gets.
        sample_bits: Of a real part: 8 by default, or those of `impairments.y_format`.
        rtl: Add the circuit's fixed-point estimates and full-scale vectors, and to `out` its
            Verilog, the testbench and `run.sh`.

    Returns:
        The arrays that `out` gets as `.npz`, `.mat` and hex files.
    """
    source = as_source(channel, subcarriers=subcarriers).with_interferers(impairments.interferers)
    link, group = Link(modulation=modulation), impairments.group
    if subcarriers is None and impairments == Impairments():
        subcarriers = source.subcarriers
    width = source.frame_width(subcarriers, group)
    impairments.warn_of_idle_settings()
    check_snr(snr_db)
    check_whole("--seed", seed, 0, 2**31 - 1)
    check_whole("--drop", drop, 0, 2**31 if source.drops is None else len(source.drops) - 1)
    check_whole("--matrices", matrices, 1, width // group)
    most_vectors = max(1, MOST_VECTOR_ENTRIES // (matrices * group * source.antennas))
    check_whole("--vectors", vectors, 1, most_vectors)
    sample_bits = _sample_bits(sample_bits, impairments)
    source.say_stretch(width, group)
    resolution: dict[str, Any]
    resolution = {} if bits is None and levels is None else Alphabet.of(bits, levels).to_dict()
    if not isinstance(equalizer, str):
        equalizer, resolution = _own(equalizer, resolution), {}
    folder = None if out is None else Path(out)
    if folder:
        storage.check_writable(folder / files.DESCRIPTION)

    with locking.hold(folder):
        stored = files.read_configuration(folder) if folder and not overwrite else None
        if stored and "impairments" in stored:
            impairments = impairments.resuming(stored["impairments"])
            stored["impairments"] = Impairments.completed(stored["impairments"])
        (method,) = select(
            [equalizer],
            source,
            **resolution,
            schedules=schedule,
            iterations=iterations,
            word_bits=word_bits,
        )
        earlier = [files.stored_equalizer(stored)] if stored else []
        method = with_schedule(
            method, source, impairments, iterations, word_bits, earlier, progress
        )
        if method.levels is None:
            raise ValueError(
                f"{method.name} has no integer matrix; choose a finite-alphabet --equalizer"
            )
        unit = Unit(source.antennas, source.users, method.levels, sample_bits)

        keys, rho = frame_keys(seed, drop), float(snr_to_rho(snr_db, users=source.users))
        h = np.asarray(source.generate(keys.channel) if source.draw else source.drop(drop))
        chosen = spaced_groups(width, group, matrices)
        scene = Scene(h[source.stretch(width, group)], chosen, rho, impairments, link, keys)
        known = scene.sense()
        known_rho = float(np.median(known.basis(method.weakest_mode)[1]))
        method = method.fixed_at(source.antennas, source.users, known_rho)
        x = _matrices(method, known)
        _check_alphabet(x, unit, method.name)
        arrays = make_vectors(unit, scene, known, x, vectors, rtl=bool(rtl))

        if folder:
            configuration = {
                "channel": source.description,
                "equalizer": method.name,
                "bits": unit.bits,
                "schedule": method.schedule and method.schedule.to_dict(),
                "snr_db": float(snr_db),
                "drop": drop,
                "matrices": matrices,
                "vectors": vectors,
                "sample_bits": sample_bits,
                "modulation": link.modulation,
                "seed": seed,
            }
            optional = {
                "levels": unit.levels != 2**unit.bits and unit.levels,
                "impairments": impairments != Impairments() and impairments.to_dict(),
                "subcarriers": width != source.subcarriers and width,
                "own_groups": source.regroups(width, group),
                # A name does not say what the user's function computes today.
                "matrix_fingerprint": not isinstance(equalizer, str) and _fingerprint(x),
                "rtl": bool(rtl),
            }
            configuration |= {key: value for key, value in optional.items() if value}
            if not overwrite:
                files.check_free(folder, stored, configuration)
            if devices.is_lead():
                files.write(folder, configuration, unit, arrays, width)
    return arrays


def _matrices(method: Equalizer, known: Known) -> Complex[np.ndarray, "M B U"]:
    x, fell_back = jax.jit(method.choose)(*known.basis(method.weakest_mode))
    say_fallback(method.name, 0.0 if fell_back is None else float(fell_back.mean()))
    return np.asarray(algebra.to_matrix(x[:, 0]), complex)


def _own(item: Any, resolution: dict[str, Any]) -> Equalizer:
    """An equalizer without an alphabet of its own takes that of the call."""
    equalizer = as_equalizer(item)
    if equalizer.levels is None:
        equalizer = replace(equalizer, **resolution)
    if equalizer.levels is None or equalizer.matrix is None:
        raise ValueError(
            f"{equalizer.name} has no integer matrix; give a matrix function --bits or --levels, "
            "or an Equalizer its own bits= or levels="
        )
    if resolution and Alphabet.of(**resolution).levels != equalizer.levels:
        raise ValueError(
            f"{equalizer.name} has {equalizer.levels} levels; leave out --bits and --levels"
        )
    return equalizer


def _sample_bits(given: int | None, impairments: Impairments) -> int:
    least = 1 + sum(impairments.y_format) if impairments.y_format else None
    if least and not 2 <= least <= MOST_SAMPLE_BITS:
        raise ValueError(
            f"samples have 2 to {MOST_SAMPLE_BITS} bits, but --y-format has {least} with its sign"
        )
    bits = (least or SAMPLE_BITS) if given is None else given
    what = "with this --y-format, --sample-bits" if least else "--sample-bits"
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
