"""Time the equalizers beside NumPy and the dense limit, and whole commands.

It needs a Unix and an idle machine.
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from studies.study import FINITE, Study, caching_in, machine
from studies.timings import Timings, agree

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers import algebra
from jfaeq.equalizers.batching import map_chunks

B, U, RHO = 256, 16, 4.0
# Each with the name of its cache, which is empty at first
COMMANDS = [
    ("ber --frames 2", "ber"),
    ("ber --frames 2", "ber"),
    ("ber --antennas 64 --users 8", "small"),
    ("design --channel umi-nlos", "panel"),
]
# A child's peak memory starts at its parent's, so a small Python stands in between.
WATCH = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measure(study: Study) -> dict[str, str]:
    timings, model = Timings(study.pick(5, 1)), Model("nlos", subcarriers=study.pick(1200, 12))
    sample = f"medians of {timings.repeats} runs on {machine()}"
    time_fame_fbs(timings, np.array(model(jax.random.key(0))))
    time_dense_limit(timings, model.subcarriers, side=study.pick(2048, 64))
    matrices = [[n, f"{ms:.0f}", f"{ms / timings.ms['jfaeq']:.2f}"] for n, ms in timings.ms.items()]

    timings = Timings(timings.repeats)
    for label, (name, passes) in ({"L-MMSE": ("lmmse", None)} | study.pick(FINITE, {})).items():
        frames = 2 if name == "fame-best" else 8
        timings.link(label, frames, model, name, snr_db=[6], iterations=passes)
    frame = [["ms", *(f"{ms:.0f}" for ms in timings.ms.values())]]

    with tempfile.TemporaryDirectory() as cache:
        commands = [
            [f"`jfaeq {words}`", *time_command(words, Path(cache, name))]
            for words, name in study.pick(COMMANDS, [("ber --help", "ber")])
        ]
    return {
        "matrices": study.table(["", "ms", "Relative to jfaeq"], matrices, sample),
        "frames": study.table(["", *timings.ms], frame, sample),
        "commands": study.table(
            ["Command", "Cache", "Seconds", "Peak memory, GB"],
            commands,
            f"one run each on {machine()}",
        ),
    }


def time_fame_fbs(timings: Timings, h: Complex[np.ndarray, "W B U"]) -> None:
    schedule = jfaeq.pretrained("rayleigh", bits=1)

    def in_cache(rows: Float[Array, "..."]) -> Any:  # where a sweep keeps X
        rho = jnp.full(len(rows), RHO)
        return schedule.rows(algebra.prepare_rows(rows), rho).sum(axis=-1)

    def in_chunks(rows: Float[Array, "..."]) -> Any:
        return map_chunks(in_cache, rows.reshape(-1, 2 * U, B), entries=B * U)

    timings.batch("jfaeq", in_chunks, np.asarray(algebra.to_rows(jnp.asarray(h))))
    timings.measure("NumPy", partial(numpy_fame_fbs, h, schedule))
    same = numpy_fame_fbs(h, schedule) == jfaeq.fame_fbs(h, RHO, schedule)
    agree("FAME-FBS", np.mean(same) > 0.999)


def numpy_fame_fbs(
    h: Complex[np.ndarray, "W B U"], schedule: jfaeq.Schedule
) -> Complex[np.ndarray, "W B U"]:
    """At 1 bit from the `mrc` start, on the whole frame at once."""
    h = h / np.sqrt(np.mean(np.abs(h) ** 2, axis=(1, 2), keepdims=True))
    x, adjoint, eye = h, h.conj().mT, np.eye(h.shape[-1], dtype=np.float32)
    steps = np.stack([schedule.tau, schedule.nu, schedule.gamma], 1, dtype=np.float32)
    for tau, nu, gamma in steps:
        z = nu * (x - h @ ((adjoint @ x) * (tau * (1 - gamma * eye))))
        x = np.clip(z.view(np.float32), -1, 1).view(np.complex64)
    return np.where(x.view(np.float32) >= 0, np.float32(1), np.float32(-1)).view(np.complex64)


def time_dense_limit(timings: Timings, subcarriers: int, side: int) -> None:
    """How long FAME-FBS's ten products would take at the best dense rate of NumPy or XLA."""
    square, rates = np.ones((side, side), np.float32), Timings(3 * timings.repeats)
    frames = 2 * side**3 / (10 * 8 * subcarriers * B * U**2)
    rates.measure("NumPy", lambda: square @ square, frames)
    rates.stage("XLA", lambda a: jnp.matmul(a, a, precision="highest"), square)
    timings.ms["The dense limit"] = min(rates.ms["NumPy"], rates.ms["XLA"] / frames)


def time_command(words: str, cache: Path) -> tuple[str, str, str]:
    """The state of its cache, and its seconds and peak gigabytes in a process of its own."""
    command, state = (
        [sys.executable, "-m", "jfaeq", *words.split()],
        ("cold", "warm")[cache.exists()],
    )
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", WATCH, *command], env=caching_in(cache))
    gigabytes = int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return state, f"{time.perf_counter() - start:.1f}", f"{gigabytes:.1f}"
