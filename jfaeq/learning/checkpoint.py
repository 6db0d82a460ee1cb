"""How far a training run has come, in a file beside its output."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jfaeq import devices, storage
from jfaeq.channels.models import Model
from jfaeq.learning.recipe import Recipe
from jfaeq.link.modem import Link
from jfaeq.networks.schedule import Schedule
from jfaeq.receiver.impairments import Impairments

FORMAT_VERSION = 4


@dataclass
class Checkpoint:
    configuration: dict[str, Any] = field(default_factory=dict)
    step: int = 0
    state: list[Any] = field(default_factory=list)  # the leaves of the network and of Adam
    best: list[dict[str, Any]] = field(default_factory=list)  # a schedule and its loss, per phase

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        body = storage.read_document(path, "checkpoint", FORMAT_VERSION)
        try:
            if "network" not in body["configuration"]:
                first = Schedule(**body["best"][0]["schedule"])
                body["configuration"] = migrated(body["configuration"], first)
                # Adam had a switch for each parameter.
                body["state"] = [leaf for leaf in body["state"] if not isinstance(leaf, bool)]
            return cls(**body)
        except (LookupError, TypeError):
            raise ValueError(f"{path} is damaged; add `overwrite=True` to start again") from None

    def restore(self, like: Any) -> Any:
        """The saved state, in the structure and types of `like`."""
        leaves, structure = jax.tree.flatten(like)
        pairs = zip(self.state, leaves, strict=True)
        return jax.tree.unflatten(structure, [np.asarray(a, leaf.dtype) for a, leaf in pairs])

    def save(self, path: Path | None) -> None:
        if path is not None and devices.is_lead():
            body = storage.as_stored(vars(self))
            storage.write_document(path, "checkpoint", FORMAT_VERSION, body)


def migrated(configuration: dict[str, Any], first: Schedule) -> dict[str, Any]:
    """Up to version 3, that of a run was flat and left its defaults out. `first` is the run's."""
    if "network" in configuration or "channels" not in configuration:
        return configuration
    old: dict[str, Any] = {"modes": 1} | configuration
    network = first.settings() | {first.unit: first.iterations}
    if network.get("step_cap", 0) is None and first.normalize and "start" not in old:
        network["step_cap"] = 0.5  # version 1 had none
    receiver = {f.name: old[f.name] for f in fields(Impairments) if f.name in old}
    new = {
        "channels": [c if "fingerprint" in c else Model(**c).to_dict() for c in old["channels"]],
        "network": network,
        "start": old.get("start") and Schedule(**old["start"]).to_dict(),
        "link": old.get("link") and Link(**old["link"]).to_dict(),
        "subcarriers": old.get("subcarriers"),
        "programs": old.get("programs", {}),
        **{f.name: old.get(f.name) for f in fields(Recipe)},
        "symbols": 1,
        **Impairments(**receiver, estimator="subcarrier").to_dict(),
    }
    return storage.as_stored(new)
