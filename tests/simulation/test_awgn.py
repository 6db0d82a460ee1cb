"""The link on `awgn`, against the closed form."""

import numpy as np
import pytest
from scipy.stats import norm

import jfaeq
from jfaeq.channels import Model

QPSK = jfaeq.Link(modulation="qpsk", code="none")


@pytest.mark.parametrize(("size", "gain"), [({}, 1), ({"antennas": 6, "users": 3}, 6)])
def test_uncoded_qpsk_meets_the_closed_form(size, gain):
    model = Model("awgn", subcarriers=600, **size)
    rows = jfaeq.simulate(model, "lmmse", link=QPSK, snr_db=[0, 4, 8], frames=100).rows()
    for row in rows:
        ber = norm.sf(np.sqrt(2 * gain * 10 ** (row["ebn0_db"] / 10)))
        expected = ber * row["info_bits"]
        assert abs(row["bit_errors"] - expected) < 4 * np.sqrt(expected)
        assert row["drops"] == 100  # the noise makes its frames independent


def test_it_has_an_antenna_for_each_user_by_default():
    models = Model("awgn"), Model("awgn", users=4), Model("awgn", antennas=4), Model("los", users=4)
    assert [(m.antennas, m.users) for m in models] == [(1, 1), (4, 4), (4, 1), (256, 4)]
