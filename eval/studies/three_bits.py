"""The paper's third claim: what 3 bits lose at a given BER, from weighted counts.

A prediction only chooses the drops that are simulated in full, each with a known chance. Dividing a
drop's errors by its chance leaves the BER unbiased, whether or not the prediction is right.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from studies.study import spaced

from jfaeq.channels import Model
from jfaeq.results.predicted import PredictedPoint
from jfaeq.results.priority_sampling import DROP
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import PredictingSampler
from jfaeq.simulation.rounds import around, follow, pick
from jfaeq.simulation.sampler import Goal
from jfaeq.simulation.sweep import open_sweep

EQUALIZERS = ("lmmse", "fl-mmse", "fame-fbs")
SNR_DB = range(-4, 31)
FIRST_DROPS = 2048
MATRICES = 4  # enough to tell a bad drop from a good one
RESAMPLES = 2000
NEAR_DB, EQUAL_DB = 1.5, 0.5  # the paper's bound, and our reading of "practically equal"
CLAIM = f"At 3 bits the two are within {EQUAL_DB} dB of each other, and {NEAR_DB} dB of L-MMSE"
HEADER = ("L-MMSE's SNR", "FAME-FBS loses", "FL-MMSE loses", "Bit errors", "The claim")

Resampled = Float[np.ndarray, " samples"]  # the estimate, and then its bootstrap copies


class Size(NamedTuple):
    drops: int  # that are predicted
    frames: int  # that are chosen from them and simulated, at each point


class Need(NamedTuple):
    snr_db: Resampled  # NaN where the counts give no crossing
    bit_errors: int


def measure(
    model: Model, target: float, size: Size, seed: int, out: Path, overwrite: bool
) -> list[Need]:
    """What each of the `EQUALIZERS` needs for a BER of `target`."""
    experiment = Experiment.of(model, EQUALIZERS, snr_db=SNR_DB, bits=3, seed=seed)
    sampler = PredictingSampler(experiment, size.frames, MATRICES)
    bracket = partial(around, level=target)
    with open_sweep(sampler, out, overwrite, progress=True) as sweep:
        follow(sweep, lambda _: pick(sweep, "ber", bracket), FIRST_DROPS, Goal(size.drops))
        places = pick(sweep, "ber", bracket)
        pairs = [[place for place in places if place[0] == curve] for curve in experiment.curves]
        sweep.check(place for pair in pairs if len(pair) == 2 for place in pair)
        sweep.save()
    bits = sweep.configuration["info_bits_per_frame"]
    return [need(sweep.points(pair), target, bits) for pair in pairs]


def need(pair: list[PredictedPoint], target: float, bits: int) -> Need:
    """Where the line through two points' log BERs meets the target."""
    unknown = np.full(RESAMPLES + 1, np.nan)
    if len(pair) < 2:
        return Need(unknown, 0)
    bers, errors = zip(*(weighted_ber(point, bits) for point in pair), strict=True)
    low, high = np.log(np.array(bers) + 1e-30)
    share = (low - np.log(target)) / np.maximum(low - high, 1e-3)
    snr_db = pair[0].snr_db + share * (pair[1].snr_db - pair[0].snr_db)
    return Need(snr_db if all(errors) else unknown, sum(errors))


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
        return "not found"
    return "{:z.2f} ({:z.2f} to {:z.2f})".format(values[0], *limits(values))


def verdict(needs: list[Need]) -> str:
    """It is decided only if the whole interval of the worst excess lies on one side of zero."""
    lmmse, fl_mmse, fbs = (own.snr_db for own in needs)
    excess = np.max([fl_mmse - lmmse, fbs - lmmse], axis=0) - NEAR_DB
    low, high = limits(np.maximum(excess, abs(fl_mmse - fbs) - EQUAL_DB))
    return "Does not hold" if low > 0 else "Holds" if high <= 0 else "Undecided"


def cells(needs: list[Need]) -> list[str]:
    """A table's row under `HEADER`."""
    lmmse, fl_mmse, fbs = (own.snr_db for own in needs)
    errors = spaced(sum(own.bit_errors for own in needs))
    return [*map(text, (lmmse, fbs - lmmse, fl_mmse - lmmse)), errors, verdict(needs)]
