"""The SNR for a BER of 1e-4 on los, and what 3 bits lose there, from weighted counts.

A prediction only chooses the drops that are simulated in full, each with a known chance. Dividing a
drop's errors by its chance leaves the BER unbiased, whether or not the prediction is right.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jfaeq.channels import Model
from jfaeq.results.predicted import PredictedPoint
from jfaeq.results.priority_sampling import DROP
from jfaeq.results.tables import print_table
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import PredictingSampler
from jfaeq.simulation.rounds import around, follow, pick
from jfaeq.simulation.sampler import Goal
from jfaeq.simulation.sweep import open_sweep

TARGET = 1e-4
EQUALIZERS = ("lmmse", "fl-mmse", "fame-fbs")
SNR_DB = range(31)
DROPS, FRAMES, FIRST_DROPS = 100_000, 800, 2048
MATRICES = 4  # enough to tell a bad drop from a good one
RESAMPLES = 2000
NEAR_DB, EQUAL_DB = 1.5, 0.5  # the paper's bound, and our reading of "practically equal"

Resampled = Float[np.ndarray, " samples"]  # the estimate, and then its bootstrap copies


class Need(NamedTuple):
    snr_db: Resampled  # NaN where the grid does not hold the crossing
    predicted_db: float | None
    bit_errors: int


def measure(
    model: Model, drops: int, frames: int, seed: int, out: Path, overwrite: bool
) -> dict[str, Need]:
    experiment = Experiment.of(model, EQUALIZERS, snr_db=SNR_DB, bits=3, seed=seed)
    sampler, bracket = (
        PredictingSampler(experiment, frames, MATRICES),
        partial(around, level=TARGET),
    )
    with open_sweep(sampler, out, overwrite, progress=True) as sweep:
        follow(sweep, lambda _: pick(sweep, "ber", bracket), FIRST_DROPS, Goal(drops))
        places = pick(sweep, "ber", bracket)
        pairs = [[place for place in places if place[0] == curve] for curve in experiment.curves]
        sweep.check(place for pair in pairs if len(pair) == 2 for place in pair)
        sweep.save()
    bits = sweep.configuration["info_bits_per_frame"]
    predicted = sweep.result.required_snr(TARGET).values()
    return {
        name: need(sweep.points(pair), bits, guess and guess.snr_db)
        for name, pair, guess in zip(EQUALIZERS, pairs, predicted, strict=True)
    }


def need(pair: list[PredictedPoint], bits: int, predicted_db: float | None) -> Need:
    """Where the line through two points' log BERs meets the target."""
    if len(pair) < 2:
        return Need(np.full(RESAMPLES + 1, np.nan), predicted_db, 0)
    bers, errors = zip(*(weighted_ber(point, bits) for point in pair), strict=True)
    low, high = np.log(np.array(bers) + 1e-30)
    share = (low - np.log(TARGET)) / np.maximum(low - high, 1e-3)
    snr_db = pair[0].snr_db + share * (pair[1].snr_db - pair[0].snr_db)
    return Need(snr_db, predicted_db, sum(errors))


def weighted_ber(point: PredictedPoint, bits: int) -> tuple[Resampled, int]:
    """From the drops that were simulated in full; and their bit errors. A frame has `bits`."""
    chosen, chances = point.chosen()
    errors = np.array([point.simulated[str(int(drop))][0] for drop in chosen[:, DROP]])
    return copies(chosen[:, DROP]) @ (errors / chances) / (point.frames * bits), int(errors.sum())


def copies(drops: Float[np.ndarray, " N"]) -> Float[np.ndarray, "samples N"]:
    """How often each resample holds each drop. It is the same at all points, which pairs them."""
    counts = [np.random.default_rng(int(drop)).poisson(size=RESAMPLES) for drop in drops]
    return np.vstack([np.ones(len(drops)), np.transpose(counts)])


def limits(values: Resampled) -> Float[np.ndarray, " 2"]:
    return np.quantile(values[1:], [0.025, 0.975])


def text(values: Resampled) -> str:
    if np.isnan(values[0]):
        return f"beyond {SNR_DB[-1]} dB"
    return "{:.2f} ({:.2f} to {:.2f})".format(values[0], *limits(values))


def verdict(needs: dict[str, Need]) -> str:
    """Of the paper's claim that the two are practically equal, and near L-MMSE."""
    lmmse, fl_mmse, fbs = (needs[name].snr_db for name in EQUALIZERS)
    excess = np.max([fl_mmse - lmmse, fbs - lmmse], axis=0) - NEAR_DB
    low, high = limits(np.maximum(excess, abs(fl_mmse - fbs) - EQUAL_DB))
    return "Does not hold" if low > 0 else "Holds" if high <= 0 else "Undecided"


def report(needs: dict[str, Need]) -> None:
    least = needs["lmmse"].snr_db
    print_table(
        ["equalizer", "SNR dB", "loss dB", "bit errors", "predicted SNR dB"],
        (
            [
                name + ", 3 bits" * (name != "lmmse"),
                text(own.snr_db),
                None if name == "lmmse" else text(own.snr_db - least),
                own.bit_errors,
                own.predicted_db and f"{own.predicted_db:.2f}",
            ]
            for name, own in needs.items()
        ),
    )
