"""Channel estimators: from the least-squares estimate of a band to a better one, and its error.

The built-in ones are Wiener filters that know the noise, and measure all else on the pilots.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jfaeq import options
from jfaeq.equalizers.algebra import squared

Band = Complex[Array, "W B U"]
Estimator = Callable[[Band, Float[Array, ""]], Any]

LEVELS, ROUNDS = 24, 8  # of the taps' powers, and of the fit of their distribution
EVEN_TAPS = 4  # that the fit imagines at the mean power, so that a few taps cannot mislead it
LEAST_GAIN = 1e-3  # a user who drowns in the noise must not get a column of zeros
MOST_SNR = 1e12  # beyond, float32 hides the noise


def subcarrier(observed: Band, variance: Float[Array, "..."]) -> tuple[Band, Float[Array, " U"]]:
    """Each subcarrier alone, scaled by its user's share of signal in the pilots."""
    gain = jnp.maximum(1 - variance / squared(observed).mean(axis=(0, 1)), LEAST_GAIN)
    return observed * gain[None, None], variance * gain


def smooth(observed: Band, variance: Float[Array, ""]) -> tuple[Band, Float[Array, "*W U"]]:
    """A window in delay that fits each user: every tap is scaled by its share of signal.

    A window blurs the band's two edges into each other. So what it left out of a subcarrier is then
    put back likewise, by its share of signal.
    """
    if len(observed) == 1:
        return subcarrier(observed, variance)

    def gains(values: Complex[Array, "U B W"]) -> Float[Array, "U W"]:
        power = jnp.minimum(squared(values).mean(axis=1) / variance, MOST_SNR)
        noise_share = jax.vmap(partial(_noise_share, antennas=values.shape[1]))(power)
        return jnp.maximum(1 - noise_share, LEAST_GAIN)

    taps = jnp.fft.ifft(observed.T, norm="ortho")
    window = gains(taps)
    rest = jnp.fft.fft(taps * (1 - window)[:, None], norm="ortho")
    missed = gains(rest)
    error = variance * (missed + (1 - missed) * window.mean(axis=1, keepdims=True))
    return observed - (rest * (1 - missed)[:, None]).T, error.T


def _noise_share(power: Float[Array, " W"], antennas: int) -> Float[Array, " W"]:
    """What each tap's share of noise is expected to be, given its measured power over the noise's.

    1/power would let much noise through, by chance. So the distribution of the shares is first
    fitted to all taps, by expectation maximization on a grid (empirical Bayes).
    """
    steps = jnp.linspace(0, 1, LEVELS, dtype=power.dtype) ** 2
    shares = jnp.maximum(jnp.append(power.max() ** steps, power.mean()), 1)[None] ** -1
    likelihood = jax.nn.softmax(antennas * (jnp.log(shares) - shares * power[:, None]))
    imagined = jnp.full_like(shares, 1e-3).at[0, -1].set(EVEN_TAPS)

    def posterior(counts: Array) -> Array:
        joint = likelihood * counts
        return joint / joint.sum(axis=1, keepdims=True)

    def refit(_: Any, counts: Array) -> Array:
        return posterior(counts).sum(axis=0, keepdims=True) + imagined

    # Most taps are pure noise. With few antennas, the fit would be slow to unlearn that.
    start = jnp.ones_like(shares).at[0, 0].set(antennas)
    counts = jax.lax.fori_loop(0, ROUNDS, refit, start)
    return jnp.sum(posterior(counts) * shares, axis=1)


ESTIMATORS: dict[str, Estimator] = {"smooth": smooth, "subcarrier": subcarrier}
DEFAULT = "smooth"
SIGNATURE = "(observed, variance) → (estimate, error)"


def name_of(estimator: str | Estimator) -> str:
    return estimator if isinstance(estimator, str) else options.name_of(estimator)


def estimate(
    estimator: str | Estimator, observed: Band, variance: Float[Array, ""]
) -> tuple[Band, Float[Array, "W U"]]:
    """The estimate, and the variance of each entry's error."""
    name, (width, _, users) = name_of(estimator), observed.shape
    function = ESTIMATORS[estimator] if isinstance(estimator, str) else estimator
    try:
        output = function(observed, jnp.maximum(variance, jnp.finfo(variance.dtype).tiny))
    except (TypeError, jax.errors.JAXIndexError) as cause:
        raise ValueError(
            f"the estimator {name} must be a JAX function {SIGNATURE} "
            f"({str(cause).splitlines()[0]})"
        ) from cause
    shapes = [jnp.shape(part) for part in output] if isinstance(output, tuple | list) else []
    if shapes not in [[observed.shape, error] for error in ((), (users,), (width, users))]:
        raise ValueError(
            f"the estimator {name} must return a pair: the estimate, of the shape "
            f"{observed.shape}, and the variance of its error, of the shape (), (U,) or (W, U)"
        )
    error = jnp.broadcast_to(jnp.real(output[1]).astype(variance.dtype), (width, users))
    return jnp.asarray(output[0], observed.dtype), jnp.where(error < 0, jnp.nan, error)
