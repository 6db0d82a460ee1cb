"""Calling a user's function of one subcarrier, and saying what is wrong with it."""

import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex

from jfaeq.equalizers import algebra
from jfaeq.equalizers.algebra import Channel, PerMatrix
from jfaeq.equalizers.batching import map_items

Function = Callable[..., Any]
MATRIX, DETECT = "matrix=(h, rho)", "detect=(h, y, rho)"


def has_parameter(function: Any, name: str) -> bool:
    try:
        return name in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


def accepts(function: Any, count: int) -> bool:
    try:
        signature = inspect.signature(function)
        named = {"interference": None} if "interference" in signature.parameters else {}
        signature.bind(*range(count), **named)
    except (TypeError, ValueError):
        return False
    return True


def call(name: str, function: Any, users: int, heard: Array, *others: Array) -> Any:
    """On [H J] and the other arguments, of which ρ is the last."""
    h, options, (*y, rho) = heard[:, :users], {}, others
    if has_parameter(function, "interference"):
        options["interference"] = heard[:, users:]
    elif heard.shape[1] > users:
        rho += algebra.squared(heard[:, users:]).sum() / len(heard)
    try:
        return function(h, *y, rho, **options)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise ValueError(
            f"{name} cannot be compiled ({str(error).splitlines()[0]}); write it with "
            "jax.numpy and jax.lax, or wrap it in jax.pure_callback"
        ) from error
    except TypeError as error:
        raise ValueError(f"{name} failed as {DETECT if y else MATRIX}: {error}") from error


def matrices(
    name: str, function: Any, channel: Channel, rho: PerMatrix
) -> Complex[Array, "... B U"]:
    """X for a batch of prepared matrices."""
    shape = channel.rows.shape[-1], int(channel.users)

    def one(h: Array, rho: Array) -> Array:
        x = jnp.asarray(call(name, function, channel.users, h, rho))
        if x.shape != shape:
            raise ValueError(f"{name} must return a matrix of h's shape {shape}, not {x.shape}")
        return x.astype(h.dtype)

    h = algebra.to_matrix(channel.rows * channel.scale[..., None, None])
    flat = h.reshape(-1, *h.shape[-2:]), jnp.broadcast_to(rho, h.shape[:-2]).ravel()
    # In turn on a CPU: a batch would bring the user's jnp.linalg calls to jaxlib's batched
    # LAPACK, which can deadlock when every core is a device.
    return map_items(lambda pair: one(*pair), flat).reshape(*h.shape[:-2], *shape)
