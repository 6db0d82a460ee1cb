"""What a result records of its run, and how a later run adds to it."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from jfaeq import storage
from jfaeq.results import files
from jfaeq.results.result import Result
from jfaeq.simulation.frame import Setup
from jfaeq.simulation.request import shared_settings

Entry = dict[str, Any]


def describe(setup: Setup, snr_db: list[float], seed: int) -> dict[str, Any]:
    per_link = [
        {
            "mcs": link.mcs,
            "modulation": link.modulation,
            "info_bits_per_frame": setup.source.users * link.info_bits(setup.subcarriers),
        }
        for link in setup.links
    ]
    return storage.as_stored(
        {
            "channel": setup.source.description,
            "subcarriers": setup.subcarriers,
            "info_bits_per_frame": per_link[0]["info_bits_per_frame"],
            "link": setup.links[0].to_dict(),
            **({"mcs": per_link} if setup.links[0].mcs is not None else {}),
            "impairments": asdict(setup.impairments),
            "equalizers": [e.to_dict() | {"style": e.look()} for e in setup.equalizers],
            "snr_db": snr_db,
            "seed": seed,
        }
    )


def find(out: Path) -> Result | None:
    if (out / "ber.json").exists():
        return Result.load(out)
    storage.check_absent(out / name for name in (*files.NAMES, *files.OPTIONAL))
    return None


def merge(path: Path, stored: Result, wanted: Result) -> Result:
    """The stored counts, and empty points for the new equalizers, MCSs and SNRs."""
    old, new = stored.configuration, wanted.configuration
    if ("prediction" in old) != ("prediction" in new):
        held = "a prediction" if "prediction" in old else "counts"
        raise ValueError(f"{path} holds {held}; counts and predictions each need their own --out")
    storage.check_same(path, _fixed(old), _fixed(new))
    entries, asked = (
        {(entry["name"], entry["levels"]): entry for entry in run["equalizers"]}
        for run in (old, new)
    )
    for key, entry in asked.items():
        if key in entries and not _same(entries[key], entry):
            raise ValueError(
                f"{path} comes from another configuration (its {key[0]} has another schedule or "
                "other code); give the new one another name or --out, or add --overwrite"
            )
    # A schedule that gets company is named after its file from then on, and keeps its counts.
    renamed = {
        key: other
        for key, entry in entries.items()
        for other, candidate in asked.items()
        if key not in asked and other not in entries and _is_alias(entry, candidate)
    }
    points = [
        replace(point, equalizer=renamed.get(point.key[:2], point.key)[0])
        for point in stored.points
    ]
    known = {point.key for point in points}
    points += [point for point in wanted.points if point.key not in known]
    entries = {renamed.get(key, key): entry for key, entry in entries.items()} | asked
    order = list(entries)
    points.sort(key=lambda point: (order.index(point.key[:2]), point.mcs or 0, point.snr_db))
    configuration = old | {
        "equalizers": list(entries.values()),
        "snr_db": sorted({*old["snr_db"], *new["snr_db"]}),
    }
    if "mcs" in new:
        links = {entry["mcs"]: entry for entry in old["mcs"] + new["mcs"]}
        configuration["mcs"] = [links[mcs] for mcs in sorted(links)]
    return Result(configuration, points, stored.stopping)


def _fixed(configuration: dict[str, Any]) -> dict[str, Any]:
    shared = {key: configuration[key] for key in ("channel", "subcarriers", "impairments", "seed")}
    link = shared_settings(configuration["link"])
    return shared | {"link": link} | configuration.get("prediction", {})


def _same(old: Entry, new: Entry) -> bool:
    """As far as both tell: format 1 had only the schedule, and some code has no source."""
    return all(old.get(key) == new.get(key) for key in ("schedule", "ladder")) and all(
        old[key] == new[key] for key in ("method", "source") if old.get(key) and new.get(key)
    )


def _is_alias(old: Entry, new: Entry) -> bool:
    same_method = old.get("method", old["name"]) == new.get("method")
    return bool(new["schedule"] or new.get("ladder")) and same_method and _same(old, new)
