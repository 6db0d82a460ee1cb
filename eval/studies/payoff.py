"""What each design costs for one slot, and how a wrong price would change that."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from unittest.mock import patch

from studies.study import Study, design_text, loss_text, snr_text, spaced

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.motion import SLOT
from jfaeq.hardware import cost, prices
from jfaeq.hardware.cost import Cost
from jfaeq.results.point import Record
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff import account
from jfaeq.tradeoff.account import Account, Design

GROUPS = jfaeq.Impairments(group=12)
LEVELS = {"fl-mmse": [8, 16, 32], "fame-pass": [2, 3, 5, 8], "fame-plus": [2, 3]}


def times(factor: float, price: Sequence[float]) -> Cost:
    return Cost(*(factor * part for part in price))


# What each price is called in which module, and its value at a factor
CHANGES: dict[str, tuple[Any, str, Callable[[float], Any]]] = {
    "A multiply-add": (
        account,
        "multiply_add",
        lambda k: lambda a, b: times(k, prices.multiply_add(a, b)),
    ),
    "A bit of memory": (account, "MEMORY_BIT", lambda k: times(k, prices.MEMORY_BIT)),
    "Loading a bit": (account, "LOAD_TOGGLES", lambda k: k * prices.LOAD_TOGGLES),
    "An unpacker": (
        account,
        "PACKINGS",
        lambda k: {
            n: p._replace(unpacker=times(k, p.unpacker)) for n, p in prices.PACKINGS.items()
        },
    ),
    "The unit": (cost, "PRICES", lambda k: {n: times(k, p) for n, p in cost.PRICES.items()}),
}


def settled(model: Model, name: str, levels: list[int]) -> Experiment:
    options: dict[str, Any] = {"word_bits": 4} if name == "fame-pass" else {}
    options |= {"impairments": GROUPS, "symbols": SLOT}
    experiment = Experiment.of(model, name, snr_db=0, levels=levels, **options)
    return experiment.settled()


def measure(study: Study) -> dict[str, str]:
    model, frames = Model("nlos", subcarriers=study.pick(1200, 12)), study.pick(256, 2)
    chosen: list[Any] = ["lmmse"]
    for name, levels in study.pick(LEVELS, {"fl-mmse": [32]}).items():
        chosen += settled(model, name, levels).equalizers
    options: dict[str, Any] = {"snr_db": range(2, 15), "frames": frames, "impairments": GROUPS}
    options |= {"minimize": "energy", "max_loss_db": 1.5}
    slot, errors = study.design("nlos", model, chosen, **options)
    shutil.copy(study.out / "nlos" / "design.png", study.shown)
    header = ["Design", "SNR, dB", "Loss, dB", "Energy", "Area"]
    sample = (
        f"{frames} frames of {model.subcarriers} subcarriers, with {spaced(errors)} bit errors in "
        f"all. {study.data('payoff', slot)} has every column"
    )
    return {
        "table": study.table(header, map(cells, slot), sample),
        "prices": study.table(
            ["Price", *header[3:]],
            at_wrong_prices(settled(model, "fame-pass", [3]), slot[0]["probe_snr_db"]),
            "the cost model alone",
        ),
    }


def shares(row: Record) -> list[str]:
    return [f"{row[name]:.0%}" for name in ("energy_ratio", "area_ratio")]


def cells(row: Record) -> list[str]:
    is_baseline = row["equalizer"] == "fl-mmse" and row["bits"] == row["baseline_bits"]
    name = design_text(row) + " (the baseline)" * is_baseline
    return [name, snr_text(row), loss_text(row), *shares(row)]


def at_wrong_prices(experiment: Experiment, snr_db: float) -> Iterator[list[str]]:
    terms = Account.of(experiment, snr_db)

    def verdict() -> list[str]:
        return shares(terms.columns(Design.of(experiment.equalizers[0], experiment)))

    yield ["As stated", *verdict()]
    for name, (module, attribute, value) in CHANGES.items():
        both = []
        for factor in (0.5, 2.0):
            with patch.object(module, attribute, value(factor)):
                both.append(verdict())
        yield [name, *(" / ".join(pair) for pair in zip(*both, strict=True))]
