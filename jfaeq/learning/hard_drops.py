"""Samples for the loss `"ber"`: whole drops, among which the hard ones are overrepresented.

On `los`, three drops in a hundred make nearly all the errors. So many drops are ranked by
L-MMSE's weakest user, and the one of rank r is kept with a probability of k/r, at most 1. Its
weight is the inverse of that, which leaves every mean as it was.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray
from scipy.optimize import brentq

from jfaeq.channels.motion import Aged
from jfaeq.equalizers.batching import map_items
from jfaeq.equalizers.linear import lmmse_rows
from jfaeq.keys import PURPOSES, purpose_key
from jfaeq.learning.losses import CodedLoss
from jfaeq.learning.samples import Dataset, Sample, at_any_age, joined

MATRICES = 4  # of a drop, spread over the band; half as many where each serves a group
KEPT_SHARE, LEAST_KEPT = 1 / 12, 256
KEPT_ENTRIES = 2**25  # in memory, for each purpose
SCREENED_ENTRIES = 2**32  # that are generated or read, for each purpose
BY_WEIGHT = 0.25  # of the draws, which keeps the easy drops' weights within bounds
CHUNK = 32  # drops that are screened at once


class Drops(NamedTuple):
    h: Aged  # (N, V, G, B, U)
    weights: Float[Array | np.ndarray, " N"]  # their sum is 1


@dataclass(frozen=True, kw_only=True)
class HardDrops(Dataset):
    coded: CodedLoss
    snr_db: float  # at which the drops are ranked
    screened: int  # drops to train on; half as many each serve to select and to report on

    def pool(self, purpose: str) -> Drops:
        count, fetch = self._candidates(purpose)
        chunks = (np.arange(start, start + CHUNK) % count for start in range(0, count, CHUNK))
        hardness = np.concatenate([self._hardness(fetch(chunk)) for chunk in chunks])[:count]
        room = max(1, KEPT_ENTRIES // (self._groups[self._picks].size * self._entries))
        kept, weights = keep_hardest(
            hardness,
            min(max(round(KEPT_SHARE * count), LEAST_KEPT), room),
            np.random.default_rng([self.seed, PURPOSES.index(purpose)]),
        )
        chunks = (np.resize(kept[start:], CHUNK) for start in range(0, len(kept), CHUNK))
        h = joined(map(fetch, chunks)).take(slice(len(kept)))
        return Drops(h, (weights / weights.sum()).astype(np.float32))

    def draw(self, key: PRNGKeyArray, pool: Any, snr_db: tuple[float, float]) -> Sample:
        drop_key, *keys = jax.random.split(key, 3)
        h, weights = jax.tree.map(jnp.asarray, pool)
        chances = BY_WEIGHT * weights + (1 - BY_WEIGHT) / len(weights)
        index = jax.random.choice(drop_key, len(weights), p=chances)
        sample = self.observe(h.take(index), snr_db, *keys)
        return sample._replace(weight=weights[index] / chances[index])

    def held_out_set(self, keys: Any, pool: Any, snr_db: tuple[float, float]) -> Sample:
        """Every drop of the pool, once."""
        pairs = jax.random.split(keys[0], (len(pool.weights), 2))
        samples = map_items(lambda item: self.observe(item[0], snr_db, *item[1]), (pool.h, pairs))
        return samples._replace(weight=len(pool.weights) * pool.weights)

    @property
    def _entries(self) -> int:
        return self.source.antennas * self.source.users

    @cached_property
    def _groups(self) -> Int[np.ndarray, "N G"]:
        return self.source.groups(self.impairments.group)

    @cached_property
    def _picks(self) -> Int[np.ndarray, " V"]:
        """Which of those groups stand for a drop."""
        groups, size = self._groups.shape
        count = min(MATRICES // min(size, 2), groups, self.coded.subcarriers // size)
        return groups // count * np.arange(count)

    def _candidates(self, purpose: str) -> tuple[int, Callable[[np.ndarray], Aged]]:
        """How many there are, and a function from their numbers to their channels."""
        source, picks = self.source, self._picks
        count = self.screened // (1 if purpose == "train" else 2)
        most = max(CHUNK, SCREENED_ENTRIES // (self._entries * self._generator[0]))
        if source.drops is None:
            keys = jax.random.split(purpose_key(self.seed, f"{purpose} drops", 0), min(count, most))
            return len(keys), lambda numbers: jax.device_get(self._generator[1](keys[numbers]))
        # A file with few drops gives several candidates from each, on other subcarriers.
        drops = self.drops(purpose)[: min(count, most)]
        stride = len(self._groups) // len(picks)
        each = min(stride, count // len(drops))
        read = lru_cache(1)(source.drop)

        def candidate(n: int) -> Aged:
            drop = read(drops[n // each], source.symbol(self.seed, n))
            return drop.take(self._groups[None, picks + stride // each * (n % each)])

        return each * len(drops), lambda numbers: joined(map(candidate, numbers.tolist()))

    @cached_property
    def _generator(self) -> tuple[int, Callable[[Array], Aged]]:
        """The subcarriers that a drop has as it is made, and the function from keys to drops."""
        source, places = self.source, self._groups[self._picks]
        if thinned := source.thinned(self.impairments.group, len(places)):
            source, places = thinned, np.arange(len(places))[:, None]
        return source.subcarriers, jax.jit(
            lambda keys: jax.lax.map(lambda key: at_any_age(source, key).take(places), keys)
        )

    @cached_property
    def _hardness(self) -> Callable[[Aged], Array]:
        def one(h: Aged) -> Array:
            key = jax.random.key(0)
            sample = self.observe(h, (self.snr_db, self.snr_db), key, key)
            variance = sample.variance(lmmse_rows(*sample.known.basis()))
            return jnp.log(variance).mean(axis=(0, 1)).max()

        return jax.jit(lambda bands: map_items(one, bands))


def keep_hardest(
    hardness: Float[np.ndarray, " M"], count: int, rng: np.random.Generator
) -> tuple[Int[np.ndarray, " N"], Float[np.ndarray, " N"]]:
    """Which `count` items are kept, and the inverses of the chances that they had."""
    if count >= len(hardness):
        return np.arange(len(hardness)), np.ones(len(hardness))
    ranks = np.arange(1, len(hardness) + 1)
    certain = brentq(lambda k: np.minimum(k / ranks, 1).sum() - count, 0, count + 1)
    chances = np.minimum(certain / ranks, 1)
    # Evenly spaced along the sum of the chances, which scatters less than a draw for each.
    places = np.searchsorted(np.cumsum(chances)[:-1], rng.random() + np.arange(count))
    kept = np.argsort(-np.nan_to_num(hardness, nan=np.inf))[places]
    return np.sort(kept), 1 / chances[places][np.argsort(kept)]
