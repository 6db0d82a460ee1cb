"""Make the shipped FAME-pass schedules, on generated channels.

One schedule serves every channel, size and SNR. An evolution strategy meets one such case in each
generation, and meets it the more often, the further the schedule is behind FAME-plus there.
All twelve take about half an hour on one core.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import jax
import numpy as np
from evolution import Search
from plus_table import log_variances, matrices
from scipy.linalg import block_diag, sqrtm
from script import begin

import jfaeq
from jfaeq.networks.functions import CHANNELS
from jfaeq.networks.schedule import FOLDER, Schedule, System

ROUNDS = 20  # for each pass; after a round, the cases are weighted anew
GENERATIONS = 100  # of a round
SPREADS = {"nu": 0.04, "gamma": 0.04, "memory": 0.07, "matched": 0.3, "start_rms": 0.04}  # else 0.1
# One pass cannot keep up at high SNR, so its cases keep these weights.
ONE_PASS_WEIGHTS = {0: 2, 6: 4, 12: 2, 18: 0.7, 24: 0.7}


class Case(NamedTuple):
    channel: str
    antennas: int
    users: int
    snr_db: int
    word_bits: int | None = None


MAIN = [
    Case(channel, *size, snr_db)
    for channel, size, snr_db in product(CHANNELS, [(256, 16), (128, 8)], ONE_PASS_WEIGHTS)
]
CROWDED = [Case(channel, 64, 16, snr_db) for channel, snr_db in product(CHANNELS, (6, 18))]
SHORT_WORDS = [Case(channel, 256, 16, 6, word_bits=4) for channel in CHANNELS]


def mean_losses(schedules: Schedule, case: Case, h: np.ndarray) -> np.ndarray:
    """Minus the mean SINR in dB."""
    rho = np.float32(jfaeq.snr_to_rho(float(case.snr_db), users=case.users))
    return np.mean(np.asarray(log_variances(schedules, h, rho)), (1, 2)) * 10 / np.log(10)


def main_losses(schedule_for: Callable[[Case], Schedule]) -> np.ndarray:
    """Always on the same matrices."""

    def loss(case: Case) -> float:
        stack = jax.tree.map(lambda values: np.array([values], np.float32), schedule_for(case))
        return mean_losses(stack, case, matrices(*case[:3])[: 4096 // case.users])[0]

    return np.array([loss(case) for case in MAIN])


def as_stack(start: Schedule, offsets: np.ndarray) -> Schedule:
    """The start, moved by each row of offsets: its positive numbers by their logarithms."""
    values = start.learned()
    parts = np.split(offsets, np.cumsum([np.size(v) for v in values.values()])[:-1], axis=1)
    moved = []
    for (name, value), part in zip(values.items(), parts, strict=True):
        part = part.reshape(-1, *value.shape)
        moved.append(
            np.float32(value + part if start.numbers[name].signed else value * np.exp(part))
        )
    return jax.tree.unflatten(jax.tree.structure(start), moved)


def first_spread(start: Schedule) -> np.ndarray:
    """Neighbouring blocks move mostly together."""
    passes, blocks = start.tau.shape
    distance = np.subtract.outer(np.arange(blocks), np.arange(blocks))
    smooth = np.kron(np.eye(passes), sqrtm(np.exp(-np.abs(distance) / 2)).real)
    return block_diag(
        *(SPREADS.get(name, 0.1) * (smooth if v.ndim else 1) for name, v in start.learned().items())
    )


def train(start: Any, rng: np.random.Generator) -> Schedule:
    def present(_: object = None) -> Schedule:
        return jax.tree.map(lambda values: values[0], as_stack(start, search.mean[None]))

    def rival(case: Case) -> Schedule:
        system = {name: getattr(case, name) for name in Case._fields[:4]}
        return jfaeq.pretrained(**system, levels=start.levels, variant="plus")

    def losses(case: Case, offsets: np.ndarray) -> np.ndarray:
        """Of the schedules around the mean, all on the same few matrices."""
        schedules = as_stack(replace(start, word_bits=case.word_bits), search.mean + offsets)
        return mean_losses(schedules, case, rng.choice(matrices(*case[:3]), 64 // case.users))

    spread = first_spread(start)
    search = Search(np.zeros(len(spread)), spread, adaptation=0.003)
    weights = np.array([ONE_PASS_WEIGHTS[c.snr_db] if start.iterations == 1 else 1.0 for c in MAIN])
    aims, cases = main_losses(rival), MAIN + CROWDED + SHORT_WORDS
    rounds = ROUNDS * start.iterations
    for number in range(rounds):
        if start.iterations > 1 and number > 1:
            weights *= np.exp(np.clip(3 * (main_losses(present) - aims), -0.4, 0.4))
        shares = [0.7 * weights / weights.sum() + 0.15 / len(MAIN)]
        shares += [np.full(len(others), 0.075 / len(others)) for others in (CROWDED, SHORT_WORDS)]
        for index in rng.choice(len(cases), GENERATIONS, p=np.concatenate(shares)):
            search.step(rng, partial(losses, cases[index]), pace=0.8 * (1 - number / rounds))
    return present()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--levels", nargs="+", type=int, default=[2, 3, 4, 5, 7, 8], help="default: all shipped")
    add("--passes", nargs="+", type=int, default=[1, 2], help="default: 1 2")
    args = begin(parser, FOLDER)
    for levels, passes in product(args.levels, args.passes):
        start = Schedule.untrained(
            antennas=256, users=16, levels=levels, variant="pass", iterations=passes
        )
        numbers = train(start, np.random.default_rng(args.seed)).learned()
        rounded: dict = {name: values.astype(float).round(4) for name, values in numbers.items()}
        provenance = {"made_by": "train/pass_schedules.py", "seed": args.seed}
        path = args.out / start.shipped_path(System("", 256, 16), start.alphabet, passes).name
        replace(start, **rounded, provenance=provenance).save(path)
        print(path, flush=True)


if __name__ == "__main__":
    main()
