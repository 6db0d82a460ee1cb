import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.special import ndtr, ndtri

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.link import awgn, modem, prediction
from jfaeq.receiver.impairments import obstacles_to_prediction

WIDTH = 12
LINKS = [Link(), Link(code="nr", mcs=20)]


def predict(variance, link=LINKS[0], **options):
    return jfaeq.predict_ber(variance, link=link, subcarriers=WIDTH, **options)


def test_without_a_code_it_is_the_closed_form():
    variance = 10 ** np.random.default_rng(0).uniform(-1.2, 1, (5, WIDTH, 3))
    flips, link = ndtr(-(variance**-0.5)), Link(modulation="qpsk", code="none")
    np.testing.assert_allclose(predict(variance, link), flips.mean(axis=1), rtol=0.02)
    blocks = 1 - np.prod((1 - flips) ** 2, axis=1)
    np.testing.assert_allclose(predict(variance, link, blocks=True), blocks, rtol=0.05)


@pytest.mark.parametrize(("link", "snr_db"), [(LINKS[0], 10.0), (LINKS[1], 15.0)])
@pytest.mark.optimized
def test_it_foretells_the_errors_under_fading(link, snr_db):
    rng, spread = np.random.default_rng(1), 2 * ndtri((np.arange(WIDTH) + 0.5) / WIDTH)
    sent = jax.jit(modem.transmit, static_argnums=(1, 2, 3))(
        jax.random.key(1), link, WIDTH, awgn.BATCH
    )
    errors = []
    for key in jax.random.split(jax.random.key(2), 200):
        gains = rng.permuted(np.tile(spread, (awgn.BATCH, 1)), axis=1).T
        variance = jnp.asarray(10 ** (-(snr_db + gains) / 10), jnp.float32)
        errors.append(awgn.bit_errors(key, link, sent, variance))
    ber, bler = np.mean(errors) / link.info_bits(WIDTH), np.mean(np.array(errors) > 0)
    assert 0.02 < bler < 0.5
    assert predict(variance, link)[0] == pytest.approx(ber, rel=0.2)
    assert predict(variance, link, blocks=True)[0] == pytest.approx(bler, rel=0.2)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("blocks", [False, True])
def test_it_rises_smoothly_with_the_variance(link, blocks):
    def log_rate(log_variance):
        return jnp.log(predict(jnp.exp(log_variance)[None, None], link, blocks=blocks))[0]

    grid = jnp.linspace(-5, 8, 6501)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(log_rate)))(grid)
    assert values[0] < np.log(1e-7) < np.log(0.3) < values[-1] < 1e-6
    assert slopes.min() > -1e-4
    trapezoids = (slopes[1:] + slopes[:-1]) / 2 * (grid[1] - grid[0])
    np.testing.assert_allclose(np.diff(values), trapezoids, atol=5e-4)  # so no kink, and no step


def test_gradients_and_extremes():
    variance = jnp.array([[0.05, 0.1], [0.1, 0.2]])
    check_grads(lambda v: predict(jnp.exp(v)), (jnp.log(variance),), 1, eps=1e-2, rtol=1e-2)
    extremes = jnp.array([[0, 1e-30, 1e30, jnp.inf]])
    np.testing.assert_allclose(predict(extremes), [0, 0, 0.5, 0.5], atol=0.03)
    assert np.isfinite(jax.grad(lambda v: jnp.log(predict(v)).sum())(extremes)).all()


def test_the_curve_is_simulated_once_and_again_if_its_file_is_damaged(monkeypatch, tmp_path):
    points, runs = awgn.curve(Link(), WIDTH), []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(awgn, "_simulate", lambda *key: runs.append(key) or points)
    assert awgn.curve(Link(), WIDTH) == awgn.curve(Link(), WIDTH) == points
    assert len(runs) == 1
    next(tmp_path.rglob("*.json")).write_text("{")
    assert awgn.curve(Link(), WIDTH) == points
    awgn.curve(Link(), 2 * WIDTH)
    awgn.curve(Link(llr="hard"), WIDTH)
    assert len(runs) == 4


def check_receiver(**settings):
    prediction.check_predictable(Link(), 12, obstacles_to_prediction(Impairments(**settings)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: predict([0.1, 0.2]), r"\(..., subcarriers, users\)"),
        (lambda: predict([[-0.1]]), "zero or more"),
        (lambda: predict([[np.nan]]), "not NaN"),
        (lambda: predict([[0.1j]]), "must be real"),
        (lambda: predict(np.ones((WIDTH + 1, 2))), "more than the codeword's 12"),
        (lambda: predict([[0.1]], Link(llr="common-variance")), "common-variance"),
        (lambda: check_receiver(adc_bits=1), "`adc_bits`"),
        (lambda: check_receiver(y_format=(5, 1)), "`y_format`"),
    ],
)
def test_what_it_refuses(call, message):
    with pytest.raises(ValueError, match=message):
        call()
