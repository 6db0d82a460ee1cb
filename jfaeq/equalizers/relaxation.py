"""FAME-SDR, the 1-bit semidefinite relaxation of the journal paper (arXiv:2009.02747)."""

import warnings
from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex

from jfaeq.equalizers import algebra, dual
from jfaeq.equalizers.batching import map_matrices
from jfaeq.equalizers.checks import (
    Interference,
    Matrices,
    Reals,
    checked_channel,
    with_interference,
)

MAX_ANTENNAS = 32


def sdr(h: Matrices, rho: Reals, *, interference: Interference = None) -> Complex[Array, "... B U"]:
    """The 1-bit matrix from one semidefinite program per user, for up to 32 antennas.

    In real-valued form, with X in the place of xxᵀ:

        minimise tr((HHᵀ + ρI) X)  subject to  hᵀXh = 1,  equal diagonal entries,  X ⪰ 0.

    The column is the sign of X's leading eigenvector. CVXPY solves the programs on the host, one by
    one: this is a baseline, and `refine` is far faster. It needs `pip install ".[sdr]"`.

    >>> sdr(jnp.array([[2 + 2j], [-1 + 1j]]), 1.0).tolist()
    [[(1+1j)], [(-1+1j)]]
    """
    h, rho = checked_channel(h, rho)
    if jnp.shape(h)[-2] > MAX_ANTENNAS:
        raise ValueError(
            f"sdr is too slow for {jnp.shape(h)[-2]} antennas; "
            f"use at most {MAX_ANTENNAS}, or fame_fbs and refine"
        )
    _import_cvxpy()  # fail here, where the error is readable, and not inside the callback
    return _sdr(*with_interference(h, interference), rho)


def _import_cvxpy() -> ModuleType:
    try:
        import cvxpy
    except ImportError:
        raise ImportError('sdr needs CVXPY; install it with pip install ".[sdr]"') from None
    return cvxpy


@partial(jax.jit, static_argnames="users")
def _sdr(h: Array, users: int, rho: Array) -> Array:
    def solve(h: Array, rho: Array) -> Array:
        problems = jax.vmap(dual.pose)(algebra.prepare(h, users), rho)
        shape = jax.ShapeDtypeStruct((len(h), users, 2 * h.shape[1]), bool)
        negative = jax.pure_callback(
            partial(_solve_programs, users),
            shape,
            problems.basis,
            problems.rho,
            vmap_method="sequential",
        )
        return jax.vmap(dual.to_matrix)(jnp.where(negative, -1, 1).astype(rho.dtype))

    h, rho = jax.lax.stop_gradient((h, rho))
    return map_matrices(solve, h, rho=rho)


def _solve_programs(users: int, bases: ArrayLike, rhos: ArrayLike) -> np.ndarray:
    """Which entries are −1, for every matrix and user."""
    cp = _import_cvxpy()
    bases, rhos = np.asarray(bases, float), np.asarray(rhos, float)
    count, _, size = bases.shape

    # Parameters let CVXPY compile the program once for all matrices.
    cost, signal = cp.Parameter((size, size)), cp.Parameter((size, size))
    outer = cp.Variable((size, size), PSD=True)
    constraints = [cp.sum(cp.multiply(signal, outer)) == 1, cp.diag(outer)[1:] == outer[0, 0]]
    program = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, outer))), constraints)

    negative = np.zeros((count, users, size), bool)
    for index, user in np.ndindex(count, users):
        basis, h = bases[index], bases[index, user]
        covariance = basis.T @ basis + rhos[index] * np.eye(size)
        if not h.any() or not np.isfinite(covariance).all():
            continue  # no vector is better than another
        # Neither scale changes the eigenvector; both keep the solver's tolerances meaningful.
        cost.value = covariance * (size / np.trace(covariance))
        signal.value = np.outer(h, h) / (h @ h)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # only signs are kept
            program.solve(solver=cp.SCS, eps=1e-6, max_iters=10_000, warm_start=False)
        leading = np.linalg.eigh(outer.value).eigenvectors[:, -1]
        negative[index, user] = np.copysign(1, leading @ h) * leading < 0
    return negative
