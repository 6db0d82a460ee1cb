"""Work through many matrices a cache-sized chunk at a time."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Num, Real

CACHE_ENTRIES = 2**14  # four 256×16 matrices


def side_by_side() -> bool:
    """Whether independent items run as one wide batch, or in turn, as suits a CPU's caches."""
    return jax.default_backend() != "cpu"


def chunk_size(count: int, entries: int) -> int:
    """How many of `count` items of `entries` numbers to take at once. It divides `count`."""
    if side_by_side():
        return count
    most = min(count, max(1, CACHE_ENTRIES // entries))
    return next(size for size in range(most, 0, -1) if count % size == 0)


def map_items(function: Callable[[Any], Any], items: Any) -> Any:
    """`function` of each item along the first axis."""
    return jax.vmap(function)(items) if side_by_side() else jax.lax.map(function, items)


def map_chunks(function: Callable[..., Any], *arrays: Any, entries: int) -> Any:
    """`function(*arrays)`, in chunks along the first axis of every argument and result."""
    count = len(jax.tree.leaves(arrays)[0])
    size = chunk_size(count, entries)
    if size == count:
        return function(*arrays)
    chunks = jax.tree.map(lambda a: a.reshape(count // size, size, *a.shape[1:]), arrays)
    results = jax.lax.map(lambda chunk: function(*chunk), chunks)
    return jax.tree.map(lambda a: a.reshape(count, *a.shape[2:]), results)


def map_matrices(
    function: Callable[..., Array],
    *matrices: Num[ArrayLike, "... B _"],
    rho: Real[ArrayLike, "..."],
) -> Array:
    """Broadcast the leading axes and call `function(*matrices, rho)` on flat chunks.

    The function gets complex (chunk, B, …) matrices and a (chunk,) `rho` of the same precision.
    """
    dtype = jnp.result_type(*matrices, jnp.complex64)
    cores = [jnp.shape(m)[-2:] for m in matrices]
    batch = jnp.broadcast_shapes(jnp.shape(rho), *(jnp.shape(m)[:-2] for m in matrices))
    flat = [
        jnp.broadcast_to(jnp.asarray(m, dtype), batch + core).reshape(-1, *core)
        for m, core in zip(matrices, cores, strict=True)
    ]
    rhos = jnp.broadcast_to(jnp.asarray(rho, jnp.finfo(dtype).dtype), batch).reshape(-1)
    result = map_chunks(function, *flat, rhos, entries=max(map(math.prod, cores)))
    return result.reshape(batch + result.shape[1:])
