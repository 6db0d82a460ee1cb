"""What a result records of its run, and how a later run adds to it."""

import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from jfaeq import fingerprints, storage
from jfaeq.link.nr import min_sum
from jfaeq.results import files
from jfaeq.results.result import Result
from jfaeq.simulation.builtin import METHODS
from jfaeq.simulation.frame import Setup
from jfaeq.simulation.request import shared_settings

Entry = dict[str, Any]


def describe(setup: Setup, snr_db: list[float], seed: int) -> dict[str, Any]:
    source, size = setup.source, (setup.source.antennas, setup.source.users)
    newer = {  # these appear only where they apply
        "channel_program": source.program,
        "ldpc_version": setup.links[0].code == "nr" and min_sum.VERSION,
        "own_groups": source.regroups(setup.subcarriers, setup.impairments.group),
    }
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
            "equalizers": [
                e.to_dict() | {"program": e.program(*size), "style": e.look()}
                for e in setup.equalizers
            ],
            "snr_db": snr_db,
            "seed": seed,
        }
        | {key: value for key, value in newer.items() if value}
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
    if program:
        configuration["channel_program"] = program
    if "mcs" in new:
        links = {entry["mcs"]: entry for entry in old["mcs"] + new["mcs"]}
        configuration["mcs"] = [links[mcs] for mcs in sorted(links)]
    earlier = stored.earlier_versions + [stored.versions] * (stored.versions != wanted.versions)
    return Result(configuration, points, stored.stopping, wanted.versions, earlier)


def _fixed(configuration: dict[str, Any]) -> dict[str, Any]:
    shared = {key: configuration[key] for key in ("channel", "subcarriers", "impairments", "seed")}
    link = shared_settings(configuration["link"])
    return shared | {"link": link} | configuration.get("prediction", {})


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
