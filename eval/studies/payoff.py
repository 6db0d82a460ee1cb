"""The cheapest receiver of each kind, and how a wrong price would change one answer."""

import itertools
import shutil
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

from studies.study import Study, alphabet_text, spaced

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.hardware import cost
from jfaeq.hardware.cost import Cost
from jfaeq.results.point import Record
from jfaeq.tradeoff import account
from jfaeq.tradeoff.account import Applied
from jfaeq.tradeoff.contest import Contest
from jfaeq.tradeoff.space import Space

CHANNELS, SPEEDS_KMH, LIMITS_DB = ("los", "nlos", "umi-los", "umi-nlos"), (3, 30), (1, 2)
KINDS = {
    "Plain rounding": ("fl-mmse", "rounded-mmse", "lmmse"),
    "Searched matrix": ("fame-pass", "fame-plus"),
    "DFT beams": ("dft-beams",),
    "FAME-beams": ("fame-beams",),
}
PRICED = "umi-nlos", 3, 2
SILICON = 3.9  # times less power at 1 bit than at 10, in the authors' chips


def times(factor: float, price: Sequence[float]) -> Cost:
    return Cost(*(factor * part for part in price))


# What each price is called in the account, and its value at a factor
CHANGES: dict[str, tuple[str, Callable[[float], Any]]] = {
    "A multiply-add": ("multiply_add", lambda k: lambda a, b: times(k, cost.multiply_add(a, b))),
    "A bit of memory": ("MEMORY_BIT", lambda k: times(k, cost.MEMORY_BIT)),
    "Loading a bit": ("LOAD_TOGGLES", lambda k: k * cost.LOAD_TOGGLES),
}


def measure(study: Study) -> dict[str, str]:
    size: dict[str, Any] = study.pick({}, {"array": (2, 4, 2), "users": 2, "subcarriers": 24})
    options: dict[str, Any] = study.pick({}, {"frames": 2, "ports": 8, "second_levels": 31})
    options |= study.pick({}, {"levels": 2, "group": 1, "symbols": 14})
    options["link"] = jfaeq.Link(code="nr", mcs=16)
    cases = study.pick(list(itertools.product(CHANNELS, SPEEDS_KMH, LIMITS_DB)), [PRICED])
    lines = []
    contests: deque[Contest] = deque(maxlen=1)  # each holds gigabytes of drops
    data: list[Record] = []

    def confirm_rival(contest: Contest, space: Space, _: float) -> None:
        contests.append(contest)
        contest.confirmed(space)

    for name, kmh, limit_db in cases:
        model, folder = Model(name, speed_kmh=kmh, **size), f"{name}-{kmh}"
        with patch.object(Contest, "look_for_rival", confirm_rival):
            rows = study.design(folder, model, max_loss_db=limit_db, **options)
        best = [cheapest(rows, names, limit_db) for names in KINDS.values()]
        lines.append([f"`{name}`", kmh, limit_db, *map(cell, best)])
        case = {"channel": name, "speed_kmh": kmh, "max_loss_db": limit_db}
        data += [case | row for row in rows if row["frames"]]
        if (name, kmh, limit_db) == PRICED:
            shutil.copy(study.out / folder / "design.png", study.shown)
            winner = next((row for row in rows if row["chosen"]), rows[-1])
            changed = list(at_wrong_prices(contests[-1], winner, rows[-1]))
    counts = [row["frames"] for row in data]
    sample = (
        f"{min(counts)} to {max(counts)} frames for each design, with "
        f"{spaced(study.bit_errors(''))} bit errors in all. {study.data('payoff', data)} has every "
        "column, with the intervals"
    )
    return {
        "table": study.table(["Channel", "km/h", "Limit, dB", *KINDS], lines, sample),
        "prices": study.table(["Price", "Energy", "Area"], changed, "the cost model alone"),
    }


def cheapest(rows: list[Record], names: Sequence[str], limit_db: int) -> Record | None:
    """Of those that simulation has confirmed."""
    own = [row for row in rows if row["equalizer"] in names and row["frames"]]
    sure = [row for row in own if row["loss_high"] <= limit_db]
    return min(sure, key=lambda row: row["energy"], default=None)


def cell(row: Record | None) -> str:
    if row is None:
        return "none"
    words = [
        row["levels"] and alphabet_text(row["levels"]),
        row["ports"] and f"{row['ports']} ports",
    ]
    design = ", ".join(filter(None, [*words, "{group}×{symbols}".format(**row)]))
    energy = f"{row['energy'] / 1e6:.2f}"
    return f"{f'**{energy}**' if row['chosen'] else energy} at {row['loss_db']:.1f} dB<br>{design}"


def at_wrong_prices(contest: Contest, *rows: Record) -> Iterator[list[str]]:
    """The first row's shares of the second's energy and area."""
    shortlist = contest.shortlist
    by_energy = {shortlist.costs(design)["energy"]: design for design in contest.named}
    designs = [by_energy[row["energy"]] for row in rows]

    def shares(prices: AbstractContextManager, change: Any = lambda same: same) -> list[str]:
        with prices:
            own, base = (shortlist.account(d).totals(change(shortlist.applied(d))) for d in designs)
        return [f"{own[name] / base[name]:.0%}" for name in ("energy", "area")]

    def both(at: Callable[[float], list[str]]) -> list[str]:
        return [" / ".join(pair) for pair in zip(at(0.5), at(2.0), strict=True)]

    def scaled(part: str, factor: float) -> list[str]:
        def change(one: Applied) -> Applied:
            unit = getattr(one, part)
            changed: dict[str, Any] = {part: unit and times(factor, unit)}
            return one._replace(**changed)

        return shares(nullcontext(), change)

    yield ["As stated", *shares(nullcontext())]
    for name, (attribute, value) in CHANGES.items():
        yield [name, *both(lambda k: shares(patch.object(account, attribute, value(k))))]  # noqa: B023
    yield ["The unit", *both(lambda k: scaled("unit", k))]
    yield ["The first stage", *both(lambda k: scaled("first", k))]
    size = shortlist.screen.experiment.size[:2]
    ends = zip(cost.conventional_cost(*size), cost.unit_cost(*size, Alphabet(2)), strict=True)
    fixed = [(ten - SILICON * one) / (SILICON - 1) for ten, one in ends]

    def with_overhead(one: Applied) -> Applied:
        return one._replace(unit=Cost(*map(sum, zip(one.unit, fixed, strict=True))))

    yield ["A fixed overhead on every receiver", *shares(nullcontext(), with_overhead)]
