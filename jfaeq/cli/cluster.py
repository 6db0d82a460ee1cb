"""Joining the other processes of a job. JAX finds their ranks, addresses and GPUs."""

import os
import signal
import sys
import threading
from collections.abc import Mapping
from typing import NamedTuple

HEARTBEAT_SECONDS = 30  # after this long, a silent process counts as dead
JOIN_SECONDS = 30
ALONE = "set JFAEQ_PROCESSES=1 to run this command alone"
# What shows that a launcher has started several processes; and the method, if JAX needs telling,
# by which it finds them. MPI comes before Slurm, whose tasks under mpirun are only its daemons.
LAUNCHERS = {
    "JFAEQ_PROCESSES": "deactivate",
    "OMPI_COMM_WORLD_SIZE": "mpi4py",
    "PMI_SIZE": "mpi4py",  # MPICH and Intel MPI
    "SLURM_STEP_NUM_TASKS": None,
}


class Job(NamedTuple):
    variable: str  # of `LAUNCHERS`
    processes: int
    rank: int | None  # None leaves it to JAX


def find_job(env: Mapping[str, str]) -> Job | None:
    """The job that this process belongs to, if it has peers."""
    variable = next(filter(env.get, LAUNCHERS), None)
    if variable is None or (count := _whole(env, variable, 1, 2**20)) == 1:
        return None
    rank = _whole(env, "JFAEQ_PROCESS_ID", 0, count - 1) if variable == "JFAEQ_PROCESSES" else None
    return Job(variable, count, rank)


def join(job: Job) -> None:
    """Connect, or end the process with one line. JAX itself would abort it after five minutes."""
    import jax

    is_set = os.environ.get("JFAEQ_JOIN_SECONDS")
    seconds = _whole(os.environ, "JFAEQ_JOIN_SECONDS", 1, 10**6) if is_set else JOIN_SECONDS
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    # In JAX 0.12.1, processes wait for each other for ever in a program that came from the cache.
    jax.config.update("jax_enable_compilation_cache", False)
    timer = threading.Timer(seconds, _give_up, (job, seconds))
    timer.start()
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's would wait for JAX
    try:
        jax.distributed.initialize(
            num_processes=job.processes,
            process_id=job.rank,
            cluster_detection_method=LAUNCHERS[job.variable],
            initialization_timeout=seconds + 30,
            heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
        )
    except (ValueError, LookupError, RuntimeError, ImportError) as error:
        raise ValueError(
            f"{job.variable} is {job.processes}, but the processes cannot be found ({error}); "
            "under mpirun, install mpi4py; by hand, set JAX_COORDINATOR_ADDRESS=host:port in all "
            f"processes; or {ALONE}"
        ) from error
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, on_interrupt)


def _give_up(job: Job, seconds: int) -> None:
    print(
        f"jfaeq: error: waited {seconds} s for the other processes of {job.variable}="
        f"{job.processes}; start the same command in each, raise JFAEQ_JOIN_SECONDS, or {ALONE}",
        file=sys.stderr,
        flush=True,
    )
    os._exit(1)


def _whole(env: Mapping[str, str], name: str, least: int, most: int) -> int:
    text = env.get(name, "")
    if not text.strip().isdecimal() or not least <= int(text) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {text!r}")
    return int(text)
