"""What a few of an equalizer's matrices show: its alphabet, and its share of zeros."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex

from jfaeq.channels.source import Source
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import MAX_BITS, Alphabet
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.methods.builtin import BuiltIn
from jfaeq.methods.equalizer import Equalizer
from jfaeq.receiver.impairments import Impairments

PROBES, PROBE_SNR_DB = 4, 6.0  # the matrices at each SNR, and the SNR that shows the zeros
TOLERANCE = 1e-4  # of the levels' spacing

Matrices = Complex[np.ndarray, "N B U"]


def check_alphabet(
    equalizer: Equalizer, source: Source, impairments: Impairments, snr_db: Sequence[float]
) -> None:
    """Refuse a user's matrix function that does not keep to its resolution at these SNRs."""
    alphabet = equalizer.alphabet
    if alphabet is None or equalizer.detect or isinstance(equalizer, BuiltIn):
        return
    x = _matrices(equalizer, source, impairments, snr_db)
    if np.isfinite(x).all() and not _holds(alphabet, x, alphabet.levels):
        top = alphabet.integers(alphabet.top)
        raise ValueError(
            f"{equalizer.name} is declared {alphabet}, but its matrix has other values; round each "
            f"part to the {'' if alphabet.has_zero else 'odd '}integers from {-top:g} to {top:g}, "
            "or leave out its bits and levels"
        )


def resolution_of(equalizer: Equalizer, source: Source) -> tuple[Alphabet | None, Matrices | None]:
    """Its alphabet and, if that has a zero, some of its matrices.

    A user's matrix function that declares no alphabet gets the smallest that holds those.
    """
    alphabet, own = equalizer.alphabet, not isinstance(equalizer, BuiltIn)
    if equalizer.detect or not (alphabet.has_zero if alphabet else own):
        return alphabet, None
    x = _matrices(equalizer, replace(source, interferers=0), Impairments(), [PROBE_SNR_DB])
    if alphabet is None:
        candidates = map(Alphabet, range(2, 2**MAX_BITS + 1))
        alphabet = next((a for a in candidates if _holds(a, x, outer=4)), None)
    if alphabet is None or not alphabet.has_zero:
        return alphabet, None
    if not np.array_equal(x, np.round(x)) or equalizer.alphabet is None:  # a user's own scale
        peak = np.maximum(np.abs(x.real), np.abs(x.imag)).max(axis=1, keepdims=True)
        x = np.round(x / np.where(peak > 0, peak, 1) * alphabet.integers(alphabet.top))
    return alphabet, x


def _matrices(
    equalizer: Equalizer, source: Source, impairments: Impairments, snr_db: Sequence[float]
) -> Matrices:
    drop = np.asarray(source.of_frame(0, 0, jax.random.key(0)).first)
    h = np.concatenate(impairments.split(drop[np.arange(PROBES) * len(drop) // PROBES]), axis=-1)

    @jax.jit
    def matrices(rho: jax.Array) -> jax.Array:
        channel = algebra.prepare(jnp.asarray(h), source.users)
        return algebra.to_matrix(equalizer.choose(channel, jnp.full(PROBES, rho)).x)

    return np.concatenate([matrices(np.float32(snr_to_rho(s, users=source.users))) for s in snr_db])


def _holds(alphabet: Alphabet, x: Matrices, outer: int) -> bool:
    """Whether each column is in it at some scale, with its peak at one of the `outer` levels."""
    sizes = np.abs(np.concatenate([x.real, x.imag], axis=1)).astype(float)
    sizes /= np.maximum(sizes.max(axis=1, keepdims=True), np.finfo(float).tiny)
    fits = np.zeros((len(x), x.shape[-1]), bool)
    for peak in range(alphabet.top, 0, -2)[:outer]:
        position = (sizes * peak + alphabet.top) / 2
        fits |= (np.abs(position - np.round(position)) < TOLERANCE).all(axis=1)
    return bool(fits.all())
