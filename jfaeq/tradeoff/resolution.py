"""An equalizer's alphabet and its share of zeros, which decide the unit that applies it."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from jfaeq.channels.source import Source
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import MAX_BITS, Alphabet
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.methods.builtin import BuiltIn
from jfaeq.methods.equalizer import Equalizer

PROBES, PROBE_SNR_DB = 4, 6.0  # the matrices that show an equalizer's alphabet and its zeros

Matrices = Complex[np.ndarray, "N B U"]


def resolution_of(equalizer: Equalizer, source: Source) -> tuple[Alphabet | None, Matrices | None]:
    """Its alphabet and, if that has a zero, some of its matrices.

    A user's matrix function that declares no alphabet gets the smallest that holds those.
    """
    alphabet, own = equalizer.alphabet, not isinstance(equalizer, BuiltIn)
    if equalizer.detect or not (own or (alphabet and alphabet.has_zero)):
        return alphabet, None
    drop = np.asarray(source.generate(jax.random.key(0)) if source.draw else source.drop(0))
    h = drop[np.arange(PROBES) * len(drop) // PROBES, :, : source.users]
    rho = jnp.full(PROBES, snr_to_rho(PROBE_SNR_DB, users=source.users))
    x = np.asarray(jax.jit(lambda h: algebra.to_matrix(equalizer.rows(algebra.prepare(h), rho)))(h))
    columns = np.concatenate([x.real, x.imag], axis=1).mT.reshape(-1, 2 * source.antennas)
    if alphabet is None:
        alphabet = _smallest(np.abs(columns).astype(float))
    elif (seen := max(len(np.unique(column)) for column in columns)) > alphabet.levels:
        warnings.warn(
            f"{equalizer.name} is costed as {alphabet}, but a column of it holds {seen} different "
            "values",
            stacklevel=2,
        )
    if alphabet is None or not alphabet.has_zero:
        return alphabet, None
    if not np.array_equal(x, np.round(x)) or equalizer.alphabet is None:  # a user's own scale
        peak = np.maximum(np.abs(x.real), np.abs(x.imag)).max(axis=1, keepdims=True)
        x = np.round(x / np.where(peak > 0, peak, 1) * alphabet.integers(alphabet.top))
    return alphabet, x


def _smallest(sizes: Float[np.ndarray, "columns parts"]) -> Alphabet | None:
    """Each column's peak is 1, and stands for one of the alphabet's outer levels."""
    for levels in range(2, 2**MAX_BITS + 1):
        fits = np.zeros(len(sizes), bool)
        for peak in range(levels - 1, max(levels - 9, 0), -2):
            position = (sizes * peak + levels - 1) / 2
            fits |= (np.abs(position - np.round(position)) < 1e-4).all(axis=1)
        if fits.all():
            return Alphabet(levels)
    return None
