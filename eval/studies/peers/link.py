"""The paper's coded L-MMSE link, in Sionna and beside it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import torch
from jaxtyping import Complex, Float, Int
from sionna.phy import mapping, mimo
from sionna.phy.fec import conv
from studies.peers.native import Libfec, Volk
from studies.timings import Timings, agree

import jfaeq
from jfaeq.link.constellation import points
from jfaeq.link.convolutional import ConvolutionalCode

B, U, RHO = 256, 16, 4.0
SNR_DB = list(range(-3, 5))
FRAMES = 4  # with 8 SNRs, Sionna's decoder gets 512 codewords at once


def modes(timings: Timings, function: Callable[..., Any]) -> list[Callable[..., Any]]:
    """Eager and compiled. A single run only tries the code, and is spared the compiler."""
    return [function] + ([torch.compile(function)] if timings.repeats > 1 else [])


def time_link(timings: Timings, subcarriers: int) -> "SionnaLink":
    """It stops if a peer does not give jfaeq's answers. Returns Sionna's, at its fastest."""
    model = jfaeq.channels.Model("rayleigh", B, U, subcarriers)
    peer, code = SionnaLink(subcarriers), ConvolutionalCode("3/4", 4 * subcarriers)
    h = np.array(model(jax.random.key(0)))
    y = 0.7 * h.sum(axis=-1) + h[::-1, :, 0]
    ours = jfaeq.llr(*jfaeq.equalize(jfaeq.lmmse(h, RHO), h, y, RHO), "16qam")
    theirs = peer.tuned(timings, h, y).reshape(ours.shape)
    agree("LLRs", np.allclose(theirs, ours, rtol=1e-3, atol=1e-2))

    rng = np.random.default_rng(0)
    sent = np.asarray(code.encode(jax.numpy.asarray(rng.random((code.info_bits, U)) < 0.5)))
    llrs = rng.normal(3 * sent - 1.5, 0.7).astype(np.float32)
    timings.stage("Viterbi", code.decode, llrs, each=16)
    timings.measure("Viterbi in Sionna", partial(peer.decode, torch.tensor(llrs.T).tile(32, 1)), 32)
    decoded = code.decode(jax.numpy.asarray(llrs)).T
    agree("decoding", np.mean(peer.decode(torch.tensor(llrs.T)).numpy() == decoded) > 0.999)
    for kind in (Libfec, Volk) if timings.repeats > 1 else ():
        native = kind(peer.depunctured(torch.tensor(llrs.T)).numpy())
        timings.measure(f"Viterbi in {kind.__name__}", native.run)
        agree("decoding", np.mean(native.bits() == decoded) > 0.999)

    errors: list[np.ndarray] = []
    rhos = [float(jfaeq.snr_to_rho(snr, users=U)) for snr in SNR_DB]
    timings.link("sweep", 8, model, "lmmse", snr_db=SNR_DB)
    timings.measure(
        "sweep in Sionna", lambda: errors.extend(peer.sweep(FRAMES, B, U, rhos)), FRAMES
    )
    (row,) = jfaeq.simulate(model, "lmmse", snr_db=SNR_DB[:1], frames=16).rows()
    bers = np.mean(errors, axis=0) / (U * code.info_bits)
    agree("the BER", np.isclose(bers[0], row["ber"], rtol=0.2))
    return peer


class SionnaLink:
    """16-QAM at rate 3/4. Each frame is drawn and encoded once, and all is decoded in one batch.

    `lmmse_matrix` runs on the whitened channel: `lmmse_equalizer` would factor a B×B covariance.
    """

    def __init__(self, subcarriers: int) -> None:
        table = mapping.Constellation("custom", 4, points=points("16qam").astype(np.complex64))
        self.mapper = mapping.Mapper(constellation=table)
        self.demapper = mapping.Demapper("app", constellation=table)
        self.encoder = conv.ConvEncoder(gen_poly=("1011011", "1111001"), terminate=True)
        self.decoder = conv.ViterbiDecoder(encoder=self.encoder)
        self.sent = torch.tensor(np.resize([True, True, True, False, False, True], 6 * subcarriers))

    def tuned(self, timings: Timings, h: np.ndarray, y: np.ndarray) -> Float[torch.Tensor, "W 4U"]:
        """From now on, `llrs` is the faster of eager and compiled. Returns those of `h` and `y`."""
        given = torch.tensor(h), torch.tensor(y), torch.tensor(RHO)
        with torch.no_grad():
            ways = {way: partial(way, *given) for way in modes(timings, self._llrs)}
            self.llrs = timings.fastest("LLRs in Sionna", ways)
            return self.llrs(*given)

    def _llrs(
        self, h: Complex[torch.Tensor, "W B U"], y: Complex[torch.Tensor, "W B"], rho: torch.Tensor
    ) -> Float[torch.Tensor, "W 4U"]:
        h, y = h * rho**-0.5, y * rho**-0.5
        g = mimo.lmmse_matrix(h)
        gain = torch.diagonal(g @ h, dim1=-2, dim2=-1).real
        return self.demapper((g @ y[..., None])[..., 0] / gain, 1 / gain - 1)

    def depunctured(self, llrs: Float[torch.Tensor, "N L"]) -> Float[torch.Tensor, "N longer"]:
        mother = torch.zeros(len(llrs), len(self.sent))
        mother[:, self.sent] = llrs
        return mother

    def decode(self, llrs: Float[torch.Tensor, "N L"]) -> Float[torch.Tensor, "N K"]:
        """Sionna keeps this decoder out of `torch.compile`."""
        return self.decoder(self.depunctured(llrs))

    @torch.no_grad()
    def sweep(
        self, frames: int, antennas: int, users: int, rhos: list[float]
    ) -> Int[np.ndarray, "F S"]:
        """The bit errors of each Rayleigh frame at each ρ."""
        subcarriers = len(self.sent) // 6
        turns = (
            torch.outer(torch.arange(subcarriers) - subcarriers // 2, torch.arange(4)) / subcarriers
        )
        response = torch.exp(-2j * torch.pi * turns) / 2
        info = torch.randint(0, 2, (frames, users, 3 * subcarriers - 6)).float()
        streams = []
        for coded in self.encoder(info)[..., self.sent]:
            taps = torch.randn(4, antennas * users, dtype=torch.complex64)
            h = (response @ taps).reshape(subcarriers, antennas, users)
            order = torch.stack([torch.randperm(coded.shape[1]) for _ in range(users)])
            symbols = self.mapper(torch.empty_like(coded).scatter(1, order, coded))
            clean = (h @ symbols.T[..., None])[..., 0]
            noise = torch.randn_like(clean)
            for rho in rhos:
                llrs = self.llrs(h, clean + rho**0.5 * noise, torch.tensor(rho))
                llrs = llrs.reshape(subcarriers, users, 4)
                streams.append(llrs.transpose(0, 1).reshape(users, -1).gather(1, order))
        decoded = self.decode(torch.cat(streams)).reshape(frames, len(rhos), users, -1)
        return (decoded != info[:, None]).sum(dim=(2, 3)).numpy()
