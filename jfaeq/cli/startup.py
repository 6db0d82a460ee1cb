"""How a command sets JAX up: one device for each core, and a cache of compiled programs."""

import atexit
import gc
import glob
import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

_UNREADABLE = "Error reading persistent compilation cache entry for '(.*?)'"


def start_jax() -> None:
    """JAX's own variables have the last word."""
    import jax

    flags = os.environ.get("XLA_FLAGS", "")
    if "JAX_NUM_CPU_DEVICES" not in os.environ and "device_count" not in flags:
        jax.config.update("jax_num_cpu_devices", usable_cores())
    if (folder := os.environ.get("JAX_COMPILATION_CACHE_DIR")) is None:
        folder = platformdirs.user_cache_dir("jfaeq")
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


def usable_cores(root: Path = Path("/")) -> int:
    """Those it may run on, but no more than a container's quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *(math.ceil(quota) for quota in _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """Those of its control group and all above it, in cores, for cgroups of version 2 or 1."""
    top = root / "sys/fs/cgroup"
    groups = [("", "/"), ("cpu", "/")]  # a container may see its own group as the top
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups.append((controllers, path))
    for controllers, path in groups:
        own = Path(path.lstrip("/"))
        for folder in (top / controllers / group for group in (own, *own.parents)):
            names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
            words = " ".join(_read(folder / name) for name in names).split()
            if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
                yield int(words[0]) / int(words[1])  # "max" and -1 mean no limit


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
