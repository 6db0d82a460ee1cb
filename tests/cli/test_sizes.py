"""With a device for every core, these sizes once left each device waiting for the others."""

import subprocess
import sys

SCRIPT = """
import os
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
import jax, jax.numpy as jnp, jfaeq
jax.config.update("jax_num_cpu_devices", 2)

def by_hand(h, rho):
    return jnp.linalg.solve(h.conj().T @ h + rho * jnp.eye(h.shape[1]), h.conj().T).conj().T

for antennas, users, own in ((64, 16, [by_hand]), (32, 16, []), (64, 32, [])):
    size = {"antennas": antennas, "users": users}
    result = jfaeq.simulate("rayleigh", ["lmmse", *own], snr_db=6, frames=8, **size)
    assert {row["frames"] for row in result.rows()} == {8}
"""


def test_many_small_matrices_do_not_deadlock():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, timeout=300)
