"""Map the circuit to real cells, and report its area and critical path; or to an FPGA.

It needs Yosys and, for cells, OpenSTA and a library: apt-get install opensta qflow-tech-osu018.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from jfaeq.hardware import verilog
from jfaeq.results.tables import print_table

LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
RIVAL = Path(__file__).with_name("multipliers.v")
TOPS = ("jfaeq_equalizer", "jfaeq_stream")
# The arrays of the memories become ports. Their output registers stay.
WITHOUT_MEMORY = "proc; flatten; opt; memory_collect; expose -evert t:$mem_v2 c:*.words %i"
MAPPINGS = {
    "area": "strash;dc2;amap;topo;buffer,-p;upsize;dnsize",
    "delay": "strash;dc2;&get,-n;&nf;&put;topo;buffer,-p;upsize;dnsize",
}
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


def in_cells(folder: Path, top: str, size: dict[str, int], goal: str) -> tuple[float, float]:
    """The area in mm² and the critical path in ns, without wires."""
    (folder / "load").write_text("set_driving_cell INVX2\nset_load 0.02\n")
    (folder / "map").write_text(MAPPINGS[goal].replace(";", "\n").replace(",", " ") + "\n")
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


def cell_table(folder: Path, args: argparse.Namespace) -> None:
    (folder / "cells.lib").write_text(with_layout_areas(args.liberty))
    rows = []
    for levels in args.levels:
        size = {"ANTENNAS": args.antennas, "USERS": args.users, "LEVELS": levels}
        (area, path), (new_area, new_path) = (in_cells(folder, t, size, args.goal) for t in TOPS)
        stream = f"{new_area:.2f} ({new_area / area - 1:+.0%})"
        rows.append(
            [
                levels,
                f"{area:.2f}",
                f"{path:.1f}",
                stream,
                f"{new_path:.1f} ({new_path / path:.2f})",
            ]
        )
        print(*rows[-1], file=sys.stderr)
    print_table(["Levels", "Unit, mm²", "ns", "Stream, mm²", "ns"], rows)


def fpga_table(folder: Path, args: argparse.Namespace) -> None:
    rows = []
    for levels in args.levels:
        size = {"ANTENNAS": args.antennas, "USERS": args.users, "LEVELS": levels}
        rows += [[top, levels, *on_fpga(folder, top, size)] for top in TOPS]
        print(*rows[-1], file=sys.stderr)
    block = {"ANTENNAS": min(args.antennas, 16)}
    for levels in args.levels:
        rows.append(
            ["jfaeq_product", levels, *on_fpga(folder, "jfaeq_product", block | {"LEVELS": levels})]
        )
    for bits in (4, 10):
        rows.append(
            ["multipliers", 2**bits, *on_fpga(folder, "multipliers", block | {"BITS": bits})]
        )
    print_table(["Module", "Levels", "LUTs", "Flip-flops", "DSP blocks"], rows)
    print(f"jfaeq_product and its rival, multipliers, have {block['ANTENNAS']} antennas.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--antennas", type=int, default=64, help="default 64")
    add("--users", type=int, default=1, help="default 1")
    add("--levels", type=int, nargs="+", default=[2, 3, 4, 16, 1024], help="default 2 3 4 16 1024")
    add("--goal", choices=MAPPINGS, default="area", help="what the mapping keeps small")
    add("--liberty", type=Path, default=LIBERTY, help="a library in µm² and ns (default osu018)")
    add("--fpga", action="store_true", help="count LUTs and DSP blocks instead")
    args = parser.parse_args()
    if not shutil.which("yosys") or not (
        args.fpga or (shutil.which("sta") and args.liberty.exists())
    ):
        sys.exit(
            "a tool or the library is missing: apt-get install yosys opensta qflow-tech-osu018"
        )
    with tempfile.TemporaryDirectory() as folder:
        (fpga_table if args.fpga else cell_table)(Path(folder), args)


if __name__ == "__main__":
    main()
