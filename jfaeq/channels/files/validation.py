"""One pass over a whole file, a few drops at a time, so that nothing fails during a run."""

import dataclasses
import hashlib
import math

import numpy as np
from jaxtyping import Bool, Complex128, Float64

from jfaeq.channels.files.contents import Contents
from jfaeq.channels.files.delays import MAX_DELAY_SECONDS
from jfaeq.channels.files.grouping import Groups
from jfaeq.channels.files.view import View
from jfaeq.channels.separability import spread

CHUNK_ENTRIES = 2**21


@dataclasses.dataclass(frozen=True)
class Survey:
    levels_db: Float64[np.ndarray, "drops U"]  # each channel's mean power, -inf if it has none
    gaps: int  # subcarriers on which an otherwise present user is all zero
    digest: bytes


def survey(contents: Contents) -> Survey:
    values, delays = contents.values, contents.delays
    drops = values.length("drop")
    step = max(1, CHUNK_ENTRIES // math.prod(values.drop_shape))
    levels, gaps = [], 0
    value_digest, delay_digest = hashlib.sha256(), hashlib.sha256()
    for start in range(0, drops, step):
        stop = min(start + step, drops)
        block = values.read(start, stop)
        _check_finite(values, block, start)
        value_digest.update((block + 0).data)  # adding zero clears the sign of -0.0
        sizes = abs(block)
        peak = sizes.max(axis=(1, 2, 3), keepdims=True)
        power = np.mean((sizes / np.where(peak, peak, 1)) ** 2, axis=(1, 2, 3))
        with np.errstate(divide="ignore"):
            levels.append(10 * np.log10(power) + 20 * np.log10(peak[:, 0, 0, 0]))
        if delays is None:
            gaps += int((~sizes.any(axis=3, keepdims=True) & (peak > 0)).sum())
        else:
            seconds = delays.read(start, stop)
            _check_finite(delays, seconds, start)
            _check_delays(delays, seconds, block != 0)
            delay_digest.update((seconds + 0).data)
    return Survey(np.concatenate(levels), gaps, value_digest.digest() + delay_digest.digest())


def some_matrices(contents: Contents, groups: Groups) -> Complex128[np.ndarray, "N B U"]:
    """A few of the file's matrices, unscaled. Paths are added up as at the carrier."""
    matrices = []
    is_small = math.prod(contents.values.drop_shape) * groups.entries.shape[1] < CHUNK_ENTRIES / 8
    for drop in spread(len(groups.entries), 8 if is_small else 1):
        block = groups.read(contents.values, drop)[0]
        matrices += [block.sum(axis=0)] if contents.delays else list(block[spread(len(block), 4)])
    return np.array(matrices)


def _check_finite(view: View, block: Complex128[np.ndarray, "..."], start: int) -> None:
    finite = np.isfinite(block)
    if finite.all():
        return
    position = np.unravel_index(finite.argmin(), block.shape)
    drop, time, inner, antenna, user = position
    places = {"drop": start + drop, "time": time, "subcarrier": inner, "path": inner}
    places |= {"antenna": antenna, "user": user}
    where = ", ".join(f"{role} {index}" for role, index in places.items() if role in view.roles)
    kind = "NaN" if np.isnan(block[position]) else "Inf"
    raise ValueError(
        f"{view.variable.name!r} has {kind} at {where} (counting from 0); "
        "repair or remove the entries that are not finite"
    )


def _check_delays(
    view: View, seconds: Complex128[np.ndarray, "..."], is_path: Bool[np.ndarray, "..."]
) -> None:
    name = view.variable.name
    if seconds.imag.any():
        raise ValueError(
            f"the delays {name!r} are complex; name the coefficients first in --variable"
        )
    # Sionna fills up its path lists with coefficient 0 and delay -1.
    longest = np.where(is_path, abs(seconds.real), 0).max()
    if longest > MAX_DELAY_SECONDS:
        raise ValueError(
            f"the delays {name!r} reach {longest:.3g}, past the limit of {MAX_DELAY_SECONDS} s; "
            "save them in seconds"
        )
