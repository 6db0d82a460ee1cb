"""5G NR's decoder and a coded sweep, in Sionna and beside it."""

from functools import partial
from typing import Any

import jax
import numpy as np
import torch
from sionna.phy import mapping, nr
from studies.peers.link import B, SionnaLink, U
from studies.timings import Timings, agree

import jfaeq
from jfaeq import devices

LINK = jfaeq.Link(code="nr", mcs=16)
DECODER_SNR_DB = 8.4  # where jfaeq's BLER is near 0.1
SWEEP_SNR_DB = [-4.25 + step / 4 for step in range(8)]  # from no block decoded to all
FRAMES = 8
RULES = ("boxplus-phi", "boxplus", "minsum", "offset-minsum")


def time_decoders(timings: Timings, subcarriers: int) -> tuple[str, int, int]:
    """Both on the same LLRs. Returns Sionna's fastest rule, and our block errors and its own."""
    info, llrs = noisy_frames(DECODER_SNR_DB, subcarriers)
    each = partial(jax.lax.map, partial(LINK.decode, jax.random.key(0)))
    program = devices.on_all_devices(each, devices.SPLIT, devices.SPLIT)
    copies = np.concatenate([llrs] * jax.device_count())  # every device gets all frames
    timings.measure(
        "LDPC", partial(program, devices.split(len(copies), copies.__getitem__)), len(copies)
    )
    ours = np.any(each(llrs) != info, axis=-1).sum()

    streams = torch.tensor(llrs.swapaxes(1, 2).reshape(FRAMES * U, -1))
    trials, rivals = Timings(1), {rule: SionnaNr(rule, subcarriers) for rule in RULES}
    for rule, peer in rivals.items():
        trials.measure(rule, partial(peer.decode, streams[:U]))
    rule = min(trials.ms, key=trials.ms.__getitem__)
    decode = rivals[rule].decode
    trials.measure("all at once", partial(decode, streams), FRAMES)  # a batch may suit it better
    timings.ms["LDPC in Sionna"] = min(trials.ms.values())
    theirs = np.any(decode(streams).numpy().reshape(info.shape) != info, axis=-1).sum()
    agree("the block errors", ours <= theirs)
    return rule, int(ours), int(theirs)


def time_sweeps(timings: Timings, rule: str, subcarriers: int) -> None:
    model = jfaeq.channels.Model("rayleigh", B, U, subcarriers)
    timings.link("NR sweep", 8, model, "lmmse", snr_db=SWEEP_SNR_DB, link=LINK)
    rhos = [float(jfaeq.snr_to_rho(snr, users=U)) for snr in SWEEP_SNR_DB]
    timings.measure("NR sweep in Sionna", partial(SionnaNr(rule, subcarriers).sweep, rhos))


def noisy_frames(snr_db: float, subcarriers: int) -> tuple[np.ndarray, np.ndarray]:
    """Information bits (F, U, K), and their LLRs (F, W, U, Q) after AWGN."""
    rng, variance = np.random.default_rng(0), 10 ** (-snr_db / 10)
    info = rng.random((FRAMES, U, LINK.info_bits(subcarriers))) < 0.5
    noise = rng.normal(0, np.sqrt(variance / 2), (FRAMES, subcarriers, 2 * U)).view(complex)
    received = LINK.modulate(LINK.encode(jax.random.key(0), info, subcarriers=subcarriers)) + noise
    return info, np.asarray(LINK.demap(received, variance))


class SionnaNr:
    """The same link, with Sionna's default of 20 flooding iterations."""

    def __init__(self, rule: str, subcarriers: int) -> None:
        self.subcarriers = subcarriers
        bits = LINK.bits_per_symbol
        self.encoder = nr.TBEncoder(
            LINK.info_bits(subcarriers), bits * subcarriers, 658 / 1024, bits, use_scrambler=False
        )
        self.decoder = nr.TBDecoder(self.encoder, cn_update=rule)
        self.mapper, self.receiver = mapping.Mapper("qam", bits), SionnaLink(subcarriers)
        self.receiver.demapper = mapping.Demapper("app", "qam", bits)

    @torch.inference_mode()
    def decode(self, llrs: Any) -> Any:
        return self.decoder(llrs)[0]

    def sweep(self, rhos: list[float]) -> np.ndarray:
        """The bit errors of one Rayleigh frame at each ρ."""
        subcarriers = self.subcarriers
        turns = (
            torch.outer(torch.arange(subcarriers) - subcarriers // 2, torch.arange(4)) / subcarriers
        )
        taps = torch.randn(4, B * U, dtype=torch.complex64)
        h = (torch.exp(-2j * torch.pi * turns) / 2 @ taps).reshape(subcarriers, B, U)
        info = torch.randint(0, 2, (U, LINK.info_bits(subcarriers))).float()
        clean = (h @ self.mapper(self.encoder(info)).T[..., None])[..., 0]
        noise, errors = torch.randn_like(clean), []
        for rho in rhos:
            llrs = self.receiver.llrs(h, clean + rho**0.5 * noise, rho).reshape(subcarriers, U, -1)
            errors.append(int((self.decode(llrs.transpose(0, 1).reshape(U, -1)) != info).sum()))
        return np.array(errors)
