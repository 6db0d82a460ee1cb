"""Samples for a first stage: it is made on some subcarriers, and judged later on others."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int, PRNGKeyArray

from jfaeq.channels.motion import Aged
from jfaeq.channels.separability import spread
from jfaeq.equalizers.beams import SUBCARRIERS, Band, checked_ports
from jfaeq.learning.samples import POOL_ENTRIES, Dataset, Pool, Sample, at_any_age, joined
from jfaeq.receiver.front_end import Estimate

JUDGED = 8  # subcarriers
PLACES = SUBCARRIERS + JUDGED


@dataclass(frozen=True, kw_only=True)
class Bands(Dataset):
    """What the base class calls a group is here a few subcarriers from all over the band."""

    ports: int
    most_held_out: int = 48

    @classmethod
    def of(cls, dataset: Dataset, ports: int | None) -> "Bands":
        source = dataset.source
        ports = checked_ports(ports, source.antennas, source.users, source.interferers)
        return cls(source, dataset.impairments, dataset.seed, ports=ports)

    def pool(self, purpose: str) -> Pool:
        if (source := self.source).drops is None:
            return None
        room = max(1, POOL_ENTRIES // (PLACES * source.antennas * source.columns))
        places = np.array([spread(source.subcarriers, PLACES)])
        drops = enumerate(self.drops(purpose)[:room])
        return joined(source.drop(d, source.symbol(self.seed, n)).take(places) for n, d in drops)

    def group(self, drop_key: PRNGKeyArray, place_key: PRNGKeyArray, pool: Pool) -> Aged:
        if pool is not None:
            return super().group(drop_key, place_key, pool)
        source = self.source.thinned(1, min(PLACES, self.source.subcarriers)) or self.source
        return at_any_age(source, drop_key).take(np.array(spread(source.subcarriers, PLACES)))

    def observe(
        self,
        drop: Aged,
        snr_db: tuple[float, float],
        snr_key: PRNGKeyArray,
        pilot_key: PRNGKeyArray,
    ) -> Sample:
        seen, judged = _apart(len(drop.first))
        rho = self.rho(snr_db, snr_key)
        estimate = self.front_end.sense(Aged(drop.first[seen]), rho, pilot_key)
        known = self.front_end.know(estimate, jnp.zeros_like(rho))._replace(h=None)
        actual = self.front_end.know(Estimate(Aged(drop.now[judged])), rho)
        beams = Band.of(known.channel, self.ports).eigenbeams
        return Sample(known, actual._replace(h=None), eigenbeams=jax.lax.stop_gradient(beams))


def _apart(count: int) -> tuple[Int[np.ndarray, " K"], Int[np.ndarray, " J"]]:
    """A single subcarrier must serve for both."""
    judged = np.arange(count)[min(count // 2, PLACES // JUDGED // 2) :: PLACES // JUDGED]
    return np.delete(np.arange(count), judged) if count > 1 else judged, judged
