"""Make the tables from which the commands' FAME-plus takes its schedules, on generated channels.

An evolution strategy moves each node of a table. Three tables are grown outward from 256×16 at
6 dB, each node from its neighbours; the others start from one that is done. Then all nodes are
trained together, on SNRs and sizes between them, so that the interpolated schedules are good too.
All eighteen take about 45 minutes on one core, and no less on several.
"""

import argparse
import math
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from evolution import Search
from script import begin

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.linear import lmmse_rows
from jfaeq.equalizers.soft_output import respond
from jfaeq.networks import table
from jfaeq.networks.plus import FamePlus

# A model, and its array's columns and polarizations if it is no line
CHANNELS = {
    "general": ("rayleigh", "nlos"),
    "los": ("los",),
    "panel": (
        *("umi-los 16 2", "umi-nlos 16 2", "uma-los 16 2", "uma-nlos 16 2"),
        *("umi-nlos 8 2", "uma-nlos 32 1", "umi-nlos", "nlos 16 1"),
    ),
}
NODE_SIZES = [(users * ratio, users) for users, ratio in product(*table.GRID[:2])]
SIZES = [*NODE_SIZES, (12, 8), (24, 8), (48, 8), (88, 8), (256, 8), (128, 4)]
CENTRE = (1, 4, 2)  # the node of 256×16 at 6 dB
NODES = sorted(np.ndindex(table.SHAPE), key=lambda node: np.abs(np.subtract(node, CENTRE)).sum())
ALONE, TOGETHER, ADAPTING = 60, 120, 70  # generations of a node; the last is from another table
SPREAD = np.diag([FamePlus.numbers[name].pace / 10 for name in table.COLUMNS])
# Around the paper's system, `los` has a floor. The two weakest users of the hardest matrices make
# it, so there they count this much beside the mean.
HARD_SHARE, HARD_WEIGHT = 0.02, 0.5
# At 1 bit those users gain most in an optimum that training on the predicted BER found.
LOS_1_BIT_START = jfaeq.Schedule(
    tau=[3.3, 4.9, 9.2, 14.4, 13.0],
    nu=[1.12, 1.1, 1.15, 1.0, 1.1],
    gamma=[0.65, 0.87, 1.0, 1.0, 1.0],
    memory=[1.2, 0.5, 0.46, 0.4, 0.33],
    sharpness=[1.05, 2.7, 6.9, 15.0, 17.0],
    trust=[0.9, 0.13, 0.04, 0.025, 0.02],
    start_rms=2.7,
    loading=12.0,
    bits=1,
    init="lmmse",
)


@cache
def pool(channel: str, antennas: int) -> np.ndarray:
    """One matrix from each of many drops, whose power is controlled over the whole band."""
    name, *words = channel.split()
    row = [int(word) for word in words]
    array = (antennas // math.prod(row), *row) if row else None
    model = Model(name, antennas, 16, 16, spacing_hz=18e6, array=array)
    keys = jax.random.split(jax.random.key(2**30 + antennas), 2**21 // antennas)
    return np.asarray(jax.lax.map(lambda key: model(key)[0], keys))


def matrices(channel: str, antennas: int, users: int) -> np.ndarray:
    """Smaller systems are parts of a large one."""
    whole = 256 if antennas <= 256 else 1024
    return pool(channel, whole)[:, (whole - antennas) // 2 : (whole + antennas) // 2, :users]


@cache
def hardest(antennas: int, users: int) -> np.ndarray:
    def weakest(h: jax.Array) -> jax.Array:
        channel, rho = algebra.prepare(h), jnp.float32(jfaeq.snr_to_rho(12.0, users=users))
        return respond(lmmse_rows(channel, rho), channel.rows).variance(channel.relative(rho)).max()

    h = matrices("los", antennas, users)
    return h[np.argsort(jax.lax.map(weakest, h))[-round(HARD_SHARE * len(h)) :]]


@partial(jax.jit, static_argnames="schedule")
def log_variances(
    candidates: Any,
    h: jax.Array,
    rho: jax.Array,
    schedule: Callable[[Any], jfaeq.Schedule] = lambda own: own,
) -> jax.Array:
    """For each schedule of a stack, or for each vector that `schedule` turns into one."""
    channel = algebra.prepare(h)

    def one(candidate: Any) -> jax.Array:
        x = schedule(candidate).choose(channel, rho).x
        return jnp.log(respond(x, channel.rows).variance(channel.relative(rho)))

    return jax.lax.map(one, candidates)


def to_vector(schedule: jfaeq.Schedule) -> np.ndarray:
    return table.to_vectors(np.hstack(list(schedule.learned().values())))


def from_vector(vector: jax.Array, alphabet: Alphabet) -> jfaeq.Schedule:
    numbers = table.named(table.to_numbers(vector, jnp))
    return FamePlus(alphabet=alphabet, quantizer="nearest", **numbers)


def write(path: Path, vectors: np.ndarray) -> None:
    numbers = table.to_numbers(vectors, np).reshape(-1, len(table.COLUMNS))
    header = ",".join(["users", "antennas_per_user", "snr_db", *table.COLUMNS])
    np.savetxt(path, np.hstack([list(product(*table.GRID)), numbers]), "%.4g", ",", header=header)


@cache  # so that `log_variances` is compiled once
def reader(alphabet: Alphabet) -> Callable[[jax.Array], jfaeq.Schedule]:
    return partial(from_vector, alphabet=alphabet)


def losses(
    rng: np.random.Generator,
    kind: str,
    alphabet: Alphabet,
    size: tuple[int, int],
    snr_db: float,
    vector: np.ndarray,
    offsets: np.ndarray,
) -> np.ndarray:
    """Of the schedules around `vector`, all on the same few matrices."""
    antennas, users = size
    count = max(1, min(64 // users, 2**14 // (antennas * users)))
    score = partial(log_variances, np.float32(vector + offsets), schedule=reader(alphabet))
    rho = np.float32(jfaeq.snr_to_rho(float(snr_db), users=users))
    sets = [matrices(channel, *size) for channel in rng.choice(CHANNELS[kind], count)]
    loss = np.mean(
        np.asarray(score(np.array([h[rng.integers(len(h))] for h in sets]), rho)), (1, 2)
    )
    if kind == "los" and users >= 8 and 8 <= antennas / users <= 32 and 3 <= snr_db <= 15:
        hard = np.asarray(score(rng.choice(hardest(*size), count), rho))
        loss += HARD_WEIGHT * np.sort(hard)[..., -2:].mean(axis=(1, 2))
    return loss


def train(kind: str, alphabet: Alphabet, seed: int, folder: Path) -> np.ndarray:
    def single(levels: int) -> np.ndarray:
        return to_vector(jfaeq.pretrained("los", levels=levels, variant="plus"))

    def made(kind: str, levels: int) -> np.ndarray:
        return table.read(folder / table.path_of(kind, Alphabet(levels)).name)

    rng, levels = np.random.default_rng(seed), alphabet.levels
    score = partial(losses, rng, kind, alphabet)
    if (kind, levels) in (("general", 2), ("los", 2), ("general", 4)):
        start = to_vector(LOS_1_BIT_START) if kind == "los" else single(levels)
        return together(rng, score, grow(rng, score, start), TOGETHER)
    generations = ADAPTING
    if kind == "general":
        vectors = made(kind, 4) + single(levels) - single(4)
    elif kind == "los":
        vectors = made("general", levels)
    elif levels in (2, 4):
        vectors, generations = made("general", levels), 3 * ADAPTING
    else:
        vectors = made(kind, 4) + made("general", levels) - made("general", 4)
    searches = {node: Search(vectors[node], SPREAD) for node in NODES}
    return together(rng, score, searches, generations)


def grow(rng: np.random.Generator, score: Callable, start: np.ndarray) -> dict[tuple, Search]:
    searches: dict[tuple, Search] = {}
    for node in NODES:
        near = [s.mean for at, s in searches.items() if np.abs(np.subtract(node, at)).sum() == 1]
        search = searches[node] = Search(np.mean(near or [start], axis=0), SPREAD)
        users, ratio, snr_db = (axis[index] for axis, index in zip(table.GRID, node, strict=True))
        for _ in range(ALONE * (effort(node) if near else 4)):
            search.step(rng, partial(score, (users * ratio, users), snr_db, search.mean))
    return searches


def together(
    rng: np.random.Generator, score: Callable, searches: dict[tuple, Search], generations: int
) -> np.ndarray:
    """A node gets each case as often as it has a share in it."""
    vectors = np.reshape([searches[node].mean for node in sorted(NODES)], (*table.SHAPE, -1))
    shares = np.array([table.size_weights(*size) for size in SIZES])
    shares /= shares.sum(axis=0)
    step_db = table.SNR_DB[1] - table.SNR_DB[0]
    for generation, node in product(range(generations), NODES):
        for _ in range(effort(node)):
            size = SIZES[rng.choice(len(SIZES), p=shares[:, node[0], node[1]])]
            snr_db = table.SNR_DB[node[2]] + rng.triangular(-step_db, 0, step_db)
            snr_db = np.clip(snr_db, table.SNR_DB[0], table.SNR_DB[-1])
            here = np.tensordot(table.size_weights(*size), vectors, 2)
            case = partial(score, size, snr_db, table.weights(snr_db, table.SNR_DB) @ here)
            searches[node].step(rng, case, pace=min(1, 1.6 * (1 - generation / generations)))
            vectors[node] = searches[node].mean
    return vectors


def effort(node: tuple[int, ...]) -> int:
    """Crowded arrays are cheap to score, and furthest from the start."""
    return 2 if table.ANTENNAS_PER_USER[node[1]] in (2, 4) else 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tables", nargs="+", choices=CHANNELS, default=[*CHANNELS], help="default: all")
    add("--levels", nargs="+", type=int, choices=(2, 3, 4, 5, 7, 8), default=[2, 4, 8, 3, 5, 7])
    args = begin(parser, table.FOLDER)
    for levels, kind in product(args.levels, args.tables):
        path = args.out / table.path_of(kind, Alphabet(levels)).name
        write(path, train(kind, Alphabet(levels), args.seed, args.out))
        print(path, flush=True)


if __name__ == "__main__":
    main()
