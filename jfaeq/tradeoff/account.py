"""What an equalizer costs in all: making X, storing it and applying it. See docs/reference/cost.md.

Energy is counted in toggles, and area in transistors.
"""

import math
from typing import Any, NamedTuple

from jfaeq.channels.motion import SLOT
from jfaeq.channels.source import Source
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.beams import SUBCARRIERS
from jfaeq.equalizers.costs import Size, Work, fl_mmse
from jfaeq.hardware.cost import (
    CONVENTIONAL_BITS,
    LOAD_TOGGLES,
    MEMORY_BIT,
    PACKED_PARTS,
    PACKINGS,
    Cost,
    conventional_cost,
    multiply_add,
    unit_cost,
)
from jfaeq.hardware.fft import beams_cost
from jfaeq.methods.builtin import BuiltIn
from jfaeq.methods.equalizer import Equalizer
from jfaeq.receiver import groups
from jfaeq.results.point import Record
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff.probe import Words
from jfaeq.tradeoff.space import Design

FLOAT_BITS = 32
SCALING_BITS = 35  # of a user on a subcarrier: the factor's 20, its shift's 5, and a variance
STEP_BITS = 10, 8  # of a value and of the schedule's number that multiplies it


class Applied(NamedTuple):
    """An equalizer, with the unit that applies its matrix."""

    equalizer: Equalizer
    alphabet: Alphabet | None  # None at full precision, which the conventional unit applies
    unit: Cost
    first: Cost | None = None  # a first stage's. The alphabet and the unit are then the second's.

    @classmethod
    def of(
        cls, equalizer: Equalizer, source: Source, alphabet: Alphabet | None, x: Any = None
    ) -> "Applied":
        """`x` has some of its matrices, whose zeros save toggles."""
        return cls(equalizer, alphabet, _unit(source.antennas, source.users, alphabet, x))

    @classmethod
    def of_two(cls, design: Design, source: Source, x: Any = None, second: Any = None) -> "Applied":
        stage, ports, alphabet = design.equalizer, design.sharing.ports, design.sharing.second
        assert ports
        if source.array and _is_dft(stage):
            first = beams_cost(source.array, ports)
        else:
            first = _unit(source.antennas, ports, stage.alphabet, x)
        return cls(stage, alphabet, _unit(ports, source.users, alphabet, second), first)

    @property
    def units(self) -> list[Cost]:
        return [self.unit, self.first] if self.first else [self.unit]

    @property
    def whole(self) -> Cost:
        return Cost(*map(sum, zip(*self.units, strict=True)))


class Account(NamedTuple):
    """For the designs of one experiment, whose matrices are made with these words."""

    experiment: Experiment
    words: Words

    @property
    def size(self) -> Size:
        """Of the matrix that follows the channel."""
        size, beams = self.experiment.size, self.experiment.beams
        return size._replace(antennas=beams.ports) if beams else size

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
            "first_toggles": design.first and design.first.toggles,
        }

    def _unit(self, design: Applied) -> Record:
        """The paper's own comparison."""
        size, group = self.experiment.size, self.experiment.impairments.group
        rival, operations = conventional_cost(*size[:2]), self.experiment.cost(design.equalizer)
        operations = self._second(design.equalizer).total() if design.first else operations
        bits = design.alphabet.bits if design.alphabet else FLOAT_BITS
        return {
            "operations": operations and round(operations / group),
            "stored_bits": round(self.size.parts * bits / group),
            "transistors": design.whole.transistors,
            "toggles": design.whole.toggles,
            "transistors_ratio": design.whole.transistors / rival.transistors,
            "toggles_ratio": design.whole.toggles / rival.toggles,
        }

    def totals(self, design: Applied) -> Record:
        size, group, vectors = self.size, self.experiment.impairments.group, self.vectors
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
        making = self._priced(work or Work(), bits, design.equalizer)
        scalings = self._priced(self._scalings(), bits, design.equalizer)
        loading = size.parts * bits * LOAD_TOGGLES
        first_making, first_bits = self._first(design.equalizer)
        energies = {
            "energy_apply": design.whole.toggles,
            "energy_change": (matrix_access + scalings_access + loading) / group,
            "energy_write": matrix_access / vectors,
            "energy_make": making.toggles / vectors,
            "energy_scalings": slots * (scalings.toggles + scalings_access) / vectors,
            "energy_first": first_making.toggles,
        }
        # One set serves while the next is written.
        memory = 2 * (self.experiment.subcarriers // group) * stored + first_bits
        # The unit takes a vector at each clock, so there are that many clocks for a matrix.
        makers = (making.transistors + slots * scalings.transistors) / vectors
        areas = {
            "area_memory": memory * MEMORY_BIT.transistors + 2 * unpacking.transistors,
            "area_make": makers + first_making.transistors,
        }
        area = design.whole.transistors + sum(areas.values())
        totals = {"vectors": vectors, "energy": sum(energies.values()), "area": area}
        unknown = ("energy", "area", "energy_make", "area_make") if work is None else ()
        return totals | energies | areas | dict.fromkeys(unknown)

    def _making(self, equalizer: Equalizer) -> Work | None:
        source, impairments = self.experiment.source, self.experiment.impairments
        own = self._second(equalizer) if equalizer.first_stage else equalizer.work(self.size)
        entries, group = self.size.antennas * source.columns, impairments.group
        modes = groups.operations(entries, group, impairments.group_modes)
        summary = Work(gram=groups.mean_operations(entries, group) + modes)
        return None if own is None else own + summary

    def _second(self, stage: Equalizer) -> Work:
        """Each column of the channel is whitened; each of the result is taken back, and turned."""
        ports, users, columns = self.size
        whitening = 4 * ports**2 * (columns + users) if stage.alphabet else 0
        return fl_mmse(self.size) + Work(gram=whitening, steps=9 * ports * users)

    def _first(self, stage: Equalizer) -> tuple[Cost, int]:
        """What making, storing and loading a first stage adds to each vector; and its bits."""
        if (beams := self.experiment.beams) is None:
            return Cost(0, 0), 0
        source = beams.source
        size = Size(source.antennas, beams.ports, min(SUBCARRIERS, source.subcarriers))
        work = stage.work(size._replace(columns=size.columns * source.columns))
        bits = size.parts * (stage.bits or CONVENTIONAL_BITS)
        bits = beams.ports * (source.antennas - 1).bit_length() if _is_dft(stage) else bits
        transistors, toggles = self._priced(work or Work(), 0, stage)
        # Where a file's band is repeated over the frame, each repeat stands for another channel.
        band = min(source.band, frame := self.experiment.subcarriers)
        loads, vectors = source.symbols if band < frame else 1, band * source.symbols
        toggles += bits * (MEMORY_BIT.toggles + loads * (MEMORY_BIT.toggles + LOAD_TOGGLES))
        return Cost(transistors / vectors, toggles / vectors), bits * math.ceil(frame / band)

    def _scalings(self) -> Work:
        """All of XᴴH on a few subcarriers, and its diagonal on the others."""
        whole = self.words.leakages
        gains = self.experiment.impairments.group - whole
        columns = whole * self.experiment.source.columns + gains
        return Work(response=self.size._replace(columns=columns).product)

    def _loop_bits(self, equalizer: Equalizer) -> int | None:
        """Without words of its own, a loop is priced at the channel's."""
        if (schedule := equalizer.schedule) is None or equalizer.first_stage:
            return None
        return schedule.settings().get("word_bits") or self.words.channel

    def _priced(self, work: Work, bits: int, equalizer: Equalizer) -> Cost:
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
    spare = energy - row["energy_apply"] - row["energy_change"] - row["energy_first"]
    if spare * slot <= per_slot:  # beyond a slot, the scalings cost the same for every vector
        return None
    within = (per_matrix + per_slot) / spare
    return within if within <= slot else per_matrix / (spare - per_slot / slot)


def _unit(antennas: int, users: int, alphabet: Alphabet | None, x: Any) -> Cost:
    size = antennas, users
    return unit_cost(*size, alphabet, matrix=x) if alphabet else conventional_cost(*size)


def _is_dft(stage: Equalizer) -> bool:
    return isinstance(stage, BuiltIn) and stage.method.needs_array


def _packed(parts: int, bits: int, alphabet: Alphabet | None) -> tuple[int, Cost]:
    """The bits of a matrix in the memory, and what unpacks them all at once."""
    if alphabet is None or alphabet.levels not in PACKINGS:
        return parts * bits, Cost(0, 0)
    packing, words = PACKINGS[alphabet.levels], math.ceil(parts / PACKED_PARTS)
    return words * packing.bits, Cost(*(words * price for price in packing.unpacker))
