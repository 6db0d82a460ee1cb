"""How well predicted BERs agree with simulated ones, from 1e-2 to 1e-4."""

from itertools import product
from pathlib import Path
from typing import Any

from studies.study import Study

from jfaeq import Impairments, Link
from jfaeq.channels import Model
from jfaeq.results.point import Record
from jfaeq.results.predicted import TOLERANCE
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import CHECK_FRAMES, PredictingSampler
from jfaeq.simulation.rounds import around, follow, pick
from jfaeq.simulation.sweep import Estimates, open_sweep

TARGETS = [1e-2, 1e-3, 1e-4]
SNR_DB = [step / 2 for step in range(-24, 61)]
DROPS = {"nlos": 24, "los": 128, "umi-nlos": 128}
CASES: dict[str, dict[str, Any]] = {
    "Ideal": {},
    "NR's code at MCS 16": {"link": Link(code="nr", mcs=16)},
    "4-bit ADCs": {"impairments": Impairments(adc_bits=4)},
    "Groups of 4": {"impairments": Impairments(group=4)},
}


def measure(study: Study) -> dict[str, str]:
    drops, subcarriers = study.pick(DROPS, {"nlos": 16}), study.pick(240, 12)
    equalizers = study.pick(["lmmse", "fl-mmse", "fame-plus"], ["fl-mmse"])
    rows = {case: [case] for case in list(CASES)[: study.pick(None, 1)]}
    for number, (case, name) in enumerate(product(rows, drops)):
        model, out = Model(name, subcarriers=subcarriers), study.out / str(number)
        experiment = Experiment.of(model, equalizers, bits=2, snr_db=SNR_DB, **CASES[case])
        rows[case].append(summary(checked(experiment, drops[name], out)))
    counts = ", ".join(f"{count} of `{name}`" for name, count in drops.items())
    sample = (
        f"drops of {subcarriers} subcarriers, {counts}, of which {CHECK_FRAMES} are simulated at "
        "each point"
    )
    return {"table": study.table(["Receiver", *(f"`{n}`" for n in drops)], rows.values(), sample)}


def checked(experiment: Experiment, drops: int, out: Path) -> list[Record]:
    """The rows of the last points above each target."""

    def brackets(curve: Estimates) -> list[float]:
        return [snr_db for target in TARGETS for snr_db in around(curve, target)]

    sampler = PredictingSampler(experiment, CHECK_FRAMES)
    with open_sweep(sampler, out) as sweep:
        follow(sweep, lambda _: pick(sweep, "ber", brackets), drops // 8, sampler.goal(drops))
        sweep.check(pick(sweep, "ber", lambda curve: {around(curve, t)[0] for t in TARGETS}))
        sweep.save(counts_only=True)
    return [row for row in sweep.result.rows() if row["check"]]


def holds(row: Record) -> bool:
    is_near = 1 / TOLERANCE <= row["ber_ratio"] <= TOLERANCE
    return is_near or row["ber_ratio_low"] <= 1 <= row["ber_ratio_high"]


def summary(rows: list[Record]) -> str:
    """The range is that of the ratios which are known to within a factor of two."""
    sharp = [row["ber_ratio"] for row in rows if row["ber_ratio_high"] < 4 * row["ber_ratio_low"]]
    text = f"{sum(map(holds, rows))} of {len(rows)}"
    return text + (f" ({min(sharp):.1f} to {max(sharp):.1f})" if sharp else "")
