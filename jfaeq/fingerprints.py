"""Telling a user's functions apart by what they compute, so that none inherits another's results.

A fingerprint is a digest of the function's jaxpr and its constants. It sees closures, arguments and
the functions that are called, and no names, comments or line numbers.
"""

import hashlib
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

import jfaeq
from jfaeq.storage import PathLike

_LABELS = {"name", "jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd"}  # parameters that hold a name


def fingerprint(function: Callable[..., Any], *examples: Any) -> str:
    """The digest, and after an @ the versions that traced the function on such arguments."""
    # A new function each time, since JAX would else recall its trace from before a global changed.
    words = list(_words(jax.make_jaxpr(lambda *arguments: function(*arguments))(*examples)))
    if {"pure_callback", "io_callback"}.intersection(words):  # opaque: only their results tell
        words += _words(jax.tree.leaves(function(*examples)))
    digest = hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]
    return f"{digest}@jax-{jax.__version__},jfaeq-{jfaeq.__version__}"


def differ(stored: str | None, wanted: str | None) -> bool:
    return str(stored).partition("@")[0] != str(wanted).partition("@")[0]


def check_same(path: PathLike, what: str, stored: str | None, wanted: str | None) -> None:
    """Refuse to train on from a file that another function helped to write."""
    if not differ(stored, wanted):
        return
    if str(stored).partition("@")[2] == str(wanted).partition("@")[2]:
        raise ValueError(
            f"{path} comes from another configuration ({what} computes something else); choose "
            "another --out, or add --overwrite"
        )
    warnings.warn(  # other versions may trace the same function otherwise
        f"{path} is from another version, so jfaeq cannot be sure that {what} still computes "
        "the same; if you have changed it, add --overwrite",
        stacklevel=2,
    )


def _words(item: Any) -> Iterator[str]:
    if isinstance(item, ClosedJaxpr):  # from JAX 0.11 on, every Jaxpr is one
        yield from ["[2]", *_program_words(item.jaxpr), *_words(item.consts)]
    elif isinstance(item, Jaxpr):
        yield from _program_words(item)
    elif isinstance(item, list | tuple):
        yield f"[{len(item)}]"
        for part in item:
            yield from _words(part)
    elif hasattr(item, "shape") and hasattr(item, "__array__") and not isinstance(item, type):
        is_key = jax.dtypes.issubdtype(item.dtype, jax.dtypes.prng_key)
        array = np.asarray(jax.random.key_data(item) if is_key else item)
        yield f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"
    elif not callable(item):
        yield re.sub("0x[0-9a-f]+", "", repr(item))


def _program_words(jaxpr: Jaxpr) -> Iterator[str]:
    numbers: dict[Any, int] = {}

    def named(variables: Any) -> Iterator[str]:
        for variable in variables:
            yield variable.aval.str_short()
            is_literal = isinstance(variable, Literal)
            yield from _words(
                variable.val if is_literal else numbers.setdefault(variable, len(numbers))
            )

    yield from named([*jaxpr.constvars, *jaxpr.invars])
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        yield from named([*equation.invars, *equation.outvars])
        for name in sorted(equation.params.keys() - _LABELS):
            yield from _words([name, equation.params[name]])
    yield from named(jaxpr.outvars)
