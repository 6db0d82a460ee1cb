"""Joining the other processes of a job, as the launcher's environment variables describe it."""

import os
import signal
import sys
import threading
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

HEARTBEAT_SECONDS = 30  # after this long, a silent process counts as dead
JOIN_SECONDS = 30
QUIET_SECONDS = 3  # of waiting, before it is mentioned
ALONE = "set JFAEQ_PROCESSES=1 to run this command alone"

# The variables for the number of processes, the rank, the rank on this node and the number there.
# MPI comes before Slurm, whose tasks under mpirun are only its daemons.
_LAUNCHERS = [
    ("JFAEQ_PROCESSES", "JFAEQ_PROCESS_ID", "", ""),
    (
        "OMPI_COMM_WORLD_SIZE",
        "OMPI_COMM_WORLD_RANK",
        "OMPI_COMM_WORLD_LOCAL_RANK",
        "OMPI_COMM_WORLD_LOCAL_SIZE",
    ),
    ("PMI_SIZE", "PMI_RANK", "MPI_LOCALRANKID", "MPI_LOCALNRANKS"),  # MPICH and Intel MPI
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "SLURM_LOCALID", ""),
]


@dataclass(frozen=True)
class Job:
    variable: str  # the one that gave the count
    count: int
    rank: int
    address: str | None  # None leaves it to JAX
    gpus: list[int] | None


def find_job(env: Mapping[str, str]) -> Job | None:
    """The job that this process belongs to, if it has peers."""
    counts, ranks, local_ranks, local_counts = (
        [name for name in names if env.get(name)] for names in zip(*_LAUNCHERS, strict=True)
    )
    if not counts or (count := _whole(env, counts[0], 1)) == 1:
        return None
    if not ranks:
        raise ValueError(
            f"{counts[0]} is {count}, but the rank is unknown; set JFAEQ_PROCESS_ID, or {ALONE}"
        )
    if (rank := _whole(env, ranks[0], 0)) >= count:
        raise ValueError(f"{ranks[0]} must be below {counts[0]}, which is {count}, not {rank}")
    address = env.get("JAX_COORDINATOR_ADDRESS") or None
    if not address and local_counts and _whole(env, local_counts[0], 1) == count:
        # All are on this machine. JAX would find no address under Open MPI 5 or MPICH.
        name = env.get("PMIX_NAMESPACE") or env.get("OMPI_MCA_orte_hnp_uri") or _launcher()
        port = env.get("JAX_COORDINATOR_PORT") or 61440 + zlib.crc32(name.encode()) % 4096
        address = f"127.0.0.1:{port}"
    local_rank = _whole(env, local_ranks[0], 0) if local_ranks else None
    return Job(counts[0], count, rank, address, _gpus(env, local_rank))


def _launcher() -> str:
    """A name that MPICH's ranks on one machine share, whatever wrappers stand above each.

    That is the nearest ancestor without a rank or, where /proc does not tell, the working folder.
    """
    process = "self"
    try:
        while True:
            process = Path("/proc", process, "stat").read_text().rpartition(")")[2].split()[1]
            if b"\0PMI_RANK=" not in b"\0" + Path("/proc", process, "environ").read_bytes():
                return process
    except OSError:
        return os.getcwd()


def _whole(env: Mapping[str, str], name: str, least: int) -> int:
    if not env[name].strip().isdecimal() or int(env[name]) < least:
        raise ValueError(f"{name} must be a whole number from {least}, not {env[name]!r}")
    return int(env[name])


def _gpus(env: Mapping[str, str], local_rank: int | None) -> list[int] | None:
    """JAX takes GPU number `local_rank`, which a task that sees only its own GPUs does not have."""
    if local_rank is None or env.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    visible = env.get("CUDA_VISIBLE_DEVICES") or env.get("ROCR_VISIBLE_DEVICES")
    count = len(visible.split(",")) if visible else 0
    if count == 1 or (count and env.get("SLURM_GPUS_PER_TASK")):
        return list(range(count))
    return [local_rank % count if count else local_rank]


def join(job: Job) -> None:
    """Connect, or end the process with one line. JAX itself would abort it after five minutes."""
    import jax

    env = os.environ
    seconds = (
        _whole(env, "JFAEQ_JOIN_SECONDS", 1) if env.get("JFAEQ_JOIN_SECONDS") else JOIN_SECONDS
    )
    is_local = job.address and job.address != env.get("JAX_COORDINATOR_ADDRESS")
    jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
    # In JAX 0.12.1, processes wait for each other for ever in a program that came from the cache.
    jax.config.update("jax_enable_compilation_cache", False)
    joined = threading.Event()
    threading.Thread(target=_watch, args=(job, seconds, joined), daemon=True).start()
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's would wait for JAX
    try:
        jax.distributed.initialize(
            job.address,
            job.count,
            job.rank,
            job.gpus,
            cluster_detection_method="deactivate" if job.address else None,
            initialization_timeout=seconds + 30,
            heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
            coordinator_bind_address=job.address if is_local else None,
        )
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"{job.variable} is {job.count}, but process 0 has no known address ({error}); set "
            f"JAX_COORDINATOR_ADDRESS=host:port in all processes, or {ALONE}"
        ) from error
    finally:
        joined.set()
        signal.signal(signal.SIGINT, on_interrupt)


def _watch(job: Job, seconds: int, joined: threading.Event) -> None:
    others = "process 1" if job.count == 2 else f"processes 1 to {job.count - 1}"
    if job.rank > 0:
        others = "process 0" if job.count == 2 else "process 0 and the others"
    whom = f"{others} of {job.variable}={job.count}" + f" at {job.address}" * bool(job.address)
    quiet = min(QUIET_SECONDS, seconds)
    if joined.wait(quiet):
        return
    waits = f"jfaeq: process {job.rank} waits up to {seconds} s for {whom}; {ALONE}"
    print(waits, file=sys.stderr, flush=True)
    if not joined.wait(seconds - quiet):
        print(
            f"jfaeq: error: process {job.rank} waited {seconds} s for {whom}; start the same "
            f"command in each, raise JFAEQ_JOIN_SECONDS, or {ALONE}",
            file=sys.stderr,
            flush=True,
        )
        os._exit(1)
