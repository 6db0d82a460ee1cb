"""A small simulation of SINRs, which finds the baseline and the words that the making of X needs.

It runs in NumPy, since it tries many word lengths on few matrices. Its axes are D drops, C groups
of each, and G subcarriers in a group.
"""

import bisect
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PRNGKeyArray

from jfaeq.channels.motion import Aged
from jfaeq.channels.separability import spread
from jfaeq.channels.source import spaced_groups
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import MAX_BITS
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.hardware.cost import CONVENTIONAL_BITS
from jfaeq.keys import purpose_key
from jfaeq.receiver.front_end import FrontEnd
from jfaeq.simulation.experiment import Experiment

BASELINE_LOSS_DB, WORD_LOSS_DB = 0.15, 0.02
LONGEST_WORD = 24
DROPS, GROUPS = 24, 2  # at most
MOST_ENTRIES = 2**22  # in the channels of all the drops, unless two are more
TINY = 1e-30

Matrices = Complex[np.ndarray, "..."]


class Words(NamedTuple):
    """The bits of a real part where it enters a multiplier. Sums are exact."""

    channel: int = LONGEST_WORD
    elimination: int = LONGEST_WORD
    inverse: int = LONGEST_WORD
    response: int = LONGEST_WORD  # the channel's, in the gains and variances
    # Of a group's subcarriers, those whose leakage is computed. That of the others is interpolated.
    leakages: int | None = None


EXACT = Words()


class Scene(NamedTuple):
    """What the receiver knows."""

    users: int
    heard: Complex[np.ndarray, "D C G B K"]  # the users, and then the interferers
    rho: Float[np.ndarray, "D C G 1"]
    modes: Complex[np.ndarray, "D C 1 B N"]  # what each group's X is made for
    modes_rho: Float[np.ndarray, "D C 1 1"]


@np.errstate(all="ignore")  # too short a word makes a pivot negative, and NaN never suffices
def probe(experiment: Experiment, snr_db: float) -> tuple[int, Words]:
    """The bits of the smallest FL-MMSE that is near L-MMSE at this SNR, and the shortest words."""
    scene, louder = _scenes(experiment, snr_db, snr_db + BASELINE_LOSS_DB)
    exact, weights = _sinr_db(scene, _lmmse(scene, EXACT), EXACT), _lmmse(louder, EXACT)
    near = (b for b in range(1, MAX_BITS + 1) if _sinr_db(louder, cut(weights, b), EXACT) >= exact)

    def suffices(words: Words) -> bool:
        return _sinr_db(scene, _lmmse(scene, words), words) >= exact - WORD_LOSS_DB

    def least(name: str, first: int, last: int) -> int:
        return bisect.bisect_left(
            range(last), True, first, key=lambda n: suffices(Words(**{name: n}))
        )

    bits = {name: least(name, 2, LONGEST_WORD) for name in Words._fields if name != "leakages"}
    leakages = least("leakages", 1, experiment.impairments.group)
    return next(near, CONVENTIONAL_BITS), Words(**bits, leakages=leakages)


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


def _lmmse(scene: Scene, words: Words) -> Matrices:
    """By the elimination of `hermitian_inverse`, with each pivot's row cut to a word."""
    h = cut(scene.modes, words.channel)
    identity = np.eye(h.shape[-1])
    a = h.conj().mT @ h + scene.modes_rho[..., None] * identity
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


def _sinr_db(scene: Scene, x: Matrices, words: Words) -> float:
    """The mean, less what the decoder loses because the gains and variances are not exact."""
    noise = scene.rho * np.sum(np.abs(x) ** 2, axis=-2) + TINY

    def respond(h: Matrices) -> tuple[Matrices, Float[np.ndarray, "D C G U"]]:
        cross = x.conj().mT @ h
        others = np.abs(cross * (1 - np.eye(*cross.shape[-2:]))) ** 2
        return np.diagonal(cross, axis1=-2, axis2=-1), others.sum(axis=-1)

    gain, leakage = respond(scene.heard)
    believed_gain, believed = respond(cut(scene.heard, words.response))
    if words.leakages is not None:
        believed = _interpolated(believed, words.leakages)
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


def _scenes(experiment: Experiment, *snr_db: float) -> list[Scene]:
    """The same drops and pilots at each SNR. They do not depend on the run's seed."""
    source, group, width = experiment.source, experiment.impairments.group, experiment.subcarriers
    chosen = spaced_groups(width, group, min(GROUPS, width // group))
    count = min(max(MOST_ENTRIES // (chosen.size * source.antennas * source.columns), 2), DROPS)
    rhos = jnp.array([snr_to_rho(snr, users=source.users) for snr in snr_db], jnp.float32)
    front_end = FrontEnd.of_parts(experiment.impairments, source)
    sense, frame = jax.jit(partial(_sense, front_end)), source.stretch(width, group)
    sensed = []
    for n, index in enumerate(spread(source.drop_count or count, count)):
        drop_key, pilot_key = (purpose_key(0, s, index) for s in ("select drops", "select"))
        symbol = source.symbol(0, n)
        drop = source.generate(drop_key, symbol) if source.draw else source.drop(index, symbol)
        sensed.append(sense(drop.take(frame[chosen]), rhos, pilot_key))
    stacks = [np.stack(arrays, axis=1) for arrays in zip(*sensed, strict=True)]
    stacks = [stack.astype(np.result_type(stack, float)) for stack in stacks]
    return [Scene(source.users, *arrays) for arrays in zip(*stacks, strict=True)]


def _sense(front_end: FrontEnd, drop: Aged, rhos: Array, key: PRNGKeyArray) -> tuple[Array, ...]:
    def at(rho: Array) -> tuple[Array, ...]:
        known = front_end.know(front_end.sense(drop, rho, key), rho)
        arrays = []
        for channel, own_rho in ((known.channel, known.each_rho), known.basis()):
            arrays.append(algebra.to_matrix(channel.rows * channel.scale[..., None, None]))
            arrays.append(jnp.broadcast_to(own_rho, channel.scale.shape)[..., None])
        return tuple(arrays)

    return jax.lax.map(at, rhos)
