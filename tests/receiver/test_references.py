"""The variances are true wherever the receiver is impaired."""

import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq import Impairments
from jfaeq.channels import Model
from jfaeq.equalizers.soft_output import SoftOutput
from jfaeq.receiver.references import calibrated

PANEL = Model("umi-nlos", array=(4, 4, 2), users=4, subcarriers=24)
WEAK_PILOTS = Impairments(pilot_db=-6)


def test_a_gain_and_a_false_variance_are_undone(gaussian):
    sent, believed = gaussian(2000, 8, 3), np.float32(np.geomspace(0.01, 0.1, 24).reshape(8, 3))
    gain, excess = np.array([[1, 0.5j, 0]], np.complex64), np.array([[1, 3, 0]], np.float32)
    heard = gain * sent + np.sqrt(excess * believed) * gaussian(2000, 8, 3)
    references = SoftOutput(jnp.asarray(heard), jnp.broadcast_to(believed, heard.shape))
    data = SoftOutput(jnp.asarray(gain * sent[0]), jnp.asarray(believed))
    estimate, variance = map(np.asarray, calibrated(data, references, jnp.asarray(sent)))
    np.testing.assert_allclose(estimate, sent[0] * [1, 1, 0], rtol=0.02)
    np.testing.assert_allclose(variance, believed * [1, 12, np.inf], rtol=0.04)


@pytest.mark.parametrize(
    ("model", "impairments"),
    [
        (PANEL, WEAK_PILOTS),
        (Model("los", 32, 2, 24), Impairments(adc_bits=1, interferers=1)),
        (Model("rayleigh", 8, 4, 24), Impairments(h_format=(1, 2), y_format=(3, 0))),
    ],
    ids=["pilots", "converters", "formats"],
)
def test_a_simulation_has_true_variances(model, impairments):
    result = jfaeq.simulate(model, "lmmse", snr_db=[10, 25], frames=48, impairments=impairments)
    for row in result.rows():
        assert row["variance_ratio"] == pytest.approx(1, abs=0.1)


def test_an_export_has_true_variances():
    options = {"bits": 4, "snr_db": 15, "matrices": 4, "vectors": 1000}
    arrays = jfaeq.export(PANEL, "fl-mmse", impairments=WEAK_PILOTS, **options)
    error = arrays["estimate"] - jfaeq.Link().modulate(arrays["sent_bits"].astype(bool))
    ratio = np.mean(np.abs(error) ** 2 / arrays["variance"][:, None], axis=(0, 1))
    np.testing.assert_allclose(ratio, 1, atol=0.12)
