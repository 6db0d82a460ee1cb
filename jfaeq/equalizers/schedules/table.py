"""The shipped FAME-plus schedules by size and SNR, which train/plus_table.py makes.

A file has one line for each node of the grid below. In memory a schedule is a vector with the
logarithms of its positive numbers, which is the form that is interpolated.
"""

from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.ladder import Ladder, weights
from jfaeq.equalizers.schedules.schedule import LEARNED_BY, PER_ITERATION, SIGNED, Schedule

FOLDER = Path(__file__).with_name("tables")
USERS, ANTENNAS_PER_USER, SNR_DB = GRID = (4, 16), (1, 2, 4, 8, 16, 64), (-6, 0, 6, 12, 18, 24, 30)
SHAPE = tuple(len(axis) for axis in GRID)
ITERATIONS = 5
LEARNED = LEARNED_BY["plus"]
COLUMNS = np.repeat(LEARNED, [ITERATIONS if name in PER_ITERATION else 1 for name in LEARNED])
IS_SIGNED = np.isin(COLUMNS, SIGNED)

Table = Float[np.ndarray, "users loads snrs N"]


def path_of(family: str, alphabet: Alphabet) -> Path:
    """`los` and `panel` have a table each, and one is for every other channel."""
    kind = family if family in ("los", "panel") else "general"
    return FOLDER / f"{kind}-{str(alphabet).replace('-', '')}.csv"


def ladder(table: Table, alphabet: Alphabet, antennas: int, users: int, fallback: bool) -> Ladder:
    vectors = np.tensordot(size_weights(antennas, users), table, 2)
    # Rounded, so that a result file holds them in few digits.
    numbers = [[float(f"{number:.5g}") for number in row] for row in _numbers(vectors, np)]
    schedules = [_schedule(np.array(row), alphabet, fallback=fallback) for row in numbers]
    return Ladder(users, [float(snr_db) for snr_db in SNR_DB], schedules)


def size_weights(antennas: int, users: int) -> Float[np.ndarray, "users loads"]:
    by_load = weights(np.log(antennas / users), np.log(ANTENNAS_PER_USER))
    return np.outer(weights(np.log(users), np.log(USERS)), by_load)


def to_vector(schedule: Schedule) -> Float[np.ndarray, " N"]:
    return _vectors(np.hstack(list(schedule.learned().values())))


def from_vector(vector: Any, alphabet: Alphabet) -> Schedule:
    return _schedule(_numbers(vector, jnp), alphabet)


@cache
def read(path: Path) -> Table:
    return _vectors(np.loadtxt(path, delimiter=",")[:, len(GRID) :]).reshape(*SHAPE, -1)


def write(path: Path, table: Table) -> None:
    lines = np.hstack([list(product(*GRID)), _numbers(table, np).reshape(-1, len(COLUMNS))])
    header = ",".join(["users", "antennas_per_user", "snr_db", *COLUMNS])
    np.savetxt(path, lines, "%.4g", ",", header=header)


def _vectors(numbers: np.ndarray) -> np.ndarray:
    return np.where(IS_SIGNED, numbers, np.log(np.where(IS_SIGNED, 1, numbers)))


def _numbers(vectors: Any, xp: Any) -> Any:
    return xp.where(IS_SIGNED, vectors, xp.exp(vectors))


def _schedule(numbers: Any, alphabet: Alphabet, fallback: bool = False) -> Schedule:
    parts = {name: numbers[np.flatnonzero(name == COLUMNS)] for name in LEARNED}
    values = {name: part if name in PER_ITERATION else part[0] for name, part in parts.items()}
    return Schedule(
        alphabet=alphabet, init="lmmse", quantizer="nearest", fallback=fallback, **values
    )
