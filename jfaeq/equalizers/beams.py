"""First stages: one matrix X that takes B antennas to P ports, for the whole band and many slots.

An L-MMSE on the ports follows the channel, so only the span of X matters. X is made from K
subcarriers, which have N columns each.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix, PerUser, Rows, Square
from jfaeq.equalizers.alphabet import Alphabet, quantize
from jfaeq.equalizers.inverse import loaded_inverse
from jfaeq.equalizers.linear import by_peak, gaussian_step, lmmse_rows
from jfaeq.equalizers.soft_output import lmmse_soft_output
from jfaeq.options import check_whole

SUBCARRIERS = 48  # that stand for the band, at most
ROUNDS = 12  # of the orthogonal iteration
SHIFT = 0.02  # of the mean eigenvalue, so that a channel of low rank still gives P beams
PORTS_PER_COLUMN = 3  # by default
# The SINR beyond which a first stage is made for no less noise, since it would only fit its few
# subcarriers more closely
MOST_SINR, MOST_DFT_SINR = 25, 100
DEPENDENT = 1e-3  # the share of a column's norm below which it adds no direction


class Band(NamedTuple):
    """What a first stage is made from."""

    channel: Channel  # on K subcarriers
    eigenbeams: Rows  # (2P, B), orthonormal, the strongest first
    array: tuple[int, int, int] | None = None  # the rows, columns and polarizations, if known

    @classmethod
    def of(cls, channel: Channel, ports: int, array: tuple[int, int, int] | None = None) -> "Band":
        """By orthogonal iteration, since no batch may go to LAPACK."""
        columns = side_by_side(jax.lax.stop_gradient(channel.rows))
        antennas, h = columns.shape[-1], algebra.to_matrix(columns)
        covariance = algebra.product(h, h.conj().T)
        covariance /= algebra.nonzero(algebra.diagonal(covariance).real.mean())
        shifted = algebra.to_rows(covariance + SHIFT * algebra.identity_like(covariance))

        def advance(_: Array, beams: Rows) -> Rows:
            return orthonormal(algebra.combine(shifted, algebra.to_matrix(beams).conj().T), 0.0)

        first = np.random.default_rng(0).normal(size=(2 * ports, antennas)).astype(columns.dtype)
        return cls(channel, jax.lax.fori_loop(0, ROUNDS, advance, jnp.asarray(first)), array)

    @property
    def ports(self) -> int:
        return len(self.eigenbeams) // 2

    def rho(self, rho: PerMatrix, most_sinr: int = MOST_SINR) -> PerMatrix:
        """That which X is made for, on the scaled channel."""
        return jnp.maximum(self.channel.relative(rho), self.eigenbeams.shape[-1] / most_sinr)


class Ports(NamedTuple):
    """A first stage X with columns of norm 1, and the basis Q in which its noise is white."""

    beams: Rows
    basis: Rows

    @classmethod
    def of(cls, x: Rows) -> "Ports":
        """A column that depends on the earlier ones is zero in both."""
        basis = orthonormal(x)
        factors = jnp.sqrt(algebra.energy(basis) / algebra.nonzero(algebra.energy(x)))
        return cls(algebra.scale_columns(x, factors), basis)

    def white(self, h: Complex[Array, "... B N"]) -> Complex[Array, "... P N"]:
        return algebra.to_matrix(at_ports(self.basis, algebra.to_rows(h)))

    def second_stage(self, white: Channel, rho: PerMatrix, alphabet: Alphabet) -> Rows:
        """L-MMSE for the channel QᴴH, rounded where it is applied: on the ports themselves.

        A column's largest entry is first turned to the diagonal, where it needs the least range.
        """
        inverse, _ = loaded_inverse(
            algebra.inner(self.beams, self.beams), jnp.float32(DEPENDENT**2)
        )
        unmixing = algebra.combine(at_ports(self.basis, self.beams), inverse)
        w = algebra.to_matrix(at_ports(unmixing, lmmse_rows(white, rho)))
        largest = jnp.take_along_axis(w, algebra.squared(w).argmax(-2, keepdims=True), -2)
        return by_peak(algebra.to_rows(w * largest.conj() * (1 + 1j)), white, alphabet)

    def whitened(self, second: Rows) -> Rows:
        """The same filter, for the outputs of Q."""
        return at_ports(at_ports(self.beams, self.basis), second)


def checked_ports(ports: Any, antennas: int, users: int, interferers: int = 0) -> int:
    if ports is None:
        return min(PORTS_PER_COLUMN * (users + interferers), antennas)
    check_whole("ports", ports, 1, 2**31)
    if not users <= ports <= antennas:
        raise ValueError(
            f"`ports` must lie from the number of users to that of the antennas, {users} to "
            f"{antennas}, not at {ports}"
        )
    return int(ports)


def side_by_side(rows: Rows) -> Rows:
    """K matrices as one."""
    count, _, antennas = rows.shape
    return rows.reshape(count, 2, -1, antennas).swapaxes(0, 1).reshape(-1, antennas)


def orthonormal(x: Rows, least: float = DEPENDENT) -> Rows:
    """Gram–Schmidt, which whitens the ports' noise. A dependent column becomes zero."""
    ports = len(x) // 2
    floors = least**2 * algebra.energy(x)

    def step(port: Array, parts: Float[Array, "P parts"]) -> Float[Array, "P parts"]:
        own = parts[port]
        energy = jnp.sum(own * own)
        own *= jnp.where(energy > floors[port], jax.lax.rsqrt(algebra.nonzero(energy)), 0)
        real, imag = jnp.split(own, 2)
        both = jnp.stack([own, jnp.concatenate([-imag, real])])
        shares = algebra.product(parts, both.T) * (jnp.arange(ports) > port)[:, None]
        return (parts - shares[:, :1] * both[:1] - shares[:, 1:] * both[1:]).at[port].set(own)

    parts = jax.lax.fori_loop(0, ports, step, jnp.concatenate(jnp.split(x, 2), axis=-1))
    return jnp.concatenate(jnp.split(parts, 2, axis=-1))


def at_ports(x: Rows, signals: Rows) -> Rows:
    """Xᴴ times (..., 2N, B) signals, as (..., 2N, P). One large product serves the whole band."""
    parts = algebra.product(signals.reshape(-1, x.shape[-1]), x.T)
    real, imag = jnp.split(parts.reshape(*signals.shape[:-1], -1), 2, axis=-2)
    (rr, ri), (ir, ii) = jnp.split(real, 2, axis=-1), jnp.split(imag, 2, axis=-1)
    return jnp.concatenate([rr + ii, ir - ri], axis=-2)


def gram_at_ports(x: Rows, channel: Channel) -> tuple[Square, Complex[Array, "K N P"]]:
    """HᴴΠH for the projector Π on the span of X, and HᴴX(XᴴX)⁻¹. Both are differentiable."""
    gram = algebra.inner(x, x)
    inverse, _ = loaded_inverse(gram, DEPENDENT**2 * algebra.diagonal(gram).real.mean())
    cross = algebra.to_matrix(at_ports(x, channel.rows)).conj().mT
    solved = algebra.product(cross.reshape(-1, len(gram)), inverse)
    solved = solved.reshape(cross.shape)
    return algebra.inner(algebra.to_rows(solved.mT), algebra.to_rows(cross.mT)).conj(), solved


def variance_behind(x: Rows | None, channel: Channel, rho: PerMatrix) -> PerUser:
    """σ² of L-MMSE on the ports, or without X on the antennas."""
    channel = channel if x is None else channel._replace(gram=gram_at_ports(x, channel)[0])
    return lmmse_soft_output(channel, algebra.diagonal(channel.gram), rho).variance


def eigen_beams(band: Band, _: PerMatrix, alphabet: Alphabet | None) -> Rows:
    if alphabet is None:
        return band.eigenbeams
    return quantize(on_the_levels(band.eigenbeams, alphabet) / alphabet.levels, alphabet)


def on_the_levels(beams: Rows, alphabet: Alphabet) -> Rows:
    """Columns of norm 1, at the scale at which Gaussian parts are rounded best."""
    return beams * (2 * (2 * beams.shape[-1]) ** 0.5 / gaussian_step(alphabet.levels))


def dft(array: tuple[int, int, int]) -> Complex[np.ndarray, "B B"]:
    """Over the rows and the columns of each polarization."""
    lines = [np.fft.fft(np.eye(count), norm="ortho") for count in array[:2]]
    return np.kron(np.kron(*lines), np.eye(array[2]))


def dft_beams(band: Band, rho: PerMatrix, _: None) -> Rows:
    """Bins of the DFT. Each in turn lowers the users' summed squared MSE most.

    The square favours the weakest users, who decide the error rate.
    """
    assert band.array
    channel, users, antennas = band.channel, band.channel.users, math.prod(band.array)
    bins = algebra.to_rows(jnp.asarray(dft(band.array), channel.gram.dtype))
    heard = algebra.to_matrix(at_ports(bins, channel.rows)).conj()  # (K, B, N)
    heard /= jnp.sqrt(band.rho(rho, MOST_DFT_SINR))[:, None, None]

    def add(state: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], Array]:
        """`mse` is the diagonal of the errors' covariance E, and `seen` is E times every bin."""
        mse, seen, is_taken = state
        power = 1 + jnp.sum((heard.conj() * seen).real, axis=-1, keepdims=True)
        falls = algebra.squared(seen) / power
        gains = (falls * (2 * mse[:, None] - falls))[..., :users].sum(axis=(0, 2))
        best = jnp.argmax(jnp.where(is_taken, -1, gains))
        own = seen[:, best, None]
        shares = jnp.sum(own.conj() * heard, axis=-1, keepdims=True) / power[:, best, None]
        return (mse - falls[:, best], seen - shares * own, is_taken.at[best].set(True)), best

    start: tuple[Array, ...] = jnp.ones_like(heard.real[:, 0]), heard, jnp.zeros(antennas, bool)
    chosen = jax.lax.scan(add, start, length=band.ports)[1]
    return bins[jnp.concatenate([chosen, chosen + antennas])]
