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
from jfaeq.cli.startup import usable_cores

SLURM = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3", "SLURM_LOCALID": "1"}
MPI = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_LOCAL_RANK": "1"}


@pytest.fixture(autouse=True)
def jax_as_it_is(monkeypatch):
    monkeypatch.setattr(runtime, "start_jax", lambda: None)


@pytest.mark.parametrize(
    ("env", "place"),
    [
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, None),  # a batch script, outside srun
        (SLURM, (4, 3)),
        (SLURM | {"JFAEQ_PROCESSES": "1"}, None),
        (SLURM | MPI, (2, 1)),
        ({"PMI_SIZE": "3", "PMI_RANK": "2"}, (3, 2)),
    ],
)
def test_the_innermost_launcher_counts(env, place):
    job = cluster.find_job(env)
    assert (job and (job.count, job.rank)) == place


def test_mpi_ranks_on_one_machine_meet_on_loopback():
    env = MPI | {"OMPI_COMM_WORLD_LOCAL_SIZE": "2", "PMIX_NAMESPACE": "prterun-node-7@1"}
    first, second = (cluster.find_job(env | {"OMPI_COMM_WORLD_RANK": rank}) for rank in "01")
    assert first.address == second.address
    assert first.address.startswith("127.0.0.1:")
    assert cluster.find_job(env | {"OMPI_COMM_WORLD_LOCAL_SIZE": "1"}).address is None


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc")
def test_mpich_ranks_meet_whatever_wrapper_starts_them():
    script = "import os, jfaeq.cli.cluster as c; print(c.find_job(os.environ).address)"
    env = os.environ | {"PMI_SIZE": "2", "PMI_RANK": "0", "MPI_LOCALNRANKS": "2"}
    plain = [sys.executable, "-c", script]
    wrapped = ["sh", "-c", '"$@"; true', "sh", *plain]
    first, second = (subprocess.check_output(line, env=env) for line in (plain, wrapped))
    assert first == second
    assert first.startswith(b"127.0.0.1:")


@pytest.mark.parametrize(
    ("env", "gpus"),
    [
        ({"CUDA_VISIBLE_DEVICES": "1", "SLURM_GPUS_PER_TASK": "1"}, [0]),
        ({"CUDA_VISIBLE_DEVICES": "2,3", "SLURM_GPUS_PER_TASK": "2"}, [0, 1]),
        ({"ROCR_VISIBLE_DEVICES": "0"}, [0]),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3"}, [1]),
        ({"CUDA_VISIBLE_DEVICES": "0", "JAX_LOCAL_DEVICE_IDS": "0"}, None),
    ],
)
def test_a_task_takes_a_gpu_that_it_can_see(env, gpus):
    assert cluster.find_job(SLURM | env).gpus == gpus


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


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "250000 100000"}, 3),
        ({"pod/job/cpu.max": "max 100000", "pod/cpu.max": "50000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        (
            {
                "cpu,cpuacct/old/cpu.cfs_quota_us": "4000",
                "cpu,cpuacct/old/cpu.cfs_period_us": "1000",
            },
            4,
        ),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "3:cpu,cpuacct:/old\n0::/pod/job"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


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
