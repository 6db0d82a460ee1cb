"""Each design's loss, estimated from its SINRs, and the words that its matrix is made with.

A design's X is made once, for the SNR that it is allowed, and is kept at the other S SNRs.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PRNGKeyArray

from jfaeq.channels.motion import Aged
from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.batching import map_chunks, map_items
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.equalizers.soft_output import respond
from jfaeq.keys import purpose_key
from jfaeq.link.modem import Link
from jfaeq.link.prediction import predict
from jfaeq.methods.builtin import LMMSE, Method, Setting
from jfaeq.receiver import groups
from jfaeq.receiver.front_end import DRIFT_DROPS, FrontEnd, drift_of
from jfaeq.receiver.impairments import Impairments
from jfaeq.results.crossings import Crossing, Target
from jfaeq.tradeoff import pairs, probe
from jfaeq.tradeoff.drops import PLACES, Drops, Sampled
from jfaeq.tradeoff.pairs import Rates
from jfaeq.tradeoff.space import EXACT, MODES, Design, Sharing, shared

LOWEST_DB, HIGHEST_DB, HALVINGS = -40.0, 60.0, 9  # of the search for the reference's SNR
BELOW_DB, ABOVE_DB, SNRS = 4, 6, 48  # a curve, around the SNRs of the reference and of the limit

Basis = tuple[Channel, PerMatrix]  # what each X is made for


class Screen:
    """For one target, and designs that may lose about `limit_db`. It remembers what it finds."""

    def __init__(
        self, drops: Drops, target: Target, limit_db: float, modes: Sequence[int] = ()
    ) -> None:
        self.drops, self.experiment, self.target = drops, drops.experiment, target
        self.limit_db, self.modes = limit_db, {*MODES, *modes}
        self.matrices: dict[Design, Any] = {}  # a few of each design that has been screened
        self.loss, self.words = cache(self._loss), cache(self._words)
        self.settled, self._known = cache(self._settled), cache(self._know)
        self._drift = cache(self._drift_in)

    @cached_property
    def snr_db(self) -> float:
        """The reference's, or the end of the range that it lies beyond."""
        low, high = LOWEST_DB, HIGHEST_DB
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_above = self._fresh(middle, np.full(SNRS, middle)).sums.mean() > self.target.level
            low, high = (middle, high) if is_above else (low, middle)
        return (low + high) / 2

    @cached_property
    def reference(self) -> Rates:
        return self._fresh(self.snr_db, self._grid)

    @property
    def _grid(self) -> Float[np.ndarray, " S"]:
        return self.snr_db + np.linspace(-BELOW_DB, self.limit_db + ABOVE_DB, SNRS)

    def _settled(self, equalizer: Any, is_grouped: bool) -> Any:
        """With the fallback that it has in a simulation."""
        sharing = Sharing(group=1 + is_grouped)
        return shared(self.experiment, sharing, equalizer).settled().equalizers[0]

    def _loss(self, design: Design) -> Crossing:
        if design == Design(EXACT):
            return Crossing(0.0, 0.0, 0.0)
        group, modes, symbols = design.sharing
        equalizer = self.settled(design.equalizer, group > 1)
        channel, rho = self._known(group, self.snr_db + self.limit_db)[0][modes]
        if modes > 1:
            columns = self.experiment.source.columns
            channel, lost = _without_weak_modes(channel, columns, equalizer.weakest_mode)
            rho += lost
        rho, alphabet = rho + self._drift(symbols), equalizer.alphabet
        if rounding := equalizer.method.rounding:  # one program then serves every alphabet
            x = rounding(_made(LMMSE, None, channel, rho), channel, alphabet)
        else:
            x = _made(equalizer.method, equalizer.schedule, channel, rho)
        if alphabet:
            self.matrices[design] = alphabet.integers(_complex(np.asarray(x)[::PLACES][: probe.DROPS]))
        rates = self._rates(x, self.drops.at(symbols), self._grid)
        return pairs.loss(rates, self.reference, self.target.level)

    def _words(self, group: int, modes: int) -> probe.Words:
        bases, heard = self._known(group, self.snr_db + self.limit_db)
        channel, rho = jax.device_get(bases[modes])
        count, places, sampled = heard[1].shape
        made_for = [
            values.reshape(-1, PLACES, 1, *values.shape[1:])[:count, :places]
            for values in (_complex(channel.rows) * channel.scale[:, None, None], rho)
        ]
        found = probe.words(probe.Scene(self.experiment.source.users, *heard, *made_for))
        return found._replace(leakages=group) if found.leakages == sampled else found

    def _know(self, group: int, snr_db: float) -> tuple[dict[int, Basis], list[Any]]:
        """For each number of modes; and a few groups as they are heard, for the word lengths."""
        h, impairments = self.drops.around(group), self.experiment.impairments
        rho, sampled = (
            np.float32(snr_to_rho(snr_db, users=self.experiment.source.users)),
            h.shape[2],
        )
        if impairments.pilot_db is not None:  # the subcarriers that are left out have pilots too
            gain_db = 10 * np.log10(group / sampled)
            impairments = replace(impairments, pilot_db=min(impairments.pilot_db + gain_db, 200))
        counts = sorted({min(count, group) for count in self.modes})
        each = tuple(replace(impairments, group=sampled, modes=count) for count in counts)
        bases, heard = _sensed(each, self.drops.pilots, h, rho, purpose_key(0, "select", 0))
        few = probe.drops_for(h[0].size)
        return dict(zip(counts, bases, strict=True)), [np.array(np.asarray(v)[:few]) for v in heard]

    def _drift_in(self, symbols: int) -> float:
        drops = list(map(Aged, self.drops.at()[:DRIFT_DROPS], self.drops.at(symbols)))
        return drift_of(self.experiment.impairments, drops)

    def _fresh(self, snr_db: float, grid: Float[np.ndarray, " S"]) -> Rates:
        return self._rates(_made(LMMSE, None, *self._know(1, snr_db)[0][1]), self.drops.at(), grid)

    def _rates(self, x: Rows, h: Sampled, snr_db: Float[np.ndarray, " S"]) -> Rates:
        experiment, link = self.experiment, self.experiment.links[0]
        link = replace(link, llr="exact") if link.llr == "common-variance" else link
        rhos = np.float32(snr_to_rho(snr_db, users=experiment.source.users))
        terms = experiment.impairments, link, experiment.subcarriers, self.target.metric == "bler"
        rates = np.asarray(_predicted(*terms, x, h, rhos), float)
        return Rates(snr_db, rates, np.ones_like(rates))


def _complex(rows: Any) -> Complex[np.ndarray, "... B N"]:
    real, imag = np.split(np.asarray(rows).mT, 2, axis=-1)
    return real + 1j * imag


_without_weak_modes = jax.jit(groups.without_weak_modes, static_argnums=1)


@partial(jax.jit, static_argnums=0)
def _sensed(
    each: tuple[Impairments, ...],
    pilots: Any,
    h: Complex[Array, "D C G B N"],
    rho: Array,
    key: PRNGKeyArray,
) -> tuple[list[Basis], list[Array]]:
    def of_drop(given: tuple[Array, PRNGKeyArray]) -> tuple[list[Basis], list[Array]]:
        estimate = FrontEnd(each[0], pilots).sense(Aged(given[0]), rho, given[1])
        known = [FrontEnd(impairments, pilots).know(estimate, rho) for impairments in each]
        channel = known[0].channel
        heard = algebra.to_matrix(channel.rows * channel.scale[..., None, None]), known[0].each_rho
        return [own.basis() for own in known], [values[: probe.GROUPS] for values in heard]

    bases, heard = map_items(of_drop, (h, jax.random.split(key, len(h))))
    return jax.tree.map(lambda values: values.reshape(-1, *values.shape[3:]), bases), heard


@partial(jax.jit, static_argnums=0)
def _made(method: Method, setting: Setting, channel: Channel, rho: PerMatrix) -> Rows:
    def solve(channel: Channel, rho: PerMatrix) -> Rows:
        made = method.solve(channel, rho, setting)
        return getattr(made, "x", made)

    return map_chunks(solve, channel, rho, entries=channel.rows[0].size // 2)


@partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _predicted(
    impairments: Impairments,
    link: Link,
    subcarriers: int,
    blocks: bool,
    x: Rows,
    h: Complex[Array, "D C B N"],
    rhos: Float[Array, " S"],
) -> Float[Array, "S D"]:
    """From the true channel, since the receiver measures its gains and variances."""
    x = x.reshape(*h.shape[:2], *x.shape[1:])
    response = respond(x, algebra.to_rows(impairments.join(*impairments.split(h))))

    def at(rho: Array) -> Array:
        noise = jnp.full(h.shape[:2], impairments.noise(rho, response.gain.shape[-1]))
        return predict(response.variance(noise), link, subcarriers, blocks, True).mean(axis=-1)

    return jax.lax.map(at, rhos)
