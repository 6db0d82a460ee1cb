"""Work through many matrices a chunk at a time: in a CPU's cache, or an accelerator's memory."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Num, Real

CACHE_ENTRIES = 2**15  # eight 256×16 matrices; with four, JAX 0.12 scales badly to two cores
ACCELERATOR_ENTRIES = 2**24  # 128 MiB, of which an equalizer holds about twenty copies


def side_by_side() -> bool:
    """Whether independent items run as one wide batch, or in turn, as suits a CPU's caches."""
    return jax.default_backend() != "cpu"


def map_items(function: Callable[[Any], Any], items: Any) -> Any:
    """`function` of each item along the first axis."""
    if not side_by_side():
        return jax.lax.map(function, items)
    entries = sum(math.prod(leaf.shape[1:]) for leaf in jax.tree.leaves(items))
    return map_chunks(jax.vmap(function), items, entries=entries)


def map_chunks(function: Callable[..., Any], *arrays: Any, entries: int) -> Any:
    """`function(*arrays)`, in chunks along the first axis, whose items have that many `entries`."""
    count = len(jax.tree.leaves(arrays)[0])
    most = max(1, (ACCELERATOR_ENTRIES if side_by_side() else CACHE_ENTRIES) // entries)
    if count <= most:
        return function(*arrays)
    size = next((size for size in range(most, most // 2, -1) if count % size == 0), most)
    if spare := -count % size:  # the first items fill the last chunk
        arrays = jax.tree.map(lambda a: jnp.concatenate([a, a[:spare]]), arrays)
    chunks = jax.tree.map(lambda a: a.reshape(len(a) // size, size, *a.shape[1:]), arrays)
    results = jax.lax.map(lambda chunk: function(*chunk), chunks)
    return jax.tree.map(lambda a: a.reshape(count + spare, *a.shape[2:])[:count], results)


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
