"""Check the shipped schedules: that none diverges, and how near the odd alphabets are to the bound.

Those of FAME-pass have fame_pass.py. Exits with 1 if a check fails.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Array
from scipy.io import loadmat

import jfaeq
from jfaeq.cli import runtime
from jfaeq.equalizers.schedules.shipped import CHANNELS, FOLDER
from jfaeq.equalizers.search import BEST_SWEEPS
from jfaeq.results.tables import print_table

SNRS_DB = (0.0, 6.0, 20.0)
FAR_BELOW_DB = 6
MOST_SHARE = 1e-4  # of the users of generated drops that may be so far below FL-MMSE
MOST_COST_DB = 0.05  # of the step cap, in mean SINR
MOST_GAPS_DB = (0.3, 0.1)  # from FAME-plus to FAME-best, and from there to the bound


def sinr_db(x: Array, h: Array, rho: float) -> np.ndarray:
    return 10 * np.log10(np.maximum(np.asarray(jfaeq.sinr(x, h, rho)), 1e-30))


def generate(channel: str, antennas: int, users: int, drops: int, seed: int) -> Array:
    model = jfaeq.channels.Model(channel, antennas, users, subcarriers=1)
    return jax.lax.map(model, jax.random.split(jax.random.key(seed), drops))[:, 0]


def divergence(system: dict[str, Any], h: Array, label: str, share: float) -> Iterator[list[Any]]:
    """A row for each schedule that was trained for the system, with its worst over the SNRs."""
    for path in sorted(FOLDER.glob("*.json")):
        schedule = jfaeq.Schedule.load(path)
        if system not in schedule.provenance.get("trained_for", []):
            continue
        schedule = jfaeq.pretrained(**system, levels=schedule.levels, variant=schedule.variant)
        below, cost = [], [0.0]
        for snr_db in SNRS_DB:
            rho = jfaeq.snr_to_rho(snr_db, users=system["users"])
            found = sinr_db(jfaeq.fame_fbs(h, rho, schedule), h, rho)
            below.append(sinr_db(jfaeq.fl_mmse(h, rho, levels=schedule.levels), h, rho) - found)
            if schedule.step_cap:
                free = jfaeq.fame_fbs(h, rho, replace(schedule, step_cap=None))
                cost.append(sinr_db(free, h, rho).mean() - found.mean())
        far = max(int((gap > FAR_BELOW_DB).sum()) for gap in below)
        holds = far <= share * found.size and max(cost) <= MOST_COST_DB
        cells = [f"{far} of {found.size}", f"{np.max(below):.1f}", f"{max(cost):.3f}"]
        yield [path.stem, label, *cells, "yes" if holds else "NO"]


def odd_alphabets(channel: str, h: Array) -> Iterator[list[Any]]:
    rho = jfaeq.snr_to_rho(6.0, users=16)
    for levels in (3, 5, 7):
        plus = jfaeq.fame_fbs(h, rho, jfaeq.pretrained(channel, levels=levels, variant="plus"))
        best = jfaeq.refine(plus, h, rho, levels=levels, sweeps=BEST_SWEEPS)
        means = [sinr_db(x, h, rho).mean() for x in (plus, best)]
        means.append(10 * np.log10(jfaeq.sinr_bound(h, rho, levels=levels)).mean())
        holds = (np.diff(means) <= MOST_GAPS_DB).all()
        yield [channel, levels, *(f"{mean:.2f}" for mean in means), "yes" if holds else "NO"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--drops", type=int, default=2000, metavar="N", help="per system (default 2000)")
    add("--seed", type=int, default=1, help="default 1")
    add("--quadriga", type=Path, metavar="DIR", help="holds los_samples.mat and nlos_samples.mat")
    args = parser.parse_args()
    with runtime.command():
        stable: list[list[Any]] = []
        near: list[list[Any]] = []
        sizes = [(name, 256, 16) for name in CHANNELS] + [("rayleigh", 64, 4), ("rayleigh", 8, 2)]
        for name, antennas, users in sizes:
            system = {"channel": name, "antennas": antennas, "users": users}
            h = generate(name, antennas, users, args.drops, args.seed)
            stable += divergence(system, h, f"{name} {antennas}×{users}", MOST_SHARE)
            if antennas == 256:
                near += odd_alphabets(name, h[:16])
            if args.quadriga and name != "rayleigh":
                samples = loadmat(args.quadriga / f"{name}_samples.mat")["h"].astype(np.complex64)
                stable += divergence(system, samples, f"QuaDRiGa {name}", 0)
        header = [f"over {FAR_BELOW_DB} dB below FL-MMSE", "most, dB", "cap's cost, dB", "holds"]
        print_table(["schedule", "channels", *header], stable)
        print_table(["mean SINR, dB", "levels", "FAME-plus", "FAME-best", "bound", "holds"], near)
    sys.exit(any(row[-1] == "NO" for row in stable + near))


if __name__ == "__main__":
    main()
