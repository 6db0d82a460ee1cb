"""The circuit in real cells, with its area and critical path, and on an FPGA."""

import re
import subprocess
from pathlib import Path

from studies.study import Study, Unavailable, alphabet_text, needs_tools, spaced

from jfaeq.hardware import verilog

LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
RIVAL = Path(__file__).parent / "gates" / "multipliers.v"
TOPS = ("jfaeq_equalizer", "jfaeq_stream")
# The arrays of the memories become ports. Their output registers stay.
WITHOUT_MEMORY = "proc; flatten; opt; memory_collect; expose -evert t:$mem_v2 c:*.words %i"
MAPPING = "strash\ndc2\namap\ntopo\nbuffer -p\nupsize\ndnsize\n"  # for the least area
# OpenSTA refuses a port that is unused, or only another name for a net.
TIMING = """
read_liberty cells.lib; read_verilog mapped.v; link_design {top}
create_clock -name clock -period 100 [get_ports *clk]
foreach port [all_inputs] {{catch {{set_input_delay 0 -clock clock $port}}}}
foreach port [all_outputs] {{catch {{set_output_delay 0 -clock clock $port}}}}
set_false_path -from [get_ports *clk]
report_worst_slack -digits 3
"""


def yosys(folder: Path, top: str, parameters: dict[str, int], steps: str) -> str:
    sources = [text for name, text in verilog.templates().items() if name.endswith(".v")]
    (folder / "all.v").write_text("\n".join([*sources, RIVAL.read_text()]))
    settings = "".join(f"-set {name} {value} " for name, value in parameters.items())
    script = f"read_verilog -defer all.v; chparam {settings}{top}; hierarchy -top {top}"
    command = ["yosys", "-p", f"{script}; rename -top {top}; {steps}"]
    return subprocess.check_output(command, cwd=folder, text=True)


def with_layout_areas(liberty: Path) -> str:
    """The library, with the cells' areas from the LEF beside it. Those of osu018 are not all so."""
    text, lef = liberty.read_text(), liberty.with_suffix(".lef")
    pattern = r"MACRO (\w+).*?SIZE +([\d.]+) BY ([\d.]+)"
    for cell, width, height in re.findall(pattern, lef.read_text() if lef.exists() else "", re.S):
        area = float(width) * float(height)
        text = re.sub(
            rf'(cell *\("?{cell}"?\).*?area *: *)[\d.]+',
            rf"\g<1>{area:g}",
            text,
            count=1,
            flags=re.S,
        )
    return text


def in_cells(folder: Path, top: str, size: dict[str, int]) -> tuple[float, float]:
    """The area in mm² and the critical path in ns, without wires."""
    (folder / "load").write_text("set_driving_cell INVX2\nset_load 0.02\n")
    (folder / "map").write_text(MAPPING)
    (folder / "timing").write_text(TIMING.format(top=top))
    steps = (
        f"{WITHOUT_MEMORY}; synth -flatten -noabc; dfflibmap -liberty cells.lib; "
        "abc -liberty cells.lib -constr load -script map; splitnets; opt_clean -purge; "
        "stat -liberty cells.lib; write_verilog -noattr -noexpr -simple-lhs mapped.v"
    )
    area = re.findall(r"Chip area.*: +(\S+)", yosys(folder, top, size, steps))[-1]
    command = ["sta", "-no_splash", "-exit", "timing"]
    report = subprocess.check_output(command, cwd=folder, text=True, stderr=subprocess.STDOUT)
    if "Error" in report:
        raise RuntimeError(report)
    return float(area) / 1e6, 100 - float(re.findall(r"worst slack +(\S+)", report)[-1])


def on_fpga(folder: Path, top: str, size: dict[str, int]) -> list[int]:
    """LUTs, flip-flops and DSP blocks of a Xilinx 7-series device."""
    steps = f"{WITHOUT_MEMORY}; synth_xilinx -flatten -noiopad -nosrl -nolutram; stat"
    cells = yosys(folder, top, size, steps).rpartition("Number of cells")[2]
    kinds = (r"LUT\d", r"FD\w+", r"DSP48E1")
    return [sum(map(int, re.findall(rf" {kind} +(\d+)", cells))) for kind in kinds]


def measure(study: Study) -> dict[str, str]:
    needs_tools("yosys", "sta")
    if not LIBERTY.exists():
        raise Unavailable("install qflow-tech-osu018, the cell library")
    (study.out / "cells.lib").write_text(with_layout_areas(LIBERTY))
    antennas, block = study.pick(64, 2), study.pick({"ANTENNAS": 16}, {"ANTENNAS": 1})
    cells, fpga = [], []
    for levels in study.pick((2, 3, 4, 16, 1024), (2,)):
        size = {"ANTENNAS": antennas, "USERS": 1, "LEVELS": levels}
        both = [in_cells(study.out, top, size) for top in study.pick(TOPS, TOPS[1:])]
        name = "10 bits" if levels == 1024 else alphabet_text(levels)
        cells.append([name, *(text for a, ns in both for text in (f"{a:.2f}", f"{ns:.1f}"))])
        if levels < 1024 and not study.is_quick:
            counts = on_fpga(study.out, "jfaeq_product", block | {"LEVELS": levels})
            fpga.append([f"`jfaeq_product`, {name}", *map(spaced, counts)])
    counts = on_fpga(study.out, "multipliers", block | {"BITS": 10})
    fpga.append(["Plain multipliers, 10 bits", *map(spaced, counts)])
    tool = " ".join(subprocess.check_output(["yosys", "-V"], text=True).split()[:2])
    return {
        "cells": study.table(
            ["Alphabet", "Unit, mm²", "Unit, ns", "Stream, mm²", "Stream, ns"],
            cells,
            f"{antennas} antennas, one user and 8-bit samples, with {tool} and OpenSTA",
        ),
        "fpga": study.table(
            ["Module", "LUTs", "Flip-flops", "DSP blocks"],
            fpga,
            f"{block['ANTENNAS']} antennas and one user, with {tool}",
        ),
    }
