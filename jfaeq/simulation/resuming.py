"""How a later run adds to a stored result."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from jfaeq import storage
from jfaeq.results import files
from jfaeq.results.result import Result
from jfaeq.simulation.experiment import OF_BEAMS, fixed_part
from jfaeq.simulation.sampler import Sampler

Entry = dict[str, Any]


def find(out: Path) -> Result | None:
    if not (path := out / "ber.json").exists():
        storage.check_absent(out / name for name in files.NAMES)
        return None
    stored = Result.load(out)
    if stored.configuration.get("numerics") != storage.NUMERICS:
        raise ValueError(
            f"{path} comes from a version of jfaeq that counts differently, so it can be plotted "
            f"but not extended; {storage.START_ANEW}"
        )
    return stored


def check(out: Path, sampler: Sampler) -> None:
    """Refuse, without running anything, if this sampler could not add to what `out` holds."""
    if stored := find(out):
        wanted = replace(sampler, experiment=sampler.experiment.settled()).to_dict()
        merge(out / "ber.json", stored, Result(wanted, []))


def merge(path: Path, stored: Result, wanted: Result) -> Result:
    """The stored counts, under a configuration that has the new equalizers, MCSs and SNRs too."""
    old, new = stored.configuration, wanted.configuration
    if ("prediction" in old) != ("prediction" in new):
        held = "a prediction" if "prediction" in old else "counts"
        raise ValueError(f"{path} holds {held}; counts and predictions each need their own `out`")
    storage.check_same(path, fixed_part(old), fixed_part(new))
    entries, asked = (
        {(entry["name"], entry["levels"]): entry for entry in run["equalizers"]}
        for run in (old, new)
    )
    for key, entry in asked.items():
        if key in entries and entry["ports"]:
            storage.check_same(path, _of_beams(entries[key]), _of_beams(entry))
        if key in entries and not _same(entries[key], entry):
            raise ValueError(
                f"{path} comes from another configuration (its {key[0]} has another schedule or "
                "other code, or JAX has changed); give the new one another name or `out`, or "
                "add `overwrite=True`"
            )
    # Once a second schedule runs beside it, one is named after its file. It keeps its counts.
    renamed = {
        key: other
        for key, entry in entries.items()
        for other, candidate in asked.items()
        if key not in asked
        and other not in entries
        and entry["schedule"]
        and _same(entry, candidate)
    }
    points = [
        replace(point, equalizer=renamed.get((point.equalizer, point.levels), point.curve)[0])
        for point in stored.points
    ]
    entries = {renamed.get(key, key): entry for key, entry in entries.items()} | asked
    configuration = old | {
        "equalizers": list(entries.values()),
        "snr_db": sorted({*old["snr_db"], *new["snr_db"]}),
    }
    if "mcs" in new:
        links = {entry["mcs"]: entry for entry in old["mcs"] + new["mcs"]}
        configuration["mcs"] = [links[mcs] for mcs in sorted(links)]
    earlier = stored.earlier_versions + [stored.versions] * (stored.versions != wanted.versions)
    return Result(configuration, points, stored.stopping, wanted.versions, earlier)


def _of_beams(entry: Entry) -> Entry:
    return {key: entry.get(key) for key in OF_BEAMS} | {"the channel's motion": entry["program"]}


def _same(old: Entry, new: Entry) -> bool:
    keys = ("method", "schedule", "program", *OF_BEAMS)
    return all(old.get(key) == new[key] for key in keys)
