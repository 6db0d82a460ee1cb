"""On seeded random systems, no FAME equalizer's mean SINR is more than 0.1 dB below FL-MMSE's.

Each case compiles its own programs, and many train a schedule, so it takes about a minute.
"""

import argparse
import sys
from typing import Any

import numpy as np

import jfaeq
from jfaeq.channels import Model
from jfaeq.cli import runtime

FAME = ["fame-fbs", "fame-plus", "fame-pass", "fame-best"]
CHANNELS = ["rayleigh", "los", "nlos", "umi-los", "umi-nlos", "uma-los", "uma-nlos"]
SIZES = [(8, 2), (16, 4), (32, 2), (32, 8), (64, 4), (64, 16), (96, 6), (128, 8), (256, 16)]
SNR_DB, MOST_LOSS_DB = [-10, 0, 10, 20, 30], 0.1
FRAMES = 256  # with fewer, the noise of the measured gains shows at the lowest SNR


def draw_case(seed: int) -> tuple[Model, int, jfaeq.Impairments]:
    rng = np.random.default_rng(seed)

    def one(choices: list[Any]) -> Any:
        return choices[rng.integers(len(choices))]

    name, (antennas, users) = one(CHANNELS), one(SIZES)
    array = (antennas // 8, 4, 2) if name.startswith("u") else None
    interferers = one([0, 1, 1, 2, 3])
    impairments = jfaeq.Impairments(
        pilot_db=one([None, None, -6, 0, 10]),
        adc_bits=one([None, None, None, 1, 3, 6]),
        group=one([1, 1, 4, 12]),
        h_format=one([None] * 7 + [(1, 1)]),
        interferers=interferers,
        interferer_db=one([0, 5, 10, 20, 30, 30]) if interferers else 0,
    )
    return Model(name, antennas, users, 24, array=array), one([2, 2, 3, 4, 5, 8]), impairments


def margins_db(model: Model, levels: int, impairments: jfaeq.Impairments) -> dict[str, float]:
    """Each equalizer's least lead over FL-MMSE, among the SNRs."""
    options: dict[str, Any] = {"snr_db": SNR_DB, "frames": FRAMES, "impairments": impairments}
    result = jfaeq.simulate(model, ["fl-mmse", *FAME], levels=levels, **options)
    rounded, *others = ([row["sinr_db"] for row in rows] for rows in result.curves().values())
    return dict(zip(FAME, np.subtract(others, rounded).min(axis=1).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=40, help="how many (default 40)")
    parser.add_argument("--seed", type=int, default=0, help="that of the first (default 0)")
    args, failed = parser.parse_args(), 0
    with runtime.command():
        for seed in range(args.seed, args.seed + args.cases):
            model, levels, impairments = case = draw_case(seed)
            margins = margins_db(*case)
            failed += min(margins.values()) < -MOST_LOSS_DB
            settings = {name: value for name, value in vars(impairments).items() if value}
            print(
                f"{seed}: {model.name} {model.antennas}×{model.users}, {levels} levels, {settings}"
            )
            print("   ", *(f"{name} {db:+.2f}" for name, db in margins.items()), flush=True)
    print(f"{args.cases - failed} of {args.cases} cases hold")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
