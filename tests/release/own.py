"""A user's own code, which some of the stored runs name."""

import jax
import jax.numpy as jnp


def signs(h, rho):
    return jnp.sign(h.real) + 1j * jnp.sign(h.imag)


def fading(key):
    return jax.random.normal(key, (24, 8, 2), jnp.complex64)


def worst_user(variance):
    return jnp.log(variance.max())
