"""The gate netlist that Yosys makes of a module: its transistors, and its toggles when it runs."""

import graphlib
import hashlib
import json
import re
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Any

import numpy as np

from jfaeq.hardware import verilog

LANES = 64
MODULES = ("equalizer", "gated_sum", "narrow", "prepare", "product", "scaling", "turned_sum")
SOURCES = {name: verilog.templates()[f"jfaeq_{name}.v"] for name in MODULES}  # of the unit
# `dffunmap` turns enables and resets into gates, since `stat` counts plain flip-flops only.
RECIPE = "synth -flatten -noabc -top {top}; dffunmap; abc -fast -g cmos; opt_clean; stat -tech cmos"
GATES: dict[str, Callable[..., int]] = {
    "$_BUF_": lambda a: a,
    "$_NOT_": lambda a: ~a,
    "$_NAND_": lambda a, b: ~(a & b),
    "$_NOR_": lambda a, b: ~(a | b),
    "$_XOR_": lambda a, b: a ^ b,
    "$_XNOR_": lambda a, b: ~(a ^ b),
    "$_AOI3_": lambda a, b, c: ~(a & b | c),
    "$_OAI3_": lambda a, b, c: ~((a | b) & c),
    "$_AOI4_": lambda a, b, c, d: ~(a & b | c & d),
    "$_OAI4_": lambda a, b, c, d: ~((a | b) & (c | d)),
    "$_MUX_": lambda a, b, s: a & ~s | b & s,
    "$_NMUX_": lambda a, b, s: ~(a & ~s | b & s),
}


class Netlist:
    """Every net is one Python integer, whose bits are `lanes` independent simulations."""

    def __init__(self, sources: dict[str, str], top: str, lanes: int, **parameters: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "all.v").write_text("\n".join(sources.values()))
            settings = "".join(f"-set {name} {value} " for name, value in parameters.items())
            script = f"read_verilog -defer all.v; chparam {settings}{top}; {RECIPE.format(top=top)}"
            command = ["yosys", "-p", f"{script}; opt_clean -purge; write_json all.json"]
            log = subprocess.check_output(command, cwd=folder, text=True)
            (module,) = json.loads(Path(folder, "all.json").read_text())["modules"].values()
        self.transistors = int(re.findall(r"transistors: +(\S+)", log)[-1])
        self.ports = {name: port["bits"] for name, port in module["ports"].items()}
        self.flip_flops, gates = {}, {}
        for cell in module["cells"].values():
            pins = {pin: net for pin, (net,) in sorted(cell["connections"].items())}
            if cell["type"] == "$_DFF_P_":
                self.flip_flops[pins["Q"]] = pins["D"]
            else:
                output = pins.pop("Y")
                gates[output] = GATES[cell["type"]], list(pins.values())
        order = graphlib.TopologicalSorter({net: inputs for net, (_, inputs) in gates.items()})
        self.gates = {net: gates[net] for net in order.static_order() if net in gates}
        self.lanes = lanes
        inputs = (net for nets in self.ports.values() for net in nets)
        self.nets = dict.fromkeys([*self.flip_flops, *gates, *inputs], 0) | {"0": 0, "1": -1}

    def clock(self, **inputs: np.ndarray) -> float:
        """A clock edge, then new inputs, each (lanes, bits). Returns the toggles per lane."""
        nets, before = self.nets, self.nets.copy()
        nets.update({q: nets[d] for q, d in self.flip_flops.items()})
        for name, bits in inputs.items():
            packed = np.packbits(bits.astype(bool).T, axis=1, bitorder="little")
            for net, lanes in zip(self.ports[name], packed, strict=True):
                nets[net] = int.from_bytes(lanes.tobytes(), "little")
        for net, (gate, sources) in self.gates.items():
            nets[net] = gate(*[nets[source] for source in sources])
        mask, driven = 2**self.lanes - 1, [*self.flip_flops, *self.gates]
        return sum(((nets[net] ^ before[net]) & mask).bit_count() for net in driven) / self.lanes

    def read(self, port: str) -> np.ndarray:
        nets = [self.nets[net] for net in self.ports[port]]
        return np.array([[net >> lane & 1 for net in nets] for lane in range(self.lanes)])


def bus(bits: int, *parts: np.ndarray) -> np.ndarray:
    """Words of these parts, the first in the highest bits, as (lanes, bits of the port)."""
    words = np.stack(parts[::-1], axis=-1).astype(np.int64)
    return (words[..., None] >> np.arange(bits) & 1).reshape(LANES, -1)


def remembering(store: Path, sources: dict[str, str]) -> Callable[..., Any]:
    """A decorator that keeps measurements in a file, for as long as the Verilog stays the same."""
    code = re.sub(r"//.*|\s", "", "".join(sources.values()))
    digest = hashlib.sha256(code.encode()).hexdigest()[:16]

    def load() -> dict[str, Any]:
        stored = json.loads(store.read_text()) if store.exists() else {}
        return stored if stored.get("verilog") == digest else {"verilog": digest}

    def recall(measure: Callable[..., Any], *arguments: Any) -> Any:
        key = " ".join(map(str, (measure.__name__, *arguments)))
        if key not in load():
            result = {key: measure(*arguments)}
            lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (load() | result).items()]
            store.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return load()[key]

    return lambda measure: wraps(measure)(partial(recall, measure))
