"""From information bits to the symbols of one OFDM symbol, and back to error counts."""

import math
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, SupportsIndex

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Integer, PRNGKeyArray

from jfaeq.link import checks, constellation, demappers
from jfaeq.link.checks import Values
from jfaeq.link.constellation import BITS_PER_SYMBOL, VARIANCE_RANGE, from_nr, to_nr
from jfaeq.link.convolutional import PUNCTURING, ConvolutionalCode
from jfaeq.link.interleaver import deinterleave, draw_interleavers, interleave
from jfaeq.link.nr.tables import MODULATIONS, look_up_mcs
from jfaeq.link.nr.transport import TransportBlock
from jfaeq.options import check_whole, choose

MOST_SUBCARRIERS = 2**20


class Transmission(NamedTuple):
    info: Bool[Array, "K U"]
    order: Integer[Array, "L U"] | None
    labels: Bool[Array, "W U Q"]
    symbols: Complex[Array, "W U"]


class Counts(NamedTuple):
    """What one frame adds to a point. Sums run over its users and subcarriers."""

    bit_errors: Integer[Array, "..."]
    symbol_errors: Integer[Array, "..."]
    vector_errors: Integer[Array, "..."]
    error_energy: Float[Array, "..."]
    symbol_energy: Float[Array, "..."]
    variance_sum: Float[Array, "..."]
    sinr_db_sum: Float[Array, "..."]
    rate_sum: Float[Array, "..."]
    block_errors: Integer[Array, "..."]  # users with a wrong information bit
    user_bit_errors: Integer[Array, "... U"]


@dataclass(frozen=True, kw_only=True, init=False)
class Link:
    """Each user's modulation, code and demapper. The defaults are the paper's.

    Each user's OFDM symbol carries one codeword. The methods are pure functions, and any leading
    axes of their arrays are batch axes.

    >>> link, key = Link(), jax.random.key(0)
    >>> info = jax.random.bernoulli(key, shape=(2, link.info_bits(12)))
    >>> symbols = link.modulate(link.encode(key, info, subcarriers=12))
    >>> bool((link.decode(key, link.demap(symbols, 0.1)) == info).all())
    True

    Attributes:
        modulation: `"bpsk"`, `"qpsk"`, `"8psk"`, `"16qam"`, `"64qam"` or `"256qam"`.
            By default that of the MCS, or else 16-QAM.
        code: The convolutional code's rate, `"1/2"`, `"2/3"`, `"3/4"` or `"5/6"`; `"nr"` for
            5G NR's LDPC code; or `"none"`.
        llr: What the decoder gets: `"exact"` or `"max-log"` LLRs, LLRs with a
            `"common-variance"` for all users, `"2-bit"` to `"8-bit"` LLRs, or `"hard"` decisions.
        biased: Demap the biased estimate β*xᴴy, as the authors' simulator does.
        mcs: For `code="nr"`, the index of the modulation and coding scheme.
        mcs_table: Its table in TS 38.214: 1 (up to 64-QAM), 2 (256-QAM) or 3 (low rates).
    """

    modulation: str
    code: str
    llr: str
    biased: bool
    mcs: int | None
    mcs_table: int

    def __init__(
        self,
        *,
        modulation: str | None = None,
        code: str = "3/4",
        llr: str = "exact",
        biased: bool = False,
        mcs: SupportsIndex | None = None,
        mcs_table: SupportsIndex = 1,
    ) -> None:
        code = choose("code", code, (*PUNCTURING, "nr", "none"))
        if modulation is not None:
            modulation = choose("modulation", modulation, BITS_PER_SYMBOL)
        if code == "nr":
            modulation = _nr_modulation(modulation, mcs, mcs_table)
        elif mcs is not None or mcs_table != 1:
            raise ValueError("an MCS is for 5G NR's code; add `code='nr'`")
        vars(self).update(
            modulation=modulation or "16qam",
            code=code,
            llr=choose("llr", llr, demappers.DEMAPPERS),
            biased=biased,
            mcs=None if mcs is None else int(mcs),
            mcs_table=int(mcs_table),
        )

    @property
    def bits_per_symbol(self) -> int:
        return BITS_PER_SYMBOL[self.modulation]

    def info_bits(self, subcarriers: SupportsIndex) -> int:
        """The information bits in one user's OFDM symbol."""
        check_whole("subcarriers", subcarriers, 1, MOST_SUBCARRIERS)
        return _code(self, int(subcarriers)).info_bits

    def encode(
        self, key: PRNGKeyArray, info: Values, subcarriers: SupportsIndex
    ) -> Bool[Array, "... W U Q"]:
        """From (U, `info_bits`) bits to each symbol's label.

        The key picks the users' interleavers. NR has a fixed one, and does not use it.
        """
        bits = checks.as_bits("info", info)
        name = f"for {subcarriers} subcarriers, info"
        checks.check_axes(name, bits, "users", self.info_bits(subcarriers))
        order = _interleavers(self, key, int(subcarriers), bits.shape[-2])
        return _encode(self, order, bits, int(subcarriers))

    def modulate(self, labels: Values) -> Complex[Array, "..."]:
        """From (W, U, Q) labels to (W, U) symbols of mean energy 1."""
        bits = checks.as_bits("labels", labels)
        checks.check_axes(f"for {self.modulation}, labels", bits, self.bits_per_symbol)
        return constellation.modulate(from_nr(bits) if self.code == "nr" else bits, self.modulation)

    def demap(self, estimate: Values, variance: Values) -> Float[Array, "... W U Q"]:
        """From (W, U) unbiased estimates and variances to LLRs, positive for a 1."""
        estimate, variance = jnp.asarray(estimate), jnp.asarray(variance)
        checks.check_soft_output(estimate, variance)
        checks.check_axes("estimate", estimate, "subcarriers", "users")
        try:
            shape = jnp.broadcast_shapes(estimate.shape, variance.shape)
        except ValueError:
            raise ValueError(
                f"variance {variance.shape} must have the shape of estimate {estimate.shape}, or "
                "broadcast to it"
            ) from None
        return _demap(self, jnp.broadcast_to(estimate, shape), jnp.broadcast_to(variance, shape))

    def decode(self, key: PRNGKeyArray, llrs: Values) -> Bool[Array, "... U K"]:
        """From (W, U, Q) LLRs to (U, `info_bits`) bits. The key is the one that `encode` had."""
        llrs = checks.as_llrs(llrs)
        name = f"for {self.modulation}, llrs"
        checks.check_axes(name, llrs, "subcarriers", "users", self.bits_per_symbol)
        return _decode(self, _interleavers(self, key, *llrs.shape[-3:-1]), llrs)

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values; `Link(**settings)` is the inverse."""
        return asdict(self)


@dataclass(frozen=True)
class Uncoded:
    info_bits: int

    def encode(self, info: Bool[Array, "K N"]) -> Bool[Array, "K N"]:
        return info

    def decode(self, llrs: Float[Array, "K N"]) -> Bool[Array, "K N"]:
        return llrs > 0


def grid_unit(link: Link) -> float:
    """What 1 is worth when a QAM constellation sits on the odd integers, or PSK on the circle."""
    table = constellation.points(link.modulation)
    return 1.0 if link.modulation == "8psk" else float(np.abs(table.real).min())


def transmit(key: PRNGKeyArray, link: Link, subcarriers: int, users: int) -> Transmission:
    """Random data on their way. The interleavers are drawn once, for every `receive` of them."""
    info_key, order_key = jax.random.split(key)
    info = jax.random.bits(info_key, (link.info_bits(subcarriers), users), jnp.uint8) >= 128
    order = _interleavers(link, order_key, subcarriers, users)
    labels = _encode(link, order, info.T, subcarriers)
    return Transmission(info, order, labels, link.modulate(labels))


def receive(
    link: Link, sent: Transmission, estimate: Complex[Array, "W U"], variance: Float[Array, "W U"]
) -> Counts:
    """Demap, decode and count."""
    llrs = _demap(link, estimate, variance)
    estimate, variance = _as_demapped(link, estimate, variance)
    nearest = _relabel(link, constellation.llr(estimate, 1.0, link.modulation, max_log=True)) > 0
    wrong = nearest != sent.labels
    bit_errors = wrong.sum(axis=(0, 2)) if link.code == "none" else wrong_bits(link, sent, llrs)
    return Counts(
        bit_errors=bit_errors.sum(),
        symbol_errors=wrong.any(axis=-1).sum(),
        vector_errors=wrong.any(axis=(-2, -1)).sum(),
        error_energy=_energy(estimate - sent.symbols),
        symbol_energy=_energy(sent.symbols),
        variance_sum=variance.sum(),
        sinr_db_sum=-10 * jnp.log10(variance).sum(),
        rate_sum=demappers.information(llrs, sent.labels).sum(),
        block_errors=(bit_errors > 0).sum(),
        user_bit_errors=bit_errors,
    )


def wrong_bits(link: Link, sent: Transmission, llrs: Float[Array, "W U Q"]) -> Integer[Array, " U"]:
    return (sent.info != _decode(link, sent.order, llrs).T).sum(axis=0)


def _nr_modulation(given: str | None, mcs: object, table: object) -> str:
    if mcs is None:
        raise ValueError("5G NR's code needs an MCS; add one, such as `mcs=16`")
    modulation = MODULATIONS[look_up_mcs(mcs, table).bits_per_symbol]
    if given not in (None, modulation):
        raise ValueError(
            f"MCS {mcs} of table {table} is {modulation}, not {given}; leave out the modulation "
            "(with dataclasses.replace, add modulation=None)"
        )
    return modulation


@lru_cache(maxsize=128)
def _code(link: Link, subcarriers: int) -> Uncoded | ConvolutionalCode | TransportBlock:
    """Every code works on columns: one codeword in each."""
    if link.code == "nr":
        return TransportBlock(look_up_mcs(link.mcs, link.mcs_table), subcarriers)
    length = subcarriers * link.bits_per_symbol
    return Uncoded(length) if link.code == "none" else ConvolutionalCode(link.code, length)


def _interleavers(link: Link, key: PRNGKeyArray, subcarriers: int, users: int) -> Array | None:
    length = subcarriers * link.bits_per_symbol
    return None if link.code == "nr" else draw_interleavers(key, length, users)


@partial(jax.jit, static_argnames=("link", "subcarriers"), inline=True)
def _encode(link: Link, order: Array | None, info: Array, subcarriers: int) -> Array:
    *batch, users, bits = info.shape
    coded = _code(link, subcarriers).encode(info.reshape(-1, bits).T)
    if order is not None:
        coded = interleave(coded, jnp.tile(order, math.prod(batch)))
    return jnp.moveaxis(coded.reshape(subcarriers, -1, *batch, users), (0, 1), (-3, -1))


@partial(jax.jit, static_argnames="link", inline=True)
def _decode(link: Link, order: Array | None, llrs: Array) -> Array:
    *batch, subcarriers, users, width = llrs.shape
    stream = jnp.moveaxis(llrs, (-3, -1), (0, 1)).reshape(subcarriers * width, -1)
    if order is not None:
        stream = deinterleave(stream, jnp.tile(order, math.prod(batch)))
    return _code(link, subcarriers).decode(stream).T.reshape(*batch, users, -1)


@partial(jax.jit, static_argnames="link", inline=True)
def _demap(link: Link, estimate: Array, variance: Array) -> Array:
    estimate, variance = _as_demapped(link, estimate, variance)
    return _relabel(link, demappers.demap(estimate, variance, link.modulation, link.llr))


def _relabel(link: Link, llrs: Array) -> Array:
    return to_nr(llrs) if link.code == "nr" else llrs


def _as_demapped(link: Link, estimate: Array, variance: Array) -> tuple[Array, Array]:
    variance = jnp.clip(variance.real, *VARIANCE_RANGE)
    return (estimate / (1 + variance) if link.biased else estimate), variance


def _energy(values: Complex[Array, "..."]) -> Float[Array, ""]:
    return jnp.sum(values.real**2 + values.imag**2)
