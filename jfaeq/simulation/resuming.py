"""How a later run adds to a stored result."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from jfaeq import fingerprints, storage
from jfaeq.methods.builtin import METHODS
from jfaeq.results import files
from jfaeq.results.result import Result
from jfaeq.simulation.experiment import fixed_part
from jfaeq.simulation.sampler import Sampler

Entry = dict[str, Any]


def find(out: Path) -> Result | None:
    if (out / "ber.json").exists():
        return Result.load(out)
    storage.check_absent(out / name for name in files.NAMES)
    return None


def check(out: Path, sampler: Sampler) -> None:
    """Refuse, without running anything, if this sampler could not add to what `out` holds."""
    if stored := find(out):
        entries, experiment = stored.configuration["equalizers"], sampler.experiment
        keys = [(entry["name"], entry["levels"]) for entry in entries]
        known = [e for e in experiment.equalizers if (e.name, e.levels) in keys]
        experiment = replace(experiment, equalizers=known).settled(stored.configuration, False)
        merge(
            out / "ber.json", stored, Result(replace(sampler, experiment=experiment).to_dict(), [])
        )


def merge(path: Path, stored: Result, wanted: Result) -> Result:
    """The stored counts, under a configuration that has the new equalizers, MCSs and SNRs too."""
    old, new = stored.configuration, wanted.configuration
    if ("prediction" in old) != ("prediction" in new):
        held = "a prediction" if "prediction" in old else "counts"
        raise ValueError(f"{path} holds {held}; counts and predictions each need their own --out")
    storage.check_same(path, fixed_part(old), fixed_part(new))
    if old.get("own_groups") != new.get("own_groups"):
        raise ValueError(
            f"{path} was counted with groups of stretched subcarriers, which made --group look "
            "too cheap; choose another --out, or add --overwrite"
        )
    if old.get("ldpc_version") != new.get("ldpc_version"):
        warnings.warn(
            f"{path} holds counts of an earlier LDPC decoder, which lost more blocks, above all "
            "short ones at high rates; add --overwrite to count them again",
            stacklevel=2,
        )
    program = new.get("channel_program")
    fingerprints.check_same(path, "the channel", old.get("channel_program"), program)
    entries, asked = (
        {(entry["name"], entry["levels"]): entry for entry in run["equalizers"]}
        for run in (old, new)
    )
    for key, entry in asked.items():
        if key not in entries:
            continue
        if not _same(entries[key], entry):
            raise ValueError(
                f"{path} comes from another configuration (its {key[0]} has another schedule or "
                "other code); give the new one another name or --out, or add --overwrite"
            )
        fingerprints.check_same(path, key[0], entries[key].get("program"), entry["program"])
    # Once a second schedule runs beside it, one is named after its file. It keeps its counts.
    renamed = {
        key: other
        for key, entry in entries.items()
        for other, candidate in asked.items()
        if key not in asked and other not in entries and _is_alias(entry, candidate)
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
    if program:
        configuration["channel_program"] = program
    if "mcs" in new:
        links = {entry["mcs"]: entry for entry in old["mcs"] + new["mcs"]}
        configuration["mcs"] = [links[mcs] for mcs in sorted(links)]
    earlier = stored.earlier_versions + [stored.versions] * (stored.versions != wanted.versions)
    return Result(configuration, points, stored.stopping, wanted.versions, earlier)


def _same(old: Entry, new: Entry) -> bool:
    """As far as both tell. Where the fingerprints cannot, a function's source may."""
    if any(old.get(key) != new.get(key) for key in ("schedule", "ladder")):
        return False
    if "method" not in old and "source" not in old:  # format 1 knew a method by its name alone
        return "method" in new or old["name"] not in METHODS
    if old.get("method") != new.get("method"):
        return False
    if (verdict := fingerprints.differ(old.get("program"), new["program"])) is not None:
        return not verdict
    return not (old["source"] and new["source"]) or old["source"] == new["source"]


def _is_alias(old: Entry, new: Entry) -> bool:
    same_method = old.get("method", old["name"]) == new.get("method")
    return bool(new["schedule"] or new.get("ladder")) and same_method and _same(old, new)
