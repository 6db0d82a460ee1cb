"""What an equalizer costs in all: making X, storing it and applying it. See docs/reference/cost.md.

Energy is counted in toggles, and area in transistors.
"""

import math
from typing import Any, NamedTuple

from jfaeq.channels.motion import SLOT
from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.costs import Work
from jfaeq.hardware.cost import CONVENTIONAL_BITS, Cost, conventional_cost, unit_cost
from jfaeq.hardware.prices import LOAD_TOGGLES, MEMORY_BIT, PACKED_PARTS, PACKINGS, multiply_add
from jfaeq.methods.equalizer import Equalizer
from jfaeq.receiver import groups
from jfaeq.results.point import Record
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff.probe import Words

FLOAT_BITS = 32
SCALING_BITS = 35  # of a user on a subcarrier: the factor's 20, its shift's 5, and a variance
STEP_BITS = 10, 8  # of a value and of the schedule's number that multiplies it


class Applied(NamedTuple):
    """An equalizer, with the unit that applies its matrix."""

    equalizer: Equalizer
    alphabet: Alphabet | None  # None at full precision, which the conventional unit applies
    unit: Cost

    @classmethod
    def of(
        cls, equalizer: Equalizer, source: Source, alphabet: Alphabet | None, x: Any = None
    ) -> "Applied":
        """`x` has some of its matrices, whose zeros save toggles."""
        size = source.antennas, source.users
        unit = unit_cost(*size, alphabet, matrix=x) if alphabet else conventional_cost(*size)
        return cls(equalizer, alphabet, unit)


class Account(NamedTuple):
    """For the designs of one experiment, whose matrices are made with these words."""

    experiment: Experiment
    words: Words

    @property
    def vectors(self) -> int:
        """That a matrix serves."""
        return self.experiment.source.symbols * self.experiment.impairments.group

    def columns(self, design: Applied) -> Record:
        """Those of `design.csv`. What is not known of a user's function is None."""
        costs = self._unit(design) | self.totals(design)
        if design.equalizer.detect:
            costs = dict.fromkeys(costs) | {"operations": self.experiment.cost(design.equalizer)}
        return costs | {
            "channel_bits": self.words.channel,
            "elimination_bits": self.words.elimination,
            "inverse_bits": self.words.inverse,
            "loop_bits": self._loop_bits(design.equalizer),
            "response_bits": self.words.response,
            "leakages": self.words.leakages,
            "second_bits": None,
            "first_toggles": None,
        }

    def _unit(self, design: Applied) -> Record:
        """The paper's own comparison."""
        size, group = self.experiment.size, self.experiment.impairments.group
        rival, operations = conventional_cost(*size[:2]), self.experiment.cost(design.equalizer)
        bits = design.alphabet.bits if design.alphabet else FLOAT_BITS
        return {
            "operations": operations and round(operations / group),
            "stored_bits": round(size.parts * bits / group),
            "transistors": design.unit.transistors,
            "toggles": design.unit.toggles,
            "transistors_ratio": design.unit.transistors / rival.transistors,
            "toggles_ratio": design.unit.toggles / rival.toggles,
        }

    def totals(self, design: Applied) -> Record:
        size, group, vectors = self.experiment.size, self.experiment.impairments.group, self.vectors
        bits = design.alphabet.bits if design.alphabet else CONVENTIONAL_BITS
        symbols = self.experiment.source.symbols
        slots = math.ceil(symbols / SLOT)  # each has its own gains and variances
        of_matrix, unpacking = _packed(size.parts, bits, design.alphabet)
        of_scalings = group * size.users * SCALING_BITS
        stored = of_matrix + of_scalings
        # Packing a matrix is taken to cost what unpacking it does.
        matrix_access = of_matrix * MEMORY_BIT.toggles + unpacking.toggles
        scalings_access = of_scalings * MEMORY_BIT.toggles
        work = self._making(design.equalizer)
        making = self.priced(work or Work(), bits, design.equalizer)
        scalings = self.priced(self._scalings(), bits, design.equalizer)
        loading = size.parts * bits * LOAD_TOGGLES
        energies = {
            "energy_apply": design.unit.toggles,
            "energy_change": (matrix_access + scalings_access + loading) / group,
            "energy_write": matrix_access / vectors,
            "energy_make": making.toggles / vectors,
            "energy_scalings": slots * (scalings.toggles + scalings_access) / vectors,
        }
        memory = self.experiment.subcarriers // group * stored * MEMORY_BIT.transistors
        areas = {
            "area_memory": memory + 2 * unpacking.transistors,
            # The unit takes a vector at each clock, so there are that many clocks for a matrix.
            "area_make": (making.transistors + slots * scalings.transistors) / vectors,
        }
        area = design.unit.transistors + sum(areas.values())
        totals = {"vectors": vectors, "energy": sum(energies.values()), "area": area}
        unknown = ("energy", "area", "energy_make", "area_make") if work is None else ()
        return totals | energies | areas | dict.fromkeys(unknown)

    def _making(self, equalizer: Equalizer) -> Work | None:
        source, impairments = self.experiment.source, self.experiment.impairments
        own, group = equalizer.work(self.experiment.size), impairments.group
        entries = source.antennas * source.columns
        modes = groups.operations(entries, group, impairments.group_modes)
        summary = Work(gram=groups.mean_operations(entries, group) + modes)
        return None if own is None else own + summary

    def _scalings(self) -> Work:
        """All of XᴴH on a few subcarriers, and its diagonal on the others."""
        whole = self.words.leakages
        gains = self.experiment.impairments.group - whole
        columns = whole * self.experiment.source.columns + gains
        return Work(response=self.experiment.size._replace(columns=columns).product)

    def _loop_bits(self, equalizer: Equalizer) -> int | None:
        """Without words of its own, a loop is priced at the channel's."""
        if (schedule := equalizer.schedule) is None:
            return None
        return schedule.settings().get("word_bits") or self.words.channel

    def priced(self, work: Work, bits: int, equalizer: Equalizer) -> Cost:
        """Two operations are one multiply-add."""
        channel, elimination, inverse, response, _ = self.words
        loop = self._loop_bits(equalizer) or 0
        factors = {
            "gram": (channel, channel),
            "elimination": (elimination, elimination),
            "weights": (channel, inverse),
            "loop": (loop, loop + 1),
            "response": (bits, response),
            "steps": STEP_BITS,
        }
        prices = [(count / 2, multiply_add(*factors[kind])) for kind, count in work.items()]
        return Cost(*(sum(count * price[i] for count, price in prices) for i in (0, 1)))


def against(row: Record, baseline: Record) -> Record:
    """The columns that compare a row with the baseline's."""
    ratios = {f"{n}_ratio": row[n] and row[n] / baseline[n] for n in ("energy", "area")}
    theirs = {f"baseline_{name}": baseline[name] for name in ("bits", "group", "symbols")}
    theirs["baseline_bits"] = baseline["bits"] or CONVENTIONAL_BITS
    return ratios | {"break_even": row["energy"] and _break_even(row, baseline["energy"])} | theirs


def _break_even(row: Record, energy: float) -> float | None:
    """The vectors that its matrix must serve for a row to take that energy."""
    vectors, slot = row["vectors"], SLOT * row["group"]
    per_matrix = (row["energy_write"] + row["energy_make"]) * vectors
    per_slot = row["energy_scalings"] * vectors / math.ceil(row["symbols"] / SLOT)
    spare = energy - row["energy_apply"] - row["energy_change"]
    if spare * slot <= per_slot:  # beyond a slot, the scalings cost the same for every vector
        return None
    within = (per_matrix + per_slot) / spare
    return within if within <= slot else per_matrix / (spare - per_slot / slot)


def _packed(parts: int, bits: int, alphabet: Alphabet | None) -> tuple[int, Cost]:
    """The bits of a matrix in the memory, and what unpacks them all at once."""
    if alphabet is None or alphabet.levels not in PACKINGS:
        return parts * bits, Cost(0, 0)
    packing, words = PACKINGS[alphabet.levels], math.ceil(parts / PACKED_PARTS)
    return words * packing.bits, Cost(*(words * price for price in packing.unpacker))
