from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx
from jax.flatten_util import ravel_pytree

import jfaeq

KEY = jax.random.key(0)


def untrained(**options):
    return jfaeq.Schedule.untrained(antennas=16, users=3, iterations=2, **options)


@pytest.mark.parametrize("options", [{"levels": 3}, {"bits": 1, "variant": "plus"}])
def test_soft_fbs_matches_finite_differences_in_schedule_channel_and_rho(options):
    rng = np.random.default_rng(0)
    schedule = untrained(**options)
    if schedule.variant == "paper":  # with a cap that is at work
        schedule = replace(schedule, tau=1.5 * schedule.tau, step_cap=0.3)
    with jax.enable_x64():
        point, structure = ravel_pytree((schedule, rng.normal(size=(2, 4, 16, 3)), 0.5))

        @jax.jit
        @jax.value_and_grad
        def loss(point):
            schedule, (real, imag), rho = structure(point)
            h = real + 1j * imag
            return jnp.log(jfaeq.sinr(jfaeq.soft_fbs(KEY, h, rho, schedule), h, rho)).mean()

        steps = 1e-7 * np.eye(len(point))[np.r_[:20, -3:0]]
        slopes = [(loss(point + step)[0] - loss(point - step)[0]) / 2e-7 for step in steps]
        np.testing.assert_allclose(steps @ loss(point)[1] / 1e-7, slopes, rtol=1e-4, atol=1e-7)
    assert np.abs(slopes)[[1, 2, -2, -1]].min() > 1e-5


def test_an_own_loop_trains_the_network():
    h, start = jax.random.normal(KEY, (64, 16, 3), jnp.complex64), untrained(bits=1)
    network = jfaeq.UnrolledFBS(start)
    optimizer = nnx.Optimizer(network, optax.adam(0.05), wrt=nnx.Param)

    @nnx.jit
    def step(network, optimizer, key):
        gradient = nnx.grad(lambda n: -jnp.log(jfaeq.sinr(n(key, h, 0.3), h, 0.3)).mean())(network)
        optimizer.update(network, gradient)

    for key in jax.random.split(KEY, 60):
        step(network, optimizer, key)
    fresh = jax.random.normal(jax.random.key(1), h.shape, h.dtype)
    before, after = (
        10 * np.log10(jfaeq.sinr(jfaeq.fame_fbs(fresh, 0.3, schedule), fresh, 0.3)).mean()
        for schedule in (start, network.schedule())
    )
    assert after > before + 0.3


def test_a_steep_slope_is_the_quantizer():
    h, start = jax.random.normal(KEY, (64, 16, 3), jnp.complex64), untrained(levels=3)
    soft = jfaeq.soft_fbs(KEY, h, 0.3, start, slope=1e7)
    np.testing.assert_allclose(soft, jfaeq.fame_fbs(h, 0.3, start), atol=0.05)


def test_shipped_schedules_stack_and_share_compiled_code():
    h, traces = jax.random.normal(KEY, (256, 16), jnp.complex64), []
    schedules = [jfaeq.pretrained(name, bits=1) for name in ("los", "nlos")]

    @jax.jit
    def run(schedule):
        traces.append(None)
        return jfaeq.fame_fbs(h, 1.0, schedule), schedule

    (first, _), (second, returned) = map(run, schedules)
    assert (len(traces), returned.provenance) == (1, {})
    stack = jax.tree.map(lambda *leaves: jnp.stack(leaves), *schedules)
    assert np.mean(jax.vmap(run)(stack)[0] == np.stack([first, second])) > 0.999
    with pytest.raises(ValueError, match="map over it"):
        jfaeq.fame_fbs(h, 1.0, stack)


def test_the_network_gives_integers_once_it_is_set_to_evaluate():
    net = jfaeq.UnrolledFBS(untrained(levels=3, variant="plus"))
    h, call = (
        jax.random.normal(KEY, (4, 16, 3), jnp.complex64),
        nnx.jit(lambda n, h: n(KEY, h, 1.0)),
    )
    net.eval()
    np.testing.assert_array_equal(call(net, h), jfaeq.fame_fbs(h, 1.0, net.schedule()))
    net.train()
    assert np.any(call(net, h).real % 1)
