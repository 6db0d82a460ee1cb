"""Check that a plain Optax loop over `UnrolledFBS` trains as well as `tune`, on 64×8 Rayleigh.

Exits with 1 if it ends more than 0.1 dB below.
"""

import itertools
import sys

import jax
import jax.numpy as jnp
import optax
from flax import nnx
from jaxtyping import Array

import jfaeq
from jfaeq.cli import runtime

RHO = jfaeq.snr_to_rho(6.0, users=8)
MOST_GAP_DB = 0.1


def own_loop(start: jfaeq.Schedule, steps: int = 300) -> jfaeq.Schedule:
    network = jfaeq.UnrolledFBS(start)
    adam = optax.adam(optax.cosine_decay_schedule(0.02, steps))
    optimizer = nnx.Optimizer(network, adam, wrt=nnx.Param)

    @nnx.jit
    def step(network: jfaeq.UnrolledFBS, optimizer: nnx.Optimizer, key: Array) -> None:
        channel_key, rounding_key = jax.random.split(key)
        h = jax.random.normal(channel_key, (32, 64, 8), jnp.complex64)

        def loss(network: jfaeq.UnrolledFBS) -> Array:
            return -jnp.log(jfaeq.sinr(network(rounding_key, h, RHO), h, RHO)).mean()

        optimizer.update(network, nnx.grad(loss)(network))

    for key in jax.random.split(jax.random.key(0), steps):
        step(network, optimizer, key)
    return network.schedule()


def mean_sinr_db(schedule: jfaeq.Schedule) -> float:
    h = jax.random.normal(jax.random.key(1), (2048, 64, 8), jnp.complex64)
    return float(10 * jnp.log10(jfaeq.sinr(jfaeq.fame_fbs(h, RHO, schedule), h, RHO)).mean())


def main() -> None:
    gaps = []
    with runtime.command():
        for variant, bits in itertools.product(("paper", "plus"), (1, 2)):
            start = jfaeq.Schedule.untrained(antennas=64, users=8, bits=bits, variant=variant)
            tuned = jfaeq.tune(jfaeq.channels.Model("rayleigh", 64, 8), bits=bits, variant=variant)
            found = [mean_sinr_db(schedule) for schedule in (start, own_loop(start), tuned)]
            line = "{} at {} bit: start {:.2f} dB, own loop {:.2f} dB, tune {:.2f} dB"
            print(line.format(variant, bits, *found), flush=True)
            gaps.append(found[2] - found[1])
    sys.exit(max(gaps) > MOST_GAP_DB)


if __name__ == "__main__":
    main()
