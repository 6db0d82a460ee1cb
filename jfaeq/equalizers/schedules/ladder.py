"""FAME-plus schedules for one system, of which ρ picks one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float, Real

from jfaeq.equalizers.schedules.schedule import SIGNED, Schedule

RUNGS_PER_DB = 4
HIGHEST_DB = 80  # beyond, the loading is below the rounding error of HᴴH


@dataclass(frozen=True, eq=False)
class Ladder:
    """Schedules at some rising SNRs, and interpolated ones every quarter of a dB between them.

    Those are computed in advance, so that traced and plain values of ρ get the very same numbers.
    """

    users: int
    snr_db: list[float]
    schedules: list[Schedule]

    @property
    def iterations(self) -> int:
        return self.schedules[0].iterations

    def at(self, rho: Real[ArrayLike, ""]) -> Schedule:
        """The schedule of the nearest rung. ρ is for a channel of mean entry power 1."""
        xp = jnp if isinstance(rho, jax.core.Tracer) else np
        snr_db = -10 * xp.log10(xp.maximum(rho / self.users, 1e-30))
        above = xp.clip(snr_db, self.snr_db[0], HIGHEST_DB) - self.snr_db[0]
        rung = xp.round(RUNGS_PER_DB * above).astype(int)
        values: Any = {name: xp.asarray(rows)[rung] for name, rows in self._rungs.items()}
        return replace(self.schedules[0], **values)

    def to_dict(self) -> dict[str, Any]:
        schedules = [schedule.to_dict() for schedule in self.schedules]
        return {"users": self.users, "snr_db": self.snr_db, "schedules": schedules}

    @classmethod
    def from_dict(cls, body: dict[str, Any]) -> "Ladder":
        return cls(body["users"], body["snr_db"], [Schedule(**s) for s in body["schedules"]])

    @cached_property
    def _rungs(self) -> dict[str, np.ndarray]:
        snr_db = np.arange(self.snr_db[0], HIGHEST_DB + 1, 1 / RUNGS_PER_DB)
        shares, rungs = weights(snr_db, self.snr_db), {}
        for name in self.schedules[0].learned():
            known = np.array([getattr(schedule, name) for schedule in self.schedules])
            rungs[name] = shares @ known if name in SIGNED else np.exp(shares @ np.log(known))
        # At high SNR the loading stands for the rounding's error, which does not fall with ρ.
        rungs["loading"] *= 10 ** (np.maximum(snr_db - self.snr_db[-1], 0) / 10)
        return {name: values.astype(np.float32) for name, values in rungs.items()}


def weights(place: Any, nodes: Any) -> Float[np.ndarray, "... N"]:
    """Each node's share in linear interpolation. Beyond the ends, the last node has it all.

    >>> weights([1.0, 9.0], [0, 4]).tolist()
    [[0.75, 0.25], [0.0, 1.0]]
    """
    return np.stack([np.interp(place, nodes, one) for one in np.eye(len(nodes))], axis=-1)
