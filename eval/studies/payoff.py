"""What `design` answers for each channel, and how a wrong price would change one answer."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

from studies.study import NAMES, Study, alphabet_text, spaced

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.hardware import cost, prices
from jfaeq.hardware.cost import Cost
from jfaeq.results.point import Record
from jfaeq.results.tables import iterations_text, target_text
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff import account
from jfaeq.tradeoff.account import Account, Applied
from jfaeq.tradeoff.choice import SCREENED, loss_of
from jfaeq.tradeoff.probe import Words

CHANNELS = ("rayleigh", "los", "nlos", "umi-los", "umi-nlos")
PRICED = "nlos"
SILICON = 3.9  # times less power at 1 bit than at 10, in the authors' chips


def times(factor: float, price: Sequence[float]) -> Cost:
    return Cost(*(factor * part for part in price))


# What each price is called in the account, and its value at a factor
CHANGES: dict[str, tuple[str, Callable[[float], Any]]] = {
    "A multiply-add": ("multiply_add", lambda k: lambda a, b: times(k, prices.multiply_add(a, b))),
    "A bit of memory": ("MEMORY_BIT", lambda k: times(k, prices.MEMORY_BIT)),
    "Loading a bit": ("LOAD_TOGGLES", lambda k: k * prices.LOAD_TOGGLES),
    "An unpacker": (
        "PACKINGS",
        lambda k: {
            n: p._replace(unpacker=times(k, p.unpacker)) for n, p in prices.PACKINGS.items()
        },
    ),
}


def measure(study: Study) -> dict[str, str]:
    size: dict[str, Any] = study.pick({}, {"antennas": 8, "users": 2, "subcarriers": 12})
    options = study.pick({}, {"frames": 2, "levels": 7})
    lines, data, errors = [], [], 0
    for name in study.pick(CHANNELS, (PRICED,)):
        *rows, baseline = found = study.design(name, model := Model(name, **size), **options)
        search = best_search(rows)
        lines.append([f"`{name}`", target_text(baseline), *cells(baseline), *cells(search)])
        lines[-1].append(f"{search['energy_ratio']:.0%}")
        data += [{"channel": name} | row for row in found if row["frames"] or row is search]
        errors += study.bit_errors(name)
        if name == PRICED:
            shutil.copy(study.out / name / "design.png", study.shown)
            changed = list(at_wrong_prices(model, search, baseline))
    header = ["Channel", "Target", "Baseline", "Loss, dB", "Best search", "Loss, dB", "Energy"]
    counts = [row["frames"] for row in data if row["frames"]]
    sample = (
        f"{min(counts)} to {max(counts)} frames for each design, with {spaced(errors)} bit errors "
        f"in all. {study.data('payoff', data)} has every column"
    )
    return {
        "table": study.table(header, lines, sample),
        "prices": study.table(["Price", "Energy", "Area"], changed, "the cost model alone"),
    }


def best_search(rows: list[Record]) -> Record:
    """The winner, or else the cheapest that seems to meet the limit, or else the nearest."""

    def rank(row: Record) -> tuple[bool, float, float]:
        return not row["chosen"], max(loss_of(row) or 99, 1), row["energy"]

    return min((row for row in rows if row["equalizer"].startswith("fame")), key=rank)


def cells(row: Record) -> list[str]:
    words = [NAMES[row["equalizer"]], row["levels"] and alphabet_text(row["levels"])]
    words += [iterations_text([row]), row["word_bits"] and f"{row['word_bits']}-bit words"]
    words += ["{group} × {symbols}".format(**row), row["modes"] > 1 and f"{row['modes']} modes"]
    loss, low, high = (loss_of(row, end) for end in ("db", "low", "high"))
    text = "floor" if loss is None else f"{loss:.2f} ({low:.2f} to {high:.2f})"
    return [", ".join(filter(None, words)), text + ", screened" * (row["status"] == SCREENED)]


def at_wrong_prices(model: Model, *rows: Record) -> Iterator[list[str]]:
    """The first row's shares of the second's energy and area."""
    terms = [account_of(model, row) for row in rows]

    def shares(prices: AbstractContextManager, unit: Callable[[Cost], Cost] = Cost._make) -> list:
        with prices:
            own, base = (a.totals(one._replace(unit=unit(one.unit))) for a, one in terms)
        return [f"{own[name] / base[name]:.0%}" for name in ("energy", "area")]

    def both(at: Callable[[float], list[str]]) -> list[str]:
        return [" / ".join(pair) for pair in zip(at(0.5), at(2.0), strict=True)]

    yield ["As stated", *shares(nullcontext())]
    for name, (attribute, value) in CHANGES.items():
        yield [name, *both(lambda k: shares(patch.object(account, attribute, value(k))))]  # noqa: B023
    yield ["The unit", *both(lambda k: shares(nullcontext(), lambda unit: times(k, unit)))]
    size = model.antennas, model.users
    ends = zip(cost.conventional_cost(*size), cost.unit_cost(*size, Alphabet(2)), strict=True)
    fixed = [(ten - SILICON * one) / (SILICON - 1) for ten, one in ends]
    with_overhead = shares(nullcontext(), lambda unit: Cost(unit[0] + fixed[0], unit[1] + fixed[1]))
    yield ["A fixed overhead on every unit", *with_overhead]


def account_of(model: Model, row: Record) -> tuple[Account, Applied]:
    options = {name: row[name] for name in ("levels", "word_bits", "symbols")}
    options["impairments"] = jfaeq.Impairments(group=row["group"], modes=row["modes"])
    experiment = Experiment.of(
        model, row["equalizer"], snr_db=0, iterations=row["passes"], **options
    ).settled()
    words = Words(*(row.get(f"{name}_bits") or row[name] for name in Words._fields))
    (equalizer,), unit = experiment.equalizers, Cost(row["transistors"], row["toggles"])
    return Account(experiment, words), Applied(equalizer, equalizer.alphabet, unit)
