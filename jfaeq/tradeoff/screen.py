"""Each design's loss, estimated from its SINRs, and the words that its matrix is made with.

A design's X is made once, for the SNR that it is allowed, and is kept at the other S SNRs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PRNGKeyArray

from jfaeq import cache as disk
from jfaeq import devices
from jfaeq.channels.motion import Aged
from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.batching import map_chunks, map_items
from jfaeq.equalizers.fallback import Choice
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.equalizers.soft_output import respond
from jfaeq.hardware.cost import Cost
from jfaeq.keys import purpose_key
from jfaeq.link.modem import Link
from jfaeq.link.prediction import predict
from jfaeq.methods.builtin import LMMSE, Method, Setting
from jfaeq.receiver import groups
from jfaeq.receiver.front_end import DRIFT_DROPS, FrontEnd, drift_of
from jfaeq.receiver.impairments import Impairments
from jfaeq.results.crossings import Crossing, Target
from jfaeq.tradeoff import pairs, probe
from jfaeq.tradeoff.account import Applied
from jfaeq.tradeoff.drops import PLACES, Drops, Sampled
from jfaeq.tradeoff.pairs import Rates
from jfaeq.tradeoff.space import EXACT, MODES, Design, Sharing, shared
from jfaeq.tradeoff.two_stages import FirstStages, scene_at_ports, second_stages

LOWEST_DB, HIGHEST_DB, HALVINGS = -40.0, 60.0, 9  # of the search for the reference's SNR
# A curve's SNRs: in dB below the reference's, in limits from there, and in dB above those
BELOW_DB, LIMITS, ABOVE_DB = (-3, -1, -0.3), np.linspace(0, 1.5, 7), (0.5, 1.5, 3, 6)

Basis = tuple[Channel, PerMatrix, PerMatrix]  # what each X is made for, with noise and leakage


class Screen:
    """For one target, and designs that may lose about `limit_db`.

    What it finds does not depend on the run's seed, and is cached on disk.
    """

    def __init__(
        self, drops: Drops, target: Target, limit_db: float, modes: Sequence[int] = ()
    ) -> None:
        self.drops, self.experiment, self.target = drops, drops.experiment, target
        self.limit_db, self.modes = limit_db, {*MODES, *modes}
        stored = replace(shared(self.experiment, Sharing(symbols=2), EXACT), seed=0).to_dict()
        life = self.experiment.beams and self.experiment.beams.source.symbols
        terms = target, limit_db, drops.count, self.experiment.source.symbol_s, life
        self._key = [stored | {"snr_db": None}, *terms]
        self._offsets = np.r_[BELOW_DB, LIMITS * limit_db, np.add(ABOVE_DB, LIMITS[-1] * limit_db)]
        self.settled, self._known = cache(self._settled), cache(self._know)
        self._found, self._drift = cache(self._cached), cache(self._drift_in)
        self._stages, self._modes = FirstStages(drops), lru_cache(4)(self._modes_of)

    @property
    def snr_db(self) -> float:
        """The reference's, or the end of the range that it lies beyond."""
        return float(self._found(self._crossing))

    @property
    def scatter_db(self) -> float:
        """What one drop adds to the standard deviation of that SNR."""
        return float(self._found(self._scatter))

    def loss(self, design: Design) -> Crossing:
        return Crossing(*self._found(self._screened, design)[0])

    def units(self, design: Design) -> list[Cost]:
        """Those that apply its matrices, whose zeros save toggles. A first stage's comes last."""
        return list(map(Cost._make, self._found(self._screened, design)[1]))

    def words(self, design: Design) -> probe.Words:
        """All that are shared alike, behind the same ports or none, get the same."""
        sharing = design.sharing._replace(symbols=1, second_levels=None)
        stage = design.equalizer if sharing.ports else EXACT
        return probe.Words(*self._found(self._words, Design(stage, sharing)))

    def least_loss(self, ports: int) -> float:
        """Roughly, of any first stage. It takes few drops, and no further program."""
        return float(self._found(self._stages.least_losses)[ports - 1])

    def _cached(self, measure: Callable[..., Any], *given: Any) -> Any:
        named = [[own[0].to_dict(), own[1]] if isinstance(own, Design) else own for own in given]
        key = [self._key, measure.__name__, named]
        # The processes' caches may differ, and what they go on with must not.
        if (found := devices.from_every_process(disk.read(key))[0]) is None:
            disk.write(key, found := devices.from_every_process(measure(*given))[0])
        return found

    def _crossing(self) -> float:
        low, high = LOWEST_DB, HIGHEST_DB
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            is_above = self._fresh(middle, 0 * self._offsets).sums.mean() > self.target.level
            low, high = (middle, high) if is_above else (low, middle)
        return (low + high) / 2

    def _scatter(self) -> float:
        found = pairs.resample(self._reference, self.target.level)
        scatter = float(found.late.std()) * math.sqrt(self.drops.count)
        return scatter if math.isfinite(found.estimate) else math.inf

    @cached_property
    def _reference(self) -> Rates:
        return self._fresh(self.snr_db, self._offsets)

    def _settled(self, equalizer: Any, is_grouped: bool) -> Any:
        """With the fallback that it has in a simulation."""
        sharing = Sharing(group=1 + is_grouped)
        return shared(self.experiment, sharing, equalizer).settled().equalizers[0]

    def _screened(self, design: Design) -> tuple[Crossing, list[Cost]]:
        x, applied = self._of_two(design) if design.sharing.ports else self._of_one(design)
        if design == Design(EXACT):
            return Crossing(0.0, 0.0, 0.0), applied.units
        rates = self._rates(x, self.drops.at(design.sharing.symbols), self._reference.snr_db)
        return pairs.loss(rates, self._reference, self.target.level), applied.units

    def _of_one(self, design: Design) -> tuple[Rows, Applied]:
        group, modes, symbols, *_ = design.sharing
        equalizer = self.settled(design.equalizer, group > 1)
        channel, rho, leakage = self._known(group, self.snr_db + self.limit_db)[0][modes]
        if modes > 1:
            columns = self.experiment.source.columns
            channel, lost = _without_weak_modes(channel, columns, equalizer.weakest_mode)
            leakage += lost
        rho, alphabet = rho + leakage + self._drift(symbols), equalizer.alphabet
        if rounding := equalizer.rounding:  # one program then serves every alphabet
            x = rounding(_made(LMMSE, None, channel, rho), channel, alphabet)
        else:
            x = _made(equalizer.method, equalizer.schedule, channel, rho)
        few = alphabet and alphabet.integers(_complex(np.asarray(x)[::PLACES][: probe.DROPS]))
        return x, Applied.of(equalizer, self.experiment.source, alphabet, few)

    def _of_two(self, design: Design) -> tuple[Rows, Applied]:
        (stage, sharing), source = design, self.experiment.source
        assert sharing.ports
        first = self._stages.of(stage, sharing.ports)
        h, noise, leakage = self._modes(*sharing[:2])
        # What the modes leave out, and what turns away, lies within the beams.
        rho = noise + (leakage + self._drift(sharing.symbols)) * source.antennas / sharing.ports
        x, second = second_stages(first, h, rho, source.users, sharing.second)
        rows = jnp.asarray(np.concatenate([x.real.mT, x.imag.mT], axis=-2))
        return rows.reshape(-1, *rows.shape[2:]), Applied.of_two(design, source, first, second)

    def _modes_of(self, group: int, modes: int) -> list[Any]:
        """A `Basis` in NumPy, by drop and place."""
        bases = self._known(group, self.snr_db + self.limit_db)[0]
        channel, *powers = jax.device_get(bases[modes])
        h = _complex(channel.rows) * channel.scale[:, None, None]
        return [values.reshape(-1, PLACES, *values.shape[1:]) for values in (h, *powers)]

    def _words(self, design: Design) -> probe.Words:
        group, modes, _, ports, _ = design.sharing
        heard, source = self._known(group, self.snr_db + self.limit_db)[1], self.experiment.source
        count, places, sampled = heard[1].shape
        h, noise, leakage = (own[:count, :places, None] for own in self._modes(group, modes))
        rho = noise + leakage * source.antennas / (ports or source.antennas)
        scene = probe.Scene(source.users, heard[0], heard[1], h, rho)
        if ports:
            scene = scene_at_ports(self._stages.of(design.equalizer, ports), scene)
        found = probe.words(scene)
        # Where every sampled subcarrier needs its own leakage, all of the group's do.
        return found._replace(leakages=group) if found.leakages == sampled else found

    def _know(self, group: int, snr_db: float) -> tuple[dict[int, Basis], list[Any]]:
        """For each number of modes; and a few groups as they are heard, for the word lengths."""
        h, impairments = self.drops.around(group), self.experiment.impairments
        rho = np.float32(snr_to_rho(snr_db, users=self.experiment.source.users))
        pilots = self.drops.pilots and self.drops.pilots._replace(group=group)
        counts = sorted({min(count, group) for count in self.modes})
        each = tuple(replace(impairments, group=h.shape[2], modes=count) for count in counts)
        bases, heard = _sensed(each, pilots, h, rho, purpose_key(0, "select", 0))
        few = probe.drops_for(h[0].size)
        return dict(zip(counts, bases, strict=True)), [np.array(np.asarray(v)[:few]) for v in heard]

    def _drift_in(self, symbols: int) -> float:
        drops = list(map(Aged, self.drops.at()[:DRIFT_DROPS], self.drops.at(symbols)))
        return drift_of(self.experiment.impairments, drops)

    def _fresh(self, snr_db: float, offsets: Float[np.ndarray, " S"]) -> Rates:
        x = _made(LMMSE, None, *self._know(1, snr_db)[0][1][:2])
        return self._rates(x, self.drops.at(), snr_db + offsets)

    def _rates(self, x: Rows, h: Sampled, snr_db: Float[np.ndarray, " S"]) -> Rates:
        experiment, link = shared(self.experiment, Sharing()), self.experiment.links[0]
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
        noise = known[0].each_rho.mean(axis=-1, keepdims=True)
        bases = [(modes, noise, rho - noise) for modes, rho in (own.basis() for own in known)]
        return bases, [values[: probe.GROUPS] for values in heard]

    bases, heard = map_items(of_drop, (h, jax.random.split(key, len(h))))
    return jax.tree.map(lambda values: values.reshape(-1, *values.shape[3:]), bases), heard


@partial(jax.jit, static_argnums=0)
def _made(method: Method, setting: Setting, channel: Channel, rho: PerMatrix) -> Rows:
    def solve(channel: Channel, rho: PerMatrix) -> Rows:
        made = method.solve(channel, rho, setting)
        return made.x if isinstance(made, Choice) else made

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
