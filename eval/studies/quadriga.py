"""The statistics of generated `los` and `nlos` drops, beside those of QuaDRiGa's."""

import json
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Complex, Float
from scipy.io import loadmat
from studies.study import Study, reference

from jfaeq.channels import mmmagic

RHO = 16 * 10**-0.6
SCENARIOS = ["los", "nlos"]
SHOWN = {
    "lmmse_sinr_db_at_6_db": "L-MMSE's mean SINR, dB",
    "lmmse_sinr_db_at_6_db_percentile_5": "Its 5th percentile",
    "fl_mmse_1_bit_sinr_db_at_6_db": "1-bit FL-MMSE's mean SINR, dB",
    "beams_holding_90_percent": "Beams that hold 90% of a user's power",
    "frequency_correlation_lag_10": "Correlation over 10 subcarriers",
}

Samples = Complex[np.ndarray, "drops 4 B U"]


def sinrs_db(h: Complex[np.ndarray, "*batch B U"]) -> dict[str, Float[np.ndarray, "*batch U"]]:
    """Each user's SINR at 6 dB, for L-MMSE and for FL-MMSE at 1, 2 and 3 bits."""
    gram = h.conj().mT @ h
    lmmse = h @ np.linalg.inv(gram + RHO * np.eye(16, dtype=h.dtype))
    parts = np.stack([lmmse.real, lmmse.imag])
    parts /= abs(parts).max(axis=(0, -2), keepdims=True)
    matrices = {"lmmse": lmmse}
    for bits in (1, 2, 3):
        half = 2 ** (bits - 1)
        real, imag = 2 * np.clip(np.floor(parts * half), -half, half - 1) + 1
        matrices[f"fl_mmse_{bits}_bit"] = real + 1j * imag
    result = {}
    for name, x in matrices.items():
        gains = abs(x.conj().mT @ h) ** 2
        signal = np.diagonal(gains, axis1=-2, axis2=-1)
        rest = gains.sum(-1) - signal + RHO * (abs(x) ** 2).sum(-2)
        result[f"{name}_sinr_db_at_6_db"] = 10 * np.log10(signal / rest)
    return result


def statistics(band: Complex[np.ndarray, "W B U"]) -> dict[str, float]:
    """Of one drop whose subcarriers are ten of the paper's apart."""
    power = (abs(band) ** 2).sum(axis=1)
    h = band[::15]
    beams = np.sort(abs(np.fft.fft(h, axis=1)) ** 2, axis=1)[:, ::-1]
    beams /= beams.sum(axis=1, keepdims=True)
    per_user = {
        "beams_holding_90_percent": (beams.cumsum(axis=1) < 0.9).sum(axis=1) + 1,
        "strongest_beam_share": beams[:, 0],
        "subcarrier_power_std_db": (10 * np.log10(power)).std(axis=0),
        "largest_eigenvalue_over_antennas": np.linalg.eigvalsh(h.conj().mT @ h)[:, -1] / 256,
    }
    for lag in (1, 10):
        inner = (band[:-lag].conj() * band[lag:]).sum(axis=1).mean(axis=0)
        per_user[f"frequency_correlation_lag_{10 * lag}"] = abs(inner) / power.mean(axis=0)
    return {name: value.mean() for name, value in (per_user | sinrs_db(h)).items()}


def tails(h: Samples) -> dict[str, float]:
    """What the weakest users see."""
    level_db = 10 * np.log10((abs(h) ** 2).mean(axis=(1, 2)))
    result = {
        "share_at_lowest_power": (level_db < level_db.min(-1, keepdims=True) + 0.75).mean(),
        "share_at_highest_power": (level_db > level_db.max(-1, keepdims=True) - 0.75).mean(),
    }
    for name, sinr_db in list(sinrs_db(h).items())[:2]:
        result |= {f"{name}_percentile_{q}": np.percentile(sinr_db, q) for q in (1, 5)}
    return result


def generated(scenario: str, drops: int) -> tuple[dict[str, float], Samples]:
    """Mean statistics, and four far-apart subcarriers of every drop."""
    rows, samples = [], []
    for key in jax.random.split(jax.random.key(0), drops):
        band = np.asarray(mmmagic(key, scenario, subcarriers=120, spacing_hz=2.4e6))
        rows.append(statistics(band))
        samples.append(band[::30].copy())
    means = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    return means, np.stack(samples)


def quadriga(folder: Path, scenario: str) -> tuple[dict[str, float], Samples]:
    table = json.loads((folder / "statistics.json").read_text())[scenario]
    samples = loadmat(folder / f"{scenario}_samples.mat")["h"]
    return {name: entry["mean"] for name, entry in table.items()}, samples


def measure(study: Study) -> dict[str, str]:
    drops, columns = study.pick(480, 1), {}
    for scenario in SCENARIOS:
        theirs, ours = quadriga(reference("quadriga"), scenario), generated(scenario, drops)
        for label, (means, samples) in (("jfaeq", ours), ("QuaDRiGa", theirs)):
            columns[f"`{scenario}`, {label}"] = means | tails(samples)
    rows = [[text, *(f"{c[name]:.2f}" for c in columns.values())] for name, text in SHOWN.items()]
    sample = f"{drops} generated drops of each model"
    return {"table": study.table(["", *columns], rows, sample)}
