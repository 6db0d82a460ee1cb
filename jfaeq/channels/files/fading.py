"""The powers of drops, in dB, where none can underflow."""

from typing import Any

import numpy as np
from jaxtyping import Float64

NEGLIGIBLE_DB = 0.5


def mean_db(levels_db: Float64[np.ndarray, "*batch N"]) -> Any:
    top = levels_db.max(axis=-1)
    return top + 10 * np.log10(np.mean(10 ** ((levels_db - top[..., None]) / 10), axis=-1))


def note(levels_db: Float64[np.ndarray, "drops U"], *, keep_fading: bool) -> str:
    scaled = f"{'the whole file' if keep_fading else 'each drop'} scaled to mean entry power 1"
    if keep_fading or (spread_db := np.ptp(mean_db(levels_db))) < NEGLIGIBLE_DB:
        return scaled
    return f"{scaled}, which removes {spread_db:.1f} dB of spread that --keep-fading would keep"
