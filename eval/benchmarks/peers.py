"""The peers of the benchmark: the paper's coded L-MMSE link in Sionna, and FAME-FBS in NumPy."""

import numpy as np
import torch
from jaxtyping import Complex, Float, Int
from sionna.phy import mapping, mimo
from sionna.phy.fec import conv

import jfaeq
from jfaeq.link.constellation import points


def numpy_fame_fbs(
    h: Complex[np.ndarray, "W B U"], schedule: jfaeq.Schedule
) -> Complex[np.ndarray, "W B U"]:
    """At 1 bit from the `mrc` start, on the whole frame at once."""
    h = h / np.sqrt(np.mean(np.abs(h) ** 2, axis=(1, 2), keepdims=True))
    x, adjoint, eye = h, h.conj().mT, np.eye(h.shape[-1], dtype=np.float32)
    for tau, nu, gamma in np.stack(
        [schedule.tau, schedule.nu, schedule.gamma], 1, dtype=np.float32
    ):
        z = nu * (x - h @ ((adjoint @ x) * (tau * (1 - gamma * eye))))
        x = np.clip(z.view(np.float32), -1, 1).view(np.complex64)
    return np.where(x.view(np.float32) >= 0, np.float32(1), np.float32(-1)).view(np.complex64)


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

    def llrs(
        self, h: Complex[torch.Tensor, "W B U"], y: Complex[torch.Tensor, "W B"], rho: float
    ) -> Float[torch.Tensor, "W 4U"]:
        h, y = h * rho**-0.5, y * rho**-0.5
        g = mimo.lmmse_matrix(h)
        gain = torch.diagonal(g @ h, dim1=-2, dim2=-1).real
        return self.demapper((g @ y[..., None])[..., 0] / gain, 1 / gain - 1)

    def decode(self, llrs: Float[torch.Tensor, "N L"]) -> Float[torch.Tensor, "N K"]:
        mother = torch.zeros(len(llrs), len(self.sent))
        mother[:, self.sent] = llrs
        return self.decoder(mother)

    @torch.inference_mode()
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
                llrs = self.llrs(h, clean + rho**0.5 * noise, rho).reshape(subcarriers, users, 4)
                streams.append(llrs.transpose(0, 1).reshape(users, -1).gather(1, order))
        decoded = self.decode(torch.cat(streams)).reshape(frames, len(rhos), users, -1)
        return (decoded != info[:, None]).sum(dim=(2, 3)).numpy()
