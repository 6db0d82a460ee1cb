"""The mean SINR that each method loses when the two products of its loop take short words.

The words are counted from those that `design` finds for the channel. FAME-pass has its own integer
arithmetic. For the others, this script rounds the factors of each product.
"""

import sys
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import jfaeq
from jfaeq.cli import runtime
from jfaeq.equalizers import algebra, fbs
from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.words import MOST_BITS
from jfaeq.results.tables import print_table
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff.probe import probe

CASES = [("rayleigh", 3.0), ("los", 6.0), ("nlos", 3.0), ("nlos", 12.0)]
LEVELS, OFFSETS, DROPS = (2, 3, 4), (-2, -1, 0, 1), 256


def rounded(values: Array, bits: Array, reach: Any = None) -> Array:
    """Each row over its own range, which may end at `reach` times its RMS."""
    peak = jnp.maximum(jnp.abs(values.real), jnp.abs(values.imag)).max(axis=-1, keepdims=True)
    if reach is not None:
        peak = jnp.minimum(peak, reach * jnp.sqrt(jnp.mean(values**2, axis=-1, keepdims=True)))
    most = 2.0 ** (bits - 1) - 1
    step = algebra.nonzero(peak) / most
    if jnp.iscomplexobj(values):
        return jnp.round(values / step) * step
    return jnp.clip(jnp.round(values / step), -most, most) * step


class Short(NamedTuple):
    """Stands in for a `Correlator` and a `Combiner`. Its own factor is the shorter one."""

    rows: Array
    bits: Array

    @classmethod
    def of(cls, rows: Array, bits: Array) -> "Short":
        return cls(rounded(rows, bits, 1.3 * jnp.log2(bits)), bits)  # as in FAME-pass

    def cross(self, x: Array) -> Array:
        return algebra.inner(rounded(x, self.bits + 1), self.rows)

    def combine(self, weights: Array) -> Array:
        return algebra.combine(self.rows, rounded(weights, self.bits + 1))


@jax.jit
def with_short_products(h: Array, rho: float, schedule: Schedule, bits: Array) -> Array:
    channel: Any = algebra.prepare(h)
    with patch.object(fbs.Combiner, "of", lambda rows: Short.of(rows, bits)):
        short = channel._replace(correlator=Short.of(channel.rows, bits))
        return algebra.to_matrix(fbs.fame_fbs_rows(short, jnp.asarray(rho), schedule))


def loss_db(h: Array, rho: float, schedule: Schedule, bits: int) -> float:
    if schedule.variant == "pass":
        x = jfaeq.fame_fbs(h, rho, replace(schedule, word_bits=min(bits, MOST_BITS)))
    else:
        x = with_short_products(h, rho, schedule, jnp.float32(bits))
    exact = jfaeq.sinr(jfaeq.fame_fbs(h, rho, schedule), h, rho)
    return float(10 * jnp.log10(exact / jfaeq.sinr(x, h, rho)).mean())


def main() -> None:
    losses: dict[str, list[list[float]]] = {}
    for name, snr_db in CASES:
        methods = ["fame-fbs", "fame-plus", "fame-pass"]
        experiment = Experiment.of(name, methods, snr_db=snr_db, levels=LEVELS).settled(None, True)
        keys, rho = jax.random.split(jax.random.key(0), DROPS), jfaeq.snr_to_rho(snr_db, users=16)
        h = jax.lax.map(experiment.source.narrowed(1).generate, keys)[:, 0]
        channel_bits = probe(experiment, snr_db)[1].channel
        for equalizer in experiment.equalizers:
            schedule: Any = equalizer.fixed_at(rho).schedule
            row = [loss_db(h, float(rho), schedule, channel_bits + more) for more in OFFSETS]
            losses.setdefault(equalizer.name, []).append(row)
            print(
                name,
                snr_db,
                channel_bits,
                equalizer.name,
                equalizer.levels,
                np.round(row, 3),
                file=sys.stderr,
            )
    rows = [
        [
            name,
            *(f"{np.mean(column):.3f} ({max(column):.2f})" for column in zip(*table, strict=True)),
        ]
        for name, table in losses.items()
    ]
    print_table(["Mean (worst) loss, dB", *(f"{more:+} bits" for more in OFFSETS)], rows)


if __name__ == "__main__":
    with runtime.command():
        main()
