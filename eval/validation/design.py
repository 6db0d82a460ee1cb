"""Check `design` on a small system with rare bad drops: its intervals, and its search."""

import sys
from functools import cache
from typing import Any

import numpy as np

import jfaeq
from jfaeq.channels import Model
from jfaeq.cli import runtime
from jfaeq.results.point import Record
from jfaeq.results.tables import design_text

SEEDS, LONG_RUN = 100, 2**14
LEVELS, GROUPS, LIFETIMES = [3, 4, 5, 7], [2, 4, 6, 12], [28, 70, 140]


def over_seeds(model: Model, **options: Any) -> bool:
    """Whether the intervals hold a long run's losses, and the chosen design meets the limit."""
    target = {name[7:]: level for name, level in options.items() if name.startswith("target_")}

    @cache
    def snr_db(equalizer: str, group: int, modes: int, **own: Any) -> float:
        own |= {"impairments": jfaeq.Impairments(group=group, modes=modes), "seed": 2**20}
        grid = np.arange(-1, 2.6, 0.5) + round(rows[-1]["reference_snr_db"])
        result = jfaeq.simulate(model, equalizer, snr_db=grid, frames=LONG_RUN, **own)
        (found,) = result.required_snr(**target).values()
        return found.snr_db if found and found.snr_db else np.inf

    def truth(row: Record) -> float:
        names = ("equalizer", "group", "modes", "levels", "word_bits", "symbols")
        own = snr_db(**{name: row[name] for name in names}, iterations=row["passes"])
        return own - snr_db("lmmse", 1, 1)

    covered, met, reaches = [], 0, []
    for seed in range(SEEDS):
        rows = jfaeq.design(model, seed=seed, **options)
        simulated = [row for row in rows if row["status"] != "screened"]
        covered.append([row["loss_low"] <= truth(row) <= row["loss_high"] for row in simulated])
        met += any(truth(row) <= 1 for row in rows if row["chosen"])
        reaches += [(row["loss_high"] - row["loss_low"]) / 2 for row in simulated]
    first, last = (sum(row[place] for row in covered) for place in (0, -1))
    print(
        f"{options}: of {SEEDS} seeds, the first row's interval holds the truth {first} times, the "
        f"baseline's {last} times, and a chosen design meets the limit {met} times. The median "
        f"interval is ±{np.median(reaches):.2f} dB",
        flush=True,
    )
    return min(first, last, met) >= 0.9 * SEEDS


def against_all(model: Model, **options: Any) -> bool:
    """Whether the winner is near the cheapest of a grid of designs that are all simulated."""
    (winner,) = (row for row in jfaeq.design(model, **options) if row["chosen"])
    grid: dict[str, Any] = {"levels": LEVELS, "group": GROUPS, "modes": 1, "symbols": LIFETIMES}
    rows = jfaeq.design(model, ["rounded-mmse", "fame-pass"], **grid, **options)[:-1]
    best = min((row for row in rows if row["loss_high"] <= 1), key=lambda row: row["energy"])
    share = winner["energy"] / best["energy"]
    print(f"{design_text(winner)} takes {share:.0%} of the energy of {design_text(best)}")
    return bool(share <= 1.05)


if __name__ == "__main__":
    with runtime.command():
        small = Model("los", 16, 2, 24)
        listed: dict[str, Any] = {"equalizers": "rounded-mmse", "levels": 7, "group": 6}
        passed = [
            over_seeds(small, **listed, symbols=56, target_ber=1e-2, max_frames=1024),
            over_seeds(small, target_bler=0.1, max_frames=512),
            against_all(Model("nlos", 32, 2, 24), target_bler=0.1),
        ]
    sys.exit(not all(passed))
