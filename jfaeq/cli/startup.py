"""How a command sets JAX up: one device for each core, and a cache of compiled programs."""

import atexit
import gc
import glob
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from jfaeq import cache

_UNREADABLE = "Error reading persistent compilation cache entry for '(.*?)'"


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
