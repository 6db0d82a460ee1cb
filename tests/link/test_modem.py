import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq import Link
from jfaeq.link.modem import receive, transmit

KEY = jax.random.key(0)
LINK = Link()
W, U = 12, 3


def data(link, *batch):
    return np.random.default_rng(0).integers(0, 2, (*batch, U, link.info_bits(W)))


def round_trip(link, key, info):
    symbols = link.modulate(link.encode(key, info, subcarriers=W))
    return link.decode(key, link.demap(symbols, 0.01))


@pytest.mark.parametrize("link", [LINK, Link(modulation="8psk", code="none", llr="hard")])
def test_the_chain_returns_its_bits_under_jit_and_vmap(link):
    info = data(link, 2)
    chain = jax.jit(jax.vmap(lambda key, info: round_trip(link, key, info)))
    np.testing.assert_array_equal(chain(jax.random.split(KEY), info), info)


def test_leading_axes_are_batch_axes():
    info = data(LINK, 2)
    labels = LINK.encode(KEY, info, subcarriers=W)
    assert labels.shape == (2, W, U, 4)
    np.testing.assert_array_equal(labels[1], LINK.encode(KEY, info[1], subcarriers=W))
    np.testing.assert_array_equal(LINK.decode(KEY, 2 * np.asarray(labels) - 1), info)


@pytest.mark.parametrize("form", [np.ndarray.tolist, np.bool_, np.uint8, np.float64])
def test_bits_come_in_any_type(form):
    np.testing.assert_array_equal(round_trip(LINK, KEY, form(data(LINK))), data(LINK))


def test_a_frame_is_made_of_the_public_steps():
    sent = jax.jit(lambda: transmit(KEY, LINK, W, U))()
    key = jax.random.split(KEY)[1]
    np.testing.assert_array_equal(LINK.encode(key, sent.info.T, subcarriers=W), sent.labels)
    estimate, variance = sent.symbols * np.array([[1, -1, 1j]]), jnp.ones((W, U))
    wrong = LINK.decode(key, LINK.demap(estimate, variance)) != sent.info.T
    counts = jax.jit(lambda: receive(LINK, sent, estimate, variance))()
    assert (counts.bit_errors, counts.block_errors) == (wrong.sum(), 2)


def test_demapping_has_the_gradient_of_its_closed_form():
    def llr(estimate, variance):  # 4 ŝ / σ²
        return Link(modulation="bpsk").demap(estimate.reshape(1, 1), variance).sum()

    np.testing.assert_allclose(jax.jit(jax.grad(llr, (0, 1)))(0.5, 2.0), [2, -0.5], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "expected"), [({"llr": "common-variance"}, [2, 2]), ({"biased": True}, [2, 1 / 3])]
)
def test_demappers(options, expected):
    llrs = Link(modulation="bpsk", **options).demap([[1, 1]], [1, 3])
    np.testing.assert_allclose(llrs.ravel(), expected, rtol=1e-6)


def test_settings_are_json():
    settings = json.loads(json.dumps(Link(modulation="QPSK").to_dict()))
    assert settings == {"modulation": "qpsk", "code": "3/4", "llr": "exact", "biased": False} | {
        "mcs": None,
        "mcs_table": 1,
    }


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LINK.info_bits(0), "whole number"),
        (lambda: LINK.info_bits(1), "more subcarriers"),
        (lambda: LINK.encode(KEY, data(LINK).T, subcarriers=W), r"\(..., users, 30\)"),
        (lambda: LINK.encode(KEY, data(LINK)[0], subcarriers=W), r"\(..., users, 30\)"),
        (lambda: LINK.encode(KEY, 2 * data(LINK) - 1, subcarriers=W), "0 and 1"),
        (lambda: LINK.modulate(np.zeros((W, U, 2))), r"\(..., 4\)"),
        (lambda: LINK.demap(np.zeros((W, U)), np.ones(W)), "broadcast"),
        (lambda: LINK.demap(np.zeros((W, U)), -1), "zero or more"),
        (lambda: LINK.decode(KEY, np.zeros((W, 4 * U))), "subcarriers, users, 4"),
        (lambda: LINK.decode(KEY, np.zeros((W, U, 4), bool)), "real numbers"),
        (lambda: LINK.decode(KEY, np.full((W, U, 4), np.nan)), "NaN"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
