"""The account of a receiver of two stages. See docs/reference/cost.md."""

from dataclasses import replace
from typing import Any, NamedTuple

from jfaeq.equalizers.alphabet import MAX_BITS, Alphabet
from jfaeq.equalizers.beams import SUBCARRIERS
from jfaeq.equalizers.costs import Size, Work
from jfaeq.hardware.cost import CONVENTIONAL_BITS, Cost, conventional_cost, estimate
from jfaeq.hardware.fft import beams_cost
from jfaeq.hardware.prices import LOAD_TOGGLES, MEMORY_BIT
from jfaeq.hardware.unit import Unit
from jfaeq.methods.builtin import FL_MMSE, BuiltIn
from jfaeq.results.point import Record
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff.account import Account, Applied
from jfaeq.tradeoff.probe import Words


class AtPorts(NamedTuple):
    """What a probe has found behind a first stage."""

    words: Words
    second_bits: int  # of the second stage's matrix
    set_bits: float  # in the magnitude of a part of the first stage's


def columns(experiment: Experiment, stage: BuiltIn, found: AtPorts) -> Record:
    """Those of `design.csv`: the second stage's as FL-MMSE on the ports, plus the first's."""
    source, beams = experiment.source, experiment.beams
    assert beams
    behind = Account(replace(experiment, source=replace(source, antennas=beams.ports)), found.words)
    bits = found.second_bits if found.second_bits <= MAX_BITS else CONVENTIONAL_BITS
    alphabet = Alphabet.of(bits) if bits <= MAX_BITS else None
    row = behind.columns(Applied.of(FL_MMSE.at(alphabet), behind.experiment.source, alphabet))

    unit, stored = _first_unit(experiment, stage, found.set_bits)
    heard = min(SUBCARRIERS, source.subcarriers) * source.columns
    work = stage.work(Size(source.antennas, beams.ports, heard))
    assert work
    making = behind.priced(work, bits, stage)
    # Into the whitened ports with each column of the channel, and back with each of the result
    products = 4 * beams.ports**2 * (experiment.size.columns + source.users) * bool(stage.alphabet)
    whitening = behind.priced(Work(gram=products), bits, stage)
    vectors = experiment.subcarriers * beams.source.symbols
    make = [
        first / vectors + own / behind.vectors for first, own in zip(making, whitening, strict=True)
    ]
    energies = {"energy_apply": unit.toggles, "energy_make": make[1]}
    energies["energy_write"] = stored * (2 * MEMORY_BIT.toggles + LOAD_TOGGLES) / vectors
    areas = {"area_memory": stored * MEMORY_BIT.transistors, "area_make": make[0]}
    added: dict[str, Any] = energies | areas | unit._asdict()
    added |= {"energy": sum(energies.values()), "area": unit.transistors + sum(areas.values())}
    row |= {name: row[name] + value for name, value in added.items()}
    rival = conventional_cost(source.antennas, source.users)._asdict()
    row |= {f"{name}_ratio": row[name] / value for name, value in rival.items()}
    return row | {"second_bits": bits, "first_toggles": unit.toggles}


def _first_unit(experiment: Experiment, stage: BuiltIn, set_bits: float) -> tuple[Cost, int]:
    """With the bits that tell it its matrix."""
    source, ports = experiment.source, experiment.beams and experiment.beams.ports
    assert ports
    if stage.method.needs_array and source.array:
        return beams_cost(source.array, ports), ports * (source.antennas - 1).bit_length()
    unit = Unit(source.antennas, ports, stage.levels or 2**CONVENTIONAL_BITS)
    return estimate(unit, set_bits), 2 * source.antennas * ports * unit.bits
