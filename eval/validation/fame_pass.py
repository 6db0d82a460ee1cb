"""Set the shipped FAME-pass beside the commands' FAME-plus, on new drops and on your own.

Exits with 1 if a check fails.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from plus_table import LEVELS, matrices

import jfaeq
from jfaeq.cli import runtime
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules.shipped import CHANNELS
from jfaeq.results.tables import print_table

SIZES, SNRS_DB = [(256, 16), (128, 8), (64, 16), (32, 16)], (0, 6, 12, 18, 24)
MOST_BEHIND_DB = {"one pass, 1 bit": 0.4, "one pass": 0.2, "two passes": 0.1, "4-bit words": 0.15}
FAR_BELOW_DB, MOST_SHARE = 3, 1e-4  # below FL-MMSE, and the share of the users who may be


class Drops(NamedTuple):
    name: str
    h: Any

    def sinr_db(self, schedule: jfaeq.Schedule | int, snr_db: float) -> np.ndarray:
        """Without a fallback. A number of levels stands for FL-MMSE."""
        rho = jfaeq.snr_to_rho(snr_db, users=self.h.shape[-1])
        if isinstance(schedule, int):
            x = jfaeq.fl_mmse(self.h, rho, levels=schedule)
        else:
            x = jfaeq.fame_fbs(self.h, rho, replace(schedule, fallback=False, provenance={}))
        return 10 * np.log10(np.asarray(jfaeq.sinr(x, self.h, rho)))

    def plus_db(self, levels: int, snr_db: float) -> float:
        """Channels from a file get the better of the two tables."""
        size = dict(zip(("antennas", "users"), self.h.shape[-2:], strict=True))
        tables = [self.name] if self.name in CHANNELS else ["los", "nlos"]
        options: dict[str, Any] = {"levels": levels, "variant": "plus", "snr_db": snr_db} | size
        return max(self.sinr_db(jfaeq.pretrained(t, **options), snr_db).mean() for t in tables)


def shipped(levels: int, passes: int, word_bits: int | None = None) -> jfaeq.Schedule:
    return jfaeq.pretrained(
        "nlos", levels=levels, variant="pass", iterations=passes, word_bits=word_bits
    )


def at_6_db(sets: list[Drops]) -> Iterator[bool]:
    rows = []
    for drops, levels in product(sets, LEVELS):
        plus, rounded = drops.plus_db(levels, 6), drops.sinr_db(levels, 6).mean()
        one, two, short_one, short_two = (
            drops.sinr_db(shipped(levels, passes, bits), 6).mean()
            for bits, passes in product((None, 4), (1, 2))
        )
        cells = (rounded, one, two, plus, one - short_one, two - short_two)
        rows.append([drops.name, str(Alphabet(levels)), *(f"{cell:.2f}" for cell in cells)])
        yield plus - one <= MOST_BEHIND_DB["one pass, 1 bit" if levels == 2 else "one pass"]
        yield max(cells[-2:]) <= MOST_BEHIND_DB["4-bit words"]
    print("Mean SINR in dB at 6 dB, and what 4-bit words cost with one pass and with two:")
    print_table(["channel", "alphabet", "FL-MMSE", "one", "two", "FAME-plus", "one", "two"], rows)


def over_snr(sets: list[Drops], is_checked: bool) -> Iterator[bool]:
    rows = []
    for levels in LEVELS:
        plus = np.array([[drops.plus_db(levels, snr) for snr in SNRS_DB] for drops in sets])
        for passes in (1, 2):
            schedule = shipped(levels, passes)
            own = [[drops.sinr_db(schedule, snr).mean() for snr in SNRS_DB] for drops in sets]
            least = (own - plus).min(axis=0)
            rows.append([str(Alphabet(levels)), passes, *(f"{gain:+.2f}" for gain in least)])
        yield least.min() >= -MOST_BEHIND_DB["two passes"] or not is_checked
    print("{}×{}: dB over FAME-plus, on the worst channel:".format(*sets[0].h.shape[-2:]))
    print_table(["alphabet", "passes", *(f"{snr} dB" for snr in SNRS_DB)], rows)


def tails(sets: list[Drops]) -> Iterator[bool]:
    rows = []
    for drops in sets:
        far = np.zeros((2, len(LEVELS), 3), int)
        for (row, levels), (column, snr_db) in product(enumerate(LEVELS), enumerate((0, 6, 20))):
            limit = drops.sinr_db(levels, snr_db) - FAR_BELOW_DB
            for passes in (1, 2):
                found = drops.sinr_db(shipped(levels, passes), snr_db)
                far[passes - 1, row, column] = np.sum(found < limit)
        rows.append([drops.name, found.size, *far.max(axis=(1, 2)).tolist()])
        yield far.max() <= MOST_SHARE * found.size or drops.name not in CHANNELS
    print(f"Users over {FAR_BELOW_DB} dB below FL-MMSE, at the worst alphabet and SNR:")
    print_table(["channel", "users", "one pass", "two passes"], rows)


def stored(text: str) -> Drops:
    path, _, variable = text.partition("=")
    drops = jfaeq.channels.load(
        path, variable=variable or None, axes="drop,subcarrier,antenna,user"
    )
    return Drops(variable or drops.name, np.concatenate([drops[i] for i in range(len(drops))]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files", nargs="*", metavar="FILE[=VARIABLE]", help="more channels, as (drops, W, 256, 16)"
    )
    parser.add_argument("--seed", type=int, default=1, help="default 1")
    args = parser.parse_args()
    with runtime.command():
        own = [stored(text) for text in args.files]
        sets = [[Drops(c, matrices(c, *size, args.seed)) for c in CHANNELS] for size in SIZES]
        holds = [*at_6_db(sets[0] + own)]
        for index, of_a_size in enumerate(sets):
            holds += over_snr(of_a_size + own * (index == 0), is_checked=index < 2)
        seeds = range(args.seed, args.seed + 4)
        many = [
            Drops(c, np.concatenate([matrices(c, 256, 16, s) for s in seeds])) for c in CHANNELS
        ]
        holds += tails(many + own)
    sys.exit(not all(holds))


if __name__ == "__main__":
    main()
