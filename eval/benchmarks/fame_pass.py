"""Time a coded sweep of 8 SNRs at 256×16 with FAME-pass, beside FAME-plus and FL-MMSE."""

import argparse
from typing import Any

from timings import Timings

from jfaeq.cli import runtime
from jfaeq.results.tables import print_table

CASES: dict[str, tuple[str, int | None]] = {
    "FAME-plus": ("fame-plus", None),
    "one pass": ("fame-pass", 1),
    "two passes": ("fame-pass", 2),
    "FL-MMSE": ("fl-mmse", None),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bits", type=int, default=1, help="default 1")
    parser.add_argument("--rounds", type=int, default=3, help="of taking turns (default 3)")
    args, timings = parser.parse_args(), Timings(3)
    best = dict.fromkeys(CASES, float("inf"))
    with runtime.command():
        for _ in range(args.rounds):
            for name, (equalizer, passes) in CASES.items():
                options: dict[str, Any] = {"bits": args.bits, "iterations": passes}
                timings.link(name, 2, "rayleigh", equalizer, snr_db=range(-1, 7), **options)
                best[name] = min(best[name], timings.ms[name])
        rows = [[name, f"{ms:.0f}", f"{best['FAME-plus'] / ms:.2f}"] for name, ms in best.items()]
        print_table(["equalizer", "ms per frame", "times as fast as FAME-plus"], rows)


if __name__ == "__main__":
    main()
