"""Time the benchmark's stages and sweeps beside another checkout's, taking turns."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from sweeps import SWEEPS

from jfaeq.results.tables import print_table

HERE = Path(__file__).resolve().parents[2]
STAGES = "stages"

# It runs in either checkout, so it uses only what they share.
MEASURE = f"""
import glob, json, os, runpy, sys, jax, numpy as np, jfaeq
from jfaeq.cli import runtime
runtime.start_jax()
name, sweeps = sys.argv[1:]
if name == "{STAGES}":
    (script,) = glob.glob("eval/**/benchmark.py", recursive=True)
    sys.path.append(os.path.dirname(script))
    benchmark = runpy.run_path(script)
    timings = benchmark["Timings"](3)
    h = np.array(jfaeq.channels.rayleigh(jax.random.key(0)))
    llrs = np.random.default_rng(0).normal(-1.5, 1, (4800, 16)).astype(np.float32)
    benchmark["time_jfaeq"](timings, h, llrs)
    print(json.dumps({{name: [ms, None] for name, ms in timings.ms.items()}}))
else:
    print(json.dumps({{name: runpy.run_path(sweeps)["time_sweep"](name)}}))
"""


def measure(checkout: Path, job: str) -> dict[str, list[float]]:
    """Milliseconds and mean SINR, by name."""
    variables = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    command = [sys.executable, "-c", MEASURE, job, str(HERE / "eval/benchmarks/sweeps.py")]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=variables))


def compare(checkout: Path, job: str, rounds: int) -> list[list[str | None]]:
    pairs = [(measure(checkout, job), measure(HERE, job)) for _ in range(rounds)]
    rows: list[list[str | None]] = []
    for name in [name for name in pairs[0][0] if name in pairs[0][1]]:
        theirs, ours = (min(pair[side][name] for pair in pairs) for side in (0, 1))
        gain = None if ours[1] is None else f"{ours[1] - theirs[1]:+.3f}"
        rows.append(
            [name, f"{theirs[0]:.1f}", f"{ours[0]:.1f}", f"{theirs[0] / ours[0]:.2f}", gain]
        )
        print(*rows[-1][:4], file=sys.stderr)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="such as one that `git worktree add` made")
    parser.add_argument("--rounds", type=int, default=2, help="the best counts (default 2)")
    parser.add_argument(
        "--only",
        nargs="+",
        default=[""],
        metavar="WORD",
        help=f"time only the sweeps with such a word in their name, like pilots; or the {STAGES}",
    )
    args = parser.parse_args()
    jobs = [job for job in (STAGES, *SWEEPS) if any(w.lower() in job.lower() for w in args.only)]
    if not jobs:
        parser.error(f"--only matches none of: {'; '.join((STAGES, *SWEEPS))}")
    if not (args.checkout / "jfaeq").is_dir():
        parser.error(f"{args.checkout} holds no folder jfaeq; give the top of a checkout")
    rows = [row for job in jobs for row in compare(args.checkout, job, max(args.rounds, 1))]
    print_table(["ms per frame", "there", "here", "speed-up", "SINR gain, dB"], rows)


if __name__ == "__main__":
    main()
