"""The Verilog against its model, under Icarus Verilog, Verilator and Yosys."""

import itertools
import re

import numpy as np
import pytest

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.hardware import cost, files
from jfaeq.hardware.demapper import MODULATIONS, Demapper
from jfaeq.hardware.unit import Unit, estimates
from jfaeq.hardware.verilog import Circuit

WIDE = ("factors", "weights")  # whose last bit may change nothing
SYNTHESIZE = (
    "yosys -p 'read_verilog *.v; {}; synth -flatten -noabc -top {}; dffunmap; abc -fast -g cmos; "
    "check -assert; stat -tech cmos'"
)


def write_random(folder, unit, matrices=2, group=2, vectors=2):
    """An export of random integers that use the whole alphabet, and of any shift."""
    random = np.random.default_rng(unit.levels)

    def draw(values, *shape):
        return random.choice(values, shape) + 1j * random.choice(values, shape)

    levels, half = unit.levels, 2 ** (unit.sample_bits - 1)
    axis = np.arange(1 - levels, levels, 2) // (1 + levels % 2)
    x = draw(axis, matrices, unit.antennas, unit.users)
    x[-1, :, 0] = axis[0] * (1 + 1j)  # the largest product that there is
    y = draw(np.arange(-half, half), matrices, vectors * group, unit.antennas)
    factor = draw(np.arange(-1023, 1024, 2), matrices, group, unit.users)
    shift = random.integers(0, 2**unit.shift_bits, factor.shape)
    shift[..., -1] = unit.product_bits - 2  # neither saturated nor zero
    corners, turn = unit.corners(x), np.arange(vectors * group) % group
    pairs = {
        **{"x": x, "y": y, "product": y @ x.conj(), "factor": factor},
        "estimate": estimates(y @ x.conj(), factor[:, turn], shift[:, turn]),
        **{"corner_y": corners, "corner_product": corners @ x.conj()},
        "corner_estimate": estimates(corners @ x.conj(), factor[:, :1], shift[:, :1]),
    }
    arrays = {
        f"{name}_{part}": getattr(value, part).astype(int)
        for name, value in pairs.items()
        for part in ("real", "imag")
    }
    unread = dict.fromkeys(("subcarrier", "scaling", "variance", "llr"), np.ones((matrices, group)))
    weight = random.integers(0, 1024, shift.shape)
    soft_bits = Demapper().llrs(pairs["estimate"], weight[:, turn], MODULATIONS[unit.levels % 4])
    arrays |= unread | {"shift": shift, "weight": weight, "soft_bits": soft_bits}
    files.write(folder, {"rtl": True}, Circuit(unit), arrays, 24)


def passes(tool, folder):
    run = tool("iverilog", "./run.sh", folder)
    assert run.returncode != 0 or run.stdout.startswith("PASS")
    return run.returncode == 0


@pytest.mark.parametrize(
    "unit",
    [
        Unit(256, 16, 2),
        *(Unit(256, 2, levels) for levels in (3, 4, 5, 8)),  # more users are more of the same
        *(Unit(37, 3, levels, 7) for levels in (2, 3, 4, 5, 8)),
        *(Unit(17, 1, levels, 5) for levels in (6, 7, 9, 11, 13, 23, 25, 129, 200)),
        *(Unit(1, 1, 2, 2), Unit(1, 1, 3, 2), Unit(16, 2, 255, 16), Unit(32, 5, 256, 16)),
    ],
    ids=str,
)
def test_the_circuit_is_bit_exact(tool, tmp_path, unit):
    write_random(tmp_path, unit, *((1, 1, 2) if unit.antennas == 256 else ()))
    assert passes(tool, tmp_path)
    if unit.antennas == 37:
        lines = (tmp_path / "matrix.hex").read_text().splitlines()
        lines[50] = "1" if int(lines[50], 16) == 0 else "0"
        (tmp_path / "matrix.hex").write_text("\n".join(lines))
        assert not passes(tool, tmp_path)


def test_the_testbench_notices_every_damage(tool, tmp_path):
    write_random(tmp_path, Unit(5, 2, 3))
    testbench = "".join(path.read_text() for path in tmp_path.glob("*bench.v"))
    tested = [path for path in tmp_path.glob("*.hex") if path.name in testbench]
    assert len(tested) == 11
    for path in tested:
        whole = path.read_text()
        *head, last = whole.splitlines()
        endings = [[], ["x" * len(last)], [last, last], [f"1{last}"]]
        if path.name == "matrix.hex":  # every other code, in or outside the alphabet
            endings += [[f"{code:x}"] for code in range(16) if code != int(last, 16)]
        else:
            endings += [[f"{int(last, 16) ^ (16 if path.stem in WIDE else 1):x}"]]
        for ending in endings:
            path.write_text("\n".join([*head, *ending]) + "\n")
            assert not passes(tool, tmp_path), (path.name, ending)
        path.unlink()
        assert not passes(tool, tmp_path)
        path.write_text(whole)
    assert passes(tool, tmp_path)


@pytest.mark.parametrize(
    ("file", "right", "wrong", "complaint"),
    [
        ("stream", ".put(valid[STAGES])", ".put(valid[STAGES] && $time % 97 > 1)", "mismatch|lost"),
        ("queue", "valid && ready;", "valid && ready && filled != 3;", "mismatch"),
        ("stream", "(is_stale || matrix", "(held_matrix === 2'bx || matrix", "mismatch"),
        ("stream", ".PLACES(STAGES + 2)", ".PLACES(STAGES + 1)", "idle"),
        ("queue", " && reserved != ALL", "", "mismatch|handshake"),
    ],
    ids=["drops", "repeats", "keeps an old matrix", "idles", "overflows"],
)
def test_the_testbench_notices_a_faulty_stream(tool, tmp_path, file, right, wrong, complaint):
    write_random(tmp_path, Unit(5, 2, 3))
    path = tmp_path / f"jfaeq_{file}.v"
    assert path.read_text().count(right) == 1
    path.write_text(path.read_text().replace(right, wrong))
    run = tool("iverilog", "./run.sh", tmp_path)
    assert run.returncode == 1
    assert re.match(f"stream: (broken )?({complaint})", run.stdout)


def test_the_receiver_synthesizes_with_packed_memories(tool, tmp_path):
    write_random(tmp_path, Unit(9, 2, 3))
    script = "read_verilog -defer *.v; chparam -set PORTS 6 jfaeq_receiver; "
    script += "prep -flatten -top jfaeq_receiver; check -assert; dump t:$mem_v2"
    run = tool("yosys", f"yosys -p '{script}'", tmp_path)
    assert run.returncode == 0
    assert not re.search(r"^Warning|^Latch inferred", run.stdout, re.M)
    column = 12 // 3 * 5 + 2 * 13  # with its offset
    widths = sorted(map(int, re.findall(r"parameter \\WIDTH (\d+)", run.stdout)))
    assert widths == [2 * 10, column, column, 2 * 25]  # the weights first, and the scalings last


@pytest.mark.parametrize(
    "flags", ["fl-mmse --modulation 8psk", "eigen-beams --bit-order nr --llr-bits 5"]
)
def test_an_exported_system_passes_by_the_printed_command(tool, command, tmp_path, flags):
    printed = command(
        f"export --antennas 12 --users 3 --subcarriers 8 --equalizer {flags} --levels 5 --rtl "
        "--group 2 --pilot-db 6 --adc-bits 4 --matrices 3 --vectors 2 --out",
        "my chip",
    )
    run = tool("iverilog", printed.splitlines()[-1].partition(": ")[2], tmp_path)
    assert (run.returncode, run.stdout.split()[0]) == (0, "PASS:")
    assert f" {0 if '8psk' in flags else 12} in the receiver" in run.stdout
    run = tool("verilator", "verilator --lint-only -Wall --timing *.v", tmp_path / "my chip")
    assert (run.returncode, run.stdout) == (0, "")


def test_corners_are_the_worst_of_all_samples():
    unit, x = Unit(2, 2, 5, 2), np.array([[[2 - 1j, -2j], [-1 + 0j, 1 + 2j]]])
    parts = np.array(list(itertools.product(range(-2, 2), repeat=4)))
    every, corners = (parts[:, :2] + 1j * parts[:, 2:]) @ x[0].conj(), unit.corners(x) @ x.conj()
    for turn in (1, 1j, -1, -1j):
        assert (corners * turn).real.max() == (every * turn).real.max()


@pytest.mark.parametrize(
    "unit", [Unit(256, 2, 2), Unit(37, 3, 3), Unit(1, 1, 5, 2), Unit(17, 1, 256, 16)], ids=str
)
def test_verilator_has_no_warning(tool, tmp_path, unit):
    write_random(tmp_path, unit)
    run = tool("verilator", "verilator --lint-only -Wall --timing *.v", tmp_path)
    assert (run.returncode, run.stdout) == (0, "")


def transistors(run):
    assert run.returncode == 0
    assert not re.search(
        r"^Warning|^Latch inferred|\$_DLATCH", run.stdout.split("ABC pass")[0], re.M
    )
    return int(re.findall(r"transistors: +(\S+)", run.stdout)[-1])


@pytest.mark.parametrize("levels", [3, 6])
def test_yosys_has_no_warning_and_agrees_with_the_cost_model(tool, tmp_path, levels):
    write_random(tmp_path, Unit(19, 1, levels, 6))
    run = tool("yosys", SYNTHESIZE.format("", "jfaeq_equalizer"), tmp_path)
    model = cost.unit_cost(19, 1, Alphabet(levels), sample_bits=6)
    assert model.transistors == pytest.approx(transistors(run), rel=0.1)


@pytest.mark.parametrize(("levels", "most"), [(2, 1000), (3, 1500), (4, 2000)])
def test_products_and_adder_tree_are_small(tool, tmp_path, levels, most):
    write_random(tmp_path, Unit(1, 1, 2))
    size = f"chparam -set ANTENNAS 48 -set LEVELS {levels} -set SAMPLE_BITS 7 jfaeq_product"
    run = tool(
        "yosys", SYNTHESIZE.format(size, "jfaeq_product").replace("*.v", "-defer *.v"), tmp_path
    )
    assert transistors(run) / 48 <= most
