"""The receiver under cocotb, and its demapper's model against the library's."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import jfaeq
from jfaeq.hardware import verilog
from jfaeq.hardware.demapper import MODULATIONS, Demapper

ODD = {"ANTENNAS": 17, "USERS": 3, "SAMPLE_BITS": 2, "MATRICES": 3, "SCALINGS": 5, "LLR_BITS": 5}
EVEN = {"ANTENNAS": 8, "USERS": 2, "MATRICES": 1, "SCALINGS": 6, "NR_ORDER": 1}


@pytest.fixture
def passes(tool, tmp_path, monkeypatch):
    runner = pytest.importorskip("cocotb_tools.runner")
    results = pytest.importorskip("cocotb_tools.check_results")
    tool("iverilog", "true", tmp_path)
    shutil.copy(Path(__file__).with_name("receiver_bench.py"), tmp_path)

    def run(parameters, right="", wrong=""):
        monkeypatch.delenv("PYTEST_CURRENT_TEST")  # or cocotb would exit on a failure
        files = [text for name, text in verilog.templates().items() if name.endswith(".v")]
        assert not right or "".join(files).count(right) == 1
        (tmp_path / "all.v").write_text("".join(files).replace(right, wrong))
        icarus, terms = runner.get_runner("icarus"), {"hdl_toplevel": "jfaeq_receiver"}
        icarus.build(
            sources=[tmp_path / "all.v"], parameters=parameters, build_dir=tmp_path, **terms
        )
        report = icarus.test("receiver_bench", **terms, extra_env={"COCOTB_LOG_LEVEL": "WARNING"})
        return results.get_results(report) == (1, 0)

    return run


@pytest.mark.parametrize("stages", [1, 2])
@pytest.mark.parametrize("size", [ODD, EVEN], ids=["odd", "even"])
@pytest.mark.parametrize("levels", [2, 3, 5])
def test_it_is_bit_exact_under_stalls_updates_and_resets(passes, stages, size, levels):
    two = {"PORTS": size["USERS"] + 2, "FIRST_LEVELS": levels, "PORT_BITS": 9 - size["USERS"]}
    assert passes(size | ({"LEVELS": levels} if stages == 1 else two | {"LEVELS": 3 * levels}))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("{matrix_address, !set}", "{matrix_address, set ^ !has_set}"),
        (".swap(is_new)", ".swap(1'b1)"),
        ("(enter ? is_last : is_between)", "1'b1"),
        (" && old_vectors == 0", ""),
    ],
    ids=["half a matrix", "half a first stage", "within a symbol", "before the last has left"],
)
def test_the_bench_notices_an_unsafe_update(passes, capfd, right, wrong):
    assert not passes(EVEN | {"PORTS": 4, "LEVELS": 7}, right, wrong)
    assert "wrong LLRs" in capfd.readouterr().out


@pytest.mark.parametrize("order", ["paper", "nr"])
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_the_model_has_the_librarys_max_log_llrs(modulation, order):
    random, demapper = np.random.default_rng(0), Demapper(12, order)
    codes = np.round(200 * random.normal(size=(300, 4))).view(complex)
    variance = 10 ** random.uniform(-3, 1, codes.shape)
    code = (
        {"code": "nr", "mcs_table": 2, "mcs": 7 * MODULATIONS.index(modulation)}
        if order == "nr"
        else {}
    )
    exact = jfaeq.Link(modulation=modulation, llr="max-log", **code).demap(codes / 256, variance)
    found = demapper.llrs(codes, demapper.weights(variance, modulation), modulation) / 16
    # The mantissa has 5 bits, and d is rounded to 2⁻¹².
    exact = np.clip(np.asarray(exact), -2047 / 16, 2047 / 16)
    assert np.all(abs(found - exact) <= abs(exact) / 32 + 1 / 32 + 0.001 / variance[..., None])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"llr_bits": 2}, "`llr_bits` must be a whole number from 3 to 16"),
        ({"bit_order": "lte"}, "bit order"),
        ({"bit_order": "nr", "modulation": "8psk"}, "for QPSK to 256-QAM"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.export("rayleigh", "fl-mmse", **options)
