"""The shipped FAME-plus schedules by size and SNR, which train/plus_table.py makes.

A file has one line for each node of the grid below. In memory a schedule is a vector with the
logarithms of its positive numbers, which is the form that is interpolated.
"""

from functools import cache
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jfaeq.equalizers.alphabet import Alphabet

FOLDER = Path(__file__).with_name("tables")
NAMES = ("general", "los", "panel")
USERS, ANTENNAS_PER_USER, SNR_DB = GRID = (4, 16), (1, 2, 4, 8, 16, 64), (-6, 0, 6, 12, 18, 24, 30)
SHAPE = tuple(len(axis) for axis in GRID)
RUNGS_PER_DB = 4
HIGHEST_DB = 80  # beyond, the loading is below the rounding error of HᴴH
PER_ITERATION, SCALARS = (
    ("tau", "nu", "gamma", "memory", "sharpness", "trust"),
    ("start_rms", "loading"),
)
COLUMNS = np.append(np.repeat(PER_ITERATION, 5), SCALARS)
IS_SIGNED = np.isin(COLUMNS, ("gamma", "memory"))

Table = Float[np.ndarray, "users loads snrs N"]


def path_of(name: str, alphabet: Alphabet) -> Path:
    return FOLDER / f"{name}-{str(alphabet).replace('-', '')}.csv"


def look_up(path: Path, antennas: int, users: int, rho: Any) -> dict[str, Any]:
    """The numbers of the nearest rung. ρ is for a channel of mean entry power 1."""
    xp = jnp if isinstance(rho, jax.core.Tracer) else np
    snr_db = xp.clip(-10 * xp.log10(xp.maximum(rho / users, 1e-30)), SNR_DB[0], HIGHEST_DB)
    rung = xp.round(RUNGS_PER_DB * (snr_db - SNR_DB[0])).astype(int)
    return named(xp.asarray(_rungs(path, antennas, users))[rung])


def weights(place: Any, nodes: Any) -> Float[np.ndarray, "... N"]:
    """Each node's share in linear interpolation. Beyond the ends, the last node has it all.

    >>> weights([1.0, 9.0], [0, 4]).tolist()
    [[0.75, 0.25], [0.0, 1.0]]
    """
    return np.stack([np.interp(place, nodes, one) for one in np.eye(len(nodes))], axis=-1)


def size_weights(antennas: int, users: int) -> Float[np.ndarray, "users loads"]:
    by_load = weights(np.log(antennas / users), np.log(ANTENNAS_PER_USER))
    return np.outer(weights(np.log(users), np.log(USERS)), by_load)


@cache
def read(path: Path) -> Table:
    return to_vectors(np.loadtxt(path, delimiter=",")[:, len(GRID) :]).reshape(*SHAPE, -1)


@cache
def _rungs(path: Path, antennas: int, users: int) -> Float[np.ndarray, "rungs N"]:
    """Computed in advance, so that traced and plain values of ρ get the very same numbers."""
    snr_db = np.arange(SNR_DB[0], HIGHEST_DB + 1, 1 / RUNGS_PER_DB)
    nodes = np.tensordot(size_weights(antennas, users), read(path), 2)
    rungs = to_numbers(weights(snr_db, SNR_DB) @ nodes, np)
    # At high SNR the loading stands for the rounding's error, which does not fall with ρ.
    rungs[:, COLUMNS == "loading"] *= 10 ** (np.maximum(snr_db - SNR_DB[-1], 0)[:, None] / 10)
    return rungs.astype(np.float32)


def to_vectors(numbers: np.ndarray) -> np.ndarray:
    return np.where(IS_SIGNED, numbers, np.log(np.where(IS_SIGNED, 1, numbers)))


def to_numbers(vectors: Any, xp: Any) -> Any:
    return xp.where(IS_SIGNED, vectors, xp.exp(vectors))


def named(numbers: Any) -> dict[str, Any]:
    parts = {name: numbers[np.flatnonzero(name == COLUMNS)] for name in PER_ITERATION + SCALARS}
    return {name: part if name in PER_ITERATION else part[0] for name, part in parts.items()}
