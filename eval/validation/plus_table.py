"""Check the commands' FAME-plus on new drops, at random sizes and SNRs and at the range's corners.

Its mean SINR is set beside that of the single shipped schedule and, for some cases, beside that of
a schedule which `tune` trains for the very case. Exits with 1 if a check fails.
"""

import argparse
import sys
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

import jfaeq
from jfaeq.channels import Model
from jfaeq.cli import runtime
from jfaeq.equalizers.schedules.shipped import CHANNELS
from jfaeq.results.tables import print_table

MOST_BELOW_SINGLE_DB, MOST_BELOW_TUNED_DB = 0.05, 0.15
CORNERS = ((32, 16), (256, 16), (32, 4), (256, 4))
LEVELS, TUNED_LEVELS = (2, 3, 4, 5, 7, 8), (2, 4, 8)
USERS_SCORED = 8192


@cache
def matrices(channel: str, antennas: int, users: int, seed: int) -> Array:
    """One from each drop, whose power is controlled over the whole band."""
    model = Model(channel, antennas, users, 16, spacing_hz=75 * Model.spacing_hz)
    keys = jax.random.split(jax.random.key(seed), USERS_SCORED // users)
    return jax.lax.map(lambda key: model(key)[0], keys)


def gains(case: dict[str, Any], levels: int, seed: int, tuned: bool = False) -> list[float]:
    """The mean SINR in dB, and how far it is above the single schedule's and the tuned one's."""
    system = {name: case[name] for name in ("channel", "antennas", "users")}
    h = matrices(**system, seed=seed)
    rho = jfaeq.snr_to_rho(case["snr_db"], users=case["users"])
    schedules = [jfaeq.pretrained(**c, levels=levels, variant="plus") for c in (case, system)]
    if tuned:
        model, recipe = Model(*system.values()), jfaeq.Recipe(snr_db=case["snr_db"])
        schedules.append(jfaeq.tune(model, levels=levels, variant="plus", recipe=recipe))
    # No fallback, which the tuned one lacks too, and no warning about the size.
    bare = [replace(schedule, fallback=False, provenance={}) for schedule in schedules]
    ours, *others = (
        float(10 * np.log10(jfaeq.sinr(jfaeq.fame_fbs(h, rho, schedule), h, rho)).mean())
        for schedule in bare
    )
    return [ours, *(ours - other for other in others)]


def label(case: dict[str, Any]) -> str:
    return "{channel} {antennas}×{users}, {snr_db:g} dB".format(**case)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--sizes", type=int, default=2, metavar="N", help="random ones (default 2)")
    add("--tuned", type=int, default=9, metavar="N", help="cases to train for (default 9)")
    add("--seed", type=int, default=1, help="default 1")
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    sizes = np.exp(rng.uniform(np.log([32, 4]), np.log([256, 16]), (args.sizes, 2))).round()
    cases = [
        {"channel": channel, "antennas": int(antennas), "users": int(users), "snr_db": snr_db}
        for (antennas, users), channel in product([*CORNERS, *sizes], CHANNELS)
        for snr_db in (0.0, *rng.uniform([0, 12], [12, 24]).round(1).tolist(), 24.0)
    ]
    with runtime.command():
        rows, holds = [], True
        for levels in LEVELS:
            found = np.array([gains(case, levels, args.seed)[1] for case in cases])
            cells = (f"{gain:+.2f}" for gain in (found.max(), found.mean(), found.min()))
            rows.append([levels, *cells, label(cases[found.argmin()])])
            holds &= found.min() >= -MOST_BELOW_SINGLE_DB
        print(f"Gain in dB over the single schedule, in {len(cases)} cases:")
        print_table(["levels", "most", "mean", "least", "at"], rows)
        rows = []
        for index, case in enumerate(rng.permutation(np.array(cases))[: args.tuned]):
            levels = TUNED_LEVELS[index % len(TUNED_LEVELS)]
            ours, *above = gains(case, levels, args.seed, tuned=True)
            rows.append([label(case), levels, f"{ours:.2f}", *(f"{gain:+.2f}" for gain in above)])
            holds &= above[1] >= -MOST_BELOW_TUNED_DB
        print_table(["case", "levels", "mean SINR, dB", "over the single", "over tune's"], rows)
    sys.exit(not holds)


if __name__ == "__main__":
    main()
