"""What every command does around its work: set JAX up, and report failure in one line."""

import atexit
import gc
import glob
import os
import re
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from jfaeq import cache
from jfaeq.cli import cluster
from jfaeq.cli.values import as_flags

LONE_COMMANDS = ("inspect", "plot", "convert")  # these never join a cluster
RESUMES = "with --out, the same command resumes"
_UNREADABLE = "Error reading persistent compilation cache entry for '(.*?)'"


class Terminated(KeyboardInterrupt):
    """SIGTERM, as when a job is pre-empted. A run saves on its way out, as after Ctrl-C."""


@contextmanager
def command(args: Namespace | None = None) -> Iterator[None]:
    warnings.formatwarning = lambda message, *_, **__: f"jfaeq: warning: {as_flags(str(message))}\n"
    job, args = None, args or Namespace(command=None, script=sys.argv[1:])
    try:
        job = None if args.command in LONE_COMMANDS else cluster.find_job(os.environ)
        start_jax()
        if job:
            _join(job, args)
        with _sigterm_raised():
            yield
    except Terminated:
        _fail(f"terminated; {RESUMES}", 128 + signal.SIGTERM, job)
    except KeyboardInterrupt:
        _fail(f"interrupted; {RESUMES}", 128 + signal.SIGINT, job)
    except Exception as error:
        if (text := _describe(error, has_peers=job is not None)) is None:
            raise
        _fail(f"error: {as_flags(text)}", 1, job)


def _join(job: cluster.Job, args: Namespace) -> None:
    from jfaeq import devices

    cluster.join(job)
    # Only the lead writes, so the others' --out is free.
    flags = {f"--{name.replace('_', '-')}": value for name, value in vars(args).items()}
    devices.check_agreement({"the command": args.command} | flags | {"--out": None})
    if not devices.is_lead():
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115


@contextmanager
def _sigterm_raised() -> Iterator[None]:
    def terminate(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the saving short
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _describe(error: Exception, *, has_peers: bool) -> str | None:
    """One line for a failure that is no bug."""
    line = next(iter(str(error).splitlines()), type(error).__name__)
    is_memory = re.search("RESOURCE_EXHAUSTED|out of memory|bad_alloc", line, re.IGNORECASE)
    if is_memory or isinstance(error, MemoryError):
        return (
            f"out of memory ({line[:150]}); use fewer subcarriers, antennas, SNRs or equalizers, a "
            "smaller --batch in training, or fewer devices with JAX_NUM_CPU_DEVICES"
        )
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if has_peers and (isinstance(error, RuntimeError) or "Gloo" in line):
        return f"lost contact with another process ({line}); {RESUMES}"
    return line if isinstance(error, ValueError | OSError | ImportError) else None


def _fail(message: str, status: int, job: cluster.Job | None) -> NoReturn:
    print(f"jfaeq: {message}", file=sys.stderr, flush=True)
    if job:  # a normal exit would wait for the other processes
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def start_jax() -> None:
    """JAX's own variables have the last word."""
    import jax
    import loky

    flags = os.environ.get("XLA_FLAGS", "")
    if "JAX_NUM_CPU_DEVICES" not in os.environ and "device_count" not in flags:
        jax.config.update("jax_num_cpu_devices", loky.cpu_count())  # within a container's quota
    if (folder := os.environ.get("JAX_COMPILATION_CACHE_DIR")) is None:
        folder = str(cache.folder())
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    _repair_entries(Path(folder))
    atexit.register(gc.freeze)  # or Python spends its last third of a second collecting JAX


def _repair_entries(folder: Path) -> None:
    """JAX warns of an entry that a kill cut short, and compiles again, but never replaces it."""
    show = warnings.showwarning

    def remove_or_show(message: Any, *details: Any, **more: Any) -> None:
        if not (program := re.match(_UNREADABLE, str(message))):
            return show(message, *details, **more)
        for entry in folder.glob(f"{glob.escape(program[1])}-*-cache"):
            with suppress(OSError):
                entry.unlink()

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = remove_or_show
