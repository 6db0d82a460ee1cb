"""The test vectors of an export: what a few subcarriers hear, and every array up to the LLRs.

There are M groups of G subcarriers, each with N sample vectors.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Int, Num

from jfaeq.channels.motion import Aged
from jfaeq.equalizers.soft_output import SoftOutput, sinr
from jfaeq.hardware.demapper import MODULATIONS
from jfaeq.hardware.first_stage import FirstStage
from jfaeq.hardware.unit import estimates, sample_step
from jfaeq.hardware.verilog import Circuit
from jfaeq.keys import FrameKeys
from jfaeq.link.constellation import llr
from jfaeq.link.modem import Link, grid_unit
from jfaeq.receiver.front_end import FrontEnd, Known, jamming
from jfaeq.receiver.impairments import Impairments
from jfaeq.receiver.references import calibrated, reference_count


class Scene(NamedTuple):
    drop: Aged  # on its own subcarriers
    symbol: int
    chosen: Int[np.ndarray, "M G"]
    rho: float
    front_end: FrontEnd
    link: Link
    keys: FrameKeys

    @property
    def impairments(self) -> Impairments:
        return self.front_end.impairments

    @property
    def band(self) -> Complex[np.ndarray, "W B N"]:
        return self.front_end.frame(self.drop).now

    def sense(self) -> Known:
        """The pilots' noise is that of the same frame in a simulation."""

        @jax.jit
        def run(drop: Aged, rho: Array, key: Array) -> Known:
            estimate = self.front_end.sense(drop, rho, key, self.symbol)
            return self.front_end.know(estimate.take(self.chosen), rho)

        return run(self.drop, jnp.float32(self.rho), self.keys.pilots)

    def references(self) -> "Scene":
        """The same receiver, with other symbols and other noise."""
        keys = jax.random.split(jax.random.fold_in(self.keys.noise, 2), len(self.keys))
        return self._replace(keys=FrameKeys(*keys))

    def hear(
        self, vectors: int
    ) -> tuple[Bool[np.ndarray, "M N G U Q"], Complex[np.ndarray, "M N G B"]]:
        """The bits that the users send, and y as it leaves the converters."""
        subcarriers, impairments = self.chosen.ravel(), self.impairments
        band, keys = self.band, self.keys
        sent, y = self._transmit(keys.data, keys.noise, band[subcarriers], vectors)
        if impairments.alters_y:
            heard = np.concatenate(impairments.split(band), axis=-1)
            power = jnp.asarray(np.mean(np.abs(heard) ** 2, axis=0).sum(axis=-1) + self.rho)
            sample = jax.jit(lambda y: impairments.sample(y, power, grid_unit(self.link)))
            for n in range(vectors):  # an ADC hears the whole OFDM symbol, so fill the rest of it
                data_key, noise_key = jax.random.split(jax.random.fold_in(keys.data, n))
                symbol = self._transmit(data_key, noise_key, band, 1)[1][:, 0]
                symbol[subcarriers] = y[:, n]
                y[:, n] = np.asarray(sample(symbol))[subcarriers]
        sent, y = (a.reshape(*self.chosen.shape, *a.shape[1:]).swapaxes(1, 2) for a in (sent, y))
        return sent, y

    def _transmit(
        self, data_key: Array, noise_key: Array, drop: Complex[np.ndarray, "V B N"], vectors: int
    ) -> tuple[Bool[np.ndarray, "V K U Q"], Complex[np.ndarray, "V K B"]]:
        h, j = self.impairments.split(drop)
        (subcarriers, antennas, users), link = h.shape, self.link
        shape = (subcarriers, vectors)
        sent = jax.random.bernoulli(data_key, shape=(*shape, users, link.bits_per_symbol))
        noise = np.asarray(jax.random.normal(noise_key, (*shape, antennas), jnp.complex64))
        jammed = np.asarray(jamming(noise_key, (*shape, j.shape[-1]))) @ j.mT
        y = np.asarray(link.modulate(sent)) @ h.mT + jammed + self.rho**0.5 * noise
        return np.asarray(sent), y


def make_vectors(
    circuit: Circuit,
    scene: Scene,
    known: Known,
    x: Complex[np.ndarray, "M B U"],
    vectors: int,
    *,
    sample_bits: int,
    rtl: bool,
    first: FirstStage | None = None,
) -> dict[str, np.ndarray]:
    """The arrays under their exported names. Behind a first stage, X is the second."""
    (unit, _, demapper), modulation = circuit, scene.link.modulation
    impairments, h, (sent, y) = scene.impairments, np.asarray(known.h), scene.hear(vectors)
    if impairments.y_format:
        step = grid_unit(scene.link) / 2 ** impairments.y_format[1]
    else:
        step = sample_step(impairments.power(unit.users) + scene.rho, sample_bits)

    def sampled(y: np.ndarray) -> np.ndarray:
        return replace(unit, sample_bits=sample_bits).samples(y.real / step + 1j * (y.imag / step))

    def applied(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        samples = first.ports(sampled(y), step) if first else sampled(y)
        return samples, samples @ x.conj()[:, None]

    whole, own_step = (first.beams @ x, first.port_step) if first else (x, step)
    gain = np.sum(whole.conj()[:, None] * h, axis=-2)
    if not gain.all():
        raise ValueError(
            "a user is silent on an exported subcarrier; choose other `matrices` or `drop`"
        )
    scaling = own_step / gain
    rho = np.asarray(known.each_rho) + step**2 / 6  # rounding y adds noise
    true_h, j = impairments.split(scene.band[scene.chosen])
    variance = 1 / np.asarray(sinr(whole[:, None], h, rho, interference=j), float)
    if first:  # and so does rounding the ports
        variance += np.sum(np.abs(x) ** 2, axis=-2)[:, None] * np.abs(scaling) ** 2 / 6
    if impairments.alters_h or impairments.alters_y:
        bits, heard = scene.references().hear(reference_count(scene.chosen.size))
        parts = applied(heard)[1] * scaling[:, None], variance[:, None], scene.link.modulate(bits)
        of_scaling, of_variance = _corrections(*np.broadcast_arrays(*parts))
        scaling, variance = scaling * of_scaling, variance * of_variance
    samples, product = applied(y)
    estimate = product * scaling[:, None]

    of_matrices = _integers(x=x)
    of_subcarriers = {
        "subcarrier": scene.chosen,
        "h": true_h,
        "scaling": scaling,
        "variance": variance,
    }
    of_vectors = _integers(y=samples, product=product) | {
        "sent_bits": (demapper.ordered(sent - 0.5) > 0).astype(np.uint8),
        "estimate": estimate,
        "llr": demapper.ordered(np.asarray(llr(estimate, variance[:, None], modulation), float)),
    }
    if impairments.alters_h:
        of_subcarriers["h_known"] = h
    if scene.drop.later is not None:
        at_first = scene.front_end.frame(scene.drop).first[scene.chosen]
        of_subcarriers["h_first"] = impairments.split(at_first)[0]
    if impairments.interferers:
        of_subcarriers["interference"] = j
    of_first: dict[str, np.ndarray] = {}
    if first:
        of_vectors |= _integers(antenna_y=sampled(y))
        of_first = _integers(first=first.x) if first.unit else {"first": first.x}
        of_first |= {"first_scaling": first.scaling(step), "antenna_step": np.array(step)}
    if rtl:
        factor, shift = unit.factors(scaling)
        of_subcarriers |= _integers(factor=factor) | {"shift": shift.astype(np.int64)}
        fixed = estimates(product, factor[:, None], shift[:, None])
        of_vectors |= _integers(estimate=fixed)
        if modulation in MODULATIONS:
            of_subcarriers["weight"] = weight = demapper.weights(variance, modulation)
            of_vectors["soft_bits"] = demapper.llrs(fixed, weight[:, None], modulation)
        if first and first.unit:
            first_factor, of_first["first_shift"] = first.factors(step)
            of_first |= _integers(first_factor=first_factor)
        corners = unit.corners(x)
        of_matrices |= _integers(
            corner_y=corners,
            corner_product=corners @ x.conj(),
            corner_estimate=estimates(corners @ x.conj(), factor[:, :1], shift[:, :1]),
        )
    return {
        "rho": np.array(scene.rho),
        "sample_step": np.array(own_step),
        **of_first,
        **({} if scene.drop.later is None else {"symbol": np.array(scene.symbol)}),
        **of_matrices,
        **{name: a if impairments.group > 1 else a[:, 0] for name, a in of_subcarriers.items()},
        **{name: a.reshape(len(a), -1, *a.shape[3:]) for name, a in of_vectors.items()},
    }


def _corrections(*references: Num[np.ndarray, "M N G U"]) -> list[np.ndarray]:
    """Each user's factors for the scaling and the variance: from ŝ, σ² and what was sent."""
    _, vectors, _, users = references[0].shape
    *heard, sent = (jnp.asarray(a.swapaxes(0, 1).reshape(vectors, -1, users)) for a in references)
    ones = SoftOutput(jnp.ones((1, users), sent.dtype), jnp.ones((1, users)))
    return list(map(np.asarray, calibrated(ones, SoftOutput(*heard), sent)))


def _integers(**values: np.ndarray) -> dict[str, np.ndarray]:
    return {
        f"{name}_{part}": getattr(value, part).astype(np.int64)
        for name, value in values.items()
        for part in ("real", "imag")
    }
