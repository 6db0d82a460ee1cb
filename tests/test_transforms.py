"""The array functions compile under every transformation, with the XLA passes that users have."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parent.parent / "eval/validation/transforms.py"
SEED = 0


def test_a_dozen_different_cases_run_eagerly_and_under_jit_vmap_and_grad():
    cases = list(runpy.run_path(str(SCRIPT))["cases"](12, SEED))
    assert [len(set(respect)) for respect in zip(*cases, strict=True)] == [12] * 5
    environment = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    environment["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"  # those of LLVM, which come after them
    command = [sys.executable, SCRIPT, "--cases", "12", "--seed", str(SEED)]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.stdout.count(" ok\n") == 12, run.stdout + run.stderr
