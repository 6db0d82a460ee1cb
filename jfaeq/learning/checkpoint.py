"""How far a training run has come, in a file beside its output."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jfaeq import devices, fingerprints, storage
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.receiver.impairments import Impairments
from jfaeq.storage import PathLike

FORMAT_VERSION = 4  # its schedules may have the keys of their own version 4


def check_same_run(path: PathLike, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """A run from before steps were capped is the same run, and goes on without the cap."""
    stored = {"step_cap": wanted.get("step_cap")} | Impairments.completed(stored)
    wanted = dict(wanted)
    old, new = stored.pop("programs", {}), wanted.pop("programs", {})
    storage.check_same(path, stored, wanted)
    for what in old | new:
        fingerprints.check_same(path, what, old.get(what), new.get(what))


def stored_configuration(out: PathLike) -> dict[str, Any]:
    """That of the finished schedule or else of its checkpoint. Resuming reports a damaged one."""
    with suppress(OSError, ValueError):
        return Schedule.load(out).provenance.get("recipe", {})
    with suppress(OSError, ValueError):
        body = storage.read_document(f"{out}.checkpoint", "checkpoint", FORMAT_VERSION)
        return body.get("configuration", {})
    return {}


@dataclass
class Checkpoint:
    configuration: dict[str, Any]
    step: int = 0
    state: list[Any] = field(default_factory=list)  # the leaves of the network and of Adam
    best: list[dict[str, Any]] = field(default_factory=list)  # a schedule and its loss, per phase

    @classmethod
    def resume(cls, path: Path | None, configuration: dict[str, Any]) -> "Checkpoint":
        if path is None or not path.exists():
            return cls(configuration)
        try:
            checkpoint = cls(**storage.read_document(path, "checkpoint", FORMAT_VERSION))
        except TypeError:
            raise ValueError(f"{path} is damaged; add --overwrite to start again") from None
        check_same_run(path, checkpoint.configuration, configuration)
        return checkpoint

    def restore(self, like: Any) -> Any:
        """The saved state, in the structure and types of `like`."""
        leaves, structure = jax.tree.flatten(like)
        pairs = zip(self.state, leaves, strict=True)
        return jax.tree.unflatten(structure, [np.asarray(a, leaf.dtype) for a, leaf in pairs])

    def save(self, path: Path | None) -> None:
        if path is not None and devices.is_lead():
            body = storage.as_stored(asdict(self))
            storage.write_document(path, "checkpoint", FORMAT_VERSION, body)
