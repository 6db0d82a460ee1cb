"""The sweeps that users wait for, timed through `jfaeq.simulate` alone, so in any version of it."""

import time
from typing import Any, NamedTuple

import jax
import numpy as np

import jfaeq

PILOTS = {"impairments": jfaeq.Impairments(pilot_db=0)}
ADCS = {"impairments": jfaeq.Impairments(adc_bits=4)}


class Case(NamedTuple):
    equalizers: list[str]
    snrs: int
    frames: int  # for each device: enough for a few seconds
    options: dict[str, Any]


SWEEPS = {
    "L-MMSE, 8 SNRs": Case(["lmmse"], 8, 23, {}),
    "L-MMSE with pilots, 8 SNRs": Case(["lmmse"], 8, 7, PILOTS),
    "L-MMSE with pilots, 32 SNRs": Case(["lmmse"], 32, 3, PILOTS),
    "L-MMSE with ADCs, 8 SNRs": Case(["lmmse"], 8, 15, ADCS),
    "L-MMSE with ADCs, 32 SNRs": Case(["lmmse"], 32, 3, ADCS),
    **{f"FAME-plus, {r}-bit, 8 SNRs": Case(["fame-plus"], 8, 5, {"bits": r}) for r in (1, 2, 3)},
    **{f"FAME-best, {r}-bit, 1 SNR": Case(["fame-best"], 1, 2, {"bits": r}) for r in (1, 2, 3)},
}


def time_sweep(name: str) -> tuple[float, float]:
    """Milliseconds per `rayleigh` frame, and the mean SINR in dB. The SNRs go from 6 dB down to −1.

    The time is that of a long run less that of a short one, which leaves out the start.
    """
    case, devices = SWEEPS[name], jax.device_count()
    snr_db, seconds = np.linspace(6, -1, case.snrs).tolist(), []
    for frames in (devices, devices, devices * (1 + case.frames)):  # the first one compiles
        start = time.perf_counter()
        result = jfaeq.simulate(
            "rayleigh", case.equalizers, snr_db=snr_db, frames=frames, **case.options
        )
        seconds.append(time.perf_counter() - start)
    sinr_db = np.mean([row["sinr_db"] for row in result.rows()])
    return 1e3 * (seconds[2] - seconds[1]) / (devices * case.frames), float(sinr_db)
