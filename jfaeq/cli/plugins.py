"""The user's own code, named on the command line as `file.py:name` or `module:name`."""

import functools
import importlib
import importlib.util
import re
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any


def is_plugin(text: str) -> bool:
    """
    >>> [is_plugin(text) for text in ("rx.py:sic", "lab.rx:sic", "rx.py", "lmmse", "C:/h.mat")]
    [True, True, True, False, False]
    """
    named = re.fullmatch(r"(.+\.py(:.*)?|[\w.]+:[^\W\d]\w*)", text)
    return bool(named)


def load(text: str) -> Any:
    place, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    if not place:
        raise ValueError(f"say where {text} is, as in mine.py:{text}")
    module = _import(place)
    if not hasattr(module, name):
        own = [
            key
            for key, value in vars(module).items()
            if not key.startswith("_") and _defined_in(module, value)
        ]
        problem = f"{place} has no {name!r}" if name else f"say which name of {place} to use"
        choices = ", ".join(f"{place}:{key}" for key in own)
        raise ValueError(problem + (f"; choose from {choices}" if own else "; it defines none"))
    return getattr(module, name)


def _defined_in(module: ModuleType, value: Any) -> bool:
    home = getattr(value, "__module__", None)
    return home == module.__name__ or type(value).__module__.startswith("jfaeq.")


@functools.cache
def _run_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"jfaeq_user_{path.stem}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _import(place: str) -> ModuleType:
    path = Path(place).expanduser().absolute() if place.endswith(".py") else None
    if path and not path.is_file():
        raise ValueError(f"there is no file {place}; give its path from this folder")
    # As under `python file.py` or `python -m`, its neighbours can be imported.
    if (folder := str(path.parent if path else Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        return _run_file(path) if path else importlib.import_module(place)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f" in line {f.lineno}" for f in frames if f.filename == str(path)]
        raise ValueError(
            f"importing {place} failed{''.join(lines[-1:])} ({type(error).__name__}: {error})"
        ) from error
