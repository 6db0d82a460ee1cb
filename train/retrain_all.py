"""Retrain the shipped schedules, on generated channels only."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from jaxtyping import Array, Float

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.cli import runtime
from jfaeq.cli.tune import print_report
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.learning.losses import mean_log, weakest
from jfaeq.learning.schedules import system_of
from jfaeq.networks.beams import MOST_LEVELS, FameBeams
from jfaeq.networks.fbs import STAND_IN_ANTENNAS, STAND_IN_USERS, FameFBS
from jfaeq.networks.functions import CHANNELS
from jfaeq.networks.plus import FamePlus
from jfaeq.networks.schedule import FOLDER, System

LONG: dict[str, Any] = {"steps": 1000, "batch": 32}
STEADY: dict[str, Any] = LONG | {"learning_rate": 0.03}  # for 20 iterations at 1 bit
# (channel, bits): iterations and start as in the paper, and the SNRs at which the coded link works
PAPER: dict[tuple[str, int], tuple[int, str, jfaeq.Recipe]] = {
    ("rayleigh", 1): (5, "mrc", jfaeq.Recipe(snr_db=(1, 5))),
    ("rayleigh", 2): (5, "mrc", jfaeq.Recipe(snr_db=(0, 2), **LONG)),
    ("rayleigh", 3): (5, "mrc", jfaeq.Recipe(snr_db=(-1, 3), **LONG)),
    ("los", 1): (20, "mrc", jfaeq.Recipe(snr_db=(4, 12), **STEADY)),
    ("los", 2): (5, "fl-mmse", jfaeq.Recipe(snr_db=(3, 10))),
    ("los", 3): (5, "fl-mmse", jfaeq.Recipe(snr_db=(2, 8))),
    ("nlos", 1): (20, "mrc", jfaeq.Recipe(snr_db=(4, 8), **STEADY)),
    ("nlos", 2): (20, "mrc", jfaeq.Recipe(snr_db=(3, 8))),
    ("nlos", 3): (5, "fl-mmse", jfaeq.Recipe(snr_db=(2, 6))),
}
SMALL = {(64, 4): (0, 8), (8, 2): (2, 14)}  # the authors' other systems, and their SNRs
PLUS_SIZES = ((64, 4), (64, 8), (8, 2))  # besides the three channels at 256×16
PANELS = {16: (2, 4, 2), 32: (4, 4, 2), 64: (4, 8, 2), 128: (8, 8, 2), 256: (8, 16, 2)}
BEAM_CHANNELS = ["umi-los", "umi-nlos", "los", Model("uma-nlos", array=(4, 8, 2), users=8)]


def mean_and_weakest(variance: Float[Array, "G U"]) -> Float[Array, ""]:
    """The weakest users make the errors. Heeding only them would cost the others 0.1 dB."""
    return (2 * mean_log(variance) + weakest(variance)) / 3


BEAMS = jfaeq.Recipe(snr_db=(0, 8), loss=mean_and_weakest, steps=200, batch=2, learning_rate=0.06)


def jobs() -> Iterator[tuple[Path, Any, dict[str, Any], jfaeq.Recipe]]:
    for (name, bits), (iterations, init, recipe) in PAPER.items():
        options = {"bits": bits, "iterations": iterations, "init": init}
        yield FameFBS.shipped_path(System(name, 256, 16), Alphabet.of(bits)), name, options, recipe
    for bits in (1, 2, 3):
        for size, snr_db in SMALL.items():
            path = FameFBS.shipped_path(System("rayleigh", *size), Alphabet.of(bits))
            start = jfaeq.Schedule.untrained(
                antennas=size[0], users=size[1], bits=bits, iterations=30
            )
            options = {"start": replace(start, fallback=size == (64, 4) and bits > 1)}
            yield path, Model("rayleigh", *size), options, jfaeq.Recipe(snr_db=snr_db, batch=64)
    for name, antennas, bits in product([*CHANNELS, "umi-nlos"], STAND_IN_ANTENNAS, (1, 2, 3)):
        array = None if name in CHANNELS else PANELS[antennas]
        model = Model(name, antennas, STAND_IN_USERS, subcarriers=1, array=array)
        system, alphabet = system_of(as_source(model)), Alphabet.of(bits)
        options = {"start": replace(FameFBS.start(system, alphabet, is_brief=True), fallback=True)}
        lowest = round(10 * math.log10(16 * STAND_IN_USERS / antennas))  # as 0 dB at 256×16
        recipe = jfaeq.Recipe(snr_db=(lowest, lowest + 12))
        yield FameFBS.shipped_path(system, alphabet), model, options, recipe
    for levels in (2, 3, 4, 5, 7, 8):
        channels = [*CHANNELS, *(Model("rayleigh", *size) for size in PLUS_SIZES)]
        path = FamePlus.shipped_path(System("", 256, 16), Alphabet(levels))
        recipe = jfaeq.Recipe(snr_db=(0, 12), batch=4)
        yield path, channels, {"levels": levels, "variant": "plus"}, recipe
    for levels in range(2, MOST_LEVELS + 1):
        path = FameBeams.shipped_path(System("", 256, 16), Alphabet(levels))
        yield path, BEAM_CHANNELS, {"levels": levels, "variant": "beams", "ports": 32}, BEAMS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", default=["*"], metavar="PATTERN", help="such as 'los-*' (default: all)"
    )
    parser.add_argument("--seed", type=int, default=0, help="default 0, that of the shipped files")
    parser.add_argument(
        "--out",
        type=Path,
        default=FOLDER,
        metavar="DIR",
        help="default: replace the package's own files",
    )
    args = parser.parse_args()
    chosen = [job for job in jobs() if any(map(Path(job[0].stem).match, args.only))]
    if not chosen:
        parser.error(f"--only matches no file in {FOLDER}")
    with runtime.command():
        for path, channel, options, recipe in chosen:
            print(f"\n{path.name}", flush=True)
            options |= {"recipe": replace(recipe, seed=args.seed), "out": args.out / path.name}
            print_report(jfaeq.tune(channel, overwrite=True, progress=True, **options))


if __name__ == "__main__":
    main()
