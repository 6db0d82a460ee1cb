"""A link's error rates in white Gaussian noise, simulated once and cached."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Integer, PRNGKeyArray

from jfaeq import cache
from jfaeq.link import modem
from jfaeq.link.modem import Link, Transmission
from jfaeq.progress import say

LOWEST_DB, LONGEST_DB, SHORTEST_DB = -24.0, 4.0, 0.03
FALL = 2.5  # of the BER, from one point to the next
BATCH = 32  # codewords
ENOUGH_EVENTS, LEAST_EVENTS = 600, 20  # independent errors: ±4 % and ±22 %
BITS_PER_POINT, LEAST_BLOCKS, MOST_BLOCKS = 2**25, 2**9, 2**15  # a point's budget
ROUGH = 16  # times less, for a curve that only compares designs


class Measured(NamedTuple):
    snr_db: float
    ber: float
    bler: float
    events: float  # the number of independent errors that would give the BER's precision


def curve(link: Link, subcarriers: int, is_rough: bool = False) -> tuple[Measured, ...]:
    """From pure guessing down to the last point that the budget can measure, by rising Es/N0."""
    key = {"AWGN curve": link.to_dict(), "subcarriers": subcarriers, "rough": is_rough}
    if stored := cache.read(key):
        return tuple(Measured(*point) for point in stored)
    name = f"{link.modulation}, code {link.code}" + f", MCS {link.mcs}" * (link.code == "nr")
    say(f"simulating the AWGN curve of {name}, to be cached in {cache.folder()}")
    points = _simulate(link, subcarriers, ROUGH if is_rough else 1)
    cache.write(key, points)
    return points


@partial(jax.jit, static_argnames="link")
def bit_errors(
    key: PRNGKeyArray, link: Link, sent: Transmission, variance: Float[Array, "W N"]
) -> Integer[Array, " N"]:
    """The wrong information bits of N codewords, whose symbols get noise of these variances."""
    noise = jnp.sqrt(variance) * jax.random.normal(key, variance.shape, jnp.complex64)
    return modem.wrong_bits(link, sent, link.demap(sent.symbols + noise, variance))


def _simulate(link: Link, subcarriers: int, thrift: int) -> tuple[Measured, ...]:
    """Each step in SNR aims at the same fall of the BER, so a waterfall gets short ones."""
    transmit = jax.jit(modem.transmit, static_argnums=(1, 2, 3))
    sent = transmit(jax.random.key(2**30), link, subcarriers, BATCH)
    measure = partial(_measure, link, sent, thrift)
    points, step = [measure(LOWEST_DB, 0)], LONGEST_DB
    while True:
        last = points[-1]
        least = FALL**-1.5 if step > SHORTEST_DB else 0
        point = measure(last.snr_db + step, least * last.bler)
        if point.ber < least * last.ber or point.bler < least * last.bler:
            step /= 2
            continue
        if point.events >= LEAST_EVENTS:
            points.append(point)
        if point.events < FALL * LEAST_EVENTS:
            return tuple(points)
        fall = max(math.log(last.ber / point.ber, FALL), 0.7)
        step = min(step / fall, LONGEST_DB)


def _measure(
    link: Link, sent: Transmission, thrift: int, snr_db: float, floor: float | int
) -> Measured:
    """Stops early once the block error rate is clearly below `floor`."""
    bits, coded_bits = len(sent.info), sent.labels[:, 0].size
    most = min(max(BITS_PER_POINT // coded_bits, LEAST_BLOCKS), MOST_BLOCKS)
    most = max(most // thrift, LEAST_BLOCKS // 2)
    variance = jnp.full(sent.symbols.shape, 10 ** (-snr_db / 10), jnp.float32)
    total = squares = failed = 0
    for blocks in range(BATCH, most + 1, BATCH):
        # Every SNR gets the same noise, which keeps the curve smooth.
        errors = np.asarray(bit_errors(jax.random.key(blocks), link, sent, variance), np.int64)
        total, squares = total + int(errors.sum()), squares + int(errors @ errors)
        failed += int(np.count_nonzero(errors))
        events = total**2 / max(squares - total**2 / blocks, 1)
        if events >= ENOUGH_EVENTS or failed + 2 * math.sqrt(failed) + 3 < floor * blocks:
            break
    return Measured(snr_db, total / bits / blocks, failed / blocks, events)
