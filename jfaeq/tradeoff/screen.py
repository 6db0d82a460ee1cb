"""Each design's loss, estimated from its SINRs, and the words that its matrix is made with.

A design's X is made once, for the SNR that it is allowed, and is kept at the other S SNRs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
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
from jfaeq.equalizers.beams import Band, at_ports, orthonormal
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
from jfaeq.tradeoff.two_stages import AtPorts

LOWEST_DB, HIGHEST_DB, HALVINGS = -40.0, 60.0, 9  # of the search for the reference's SNR
# A curve's SNRs: in dB below the reference's, in limits from there, and in dB above those
BELOW_DB, LIMITS, ABOVE_DB = (-3, -1, -0.3), np.linspace(0, 1.5, 7), (0.5, 1.5, 3, 6)

Basis = tuple[Channel, PerMatrix]  # what each X is made for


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
        terms = target, limit_db, drops.count, self.experiment.source.symbol_s
        self._key = [stored | {"snr_db": None}, *terms]
        self._offsets = np.r_[BELOW_DB, LIMITS * limit_db, np.add(ABOVE_DB, LIMITS[-1] * limit_db)]
        self.settled, self._known = cache(self._settled), cache(self._know)
        self._found, self._drift = cache(self._cached), cache(self._drift_in)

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

    def unit(self, design: Design) -> Cost:
        """The one that applies its matrices, whose zeros save toggles."""
        return Cost(*self._found(self._screened, design)[1])

    def words(self, group: int, modes: int) -> probe.Words:
        return probe.Words(*self._found(self._words, group, modes))

    def at_ports(self, design: Design) -> AtPorts:
        beams = self.experiment.beams
        assert beams
        words, *others = self._found(self._at_ports, design, beams.ports, beams.source.symbols)
        return AtPorts(probe.Words(*words), *others)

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

    def _screened(self, design: Design) -> tuple[Crossing, Cost]:
        group, modes, symbols = design.sharing
        equalizer = self.settled(design.equalizer, group > 1)
        channel, rho = self._known(group, self.snr_db + self.limit_db)[0][modes]
        if modes > 1:
            columns = self.experiment.source.columns
            channel, lost = _without_weak_modes(channel, columns, equalizer.weakest_mode)
            rho += lost
        rho, alphabet = rho + self._drift(symbols), equalizer.alphabet
        if rounding := equalizer.rounding:  # one program then serves every alphabet
            x = rounding(_made(LMMSE, None, channel, rho), channel, alphabet)
        else:
            x = _made(equalizer.method, equalizer.schedule, channel, rho)
        few = alphabet and alphabet.integers(_complex(np.asarray(x)[::PLACES][: probe.DROPS]))
        unit = Applied.of(equalizer, self.experiment.source, alphabet, few).unit
        if design == Design(EXACT):
            return Crossing(0.0, 0.0, 0.0), unit
        rates = self._rates(x, self.drops.at(symbols), self._reference.snr_db)
        return pairs.loss(rates, self._reference, self.target.level), unit

    def _words(self, group: int, modes: int) -> probe.Words:
        return _words_of(
            self._scene(*self._known(group, self.snr_db + self.limit_db), modes), group
        )

    def _at_ports(self, design: Design, ports: int, _: int) -> AtPorts:
        stage, (group, modes, _) = design
        impairments, source = self.experiment.impairments, self.experiment.source

        @jax.jit
        def project(earlier: Array, windows: Array) -> tuple[Array, Array]:
            channel = algebra.prepare(impairments.join(*impairments.split(earlier)), source.users)
            assert stage.first_stage
            x = stage.first_stage(Band.of(channel, ports, source.array), 0 * channel.scale)
            return x, algebra.to_matrix(at_ports(orthonormal(x), algebra.to_rows(windows)))

        windows = self.drops.around(group)[: probe.DROPS]
        x, h = zip(
            *(project(self.drops.earlier(n), own) for n, own in enumerate(windows)), strict=True
        )
        scene = self._scene(*self._know(group, self.snr_db + self.limit_db, np.array(h)), modes)
        set_bits = np.bitwise_count(np.abs(x).astype(int)).mean()
        return AtPorts(_words_of(scene, group), probe.matrix_bits(scene), float(set_bits))

    def _scene(self, bases: dict[int, Basis], heard: list[Any], modes: int) -> probe.Scene:
        channel, rho = jax.device_get(bases[modes])
        count, places, _ = heard[1].shape
        made_for = [
            values.reshape(-1, PLACES, 1, *values.shape[1:])[:count, :places]
            for values in (_complex(channel.rows) * channel.scale[:, None, None], rho)
        ]
        return probe.Scene(self.experiment.source.users, *heard, *made_for)

    def _know(self, group: int, snr_db: float, h: Any = None) -> tuple[dict[int, Basis], list[Any]]:
        """For each number of modes; and a few groups as they are heard, for the word lengths."""
        h, impairments = self.drops.around(group) if h is None else h, self.experiment.impairments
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
        x = _made(LMMSE, None, *self._know(1, snr_db)[0][1])
        return self._rates(x, self.drops.at(), snr_db + offsets)

    def _rates(self, x: Rows, h: Sampled, snr_db: Float[np.ndarray, " S"]) -> Rates:
        experiment, link = shared(self.experiment, Sharing()), self.experiment.links[0]
        link = replace(link, llr="exact") if link.llr == "common-variance" else link
        rhos = np.float32(snr_to_rho(snr_db, users=experiment.source.users))
        terms = experiment.impairments, link, experiment.subcarriers, self.target.metric == "bler"
        rates = np.asarray(_predicted(*terms, x, h, rhos), float)
        return Rates(snr_db, rates, np.ones_like(rates))


def _words_of(scene: probe.Scene, group: int) -> probe.Words:
    """Where every sampled subcarrier needs its own leakage, all of the group's do."""
    found = probe.words(scene)
    return found._replace(leakages=group) if found.leakages == scene.heard.shape[2] else found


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
