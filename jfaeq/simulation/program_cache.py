"""Traced programs on disk, beside JAX's cache of compiled ones.

JAX finds a compiled program by its text, so it traces and lowers a function in every process, which
takes longer than a few frames do. This keeps that text, in the format of `jax.export`.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jax.export

from jfaeq import storage

PACKAGE = Path(storage.__file__).parent


def cached(program: Any, identity: str) -> Callable[..., Any]:
    """A jitted function that is traced once for all processes. `identity` tells what it computes.

    That holds where JAX's own cache is in a folder, for a job of one process on a CPU.
    """
    folder = jax.config.values["jax_compilation_cache_dir"]
    is_on = folder and "://" not in folder and jax.config.values["jax_enable_compilation_cache"]
    if not is_on or jax.process_count() > 1 or jax.default_backend() != "cpu":
        return program
    known: dict[str, Any] = {}

    def call(*arguments: Any) -> Any:
        shapes = str(jax.tree.map(lambda array: (array.shape, array.dtype), arguments))
        if shapes not in known:
            facts = [identity, shapes, jax.device_count(), jax.config.values, _installation()]
            name = _digest(json.dumps(facts, default=str).encode()).hex()
            known[shapes] = _load(Path(folder, "traced", name), program, arguments)
        return known[shapes](*arguments)

    return call


def _load(path: Path, program: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """An entry starts with its digest, so a damaged one is made again."""
    content = b""
    with suppress(OSError):
        content = path.read_bytes()
    text = content[32:]
    if content[:32] != _digest(text):
        try:
            text = bytes(jax.export.export(program)(*arguments).serialize())
        except NotImplementedError:  # it calls back into Python, as `sdr` does
            return program
        with suppress(OSError):
            storage.write_atomically(path, _digest(text) + text)
    return jax.jit(jax.export.deserialize(bytearray(text)).call)


@cache
def _installation() -> list[Any]:
    """All of jfaeq's code and tables, so that an edit never meets a stale program."""
    files = sorted(p for p in PACKAGE.rglob("*.*") if p.is_file() and p.suffix != ".pyc")
    return [storage.versions("scipy"), _digest(b"".join(p.read_bytes() for p in files)).hex()]


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()
