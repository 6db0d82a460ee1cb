"""Train FAME-FBS inside a larger Flax model, together with the users' transmit powers."""

import jax
import jax.numpy as jnp
import optax
from flax import nnx
from jaxtyping import Array, Complex, Float, Key

import jfaeq

ANTENNAS, USERS, RHO = 32, 4, 1.0
PATH_GAINS = jnp.array([1.0, 1.0, 0.7, 0.4])  # the last user is far away


class Uplink(nnx.Module):
    def __init__(self) -> None:
        self.power_logits = nnx.Param(jnp.zeros(USERS))
        untrained = jfaeq.Schedule.untrained(antennas=ANTENNAS, users=USERS, bits=1)
        self.equalizer = jfaeq.UnrolledFBS(untrained)

    def __call__(self, key: Key[Array, ""], h: Complex[Array, "N B U"]) -> Float[Array, " U"]:
        """Each user's mean SINR in dB."""
        powers = USERS * jax.nn.softmax(self.power_logits[...])
        h = h * jnp.sqrt(powers)[None, None]
        return 10 * jnp.log10(jfaeq.sinr(self.equalizer(key, h, RHO), h, RHO)).mean(axis=0)


def weakest_sinr_db(model: Uplink, key: Key[Array, ""]) -> Float[Array, ""]:
    channel_key, rounding_key = jax.random.split(key)
    h = jax.random.normal(channel_key, (64, ANTENNAS, USERS), jnp.complex64)
    return model(rounding_key, h * PATH_GAINS[None, None]).min()


@nnx.jit
def step(model: Uplink, optimizer: nnx.Optimizer, key: Key[Array, ""]) -> None:
    optimizer.update(model, nnx.grad(lambda model: -weakest_sinr_db(model, key))(model))


def score(model: Uplink) -> float:
    """With the true 1-bit matrices, on channels that the training does not see."""
    model.eval()
    sinr_db = float(nnx.jit(weakest_sinr_db)(model, jax.random.key(1)))
    model.train()
    return sinr_db


model = Uplink()
optimizer = nnx.Optimizer(model, optax.adam(0.03), wrt=nnx.Param)
before = score(model)
for key in jax.random.split(jax.random.key(0), 150):
    step(model, optimizer, key)
after = score(model)
print(f"The weakest user's SINR went from {before:.1f} dB to {after:.1f} dB.")
