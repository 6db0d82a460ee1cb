"""What takes seconds to compute and may be lost at any time, in the user's cache folder."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from jfaeq import storage


def folder() -> Path:
    return platformdirs.user_cache_path("jfaeq")


def read(key: Any) -> Any:
    """The JSON value that was written for this one. None if it is missing or damaged."""
    with suppress(OSError, ValueError, TypeError):
        value, digest = json.loads(_path(key).read_bytes())
        return value if digest == _digest(value) else None
    return None


def write(key: Any, value: Any) -> None:
    with suppress(OSError):  # without a cache, every process computes for itself
        storage.write_atomically(_path(key), json.dumps([value, _digest(value)]).encode())


def _path(key: Any) -> Path:
    return folder() / f"{_digest([storage.NUMERICS, storage.as_stored(key)])}.json"


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
