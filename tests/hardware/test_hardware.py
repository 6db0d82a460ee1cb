import json
import shlex
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.io import loadmat

import jfaeq
from jfaeq import Impairments, locking
from jfaeq.channels import Model

MODEL = Model("rayleigh", 48, 3, 12)


def read_hex(folder, name):
    """As the manual describes the layout."""
    layout = json.loads((folder / "export.json").read_text())["hex"][name]
    words = [int(line, 16) for line in (folder / name).read_text().splitlines()[1:]]
    bits, half = layout["part_bits"], 2 ** (layout["part_bits"] - 1)
    parts = [
        [((word >> bits * k) + half) % (2 * half) - half for word in words]
        for k in range(layout["parts"])
    ]
    value = np.array(parts[-1]) + (1j * np.array(parts[0]) if len(parts) == 2 else 0)
    return value.reshape(layout["shape"]) / 2.0 ** layout["fraction_bits"]


@pytest.mark.parametrize(("bits", "sample_bits"), [(1, 8), (3, 5), (8, 16)])
def test_verilog_reproduces_the_products(tool, tmp_path, bits, sample_bits):
    jfaeq.export(
        MODEL, "fl-mmse", bits=bits, sample_bits=sample_bits, matrices=2, vectors=5, out=tmp_path
    )
    sizes = {"M": 2, "N": 5, "B": 48, "U": 3, "R": bits, "S": sample_bits}
    flags = [f"-Pmatrix_vector.{name}={value}" for name, value in sizes.items()]
    source = Path(__file__).with_name("matrix_vector.v")

    def replay():
        command = shlex.join(["iverilog", *flags, str(source)])
        return tool("iverilog", f"{command} && vvp a.out", tmp_path).stdout.strip()

    assert replay() == "30 of 30 products match"
    *lines, last = (tmp_path / "products.hex").read_text().splitlines()
    (tmp_path / "products.hex").write_text("\n".join([*lines, f"{int(last, 16) ^ 1:x}"]))
    assert replay() == "29 of 30 products match"


def test_the_files_hold_a_working_receiver(tmp_path):
    arrays = jfaeq.export(MODEL, "fl-mmse", bits=2, snr_db=4, matrices=2, vectors=500, out=tmp_path)
    x = 2 * read_hex(tmp_path, "matrix.hex").mT + 1 + 1j
    np.testing.assert_array_equal(x, jfaeq.fl_mmse(arrays["h"], arrays["rho"], bits=2))
    estimate = read_hex(tmp_path, "products.hex") * read_hex(tmp_path, "scaling.hex")[:, None]
    variance = read_hex(tmp_path, "variance.hex")[:, None]
    y = read_hex(tmp_path, "samples.hex") * arrays["sample_step"]
    expected = jfaeq.equalize(x[:, None], arrays["h"][:, None], y, arrays["rho"])
    np.testing.assert_allclose(estimate, expected.estimate, atol=1e-5)
    np.testing.assert_allclose(variance, expected.variance[:, :1], rtol=1e-3)
    llrs = read_hex(tmp_path, "llrs.hex")
    np.testing.assert_allclose(llrs, jfaeq.llr(estimate, variance, "16qam"), atol=0.032)
    assert np.mean((llrs > 0) != arrays["sent_bits"]) < 0.02

    mat = loadmat(tmp_path / "export.mat")
    with np.load(tmp_path / "export.npz") as npz:
        for name, value in arrays.items():
            np.testing.assert_array_equal(npz[name], value)
            np.testing.assert_array_equal(mat[name].squeeze(), value.squeeze())
    with pytest.raises(ValueError, match="differs in bits"):
        jfaeq.export(MODEL, "fl-mmse", bits=1, snr_db=4, matrices=2, vectors=500, out=tmp_path)


def integers(arrays, name):
    return arrays[f"{name}_real"] + 1j * arrays[f"{name}_imag"]


def test_the_circuits_estimates_are_the_exact_ones_rounded(tmp_path):
    options = {"levels": 3, "matrices": 2, "vectors": 500, "out": tmp_path}
    plain = jfaeq.export(MODEL, "fl-mmse", **options)
    arrays = jfaeq.export(MODEL, "fl-mmse", **options, rtl=True)
    for name, value in plain.items():
        np.testing.assert_array_equal(arrays[name], value)
    x = jfaeq.fl_mmse(arrays["h"], arrays["rho"], levels=3)
    np.testing.assert_array_equal(read_hex(tmp_path, "matrix.hex").mT, x)
    error = np.abs(read_hex(tmp_path, "estimates.hex") - arrays["estimate"])
    assert np.all(error <= 2**0.5 / 512 * (1 + np.abs(arrays["estimate"])))
    assert {-128, 127} == set(read_hex(tmp_path, "corner_samples.hex").real.flat)


def test_only_overwriting_removes_the_circuit_and_never_the_users_files(tmp_path):
    options = {"matrices": 2, "vectors": 500, "levels": 3, "out": tmp_path}
    jfaeq.export(MODEL, "fl-mmse", **options)
    plain = set(tmp_path.iterdir())
    jfaeq.export(MODEL, "fl-mmse", **options, rtl=True)
    with pytest.raises(ValueError, match="differs in rtl"):
        jfaeq.export(MODEL, "fl-mmse", **options)
    (tmp_path / "run.sh").write_text("jfaeq export --out .")
    jfaeq.export(MODEL, "fl-mmse", **options, overwrite=True)
    assert set(tmp_path.iterdir()) == plain | {tmp_path / "run.sh"}
    with pytest.raises(ValueError, match=r"run\.sh exists"):
        jfaeq.export(MODEL, "fl-mmse", **options, rtl=True)
    with locking.hold(tmp_path / "export.json"), pytest.raises(ValueError, match="another run"):
        jfaeq.export(MODEL, "fl-mmse", **options)


def test_an_impaired_export_is_the_simulated_receiver():
    impairments = Impairments(group=3, pilot_db=6, adc_bits=3, y_format=(4, 2))
    options = {"bits": 2, "snr_db": 10, "impairments": impairments}
    arrays = jfaeq.export(MODEL, "fl-mmse", matrices=4, vectors=100, **options)
    assert arrays["subcarrier"].tolist() == np.arange(12).reshape(4, 3).tolist()
    assert arrays["sample_step"] == pytest.approx(10**-0.5 / 4)
    assert np.abs(arrays["h_known"] - arrays["h"]).mean() > 0.05
    product = integers(arrays, "y") @ integers(arrays, "x").conj()
    np.testing.assert_array_equal(
        product * np.tile(arrays["scaling"], (1, 100, 1)), arrays["estimate"]
    )
    error = arrays["estimate"] - jfaeq.Link().modulate(arrays["sent_bits"])
    assert np.mean(np.abs(error) ** 2) == pytest.approx(arrays["variance"].mean(), rel=0.15)
    (row,) = jfaeq.simulate(MODEL, "fl-mmse", frames=1, **options | {"snr_db": [10]}).rows()
    assert np.mean(-10 * np.log10(arrays["variance"])) == pytest.approx(row["sinr_db"], abs=0.1)


def signs(h, rho):
    return jnp.sign(h.real) + 1j * jnp.sign(h.imag)


def test_an_own_equalizer_is_exported(command):
    Path("mine.py").write_text(
        "import jax.numpy as jnp, jfaeq\n"
        "real = jfaeq.Equalizer('real', matrix=lambda h, rho: jnp.sign(h.real) + 0j, levels=3)"
    )
    command("export --antennas 48 --users 3 --subcarriers 12 --equalizer mine.py:real --out chip")
    arrays = np.load("chip/export.npz")
    np.testing.assert_array_equal(integers(arrays, "x"), np.sign(arrays["h"].real))
    jfaeq.export(MODEL, signs, bits=1, out="other")
    changed = jfaeq.Equalizer("signs", matrix=lambda h, rho: -signs(h, rho), bits=1)
    with pytest.raises(ValueError, match="differs in matrix_fingerprint"):
        jfaeq.export(MODEL, changed, out="other")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bits": 1, "levels": 3}, "not both"),
        ({"equalizer": signs}, "no integer matrix"),
        ({"equalizer": lambda h, rho: 3 * signs(h, rho), "bits": 1}, "-3|alphabet"),
        ({"impairments": Impairments(group=5)}, "do not fill"),
        ({"impairments": Impairments(group=6), "matrices": 3}, "`matrices`"),
        ({"impairments": Impairments(y_format=(5, 1)), "sample_bits": 6}, "from 7 to 16"),
        ({"impairments": Impairments(y_format=(12, 12))}, "has 25"),
        ({"snr_db": -60, "sample_bits": 2, "rtl": True}, "too weak"),
    ],
)
def test_what_cannot_be_exported_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.export(MODEL, **{"equalizer": "fl-mmse"} | options)
