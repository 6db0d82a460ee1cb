"""Channels to train, select and report on. No two of the three share a drop."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jfaeq.channels.motion import Aged
from jfaeq.channels.source import Source
from jfaeq.equalizers.algebra import Channel, PerMatrix, PerUser, Rows
from jfaeq.equalizers.batching import map_items
from jfaeq.equalizers.beams import Band, variance_behind
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.equalizers.soft_output import respond
from jfaeq.keys import PURPOSES
from jfaeq.receiver.front_end import Estimate, FrontEnd, Known
from jfaeq.receiver.groups import weakest_mode
from jfaeq.receiver.impairments import Impairments

POOL_ENTRIES = 2**24  # how much of a file is held in memory for each purpose
AGES = 8

Pool = Any  # what a dataset draws from: groups of stored drops, or None for new drops


class Sample(NamedTuple):
    """One group of subcarriers, or several of one drop."""

    known: Known
    actual: Known | None = None  # the true channel, where the known one is not
    weight: Float[Array, "..."] | float = 1.0
    eigenbeams: Rows | None = None  # of the known channel, where X is a first stage

    def basis(self, levels: int | None) -> tuple[Any, PerMatrix]:
        """What X is made for."""
        if self.eigenbeams is None:
            return self.known.basis(weakest_mode(levels))
        return Band(self.known.channel, self.eigenbeams), self.known.each_rho

    @property
    def truth(self) -> tuple[Channel, PerMatrix]:
        """The channel and the ρ that a matrix is judged on."""
        actual = self.actual or self.known
        return actual.channel, actual.each_rho

    def variance(self, x: Rows | None) -> PerUser:
        """Without X, that of L-MMSE on all antennas."""
        channel, rho = self.truth
        if self.eigenbeams is not None or x is None:
            return variance_behind(x, channel, rho)
        return respond(x, channel.rows).variance(channel.relative(rho))


@dataclass(frozen=True)
class Dataset:
    source: Source
    impairments: Impairments
    seed: int
    most_held_out: int = 2048  # samples to select or report on
    front_end: FrontEnd = field(init=False, compare=False)

    def __post_init__(self) -> None:
        if self.source.drops is not None and len(self.source.drops) < len(PURPOSES):
            raise ValueError(
                f"{self.source.name} has {len(self.source.drops)} drops, but tuning needs 3 to "
                "train, select and report on; add drops, or check `axes`"
            )
        self.source.groups(self.impairments.group)  # refuses one that is too large
        vars(self)["front_end"] = FrontEnd.of_parts(self.impairments, self.source)

    def drops(self, purpose: str) -> list[int]:
        return share_of(len(self.source.drops), purpose, self.seed)

    def pool(self, purpose: str) -> Pool:
        """A file's groups for one purpose, spread over its drops and then over the band."""
        source, group = self.source, self.impairments.group
        if source.drops is None:
            return None
        room = max(1, POOL_ENTRIES // (group * source.antennas * source.columns))
        drops = self.drops(purpose)[:room]
        groups = source.groups(group)
        count = min(len(groups), room // len(drops))
        where = groups[np.linspace(0, len(groups) - 1, count).astype(int)]
        # A drop's groups get different ages, as far as it is worth reading it again.
        parts = np.array_split(where, min(count, AGES if source.symbol_s else 1))
        return joined(
            source.drop(drop, source.symbol(self.seed, n)).take(part)
            for n, (drop, part) in enumerate(product(drops, parts))
        )

    def group(self, drop_key: PRNGKeyArray, place_key: PRNGKeyArray, pool: Pool) -> Aged:
        """Neighbouring subcarriers, from the pool or else from a new drop."""
        if pool is None:
            source = self.source.narrowed(self.impairments.group)
            pool = at_any_age(source, drop_key).take(source.groups(self.impairments.group))
        return pool.map(jnp.asarray).take(jax.random.randint(place_key, (), 0, len(pool.first)))

    def draw(self, key: PRNGKeyArray, pool: Pool, snr_db: tuple[float, float]) -> Sample:
        drop_key, place_key, snr_key, pilot_key = jax.random.split(key, 4)
        return self.observe(self.group(drop_key, place_key, pool), snr_db, snr_key, pilot_key)

    def held_out_set(self, keys: Any, pool: Pool, snr_db: tuple[float, float]) -> Sample:
        return map_items(lambda key: self.draw(key, pool, snr_db), keys)

    def rho(self, snr_db: tuple[float, float], key: PRNGKeyArray) -> Float[Array, ""]:
        snr = jax.random.uniform(key, (), jnp.float32, *snr_db)
        return jnp.asarray(snr_to_rho(snr, users=self.source.users))

    def observe(
        self,
        drop: Aged,
        snr_db: tuple[float, float],
        snr_key: PRNGKeyArray,
        pilot_key: PRNGKeyArray,
    ) -> Sample:
        rho = self.rho(snr_db, snr_key)
        known = self.front_end.know(self.front_end.sense(drop, rho, pilot_key), rho)
        known = known._replace(h=None)  # which halves the memory of a held-out set
        if not self.impairments.alters_h:
            return Sample(known)
        exact = FrontEnd(replace(self.impairments, h_format=None))
        actual = exact.know(Estimate(Aged(drop.now)), rho)
        # A user's own estimation error makes its scaling wrong, which acts as noise.
        own_error = (known.each_rho - actual.each_rho) / self.source.users
        return Sample(known, Known(None, actual.channel, actual.each_rho + own_error))


def share_of(count: int, purpose: str, seed: int) -> list[int]:
    """Which of so many drops serve a purpose: 15 % each to select and report on."""
    order, held = np.random.default_rng(seed).permutation(count), max(1, round(0.15 * count))
    return np.split(order, [-2 * held, -held])[PURPOSES.index(purpose)].tolist()


def at_any_age(source: Source, key: PRNGKeyArray) -> Aged:
    return source.generate(
        key, jax.random.randint(jax.random.fold_in(key, 2), (), 0, source.symbols)
    )


def joined(parts: Iterable[Aged]) -> Aged:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)
