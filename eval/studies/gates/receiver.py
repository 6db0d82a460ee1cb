"""Simulate the gates of a whole receiver of two stages, beside the account's `apply`.

Measurements are kept in receiver.json, and made again if the Verilog changes.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from studies.gates.netlist import LANES, Netlist, bus, remembering
from studies.study import Study, spaced

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.hardware import cost, verilog
from jfaeq.hardware.unit import FACTOR_BITS, Unit

SOURCES = {n: text for n, text in verilog.templates().items() if not n.endswith(("bench.v", ".sh"))}
SIZES = [(64, 6, 2, 2, 31), (32, 8, 3, 3, 15)]  # antennas, ports, users, and both stages' levels
LATENCY, CLOCKS = 17, 8

remembered = remembering(Path(__file__).with_suffix(".json"), SOURCES)


@remembered
def toggles(antennas: int, ports: int, users: int, first_levels: int, levels: int) -> list[int]:
    """Those of the gates and of the account, on the test vectors of an export."""
    with TemporaryDirectory() as folder:
        arrays = jfaeq.export(
            Model("los", antennas, users, 48),
            "fame-beams",
            levels=first_levels,
            ports=ports,
            second_levels=levels,
            vectors=LANES * (LATENCY + CLOCKS),
            rtl=True,
            out=folder,
        )
        hex_files = json.loads(Path(folder, "export.json").read_text())["hex"]
    first = Unit(antennas, ports, first_levels)
    unit = Unit(ports, users, levels, hex_files["samples.hex"]["part_bits"])
    size = {"ANTENNAS": antennas, "USERS": users, "LEVELS": levels, "MATRICES": 1, "SCALINGS": 1}
    size |= {"PORTS": ports, "FIRST_LEVELS": first_levels, "PORT_BITS": unit.sample_bits}
    netlist = Netlist(SOURCES, "jfaeq_receiver", LANES, **size)

    def parts(name: str) -> np.ndarray:
        return np.array([arrays[f"{name}_real"], arrays[f"{name}_imag"]])

    def clock(**inputs: tuple[int, np.ndarray]) -> None:
        """The same parts of that many bits in every lane."""
        lanes = {name: np.stack([own] * LANES, axis=1) for name, (_, own) in inputs.items()}
        netlist.clock(**{name: bus(inputs[name][0], *own) for name, own in lanes.items()})

    def flags(*values: int) -> tuple[int, np.ndarray]:
        return 1, np.array([values])

    for is_running in (0, 1, 1):
        clock(aresetn=flags(is_running), m_axis_tready=flags(1), write_scaling=flags(1))
    clock(
        factor=(FACTOR_BITS, parts("factor") >> 1),
        shift=(unit.shift_bits, arrays["shift"]),
        weight=(10, arrays["weight"]),
        modulation=(2, np.ones((1, users))),
    )
    for user, mask in enumerate(np.eye(users)):
        clock(write_x=flags(*mask), x=(unit.bits, unit.codes(parts("x")[:, 0, :, user])))
    for port, mask in enumerate(np.eye(ports)):
        clock(
            write_first=flags(*mask),
            first_x=(first.bits, first.codes(parts("first")[..., port])),
            first_factor=(FACTOR_BITS, parts("first_factor")[:, port, None] >> 1),
            first_shift=(first.shift_bits, arrays["first_shift"][None, port, None]),
        )
    for commit in (1, 0, 0):
        clock(commit=flags(commit))
    clock(write_x=flags(*[0] * users), write_first=flags(*[0] * ports), write_scaling=flags(0))
    y = parts("antenna_y").reshape(2, -1, LANES, antennas).swapaxes(0, 1)
    valid = np.ones((LANES, 1))
    counts = [netlist.clock(s_axis_tvalid=valid, s_axis_tdata=bus(8, *own)) for own in y]
    llrs = np.pad(arrays["soft_bits"].reshape(-1, LANES, users, 4), [(0, 0)] * 3 + [(0, 4)])
    if not np.array_equal(netlist.read("m_axis_tdata"), bus(8, llrs[-LATENCY])):
        raise RuntimeError("the receiver's gates disagree with the model")
    stages = (antennas, ports, first_levels, "first"), (ports, users, levels, "x")
    units = (
        cost.unit_cost(rows, columns, Alphabet(n), matrix=np.tensordot([1, 1j], parts(name), 1))
        for rows, columns, n, name in stages
    )
    return [round(np.mean(counts[-CLOCKS:])), round(sum(own.toggles for own in units))]


def tables(study: Study) -> dict[str, str]:
    cases = (
        "{} against {} with {} antennas, {} ports and {} users".format(
            *map(spaced, toggles(*size)), *size
        )
        for size in SIZES
    )
    return {
        "receiver": (
            "A whole receiver of two stages, with its queues and its demappers, toggles more often "
            f'than the term "apply" says: {", and ".join(cases)}.\n\n'
            + study.caption(f"{LANES * CLOCKS} sample vectors through the gates")
        )
    }
