"""Leave out the work of finished points, without compiling again."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool


def when(condition: Bool[Array, ""], function: Callable[[], Any]) -> Any:
    """`function()`, or zeros at no cost."""
    function = jax.jit(partial(function), inline=True)  # traced once, for the shapes and the branch
    shapes = jax.eval_shape(function)
    return jax.lax.cond(condition, function, lambda: _zeros((), shapes))


def map_active(function: Callable[..., Any], active: Bool[Array, " N"], *arrays: Any) -> Any:
    """Map over the first axis, with zeros as the result where not `active`."""
    function = jax.jit(partial(function), inline=True)
    shapes = jax.eval_shape(function, *jax.tree.map(lambda array: array[0], arrays))
    places = jnp.argsort(~active)

    def step(turn: Array, results: Any) -> Any:
        place = places[turn]
        result = function(*jax.tree.map(lambda array: array[place], arrays))
        put = partial(jax.lax.dynamic_update_index_in_dim, index=place, axis=0)
        return jax.tree.map(put, results, result)

    return jax.lax.fori_loop(0, active.sum(), step, _zeros(active.shape, shapes))


def map_active_blocks(
    function: Callable[[Array, Array], Any], most: int, values: Array, active: Bool[Array, "N ..."]
) -> Any:
    """`function(values, active)`, for at most `most` items of the first axis at a time."""
    count = len(values)
    if count <= most:
        return function(values, active)
    blocks = math.ceil(count / most)
    places = np.arange(blocks * math.ceil(count / blocks)).reshape(blocks, -1)
    values, active = (
        jnp.take(array, places, axis=0, mode="fill", fill_value=0) for array in (values, active)
    )
    results = map_active(function, active.reshape(blocks, -1).any(axis=1), values, active)
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:])[:count], results)


def _zeros(batch: tuple[int, ...], shapes: Any) -> Any:
    return jax.tree.map(lambda like: jnp.zeros(batch + like.shape, like.dtype), shapes)
