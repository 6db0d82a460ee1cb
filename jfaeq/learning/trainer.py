"""The compiled parts of training: Adam steps on all devices, and scores with the real quantizer."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from flax import nnx
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, PRNGKeyArray

from jfaeq import devices
from jfaeq.equalizers.algebra import Channel, PerMatrix, Rows
from jfaeq.equalizers.batching import map_items
from jfaeq.keys import purpose_key
from jfaeq.learning.hard_drops import HardDrops
from jfaeq.learning.losses import Loss, rounded_variance
from jfaeq.learning.network import UnrolledFBS
from jfaeq.learning.recipe import Recipe, loss_function, snr_range
from jfaeq.learning.samples import Dataset, Pool, Sample
from jfaeq.networks.schedule import Schedule

SHARPNESS = (1.5, 8.0)  # of the random rounding, at the first step and at the last
HELD_OUT_ENTRIES = 2**20  # 256 samples of 256×16
# The rare channels on which the iteration is about to diverge give huge gradients, and are all
# that keeps the step sizes in check. Clipping at 10 already lets them run away.
MOST_GRADIENT_NORM = 1e3
FAULTS = (
    "a channel holds NaN or Inf; mend what generates it",
    "the network gave NaN or Inf; lower `learning_rate`, or look for a division by zero in it",
    "the loss is NaN or infinite; it must be finite for every σ² from 1e-20 to 1e6",
    "the gradient is NaN; look in the loss and the network for a root, a logarithm or a jnp.where "
    "that hides one, or lower `learning_rate`",
)


def held_out(
    dataset: Dataset,
    recipe: Recipe,
    purpose: str,
    index: int,
    snr_db: tuple[float, float],
    sets: int = 1,
) -> Iterator[Sample]:
    """Sets of samples for selecting or reporting, each small enough to hold in memory."""
    entries = dataset.impairments.group * dataset.source.antennas * dataset.source.users
    count = min(max(HELD_OUT_ENTRIES // entries, 32), dataset.most_held_out)
    keys = jax.random.split(purpose_key(recipe.seed, purpose, index), (sets, count))
    pool = dataset.pool(purpose)
    draw = jax.jit(partial(dataset.held_out_set, snr_db=snr_db))
    return (draw(row, pool) for row in keys)


@partial(jax.jit, static_argnames=("levels", "loss"))
def score(
    equalizer: Callable[[Channel, PerMatrix], Rows], levels: int | None, samples: Sample, loss: Loss
) -> Float[Array, "..."]:
    """The mean loss of an equalizer, given as a `jax.tree_util.Partial`."""

    def one(sample: Sample) -> Array:
        x = equalizer(*sample.basis(levels))
        return sample.weight * loss(_finite(sample.variance(x)))

    return map_items(one, samples).mean(axis=0)


def runner(schedule: Schedule) -> Callable[[Channel, PerMatrix], Rows]:
    """For `score`, which then compiles once for all schedules of one shape."""
    return jax.tree_util.Partial(_run, schedule)


def _run(schedule: Schedule, channel: Any, rho: PerMatrix) -> Rows:
    return schedule.choose(channel, rho).x


def sample_loss(
    model: UnrolledFBS, sample: Sample, loss: Loss, sharpness: Array, key: PRNGKeyArray
) -> tuple[Array, Array]:
    """The loss, and 1 for each of the first three `FAULTS` that it met."""
    schedule, known = model.schedule(), sample.known
    x, spread = schedule.moments(*sample.basis(schedule.levels), sharpness, key)
    variance = sample.variance(x) if spread is None else rounded_variance(x, spread, *sample.truth)
    value = sample.weight * loss(_finite(variance))
    faults = [~jnp.isfinite(stage).all() for stage in (known.channel.gram, x, value)]
    return value, jnp.stack(faults).astype(jnp.float32)


def adam(rate: float | int, steps: int, start: Schedule) -> optax.GradientTransformation:
    def paced(path: Any, update: Array, value: Array) -> Array:
        return start.paced(update, value, path[1].key)  # that of `UnrolledFBS.raw`

    return optax.chain(
        optax.clip(1e9),  # so that the norm cannot overflow
        optax.clip_by_global_norm(MOST_GRADIENT_NORM),
        optax.adam(optax.cosine_decay_schedule(rate, steps, alpha=0.01), b2=0.98),
        optax.stateless(partial(jax.tree.map_with_path, paced)),
    )


def compile_steps(
    graph: nnx.GraphDef, datasets: Sequence[Dataset], recipe: Recipe
) -> Callable[..., Any]:
    """A function `(state, pools, first, last, bers) → (state, faults)` for first ≤ step < last.

    `bers` is for the loss `"ber"`: what each channel's is so far.
    `faults` says which of `FAULTS` the first step that had any met.
    A sample depends on the seed, its step and its place in the batch, never on its device.
    """
    share = math.ceil(recipe.batch / jax.device_count())
    soft, sharp = SHARPNESS
    sharpness = optax.exponential_decay(soft, recipe.steps, sharp / soft, end_value=sharp)

    def mean_gradient(model: UnrolledFBS, index: int, pool: Pool, step: Array, bers: Any) -> Any:
        dataset = datasets[index]
        coded = dataset.coded if isinstance(dataset, HardDrops) else None
        user_loss = coded.tangent(bers[index]) if coded else loss_function(recipe)
        step_key = jax.random.fold_in(purpose_key(recipe.seed, "train", index), step)
        structure, parameters = nnx.split(model)

        def loss(parameters: Any, place: Array) -> tuple[Array, Array]:
            key = jax.random.fold_in(step_key, place)
            sample = dataset.draw(key, pool, snr_range(recipe))
            model = nnx.merge(structure, parameters)
            rounding = jnp.asarray(sharpness(step)), jax.random.fold_in(key, 1)
            return sample_loss(model, sample, user_loss, *rounding)

        places = share * jax.lax.axis_index(devices.AXIS) + jnp.arange(share)
        local = map_items(partial(jax.grad(loss, has_aux=True), parameters), places)
        gathered = jax.lax.all_gather(local, devices.AXIS, tiled=True)
        gradients, faults = jax.tree.map(lambda leaf: leaf[: recipe.batch], gathered)
        gradients = _tamed(gradients) if coded or model.schedule().is_erratic else gradients
        return jax.tree.map(lambda leaf: leaf.mean(axis=0), (gradients, faults))

    def take_steps(
        state: Any, pools: list[Pool], first: Array, last: Array, bers: Any = None
    ) -> Any:
        def take_step(step: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
            state, earlier = carry
            model, optimizer = nnx.merge(graph, state, copy=True)
            means = [mean_gradient(model, *pair, step, bers) for pair in enumerate(pools)]
            gradient, faults = jax.tree.map(lambda *leaves: sum(leaves), *means)
            faults = jnp.append(faults > 0, jnp.isnan(ravel_pytree(gradient)[0]).any())
            optimizer.update(model, gradient)
            return nnx.state((model, optimizer)), jnp.where(earlier.any(), earlier, faults)

        return jax.lax.fori_loop(first, last, take_step, (state, jnp.zeros(len(FAULTS), bool)))

    return devices.on_all_devices(take_steps, devices.SHARED, devices.SHARED)


def _tamed(gradients: Any) -> Any:
    """No sample's gradient longer than the median one.

    That of a hard drop, or of an erratic network, is at times mostly noise.
    """
    norms = jax.vmap(optax.tree.norm)(gradients)
    factors = jnp.minimum(1, jnp.median(norms) / jnp.maximum(norms, 1e-30))
    return jax.vmap(optax.tree.scale)(factors, gradients)


def _finite(variance: Array) -> Array:
    """As (subcarriers, users). A user who is silent on one must not make the loss infinite."""
    return jnp.clip(variance, 1e-20, 1e6).reshape(-1, variance.shape[-1])
