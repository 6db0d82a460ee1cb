"""Run `ber`, `design` and `tune` at random sizes, each under a timeout, with a device per core."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

ANTENNAS = (4, 5, 7, 8, 13, 16, 24, 31, 32, 61, 64, 100, 127, 128, 256, 509, 512)
USERS = (1, 2, 3, 4, 5, 7, 8, 13, 16, 31, 32, 61, 64)
SUBCARRIERS = (12, 31, 48, 97, 120, 300, 1200)
CORNERS = ((4, 1), (512, 64), (16, 16), (61, 61), (127, 13), (64, 32))
EQUALIZERS = ("lmmse", "zf", "mrc", "fl-mmse", "fame-fbs", "fame-plus", "fame-best")
RESOLUTIONS = ("--bits 1", "--bits 2", "--bits 4", "--levels 3", "--levels 6")
MOST_ENTRIES = 2**21  # of a drop, to keep each run short


def command_lines(count: int, seed: int) -> Iterator[str]:
    rng = random.Random(seed)
    for index in range(count):
        antennas = rng.choice(ANTENNAS)
        users = rng.choice([users for users in USERS if users <= antennas])
        antennas, users = CORNERS[index] if index < len(CORNERS) else (antennas, users)
        width = rng.choice([w for w in SUBCARRIERS if w * antennas * users <= MOST_ENTRIES])
        group = rng.choice(
            [size for size in (2, 3, 4, 12, width) if width % size == 0 and size < 99]
        )
        impairments = ["--pilot-db 3", "--adc-bits 4", f"--group {group}", "--h-format 2.5"]
        powers_db = ",".join(str(rng.randrange(-10, 1)) for _ in range(users))
        impairments += ["--symbols 140", f"--powers-db={powers_db}"]
        system = [
            f"--channel {rng.choice(['rayleigh', 'los', 'nlos'])}",
            f"--antennas {antennas} --users {users} --subcarriers {width}",
            rng.choice(RESOLUTIONS),
            *rng.sample(impairments, rng.randrange(5)),
        ]
        equalizers = f"--equalizers {' '.join(rng.sample(EQUALIZERS, 3))}"
        jobs = (
            f"ber {equalizers} --snr-db 0 10 --frames 4",
            f"design {equalizers} --snr-db 0:20:4 --frames 4",
            "design --max-frames 32",
            f"tune --variant {rng.choice(['paper', 'plus'])} --steps 20",
        )
        yield " ".join([jobs[(index + seed) % len(jobs)], *system])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=18, help="default 18")
    parser.add_argument("--seed", type=int, default=0, help="default 0")
    parser.add_argument("--timeout", type=int, default=300, help="seconds a run (default 300)")
    args, failures = parser.parse_args(), 0
    for line in command_lines(args.runs, args.seed):
        start = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            try:
                run = subprocess.run(
                    [sys.executable, "-m", "jfaeq", *line.split()],
                    cwd=folder,
                    env=os.environ | {"XDG_CACHE_HOME": folder},
                    capture_output=True,
                    text=True,
                    timeout=args.timeout,
                    check=False,
                )
                outcome = f"FAILED {run.stderr[-300:]}" if run.returncode else "ok"
            except subprocess.TimeoutExpired:
                outcome = "TIMED OUT"
        failures += outcome != "ok"
        print(f"{time.monotonic() - start:4.0f} s  jfaeq {line}: {outcome}", flush=True)
    sys.exit(f"{failures} of {args.runs} runs failed" if failures else 0)


if __name__ == "__main__":
    main()
