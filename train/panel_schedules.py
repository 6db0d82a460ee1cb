"""Make the shipped FAME-FBS schedules for panels, on generated channels. It takes 7 minutes.

Users are so alike there that Adam's gradient is noisy, and at 1 bit it ends 1 dB lower. So this is
an evolution strategy, on the mix of models and arrays of FAME-plus's table for panels.
"""

import argparse
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from evolution import Search
from plus_table import CHANNELS, log_variances, matrices
from script import begin

import jfaeq
from jfaeq import storage
from jfaeq.networks.fbs import STANDARD
from jfaeq.networks.schedule import FOLDER, Schedule, System

ANTENNAS, USERS = 256, 16
ITERATIONS = {1: 20, 2: 20, 3: 5}  # by bits, as the paper has them on nlos
GENERATIONS, BATCH, SNR_DB = 1500, 4, (4, 12)
SPREADS = (0.15, 0.015, 0.02)  # of log τ, log ν and γ


def train(bits: int, seed: int) -> Schedule:
    start = Schedule.untrained(
        antennas=ANTENNAS, users=USERS, bits=bits, iterations=ITERATIONS[bits], init="fl-mmse"
    )

    def schedule(vector: jax.Array) -> Schedule:
        log_tau, log_nu, gamma = vector.reshape(3, -1)
        return replace(start, tau=jnp.exp(log_tau), nu=jnp.exp(log_nu), gamma=gamma)

    def losses(h: np.ndarray, rho: np.float32, offsets: np.ndarray) -> np.ndarray:
        vectors = np.float32(search.mean + offsets)
        return np.mean(np.asarray(log_variances(vectors, h, rho, schedule)), axis=(1, 2))

    first = np.concatenate([np.log(start.tau), np.log(start.nu), start.gamma])
    search = Search(first, np.diag(np.repeat(SPREADS, start.iterations)))
    rng = np.random.default_rng(seed)
    for generation in range(GENERATIONS):
        sets = [
            matrices(channel, ANTENNAS, USERS) for channel in rng.choice(CHANNELS["panel"], BATCH)
        ]
        h = np.array([pool[rng.integers(len(pool))] for pool in sets])
        rho = np.float32(jfaeq.snr_to_rho(rng.uniform(*SNR_DB), users=USERS))
        search.step(rng, partial(losses, h, rho), min(1, 2 * (1 - generation / GENERATIONS)))
    provenance = {
        "trained_for": [
            {"channel": name, "antennas": ANTENNAS, "users": USERS} for name in STANDARD
        ],
        "recipe": {"script": "train/panel_schedules.py", "seed": seed},
        "versions": storage.versions(),
    }
    return replace(schedule(jnp.asarray(search.mean)), fallback=True, provenance=provenance)


def main() -> None:
    args = begin(argparse.ArgumentParser(description=__doc__), FOLDER)
    for bits in ITERATIONS:
        schedule = train(bits, args.seed)
        name = schedule.shipped_path(System("panel", ANTENNAS, USERS), schedule.alphabet).name
        schedule.save(args.out / name)
        print(args.out / name, flush=True)


if __name__ == "__main__":
    main()
