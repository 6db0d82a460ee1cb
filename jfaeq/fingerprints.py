"""Telling a user's functions apart by what they compute, so that none inherits another's results.

A fingerprint is a digest of the StableHLO text that JAX lowers the function to. It sees closures,
arguments and the functions that are called, and no comments, line numbers or variable names.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np


def program(function: Callable[..., Any], *examples: Any) -> str:
    """For a CPU, on any machine. Arguments that do not reach the result are left out."""
    # A new function each time, since JAX would else recall its trace from before a global changed.
    traced = jax.jit(lambda *arguments: function(*arguments)).trace(*examples)
    return traced.lower(lowering_platforms=("cpu",)).as_text()


def fingerprint(function: Callable[..., Any], *examples: Any) -> str:
    text = program(function, *examples)
    if "callback" in text:  # into Python, where only the results tell what happens
        text += str([np.asarray(leaf).tolist() for leaf in jax.tree.leaves(function(*examples))])
    return hashlib.sha256(text.encode()).hexdigest()[:16]
