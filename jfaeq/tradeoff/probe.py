"""The shortest words with which X can be made, from the SINRs of a few matrices.

It runs in NumPy, since it tries many word lengths. Its axes are D drops, C groups of each, and G
subcarriers in a group.
"""

import bisect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jfaeq.hardware.unit import WORD_LOSS_DB

LONGEST_WORD = 24
DROPS, GROUPS = 24, 2  # at most
MOST_ENTRIES = 2**23  # of the drops that those groups are taken from, unless two are more
TINY = 1e-30

Matrices = Complex[np.ndarray, "..."]
Response = tuple[Complex[np.ndarray, "D C G U"], Float[np.ndarray, "D C G U"]]  # gain and leakage


class Words(NamedTuple):
    """The bits of a real part where it enters a multiplier. Sums are exact."""

    channel: int = LONGEST_WORD
    elimination: int = LONGEST_WORD
    inverse: int = LONGEST_WORD
    response: int = LONGEST_WORD  # the channel's, in the gains and variances
    # Of a group's subcarriers, those whose leakage is computed. That of the others is interpolated.
    leakages: int = 1


class Scene(NamedTuple):
    """What the receiver knows."""

    users: int
    heard: Complex[np.ndarray, "D C G B K"]  # the users, and then the interferers
    rho: Float[np.ndarray, "D C G"]
    modes: Complex[np.ndarray, "D C 1 B N"]  # what each group's X is made for
    modes_rho: Float[np.ndarray, "D C 1"]


def drops_for(entries: int) -> int:
    return min(max(MOST_ENTRIES // entries, 2), DROPS)


@np.errstate(all="ignore")  # too short a word makes a pivot negative, and NaN never suffices
def words(scene: Scene) -> Words:
    """Each is the least that costs L-MMSE at most `WORD_LOSS_DB`."""
    scene, group = scene._replace(modes=scene.modes.astype(complex)), scene.heard.shape[2]
    exact = _lmmse(scene, Words())
    # For the bits, one subcarrier stands for its group. It lies as far out as they do on average.
    one, rho = scene.heard[:, :, group // 5, None], scene.rho[:, :, group // 5, None]

    def with_bits(words: Words) -> float:
        x = exact if words[:3] == Words()[:3] else _lmmse(scene, words)
        return _sinr_db(x, rho, _respond(x, one), _respond(x, cut(one, words.response)))

    def with_leakages(count: int) -> float:
        return _sinr_db(exact, scene.rho, whole, (whole[0], _interpolated(whole[1], count)))

    whole = _respond(exact.astype(np.complex64), scene.heard)
    bits = [
        _least(lambda n, name=name: with_bits(Words(**{name: n})), 2, LONGEST_WORD)  # type: ignore[misc]
        for name in Words._fields[:-1]
    ]
    return Words(*bits, leakages=_least(with_leakages, 1, group))  # type: ignore[misc]


def cut(values: Matrices, bits: int, axis: int = -2) -> Matrices:
    """To equal bins over each column's own range, as FL-MMSE does.

    >>> cut(np.array([[4 - 0.5j], [-1 + 2.5j]]), 2).tolist()
    [[(3-1j)], [(-1+3j)]]
    """
    if bits == LONGEST_WORD:  # which is all that the channels have
        return values
    parts, half = np.array([values.real, values.imag]), 2 ** (bits - 1)
    step = np.abs(parts).max(axis=(0, axis), keepdims=True) / half + TINY
    real, imag = (np.minimum(np.floor(parts / step), half - 1) + 0.5) * step
    return real + 1j * imag


def _least(sinr_db: Callable[[int], float], first: int, last: int) -> int:
    enough = sinr_db(last) - WORD_LOSS_DB
    return bisect.bisect_left(range(last), True, first, key=lambda n: sinr_db(n) >= enough)


def _lmmse(scene: Scene, words: Words) -> Matrices:
    """By the elimination of `hermitian_inverse`, with each pivot's row cut to a word."""
    h = cut(scene.modes, words.channel)
    identity = np.eye(h.shape[-1])
    a = h.conj().mT @ h + scene.modes_rho[..., None, None] * identity
    root = np.einsum("...ii->...i", a).real ** -0.5
    scale = root[..., :, None] * root[..., None, :]
    a = a * scale
    for k, unit in enumerate(identity):
        pivot = a[..., k, k, None].real
        others = cut(a[..., k, :] * (1 - unit), words.elimination, -1) * (1 - unit)
        row = (others + unit * (pivot - 1)) / np.sqrt(pivot)
        a = a - row[..., :, None].conj() * row[..., None, :]
    inverse, own = ((2 * identity - a) * scale)[..., : scene.users], identity[:, : scene.users]
    # A column's scale is free, so its largest entry, on the diagonal, needs no multiplier.
    others = inverse * (1 - own) / np.sum(inverse * own, axis=-2, keepdims=True)
    return h @ (own + cut(others, words.inverse) * (1 - own))


def _respond(x: Matrices, h: Matrices) -> Response:
    cross = x.conj().mT @ h
    others = np.abs(cross * (1 - np.eye(*cross.shape[-2:]))) ** 2
    return np.diagonal(cross, axis1=-2, axis2=-1), others.sum(axis=-1)


def _sinr_db(
    x: Matrices, rho: Float[np.ndarray, "D C G"], true: Response, computed: Response
) -> float:
    """The mean, less what the decoder loses because the gains and variances are not exact."""
    noise = rho[..., None] * np.sum(np.abs(x) ** 2, axis=-2) + TINY
    (gain, leakage), (believed_gain, believed) = true, computed
    error = leakage + noise + np.abs(gain - believed_gain) ** 2
    trust = error / (believed + noise)  # by which an LLR is too large
    mismatch = np.mean(trust**2, axis=(1, 2)) / np.mean(trust, axis=(1, 2)) ** 2
    sinr = (np.abs(believed_gain) ** 2 + TINY) / error
    return float(10 * (np.log10(sinr).mean() - np.log10(mismatch).mean()))


def _interpolated(values: Float[np.ndarray, "D C G U"], count: int) -> Float[np.ndarray, "D C G U"]:
    """Linearly, from that many subcarriers: the centre, or the two ends and those between."""
    group = values.shape[2]
    kept = np.linspace(0, group - 1, count).round().astype(int) if count > 1 else [group // 2]
    return np.apply_along_axis(lambda v: np.interp(range(group), kept, v[kept]), 2, values)
