"""The files of `rtl/`, with the parameters of one system filled in."""

import re
from importlib import resources

from jfaeq.hardware.unit import ESTIMATE_BITS, FACTOR_BITS, Unit

TOP, STREAM = "jfaeq_equalizer.v", "jfaeq_stream.v"
TESTBENCH, SCRIPT = "jfaeq_testbench.v", "run.sh"


def templates() -> dict[str, str]:
    files = sorted((resources.files("jfaeq.hardware") / "rtl").iterdir(), key=str)
    return {file.name: file.read_text() for file in files if file.name.endswith((".v", ".sh"))}


def sources(unit: Unit, mark: str, subcarriers: int, **testbench: int) -> dict[str, str]:
    """Every file by its name, with `mark` as a comment at its top.

    The stream's memory holds a frame of so many `subcarriers`.
    """
    values = {
        "antennas": unit.antennas,
        "users": unit.users,
        "levels": unit.levels,
        "sample_bits": unit.sample_bits,
        "factor_bits": FACTOR_BITS,
        "estimate_bits": ESTIMATE_BITS,
    }
    files = templates()
    files[TOP] = _with_defaults(files[TOP], values)
    memory = {"matrices": subcarriers // testbench["group"], "scalings": subcarriers}
    files[STREAM] = _with_defaults(files[STREAM], values | memory)
    files[TESTBENCH] = _with_defaults(files[TESTBENCH], values | testbench)
    script = files.pop(SCRIPT).replace("\n", f"\n# {mark}\n", 1)
    return {name: f"// {mark}\n//\n{text}" for name, text in files.items()} | {SCRIPT: script}


def _with_defaults(text: str, values: dict[str, int]) -> str:
    for name, value in values.items():
        text = re.sub(rf"(parameter {name.upper()} +=) \d+", rf"\1 {value}", text)
    return text
