"""Versioned JSON documents, and writes that a kill cannot leave half done."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import jfaeq

PathLike = str | os.PathLike[str]
NUMERICS = 5  # raise it when the same configuration gives other counts
MOST_DEPTH = 50
START_ANEW = "choose another `out`, or add `overwrite=True`"


def check_writable(path: PathLike) -> None:
    """Make the folder of the file `path`, or say why the file could not be written."""
    path = Path(path)
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder; give `out` a file name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        reason = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise ValueError(
            f"cannot write to {path.parent} ({reason}); choose another `out`"
        ) from None


def write_atomically(path: PathLike, content: bytes) -> None:
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:  # a full disk's names no file
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_document(path: PathLike, kind: str, version: int, body: dict[str, Any]) -> None:
    document = {"format": f"jfaeq-{kind}", "format_version": version, **body}
    write_atomically(path, (json.dumps(document, indent=1, allow_nan=False) + "\n").encode())


def read_document(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """The body of a document that `write_document` wrote, in any Unicode encoding."""
    try:
        document = parse(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(
            f"{path} is not a jfaeq {kind}: it is empty, cut short or not JSON ({error})"
        ) from None
    if not isinstance(document, dict) or document.pop("format", None) != f"jfaeq-{kind}":
        raise ValueError(f'{path} is not a jfaeq {kind}: its "format" is not "jfaeq-{kind}"')
    check_version(path, document.pop("format_version", None), version)
    return document


def parse(text: str | bytes) -> Any:
    """JSON without repeated keys, and shallow enough for any code that walks it."""
    too_deep = ValueError(f"it is nested more than {MOST_DEPTH} deep")
    try:
        level = [value := json.loads(text, object_pairs_hook=_without_repeats)]
    except RecursionError:
        raise too_deep from None
    for _ in range(MOST_DEPTH):
        parents = [item for item in level if isinstance(item, dict | list)]
        level = [child for p in parents for child in (p.values() if isinstance(p, dict) else p)]
    if level:
        raise too_deep
    return value


def check_version(path: PathLike, found: object, newest: int) -> None:
    if not isinstance(found, int | float) or found not in range(1, 2**16):
        raise ValueError(f'{path} has no valid "format_version"; it must be 1 to {newest}')
    if found > newest:
        raise ValueError(
            f"{path} has format version {found}, newer than the {newest} that this jfaeq reads; "
            "upgrade jfaeq"
        )


def check_same(path: PathLike, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Refuse to go on with a file that another configuration wrote."""
    wanted = as_stored(wanted)
    if differing := [key for key in stored | wanted if stored.get(key) != wanted.get(key)]:
        raise ValueError(
            f"{path} comes from another configuration (it differs in {', '.join(differing)}); "
            + START_ANEW
        )


def check_absent(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.exists():
            raise ValueError(f"{path} exists; {START_ANEW}")


def as_stored(value: Any) -> Any:
    """The value as it comes back from a JSON file: tuples as lists, arrays as numbers."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def versions(*packages: str) -> dict[str, str]:
    names = ("jax", "jaxlib", "numpy", *packages)
    return {"jfaeq": jfaeq.__version__} | {name: metadata.version(name) for name in names}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"the key {max(keys, key=keys.count)!r} appears twice")
    return dict(pairs)
