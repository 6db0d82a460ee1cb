"""One pass over a whole file, a few drops at a time, so that nothing fails during a run."""

import hashlib
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex128, Float64, Int

from jfaeq.channels.files.axes import View
from jfaeq.channels.files.contents import Contents
from jfaeq.channels.files.delays import MAX_DELAY_SECONDS

CHUNK_ENTRIES = 2**21


class Survey(NamedTuple):
    levels_db: Float64[np.ndarray, "drops U"]  # each channel's mean power, -inf if it has none
    distinct: Int[np.ndarray, " distinct"]  # the drops that are no copies of earlier ones
    gaps: int  # subcarriers on which an otherwise present user is all zero
    digest: bytes


def survey(contents: Contents) -> Survey:
    values, delays = contents.values, contents.delays
    drops = values.length("drop")
    step = max(1, CHUNK_ENTRIES // math.prod(values.drop_shape))
    levels, gaps, marks = [], 0, bytearray()
    digests = hashlib.sha256(), hashlib.sha256()
    for start in range(0, drops, step):
        stop = min(start + step, drops)
        block = _finite(values, start, stop)
        sizes, arrays = abs(block), [block]
        peak = sizes.max(axis=(1, 2, 3), keepdims=True)
        power = np.mean((sizes / np.where(peak, peak, 1)) ** 2, axis=(1, 2, 3))
        with np.errstate(divide="ignore"):
            levels.append(10 * np.log10(power) + 20 * np.log10(peak[:, 0, 0, 0]))
        if delays is None:
            # Small whole numbers may round to zero on every antenna.
            is_exact = sizes.all() or (block != block.round()).any()
            least = 0 if is_exact else 1e6 ** (1 / block.shape[3])
            gaps += int((~sizes.any(axis=3, keepdims=True) & (peak > least)).sum())
        else:
            arrays.append(_finite(delays, start, stop))
            _check_delays(delays, arrays[1], block != 0)
        for digest, array in zip(digests, arrays, strict=False):
            digest.update(array.data)
        for drop in zip(*arrays, strict=True):
            marks += hashlib.sha256(b"".join(array.data for array in drop)).digest()[:16]
    distinct = np.sort(np.unique(np.frombuffer(marks, "V16"), return_index=True)[1])
    return Survey(np.concatenate(levels), distinct, gaps, b"".join(d.digest() for d in digests))


def _finite(view: View, start: int, stop: int) -> Complex128[np.ndarray, "drops T inner B U"]:
    block = view.read(start, stop)
    if (finite := np.isfinite(block)).all():
        return np.add(block, 0, out=block)  # which clears the sign of -0.0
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
        raise ValueError(f"the delays {name!r} are complex; put them last in --variable")
    # Sionna fills up its path lists with coefficient 0 and delay -1.
    longest = np.where(is_path, abs(seconds.real), 0).max()
    if longest > MAX_DELAY_SECONDS:
        raise ValueError(
            f"the delays {name!r} reach {longest:.3g}, past the limit of {MAX_DELAY_SECONDS} s; "
            "save them in seconds"
        )
