"""What surrounds a command: launchers, cores, signals, memory and the compilation cache."""

import os
import signal
import subprocess
import sys
from argparse import Namespace

import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq.cli import cluster, runtime

SLURM = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3", "SLURM_LOCALID": "1"}
MPI = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_LOCAL_RANK": "1"}


@pytest.fixture(autouse=True)
def jax_as_it_is(monkeypatch):
    monkeypatch.setattr(runtime, "start_jax", lambda: None)


@pytest.mark.parametrize(
    ("env", "place"),
    [
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, None),  # a batch script, outside srun
        (SLURM, ("SLURM_STEP_NUM_TASKS", 4, None)),
        (SLURM | {"JFAEQ_PROCESSES": "1"}, None),
        (SLURM | {"JFAEQ_PROCESSES": "2", "JFAEQ_PROCESS_ID": "1"}, ("JFAEQ_PROCESSES", 2, 1)),
        (SLURM | MPI, ("OMPI_COMM_WORLD_SIZE", 2, None)),
        ({"PMI_SIZE": "3", "PMI_RANK": "2"}, ("PMI_SIZE", 3, None)),
    ],
)
def test_the_innermost_launcher_counts(env, place):
    assert cluster.find_job(env) == place


@pytest.mark.parametrize(
    "env", [{}, {"JFAEQ_PROCESS_ID": "2"}, {"JFAEQ_PROCESS_ID": "first"}], ids=str
)
def test_a_missing_or_wrong_rank_is_named(env):
    with pytest.raises(ValueError, match="JFAEQ_PROCESS_ID"):
        cluster.find_job({"JFAEQ_PROCESSES": "2"} | env)


def test_only_commands_that_compute_join(monkeypatch):
    joined = []
    monkeypatch.setattr(runtime, "_join", lambda job, args: joined.append(args.command))
    for name, value in SLURM.items():
        monkeypatch.setenv(name, value)
    for name in ("inspect", "plot", "convert", "ber"):
        with runtime.command(Namespace(command=name)):
            pass
    assert joined == ["ber"]


def test_a_command_has_a_device_for_each_usable_core():
    code = "import jax, jfaeq.cli.runtime as s; s.start_jax(); print(jax.device_count('cpu'))"
    cores = sorted(os.sched_getaffinity(0))[:2]
    for count in {1, len(cores)}:
        pin = f"import os; os.sched_setaffinity(0, {cores[:count]}); "
        assert int(subprocess.check_output([sys.executable, "-c", pin + code])) == count


def test_sigterm_unwinds_once(capsys):
    saved, before = [], signal.getsignal(signal.SIGTERM)

    def run():
        with runtime.command():
            try:
                signal.raise_signal(signal.SIGTERM)
            except KeyboardInterrupt:
                signal.raise_signal(signal.SIGTERM)
                saved.append(True)
                raise

    with pytest.raises(SystemExit, match="143"):
        run()
    assert saved
    assert "terminated" in capsys.readouterr().err
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize("library", [np, jnp], ids=["numpy", "jax"])
def test_running_out_of_memory_is_one_line(capsys, library):
    with pytest.raises(SystemExit), runtime.command():
        float(library.zeros((2**29, 2**29), np.float32)[0, 0])  # more than any address space
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("jfaeq: error: out of memory")


def test_a_truncated_cache_entry_is_replaced(tmp_path):
    code = """
import pathlib, sys, jax, numpy
from jfaeq.cli import runtime
with runtime.command():
    double = jax.jit(lambda x: 2 * x)
    double(numpy.ones(3))
    (entry,) = pathlib.Path(sys.argv[1]).glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:99])
    jax.clear_caches()
    assert double(numpy.ones(3))[0] == 2 and entry.stat().st_size > 99
"""
    cache = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    arguments = [sys.executable, "-W", "error", "-c", code, tmp_path]
    done = subprocess.run(arguments, env=os.environ | cache, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "cache" not in done.stderr
