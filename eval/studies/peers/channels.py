"""The TR 38.901 models beside Sionna's: their rays, their channels and their speed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import jax
import numpy as np
import torch
from scipy.stats import ks_2samp
from sionna.phy import channel as sionna
from studies.timings import Timings

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.tr38901.rays import SUB_CLUSTER, SUB_DELAYS, users_paths
from jfaeq.channels.tr38901.scenarios import scenario
from jfaeq.networks.fbs import STANDARD

SYSTEMS = [(0.7e9, (2, 8, 2)), (7e9, (8, 4, 1)), (28e9, (4, 8, 2)), (100e9, (1, 32, 1))]
CASES = list(product(STANDARD, SYSTEMS))


class Peer:
    """Sionna's model, for a batch of drops with the geometry of ours."""

    def __init__(self, model: Model, drops: int) -> None:
        rows, columns, polarizations = model.array or (1, model.antennas, 1)
        kind = ("dual", "cross") if polarizations == 2 else ("single", "V")
        carrier = model.carrier_hz
        self.channel = (sionna.tr38901.UMi if "umi" in model.name else sionna.tr38901.UMa)(
            carrier,
            "low",
            sionna.tr38901.PanelArray(1, 1, "single", "V", "omni", carrier),
            sionna.tr38901.PanelArray(rows, columns, *kind, "38.901", carrier),
            "uplink",
        )
        self.model, self.drops, self.random = model, drops, np.random.default_rng(0)

    def place_users(self) -> None:
        cell = scenario(self.model.name, self.model.carrier_hz).cell
        shape = self.drops, self.model.users
        ground = self.random.uniform(cell.nearest, cell.farthest, shape)
        place = ground * np.exp(1j * self.random.uniform(-np.pi / 3, np.pi / 3, shape))
        users = torch.tensor(np.stack([place.real, place.imag, np.full(shape, 1.5)], -1)).float()
        station = torch.tensor([0, 0, cell.height]).repeat(self.drops, 1, 1)
        indoor, los = torch.zeros(shape, dtype=torch.bool), self.model.name.endswith("-los")
        self.channel.set_topology(
            users, station, 0 * users, 0 * station, 0 * users, indoor, los=los
        )

    def draw(self) -> Any:
        self.place_users()
        frequencies = sionna.subcarrier_frequencies(self.model.subcarriers, self.model.spacing_hz)
        h = sionna.cir_to_ofdm_channel(frequencies, *self.channel(1, 1.0))
        return h[:, 0, :, :, 0, 0].permute(0, 3, 1, 2).numpy()

    def rays(self) -> list[np.ndarray]:
        """The power, delay, azimuth and elevation of each link's scattered rays."""
        self.place_users()
        self.channel.return_rays = True
        rays = self.channel(1, 1.0)[2]
        power, delay = (a.numpy().reshape(-1, a.shape[-1], 1) for a in (rays.powers, rays.delays))
        spread_ns = scenario(self.model.name, self.model.carrier_hz).cluster_delay_spread_ns
        is_split = power >= np.sort(power, axis=1)[:, -2:-1]
        delay = delay + is_split * 1e-9 * spread_ns * np.array(SUB_DELAYS)[SUB_CLUSTER]
        azimuth, zenith = (a.numpy().reshape(delay.shape) for a in (rays.aoa, rays.zoa))
        return [power + 0 * delay, delay, azimuth, np.pi / 2 - zenith]


def own_rays(model: Model, drops: int) -> list[np.ndarray]:
    def draw(key: jax.Array) -> Any:
        return users_paths(key, model.name, model.users, model.carrier_hz, 0)[0]

    paths = jax.lax.map(draw, jax.random.split(jax.random.key(0), drops))
    first = model.name.endswith("-los")
    delay, azimuth, elevation, field, _ = (np.concatenate(np.asarray(a))[:, first:] for a in paths)
    return [np.abs(field[..., 0]) ** 2, delay[..., None] + 0 * azimuth, azimuth, elevation]


def spreads(power: Any, delay: Any, azimuth: Any, elevation: Any) -> dict[str, Any]:
    """Of each link. Angles have the circular spread of the standard's annex A."""

    def mean(values: Any) -> Any:
        return np.average(values, (1, 2), power.astype(float))

    def circular(angles: Any) -> Any:
        return np.sqrt(-2 * np.log(np.abs(mean(np.exp(1j * angles.astype(float))))))

    return {
        "Delay": np.sqrt(mean(delay**2) - mean(delay) ** 2),
        "Azimuth": circular(azimuth),
        "Zenith": circular(elevation),
        "Mean zenith": mean(elevation),
    }


def statistics(h: Any) -> dict[str, Any]:
    """Of each drop. All but the first have every user scaled to mean power 1."""
    power = np.mean(np.abs(h.astype(complex)) ** 2, axis=(1, 2), keepdims=True)
    h, rho = np.complex64(h / np.sqrt(power)), jfaeq.snr_to_rho(6.0, users=h.shape[-1])
    matrices = {"L-MMSE": jfaeq.lmmse(h, rho), "1 bit": jfaeq.fl_mmse(h, rho, bits=1)}
    return {
        "Powers": np.log(power).std(axis=(1, 2, 3)),
        "Coherence": np.abs(np.mean(h[:, 1:] * h[:, :-1].conj(), axis=(1, 2))).mean(axis=1),
    } | {name: np.log(jfaeq.sinr(x, h, rho)).mean(axis=(1, 2)) for name, x in matrices.items()}


def p_values(name: str, system: tuple[float, Any], drops: int) -> Iterator[float]:
    """Of Kolmogorov–Smirnov tests, of the rays' spreads and of H."""
    carrier_hz, array = system
    model = Model(name, None, 4, 4, carrier_hz, 4e6, 0, power_control=False, array=array)
    own = jax.lax.map(model, jax.random.split(jax.random.key(1), drops))
    small = replace(model, antennas=4, array=None)
    ours = spreads(*own_rays(small, drops)) | statistics(np.asarray(own))
    theirs = spreads(*Peer(small, drops).rays()) | statistics(Peer(model, drops).draw())
    return (ks_2samp(ours[key], theirs[key]).pvalue for key in ours)


def time_drop(timings: Timings, name: str, subcarriers: int) -> None:
    model = Model(name, subcarriers=subcarriers)
    timings.stage(name, lambda seed: model(jax.random.key(seed)), 0, each=1)
    timings.measure(f"{name} in Sionna", Peer(model, 1).draw)
