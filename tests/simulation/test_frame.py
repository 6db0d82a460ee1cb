"""The frame's shortcuts, against the plain formulas of the public functions."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.motion import Aged
from jfaeq.equalizers.search import BEST_SWEEPS
from jfaeq.keys import frame_keys
from jfaeq.link.convolutional import ConvolutionalCode
from jfaeq.receiver.front_end import FrontEnd
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.frame import draw

MODEL = Model("rayleigh", 64, 4, 520)  # more than one chunk
FBS = jfaeq.pretrained("rayleigh", bits=1, antennas=64, users=4)


def plus(h, rho):
    case = {"antennas": 64, "users": 4, "snr_db": 10 * np.log10(4 / rho)}
    return jfaeq.fame_fbs(h, rho, jfaeq.pretrained("rayleigh", bits=1, variant="plus", **case))


PLAIN = {
    "lmmse": jfaeq.lmmse,
    "zf": lambda h, rho: np.linalg.pinv(h).conj().mT,
    "mrc": lambda h, rho: h,
    "fl-mmse": partial(jfaeq.fl_mmse, bits=1),
    "fame-fbs": partial(jfaeq.fame_fbs, schedule=FBS),
    "fame-plus": plus,
    "fame-best": lambda h, rho: jfaeq.refine(plus(h, rho), h, rho, bits=1, sweeps=BEST_SWEEPS),
}


@pytest.fixture(scope="module")
def result():
    return jfaeq.simulate(MODEL, list(PLAIN), snr_db=[-1, 1], frames=1, seed=3)


@pytest.mark.parametrize("name", PLAIN)
def test_a_frame_counts_what_the_plain_formulas_give(result, name):
    keys = frame_keys(3, 0)
    given = Experiment.of(MODEL, "lmmse", snr_db=0), FrontEnd(jfaeq.Impairments())
    drop = jax.jit(partial(draw, *given))(keys, Aged(MODEL(keys.channel)), 0)
    h, (sent,), (noise,) = jax.tree.map(np.asarray, (drop.h.now, drop.sent, drop.noise))
    for point in (point for point in result.points if point.equalizer == name):
        rho = 4 * 10 ** (-point.snr_db / 10)
        y = np.einsum("wbu,wu->wb", h, sent.symbols) + rho**0.5 * noise
        estimate, variance = map(np.asarray, jfaeq.equalize(PLAIN[name](h, rho), h, y, rho))
        llrs = np.asarray(jfaeq.llr(estimate, variance, "16qam")).mT.reshape(-1, 4)
        decoded = ConvolutionalCode("3/4", 2080).decode(
            jnp.asarray(np.take_along_axis(llrs, sent.order, 0))
        )
        # Rounding may tip a few entries of an iterated matrix, and with them whole error bursts.
        exact = not name.startswith("fame")
        if exact:
            assert point.bit_errors == np.sum(decoded != sent.info)
        assert point.variance_sum == pytest.approx(variance.sum(), rel=1e-4 if exact else 2e-3)
        assert point.error_energy == pytest.approx(
            np.sum(np.abs(estimate - sent.symbols) ** 2), rel=1e-4 if exact else 1e-2
        )
    assert any(point.bit_errors for point in result.points if point.equalizer == name)


def test_own_channel_and_equalizer_match_the_built_in_ones():
    def channel(key):
        return jfaeq.channels.rayleigh(key, antennas=8, users=2, subcarriers=40)

    def by_hand(h, rho):
        return h @ jnp.linalg.inv(h.conj().T @ h + rho * jnp.eye(2, dtype=h.dtype))

    (own,) = jfaeq.simulate(channel, [by_hand], snr_db=[4], frames=9).rows()
    (ours,) = jfaeq.simulate(Model("rayleigh", 8, 2, 40), "lmmse", snr_db=[4], frames=9).rows()
    assert own["equalizer"] == "by_hand"
    assert own["bit_errors"] == ours["bit_errors"] > 0


def test_nan_from_an_equalizer_is_an_error():
    with pytest.raises(ValueError, match="broken gave NaN or Inf in frame 0"):
        jfaeq.simulate(Model("rayleigh", 4, 2, 8), {"broken": lambda h, rho: h / 0}, snr_db=[0])


def test_identical_users_at_60_db_give_finite_results():
    h = np.random.default_rng(0).normal(size=(2, 1, 64, 4))
    h[..., 1] = h[..., 0]
    drops = jfaeq.channels.load(h, axes="drop,subcarrier,antenna,user")
    result = jfaeq.simulate(
        drops, ["lmmse", "zf", "fl-mmse", "fame-plus"], snr_db=[60], frames=2, subcarriers=24
    )
    for row in result.rows():
        assert 0.05 < row["ber"] < 0.3  # two of the four users are lost
        assert np.isfinite([row["evm_percent"], row["sinr_db"], row["rate"]]).all()


def test_small_array_baselines_are_ordered():
    pytest.importorskip("cvxpy")
    names = ["fl-mmse", "sdr", "exhaustive", "lmmse"]
    rows = jfaeq.simulate(
        Model("rayleigh", 6, 2, 1), names, snr_db=[10], frames=20, link=jfaeq.Link(code="none")
    ).rows()
    sinr = {row["equalizer"]: row["sinr_db"] for row in rows}
    assert max(sinr["fl-mmse"], sinr["sdr"]) < sinr["exhaustive"] < sinr["lmmse"]


def test_a_fallback_made_once_per_snr_gives_the_schedules_own_matrices():
    schedule = jfaeq.Schedule(tau=[0.05], nu=[1.1], gamma=[1.1], bits=1, fallback=True)
    plain = jfaeq.Equalizer("plain", partial(jfaeq.fame_fbs, schedule=schedule))
    rows = jfaeq.simulate(Model("rayleigh", 8, 2, 40), [schedule, plain], snr_db=9, frames=9).rows()
    assert rows[0]["bit_errors"] == rows[1]["bit_errors"] > 0
    assert rows[0]["sinr_db"] == pytest.approx(rows[1]["sinr_db"], abs=1e-4)


@pytest.mark.optimized
def test_frame_agrees_with_simulate_and_compiles_once_for_snrs_and_schedules():
    model, traces = Model("rayleigh", 8, 2, 40), []
    schedules = [jfaeq.Schedule(tau=[tau], nu=[1.1], gamma=[1.1], bits=2) for tau in (0.02, 0.1)]

    def one(key, snr_db, schedule):
        traces.append(None)
        channel_key, frame_key = jax.random.split(key)
        h, rho = model(channel_key), jfaeq.snr_to_rho(snr_db, users=2)
        return jfaeq.frame(frame_key, jfaeq.fame_fbs(h, rho, schedule), h, rho)

    over_keys = jax.vmap(one, (0, None, None))
    run = jax.jit(jax.vmap(jax.vmap(over_keys, (None, 0, None)), (None, None, 0)))
    keys, stack = (
        jax.random.split(jax.random.key(1), 400),
        jax.tree.map(lambda *a: jnp.stack(a), *schedules),
    )
    run(keys, jnp.array([0.0, 1.0]), jax.tree.map(jnp.flip, stack))
    counts = jax.tree.map(lambda a: a.sum(axis=-1).ravel(), run(keys, jnp.array([4.0, 6.0]), stack))
    assert len(traces) == 1
    rows = jfaeq.simulate(model, "fame-fbs", schedules=schedules, snr_db=[4, 6], frames=400).rows()
    for name, rates in (
        ("ber", counts.bit_errors / counts.info_bits),
        ("bler", counts.block_errors / counts.blocks),
    ):
        for row, rate in zip(rows, rates, strict=True):  # both are samples
            assert abs(rate - row[name]) < row[f"{name}_high"] - row[f"{name}_low"] < row[name]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda h, rho: np.linalg.pinv(h).T, "write it with jax.numpy"),
        (lambda h, rho: h.T, "a matrix of h's shape"),
        (lambda h: h, r"failed as matrix=\(h, rho\)"),
        (lambda h, y, rho: h.conj().T @ y, r"the pair \(estimate, variance\)"),
    ],
)
def test_a_mistake_in_own_code_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        jfaeq.simulate("rayleigh", function, antennas=4, users=2, subcarriers=8, snr_db=0)


@pytest.mark.parametrize("factor", [1 / 4, 4])
def test_a_variance_that_is_not_true_gets_a_warning(factor):
    def misjudging(h, y, rho):
        estimate, variance = jfaeq.equalize(h, h, y, rho)
        return estimate, variance / factor

    with pytest.warns(UserWarning, match="measured variance of misjudging is far") as caught:
        result = jfaeq.simulate(
            Model("rayleigh", 8, 2, 40), [misjudging, "mrc"], snr_db=9, frames=20
        )
    assert len(caught) == 1
    ratios = [row["variance_ratio"] for row in result.rows()]
    assert ratios == pytest.approx([factor, 1], rel=0.1)


def test_the_authors_receiver_ignores_its_word_formats_and_gets_no_negative_rate():
    options = {"impairments": jfaeq.Impairments(h_format=(1, 2)), "snr_db": [0, 50], "frames": 4}
    with pytest.warns(UserWarning, match="at 1 of 2 points .* at 50 dB"):
        result = jfaeq.simulate(
            Model("rayleigh", 8, 4, 40), "lmmse", link=jfaeq.Link(code="none"), **options
        )
    assert result.rows()[1]["rate"] == 0


def test_the_sinr_follows_the_snr_beyond_the_floor_of_the_inverse():
    snr_db = np.array([50, 60, 70, 100])
    rows = jfaeq.simulate(Model("awgn", 16, 4, 24), "lmmse", snr_db=snr_db, frames=2).rows()
    np.testing.assert_allclose([r["sinr_db"] for r in rows], snr_db + 10 * np.log10(4), atol=0.01)
