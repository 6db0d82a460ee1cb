"""5G NR's decoder and a coded sweep, in Sionna and beside it."""

from copy import copy
from functools import partial
from itertools import product
from typing import Any

import jax
import numpy as np
import torch
from sionna.phy import nr
from studies.peers.link import B, SionnaLink, U, modes
from studies.timings import Timings, agree

import jfaeq
from jfaeq import devices

LINK = jfaeq.Link(code="nr", mcs=16)
DECODER_SNR_DB = 8.4  # where jfaeq's BLER is near 0.1
SWEEP_SNR_DB = [-4.25 + step / 4 for step in range(8)]  # from no block decoded to all
FRAMES = 8
RULES = ("boxplus-phi", "boxplus", "minsum", "offset-minsum")


def time_decoders(timings: Timings, subcarriers: int) -> tuple["SionnaNr", int, int]:
    """Both on the same LLRs. Returns Sionna's fastest, and our block errors and its own."""
    info, llrs = noisy_frames(DECODER_SNR_DB, subcarriers)
    each = partial(jax.lax.map, partial(LINK.decode, jax.random.key(0)))
    program = devices.on_all_devices(each, devices.SPLIT, devices.SPLIT)
    copies = np.concatenate([llrs] * jax.device_count())  # every device gets all frames
    timings.measure(
        "LDPC", partial(program, devices.split(len(copies), copies.__getitem__)), len(copies)
    )
    ours = np.any(each(llrs) != info, axis=-1).sum()

    streams = torch.tensor(llrs.swapaxes(1, 2).reshape(FRAMES * U, -1))
    ways = {}
    for rule, batch in product(RULES, (U, FRAMES * U)):  # a large batch may suit it better
        peer = SionnaNr(rule, subcarriers, batch)
        for decoder in modes(timings, peer.decoder):
            way = copy(peer)
            way.decoder = decoder
            ways[way] = partial(way.decode, streams)
    best = timings.fastest("LDPC in Sionna", ways, FRAMES)
    theirs = np.any(best.decode(streams).numpy().reshape(info.shape) != info, axis=-1).sum()
    agree("the block errors", ours <= theirs)
    return best, int(ours), int(theirs)


def time_sweeps(timings: Timings, peer: "SionnaNr", receiver: SionnaLink) -> None:
    model = jfaeq.channels.Model("rayleigh", B, U, peer.subcarriers)
    timings.link("NR sweep", 8, model, "lmmse", snr_db=SWEEP_SNR_DB, link=LINK)
    rhos = [float(jfaeq.snr_to_rho(snr, users=U)) for snr in SWEEP_SNR_DB]
    errors: list[np.ndarray] = []
    timings.measure("NR sweep in Sionna", lambda: errors.append(peer.sweep(receiver, rhos)))
    agree("the NR sweep", np.sum(errors, axis=0)[-1] < np.sum(errors, axis=0)[0] / 2)


def noisy_frames(snr_db: float, subcarriers: int) -> tuple[np.ndarray, np.ndarray]:
    """Information bits (F, U, K), and their LLRs (F, W, U, Q) after AWGN."""
    rng, variance = np.random.default_rng(0), 10 ** (-snr_db / 10)
    info = rng.random((FRAMES, U, LINK.info_bits(subcarriers))) < 0.5
    noise = rng.normal(0, np.sqrt(variance / 2), (FRAMES, subcarriers, 2 * U)).view(complex)
    received = LINK.modulate(LINK.encode(jax.random.key(0), info, subcarriers=subcarriers)) + noise
    return info, np.asarray(LINK.demap(received, variance))


class SionnaNr:
    """The same link, with Sionna's default of 20 flooding iterations."""

    def __init__(self, rule: str, subcarriers: int, batch: int) -> None:
        self.rule, self.subcarriers, self.batch = rule, subcarriers, batch
        bits = LINK.bits_per_symbol
        self.encoder = nr.TBEncoder(
            LINK.info_bits(subcarriers), bits * subcarriers, 658 / 1024, bits, use_scrambler=False
        )
        self.decoder = nr.TBDecoder(self.encoder, cn_update=rule)

    @torch.no_grad()
    def decode(self, llrs: Any) -> Any:
        return torch.cat([self.decoder(part)[0] for part in llrs.split(self.batch)])

    @torch.no_grad()
    def sweep(self, receiver: SionnaLink, rhos: list[float]) -> np.ndarray:
        """The bit errors of one Rayleigh frame at each ρ. The labels are the `receiver`'s."""
        subcarriers = self.subcarriers
        turns = (
            torch.outer(torch.arange(subcarriers) - subcarriers // 2, torch.arange(4)) / subcarriers
        )
        taps = torch.randn(4, B * U, dtype=torch.complex64)
        h = (torch.exp(-2j * torch.pi * turns) / 2 @ taps).reshape(subcarriers, B, U)
        info = torch.randint(0, 2, (U, LINK.info_bits(subcarriers))).float()
        clean = (h @ receiver.mapper(self.encoder(info)).T[..., None])[..., 0]
        noise = torch.randn_like(clean)
        llrs = [receiver.llrs(h, clean + rho**0.5 * noise, torch.tensor(rho)) for rho in rhos]
        streams = torch.stack(llrs).reshape(len(rhos), subcarriers, U, -1).transpose(1, 2)
        decoded = self.decode(streams.reshape(len(rhos) * U, -1)).reshape(len(rhos), U, -1)
        return (decoded != info).sum(dim=(1, 2)).numpy()
