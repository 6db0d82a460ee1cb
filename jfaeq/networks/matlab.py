"""The `.mat` parameter files of the authors' MATLAB simulator.

It finds them by name, `famefbs_B256_U16_2Levels_5Iters.mat`, and only the name gives the size
and the resolution. It ignores the `jfaeq_` variables that our files add.
"""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq import storage
from jfaeq.storage import PathLike

FORMAT_VERSION = 1
PARAMETERS = ("tau", "nu", "gamma")


def read(path: PathLike) -> dict[str, Any]:
    """The fields of the schedule in a file."""
    from scipy.io import loadmat

    content = io.BytesIO(Path(path).read_bytes())
    try:
        found = loadmat(content, squeeze_me=True)
    except Exception as error:  # SciPy has no common class for a damaged file
        raise ValueError(
            f"{path} is empty, cut short or not a MATLAB file up to -v7 ({error})"
        ) from None
    if missing := {"fbs_FLMMSEinit", *(f"fbs_{name}" for name in PARAMETERS)} - found.keys():
        raise ValueError(f"{path} is no schedule: it lacks {', '.join(sorted(missing))}")
    storage.check_version(path, found.get("jfaeq_format_version", 1), FORMAT_VERSION)
    levels = _named(path, r"(\d+)Levels") or found.get("jfaeq_levels")
    if levels not in [2**bits for bits in range(1, 9)]:
        raise ValueError(
            f"the name of {path} must give its 2, 4, 8, … levels, as in "
            "famefbs_B256_U16_2Levels_5Iters.mat"
        )
    system = {"antennas": _named(path, r"_B(\d+)"), "users": _named(path, r"_U(\d+)")}
    provenance = {"trained_for": [{"channel": "rayleigh"} | system]} if all(system.values()) else {}
    return {name: np.atleast_1d(found[f"fbs_{name}"]) for name in PARAMETERS} | {
        "bits": int(levels).bit_length() - 1,
        "init": "fl-mmse" if found["fbs_FLMMSEinit"] else "mrc",
        "quantizer": "nearest",
        "normalize": False,
        "provenance": storage.parse(found.get("jfaeq_provenance", json.dumps(provenance))),
    }


def is_theirs(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".mat"


def check_runs_alike(path: PathLike, schedule: Any) -> None:
    """Refuse a schedule that the authors' simulator would run differently."""
    levels, iterations = schedule.levels, schedule.iterations
    named = (_named(path, r"(\d+)Levels") or levels, _named(path, r"(\d+)Iters") or iterations)
    plain = "tune with `normalize=False`"
    for differs, reason in (
        (not schedule.is_in_matlab, 'it has only FAME-FBS; tune with `variant="paper"`'),
        (levels != 2**schedule.bits, f"it has no {levels}-level alphabet; tune with `bits`"),
        (schedule.normalize, f"it does not normalize; {plain}"),
        (schedule.settings().get("step_cap"), f"it does not cap its steps; {plain}"),
        (schedule.fallback, f"it has no fallback to FL-MMSE; {plain}"),
        (
            schedule.quantizer == "bins" and levels > 2,
            'it has no bins quantizer; tune with `quantizer="nearest"`',
        ),
        (
            named != (levels, iterations),
            f"it goes by the file's name, which must say {levels}Levels_{iterations}Iters",
        ),
    ):
        if differs:
            raise ValueError(f"the authors' simulator would run {path} differently: {reason}")


def write(path: PathLike, schedule: Any) -> None:
    from scipy.io import savemat

    check_runs_alike(path, schedule)
    variables = {f"fbs_{name}": np.array(v, float) for name, v in schedule.learned().items()} | {
        "fbs_FLMMSEinit": schedule.init == "fl-mmse",
        "jfaeq_format_version": float(FORMAT_VERSION),
        "jfaeq_levels": float(schedule.levels),
        "jfaeq_provenance": json.dumps(schedule.provenance),
    }
    content = io.BytesIO()
    savemat(content, variables, oned_as="column")
    storage.write_atomically(path, content.getvalue())


def _named(path: PathLike, pattern: str) -> int | None:
    match = re.search(pattern, Path(path).name, re.IGNORECASE)
    return int(match[1]) if match else None
