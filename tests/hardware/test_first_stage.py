"""The export of two stages, against its own integers and against the simulation of its frame."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import jfaeq
from jfaeq.channels import Model

MODEL = Model("umi-nlos", users=2, subcarriers=12, array=(2, 4, 2), speed_kmh=30)


def joined(arrays, name):
    return arrays[name] if name in arrays else arrays[f"{name}_real"] + 1j * arrays[f"{name}_imag"]


@pytest.mark.parametrize(
    ("name", "impairments"),
    [("fame-beams", {"group": 2}), ("dft-beams", {"pilot_db": 10, "interferers": 1})],
)
def test_it_is_the_receiver_of_the_same_frame_in_a_simulation(name, impairments):
    options = {"snr_db": 8, "ports": 6, "second_levels": 15, "seed": 3, "symbols": 2}
    options["impairments"] = shared = jfaeq.Impairments(**impairments)
    arrays = jfaeq.export(MODEL, name, matrices=12 // shared.group, vectors=400, **options)
    first, antennas, ports, x = (joined(arrays, own) for own in ("first", "antenna_y", "y", "x"))
    error = ports - antennas @ first.conj() * arrays["first_scaling"]
    most = 0.5 + 0.003 * abs(ports)  # with the factor's rounding
    assert np.mean(np.maximum(abs(error.real), abs(error.imag)) <= most) > 0.999  # a few saturate
    np.testing.assert_array_equal(joined(arrays, "product"), ports @ x.conj())
    assert abs(x.real).max() == 7

    sent = np.asarray(jfaeq.Link().modulate(arrays["sent_bits"].astype(bool)))
    errors = (abs(arrays["estimate"] - sent) ** 2).reshape(len(x), 400, -1).mean(axis=1)
    assert np.mean(errors / arrays["variance"].reshape(errors.shape)) == pytest.approx(1, abs=0.15)
    (row,) = jfaeq.simulate(MODEL, name, frames=1, link=jfaeq.Link(code="none"), **options).rows()
    assert -10 * np.log10(arrays["variance"]).mean() == pytest.approx(row["sinr_db"], abs=0.25)


def test_its_files_go_when_one_stage_replaces_it(command):
    line = "export --channel los --antennas 8 --users 2 --subcarriers 12 --out chip --equalizer"
    assert "a first stage of 8 × 3" in command(f"{line} eigen-beams --levels 3 --ports 3")
    first = joined(loadmat("chip/export.mat"), "first").T.ravel()
    words = [int(word, 16) for word in Path("chip/first.hex").read_text().splitlines()[1:]]
    assert words == (first.real % 4 * 4 + first.imag % 4).tolist()
    command(f"{line} fl-mmse --overwrite")
    assert not {"first.hex", "antennas.hex"} & {path.name for path in Path("chip").iterdir()}
