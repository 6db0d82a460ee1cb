"""Telling a user's functions apart by what they compute, so that none inherits another's results.

A fingerprint is a digest of the StableHLO module that `jax.export` makes of the function. It sees
closures, arguments and the functions that are called, and no comments or line numbers.
"""

import hashlib
import re
from collections.abc import Callable
from typing import Any

import jax
import jax.export
import numpy as np

LOCATIONS = re.compile(r'^#loc.*\n| loc\((?:"[^"]*"|[^()"]|\((?:"[^"]*"|[^()"])*\))*\)', re.M)


def program(function: Callable[..., Any], *examples: Any) -> str:
    """For a CPU, on any machine. Arguments that do not reach the result are left out."""
    # A new function each time, since JAX would else recall its trace from before a global changed.
    jitted = jax.jit(lambda *arguments: function(*arguments))
    try:  # unlike the lowered text, an export holds the large constants too
        text = jax.export.export(jitted, platforms=["cpu"])(*examples).mlir_module()
    except (NotImplementedError, ValueError):  # it calls out, and only the results tell what for
        results = [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(function(*examples))]
        text = jitted.trace(*examples).lower().as_text() + str(results)
    return LOCATIONS.sub("", text)


def fingerprint(function: Callable[..., Any], *examples: Any) -> str:
    return hashlib.sha256(program(function, *examples).encode()).hexdigest()[:16]
