"""The powers of a file's drops: what scaling each drop removes, and one factor keeps."""

import numpy as np
from jaxtyping import Float64

from jfaeq.channels.files import rendering
from jfaeq.channels.files.contents import Contents
from jfaeq.channels.files.grouping import Groups

NEGLIGIBLE_DB = 0.5
RANGE_DB = 240  # any weaker, and products of entries would vanish in single precision

Levels = Float64[np.ndarray, "drops U"]  # mean entry powers in dB


def rendered_levels(contents: Contents, groups: Groups, spacing_hz: float) -> Levels:
    assert contents.delays is not None
    levels = []
    for drop in range(len(groups.entries)):
        coeff, peak = groups.read_scaled(contents.values, drop)
        delay = groups.read(contents.delays, drop).real
        power = rendering.power(coeff, delay, contents.subcarriers, spacing_hz)
        levels.append(10 * np.log10(np.maximum(power, 1e-30)) + 20 * np.log10(peak))
    return np.array(levels)


def file_power_db(levels: Levels) -> float:
    if (span := np.ptp(levels)) > RANGE_DB:
        raise ValueError(
            f"its users' powers span {span:.0f} dB, and single precision holds {RANGE_DB} dB; "
            "leave out --keep-fading, or save it without the weakest drops"
        )
    return float(_mean_db(levels.reshape(1, -1))[0])


def note(levels: Levels, *, keep_fading: bool) -> str:
    spread_db = np.ptp(_mean_db(levels))
    spread = f"the {spread_db:.1f} dB between the weakest and the strongest drop"
    if keep_fading:
        scaled, effect = "the whole file", f", which keeps {spread}"
    else:
        scaled, effect = "each drop", f", which removes {spread} (--keep-fading keeps that)"
    return f"{scaled} scaled to mean entry power 1{effect if spread_db > NEGLIGIBLE_DB else ''}"


def _mean_db(levels: Levels) -> Float64[np.ndarray, " drops"]:
    top = levels.max(axis=1)
    return top + 10 * np.log10(np.mean(10 ** ((levels - top[:, None]) / 10), axis=1))
