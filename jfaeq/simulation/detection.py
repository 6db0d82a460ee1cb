"""From a frame's received signals to its soft outputs: make X, apply it, and scale the result.

The W subcarriers form C groups of G, each with one matrix. `detect` and `_soft_output` are the
plain receiver. `_in_chunks`, `_parts`, `_filter_once` and `_stays_implicit` are exact shortcuts.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Inexact, Int

from jfaeq.channels.motion import Aged
from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, Rows
from jfaeq.equalizers.batching import map_chunks, map_items
from jfaeq.equalizers.products import scrambled, with_correlator
from jfaeq.equalizers.soft_output import Response, SoftOutput, held_lmmse, respond, unbias
from jfaeq.methods.equalizer import Equalizer
from jfaeq.receiver.front_end import Estimate, FrontEnd, Known
from jfaeq.simulation.masked_loops import map_active, when


class Received(NamedTuple):
    """K signals, from which the L vectors y at each SNR follow, one for each link and OFDM symbol.

    They are each link's Hs, and n, so that X is applied once for all SNRs; or every y, if the
    receiver is impaired.
    """

    signals: Rows  # (W, 2K, B)
    rhos: Float[Array, " S"]
    vectors: int  # L
    is_sampled: bool

    def at(self, snr: Int[Array, ""], values: Inexact[Array, "..."], axis: int) -> Array:
        """From anything linear in the K signals along `axis`, to the same for the L vectors y."""
        if self.is_sampled:
            return jax.lax.dynamic_slice_in_dim(values, snr * self.vectors, self.vectors, axis)
        clean, noise = jnp.split(values, [self.vectors], axis)
        return clean + jnp.sqrt(self.rhos[snr]) * noise

    def y(self, snr: Int[Array, ""]) -> Rows:
        *batch, _, antennas = self.signals.shape
        parts = self.signals.reshape(*batch, 2, -1, antennas)
        return self.at(snr, parts, -2).reshape(*batch, -1, antennas)


class Filtered(NamedTuple):
    """Xᴴ times each signal, and what X does to the channel."""

    signals: Complex[Array, "C G N K"]
    response: Response | None  # None where X was not formed
    fell_back: Bool[Array, "C 1 U"] | None = None
    cross: Rows | None = None  # H′ᴴH of now and time 0, where a held X was not formed


Detected = tuple[SoftOutput, Float[Array, "..."]]  # with the share of users that a fallback served


def detect(
    equalizers: list[Equalizer],
    front_end: FrontEnd,
    estimate: Estimate,
    received: Received,
    active: Bool[Array, "S M links"],
) -> Detected:
    """Estimates and variances, (S, M, L, W, U), and (S, M) shares. Only the `active` ones count."""
    is_fresh = front_end.impairments.group == 1 and estimate.drop.later is None
    parts, made_of = _parts(equalizers, may_split=is_fresh)
    uses = np.array([[n in own for n in range(len(parts))] for own in made_of])
    wanted = (active.any(axis=-1)[..., None] & uses[None]).any(axis=1)

    def of_groups(estimate: Estimate, received: Received) -> Detected:
        steady = front_end.know(estimate, received.rhos[0], _prepare)
        ready = [
            when(needed.any(), partial(_filter_once, part, steady, received.signals))
            for part, needed in zip(parts, wanted.T, strict=True)
        ]

        def at_snr(snr: Array, wanted: Array) -> Detected:
            known = steady._replace(rho=front_end.total_rho(received.rhos[snr], estimate))
            found = [
                when(is_wanted, partial(_go_on_from, filtered, part, known, received, snr))
                for part, filtered, is_wanted in zip(parts, ready, wanted, strict=True)
            ]
            outputs = [reduce(_or_fallback, (found[n] for n in own)) for own in made_of]
            return jax.tree.map(lambda *each: jnp.stack(each), *outputs)

        return map_active(at_snr, wanted.any(axis=1), jnp.arange(len(wanted)), wanted)

    return _in_chunks(of_groups, front_end, estimate, received)


def _soft_output(equalizer: Equalizer, known: Known, y: Rows) -> Detected:
    """One equalizer at one SNR."""
    if equalizer.detect:
        return _own_detector(equalizer, known, y), _share(None)
    filtered = _filter(equalizer, known, y)
    return _unbiased(equalizer, known, filtered), _share(filtered.fell_back)


def _filter(equalizer: Equalizer, known: Known, signals: Rows) -> Filtered:
    """Make each group's X, and apply it at once."""
    channel = known.channel
    scale = channel.scale[..., None, None]
    if _stays_implicit(equalizer, known):
        first, cross = known.modes or channel, None
        if known.modes:
            cross = algebra.to_rows(algebra.inner(first.rows, channel.rows).conj().mT)
        return Filtered(algebra.inner(first.rows, signals) / scale, None, cross=cross)
    x, fell_back = equalizer.choose(*known.basis(equalizer.weakest_mode))
    response = Response(*jnp.broadcast_arrays(*respond(x, channel.rows)))
    return Filtered(algebra.inner(x, signals) / scale, response, fell_back)


def _unbiased(equalizer: Equalizer, known: Known, filtered: Filtered) -> SoftOutput:
    """The estimates and their variances, each (L, C, G, U), from the L filtered signals."""
    channel, rho, signals = known.channel, known.each_rho, jnp.moveaxis(filtered.signals, -1, 0)
    response = filtered.response
    if filtered.cross is not None:
        weights, response = held_lmmse(*known.basis(), filtered.cross)
        signals = jnp.sum(weights[None] * signals[..., None, :], axis=-1)
    if response:
        return jax.vmap(unbias, (0, None, None))(signals, response, channel.relative(rho))
    assert equalizer.from_matched_filter is not None
    return jax.vmap(equalizer.from_matched_filter, (None, 0, None))(channel, signals, rho)


def _share(users: Bool[Array, "..."] | None) -> Float[Array, ""]:
    return jnp.float32(0) if users is None else users.mean(dtype=jnp.float32)


def _own_detector(equalizer: Equalizer, known: Known, y: Rows) -> SoftOutput:
    channel, batch = known.channel, known.channel.scale.shape
    h, y = (
        algebra.to_matrix(rows.reshape(-1, *rows.shape[2:]))
        for rows in (channel.rows * channel.scale[..., None, None], y)
    )
    # One subcarrier at a time, for the reason in `own.matrices`.
    one = partial(equalizer.soft_output, users=channel.users)
    each = partial(map_items, lambda item: one(*item))
    output = map_items(lambda y: each((h, y, known.each_rho.ravel())), jnp.moveaxis(y, -1, 0))
    return SoftOutput(*(part.reshape(len(part), *batch, -1) for part in output))


def _in_chunks(
    of_groups: Callable[[Estimate, Received], Detected],
    front_end: FrontEnd,
    estimate: Estimate,
    received: Received,
) -> Detected:
    """A few groups at a time go through every SNR and equalizer, so that H and X stay in cache."""
    group, (drop, error) = front_end.impairments.group, estimate
    subcarriers, antennas, columns = drop.first.shape
    users = columns - front_end.impairments.interferers

    def chunk(rows: Aged, error: Array | None, signals: Rows) -> Detected:
        shape = (len(signals), group, -1, antennas)
        estimate = Estimate(rows.map(lambda h: algebra.to_matrix(h.reshape(shape))), error)
        outputs, shares = of_groups(estimate, received._replace(signals=signals.reshape(shape)))
        outputs = jax.tree.map(lambda part: jnp.moveaxis(part, 3, 0), outputs)
        return outputs, jnp.broadcast_to(shares, (len(signals), *shares.shape))

    outputs, shares = map_chunks(
        chunk,
        # No axis for the group yet: where it has length 1, XLA would copy the whole drop for it.
        drop.map(lambda h: algebra.to_rows(h).reshape(subcarriers // group, -1, antennas)),
        None if error is None else error.reshape(-1, group),
        received.signals.reshape(subcarriers // group, -1, antennas),
        entries=group * antennas * columns,
    )
    shape = (*shares.shape[1:], received.vectors, subcarriers, users)
    output = SoftOutput(*(jnp.moveaxis(part, 0, 3).reshape(shape) for part in outputs))
    return output, shares.mean(axis=0)


def _prepare(h: Complex[Array, "... B N"], users: int) -> Channel:
    # All SNRs and equalizers share these layouts. XLA drops one that none of them reads.
    channel = with_correlator(algebra.prepare_rows(algebra.to_rows(h), users))
    return channel._replace(scrambled=scrambled(channel))


def _parts(equalizers: list[Equalizer], may_split: bool) -> tuple[list[Equalizer], list[list[int]]]:
    """The matrices to make, and the one or two of each equalizer. Fallbacks share FL-MMSE's."""

    def kind(part: Equalizer) -> object:
        return (part.rounding, part.alphabet) if part.rounding else part

    each = [(may_split and equalizer.split()) or (equalizer,) for equalizer in equalizers]
    parts = {kind(part): part for own in each for part in own}
    return list(parts.values()), [[list(parts).index(kind(p)) for p in own] for own in each]


def _or_fallback(own: Detected, rival: Detected) -> Detected:
    fell_back = rival[0].variance < own[0].variance
    return jax.tree.map(partial(jnp.where, fell_back), rival[0], own[0]), _share(fell_back)


def _filter_once(equalizer: Equalizer, steady: Known, signals: Rows) -> Filtered | None:
    """As much of the work as serves every SNR."""
    if equalizer.detect or (equalizer.uses_rho and not _stays_implicit(equalizer, steady)):
        return None
    return _filter(equalizer, steady, signals)


def _go_on_from(
    ready: Filtered | None, equalizer: Equalizer, known: Known, received: Received, snr: Array
) -> Detected:
    """`_soft_output`, without the work that `_filter_once` has done."""
    if ready is None:
        return _soft_output(equalizer, known, received.y(snr))
    filtered = ready._replace(signals=received.at(snr, ready.signals, -1))
    return _unbiased(equalizer, known, filtered), _share(None)


def _stays_implicit(equalizer: Equalizer, known: Known) -> bool:
    """L-MMSE needs only HᴴH and Hᴴy, so its X is formed only for a group."""
    return equalizer.from_matched_filter is not None and known.rho.shape[-1] == 1
