"""Simulate a nonlinear detector of your own beside L-MMSE, on the same frames."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

import jfaeq


@jax.default_matmul_precision("highest")  # or a GPU would multiply with 10 bits
def cancel(
    h: Complex[Array, "B U"], y: Complex[Array, " B"], rho: Float[Array, ""]
) -> tuple[Complex[Array, " U"], Float[Array, " U"]]:
    """Subtract soft QPSK decisions on the other users, and filter what they leave."""
    first, variance = jfaeq.equalize(jfaeq.lmmse(h, rho), h, y, rho)
    slope = 2**0.5 / variance
    mean = (jnp.tanh(slope * first.real) + 1j * jnp.tanh(slope * first.imag)) / 2**0.5
    doubt = 1 - jnp.abs(mean) ** 2

    covariance = (h * doubt[None]) @ h.conj().T + rho * jnp.eye(len(h))
    filters = jnp.linalg.solve(covariance, h)
    gain = jnp.sum(filters.conj() * h, axis=0).real
    return mean + filters.conj().T @ (y - h @ mean) / gain, 1 / gain - doubt


result = jfaeq.simulate(
    jfaeq.channels.Model("rayleigh", antennas=8, users=6, subcarriers=48),
    ["lmmse", jfaeq.Equalizer("cancel", detect=cancel)],
    link=jfaeq.Link(modulation="qpsk"),
    snr_db=[4, 6, 8],
    frames=200,
)
print(result)
