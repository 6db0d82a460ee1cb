"""The files of `rtl/`, with the parameters of one system filled in."""

import re
from dataclasses import asdict
from importlib import resources
from typing import NamedTuple

from jfaeq.hardware.demapper import Demapper
from jfaeq.hardware.unit import ESTIMATE_BITS, FACTOR_BITS, Unit

SCRIPT = "run.sh"


class Circuit(NamedTuple):
    unit: Unit  # behind a first stage, the second's
    first: Unit | None = None  # of a first stage with an alphabet
    demapper: Demapper = Demapper()


def templates() -> dict[str, str]:
    files = sorted((resources.files("jfaeq.hardware") / "rtl").iterdir(), key=str)
    return {file.name: file.read_text() for file in files if file.name.endswith((".v", ".sh"))}


def sources(circuit: Circuit, mark: str, subcarriers: int, **testbench: int) -> dict[str, str]:
    """Every file by its name, with `mark` as a comment at its top.

    The memories hold a frame of so many `subcarriers`.
    """
    unit, first, demapper = circuit
    of_unit = asdict(unit) | {"factor_bits": FACTOR_BITS, "estimate_bits": ESTIMATE_BITS}
    of_receiver = {"llr_bits": demapper.llr_bits, "nr_order": int(demapper.bit_order == "nr")}
    if first:
        of_receiver |= {"antennas": first.antennas, "sample_bits": first.sample_bits}
        of_receiver |= {"ports": first.users, "first_levels": first.levels}
        of_receiver["port_bits"] = unit.sample_bits
    memory = {"matrices": subcarriers // testbench["group"], "scalings": subcarriers}
    defaults = {
        "equalizer": of_unit,
        "stream": of_unit | memory,
        "receiver": of_unit | of_receiver | memory,
        "testbench": of_unit | testbench,
        "receiver_bench": of_unit | of_receiver | testbench,
    }
    files = templates()
    for name, values in defaults.items():
        files[f"jfaeq_{name}.v"] = _with_defaults(files[f"jfaeq_{name}.v"], values)
    script = files.pop(SCRIPT).replace("\n", f"\n# {mark}\n", 1)
    return {name: f"// {mark}\n//\n{text}" for name, text in files.items()} | {SCRIPT: script}


def _with_defaults(text: str, values: dict[str, int]) -> str:
    for name, value in values.items():
        text = re.sub(rf"(parameter {name.upper()} +=) \d+", rf"\1 {value}", text)
    return text
