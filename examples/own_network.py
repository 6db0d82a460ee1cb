"""Train an equalizer of your own, and compare it with the built-in ones on the same frames."""

from collections.abc import Callable

import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Complex, Float

import jfaeq


class Requantized(nnx.Module):
    """Round L-MMSE, take out the leakage that the rounding made, and round again."""

    def __init__(self) -> None:
        self.gain = nnx.Param(jnp.ones(()))
        self.step = nnx.Param(jnp.ones(()))

    def __call__(
        self, h: Complex[Array, "B U"], rho: Float[Array, ""], quantize: Callable[[Array], Array]
    ) -> Complex[Array, "B U"]:
        w = jfaeq.lmmse(h, rho)
        z = self.gain[...] * w / jnp.sqrt((abs(w) ** 2).mean(axis=0, keepdims=True))
        leakage = (h.conj().T @ quantize(z)) * (1 - jnp.eye(h.shape[1]))
        return quantize(z - self.step[...] * w @ leakage)


model = jfaeq.channels.Model("rayleigh", antennas=64, users=8, subcarriers=48)
mine = jfaeq.tune(model, network=Requantized(), bits=2, recipe=jfaeq.Recipe(steps=100))
result = jfaeq.simulate(model, [mine, "fl-mmse", "fame-pass"], bits=2, snr_db=[4, 6], frames=50)
print(result)
