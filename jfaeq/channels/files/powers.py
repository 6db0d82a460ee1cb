"""What the powers in a few drops say: which subcarriers are in use, and what fading explains.

A mean of n independently fading powers has a gamma distribution of shape n.
"""

import numpy as np
import scipy  # which loads `special` only when it is used
from jaxtyping import Bool, Complex, Float64

from jfaeq.channels.files.evidence import CHANCE
from jfaeq.channels.power import RANGE_DB, mean_db
from jfaeq.channels.separability import spread

NULL = 0.1  # of a used subcarrier's power
PATH_LOSS_DB = -40  # weaker entries hold a path loss

Sample = Complex[np.ndarray, "drops W B U"]  # with each user of each drop at mean power 1


def used_subcarriers(h: Sample) -> Bool[np.ndarray, " W"]:
    """All but guard bands and nulls, which are far weaker than the others, and not by chance."""
    profile, least, _ = _profile(h)
    return profile > min(NULL, least) * (profile @ profile) / profile.sum()


def is_response(h: Sample, *, must_be_smooth: bool = False) -> bool:
    """Whether all subcarriers have one mean power, but for chance or a filter's smooth ripple."""
    (profile, least, most), is_smooth = _profile(h), _likeness(h, 1) > 0.3
    is_chance = least < profile.min() and profile.max() < most
    is_even = is_chance or profile.max() < (2 if is_smooth else 1.25) * profile.min()
    return bool(is_even and (is_smooth or not must_be_smooth))


def is_fading(levels_db: Float64[np.ndarray, "N U"], h: Sample) -> bool:
    """Whether these powers spread no more than fading would, beyond what power control leaves."""
    overlaps = [_likeness(h, axis) for axis in (0, 3) if h.shape[axis] > 1] or [1]
    # One strong ray may vary by fading or by distance. Only a path loss tells that it is distance.
    if mean_db(levels_db.ravel()) < PATH_LOSS_DB:
        overlaps = [min(overlaps)]
    else:
        few = h[:8, :: 1 + h.shape[1] // 128]  # whose rays may show as beams, as delays or as both
        for rays in (few, *(np.fft.fftn(few, axes=axes) for axes in ([1], [2], [1, 2]))):
            power = abs(rays) ** 2 + 1e-30
            overlaps.append(np.max((power**2).sum((1, 2)) / power.sum((1, 2)) ** 2))
    shape = max(1, 0.4 / max(*overlaps, 1e-6))  # too few, to be safe
    ordered = np.sort(levels_db, axis=None)
    ranks = 2 ** np.arange((len(ordered) // 2).bit_length())  # counted from either end
    least, most = _bounds(shape, ranks, len(ordered))
    widths = np.subtract.outer(ordered[-ranks], ordered[ranks - 1])
    return bool((widths < 10 * np.log10(np.divide.outer(most, least)) + 2 * RANGE_DB).all())


def _profile(h: Sample) -> tuple[Float64[np.ndarray, " W"], float, float]:
    """Each subcarrier's mean power, and the least and the most that fading makes of a mean of 1."""
    powers = np.mean(abs(h) ** 2, axis=2, dtype=float)
    profile = powers.mean(axis=(0, 2))
    count = 1.0  # of independent users, to which snapshots add little
    for axis in (0, 3):
        count *= 1 + (h.shape[axis] - 1) * (2 / (1 + _likeness(h, axis)) - 1)
    # A user's power scatters the less, the more directions it has. Many users show how much.
    gains = np.linalg.svdvals(np.moveaxis(h[:8, spread(h.shape[1], 64)], 3, 1)) ** 2
    scatter = np.sum(gains**2) / max(np.sum(gains.sum(axis=-1) ** 2), 1e-30) or 1
    scatter = min(scatter, powers.var(axis=(0, 2)).sum() / (profile @ profile) + 4 / count)
    return profile / profile.mean(), *_bounds(count / scatter, 1, len(profile))


def _bounds(shape: float | int, rank: np.ndarray | int, count: int) -> np.ndarray:
    """Of the powers that are `rank`-th from the bottom and from the top among `count`."""
    tail = scipy.special.betaincinv(rank, count + 1 - rank, CHANCE)
    return scipy.special.gammaincinv(shape, [tail, 1 - tail]) / shape


def _likeness(h: Sample, axis: int) -> float:
    """The mean squared correlation of neighbouring drops, subcarriers or users."""
    first, second = (h[(slice(None),) * axis + (cut,)] for cut in (np.s_[:-1], np.s_[1:]))
    products = abs(np.einsum("dwbu,dwbu->du", first.conj(), second)) ** 2
    energies = (abs(first) ** 2).sum(axis=(1, 2)) * (abs(second) ** 2).sum(axis=(1, 2))
    return float(products.sum() / energies.sum()) if energies.any() else 0.0
