"""How the account of one design moves if a price is off by a factor of two.

The design is FAME-pass with 3 levels and words of 4 bits, at 256×16 on nlos in groups of 12.
"""

from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import jfaeq
from jfaeq.cli import runtime
from jfaeq.hardware import cost, prices
from jfaeq.hardware.cost import Cost
from jfaeq.results.tables import print_table
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff import account
from jfaeq.tradeoff.account import Account, Design

SNR_DB = 5.6  # about where L-MMSE has a BER of 1e-3


def times(factor: float, price: Any) -> Cost:
    return Cost(*(factor * part for part in price))


# What each is called in which module, and its value at a factor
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


def main() -> None:
    impairments = jfaeq.Impairments(group=12)
    experiment = Experiment.of(
        "nlos", "fame-pass", snr_db=0, levels=3, word_bits=4, impairments=impairments
    ).settled(None, False)
    terms = Account.of(experiment, 14, SNR_DB)

    def verdict() -> list[str]:
        design = Design.of(experiment.equalizers[0], experiment)
        row, lasting = terms.columns(design), terms._replace(symbols=1400).columns(design)
        ratios = row["energy_ratio"], lasting["energy_ratio"], row["area_ratio"]
        return [*(f"{ratio:.2f}" for ratio in ratios), f"{row['break_even']:.0f}"]

    rows = [["As stated", *verdict()]]
    for name, (module, attribute, value) in CHANGES.items():
        both = []
        for factor in (0.5, 2.0):
            with patch.object(module, attribute, value(factor)):
                both.append(verdict())
        rows.append([name, *(", ".join(pair) for pair in zip(*both, strict=True))])
    print_table(
        ["At half, and at twice", "Energy", "For 1400 symbols", "Area", "Breaks even"], rows
    )


if __name__ == "__main__":
    with runtime.command():
        main()
