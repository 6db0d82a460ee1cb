"""How much of a coded bit's information the noise takes, as a function of Es/N0."""

import numpy as np
from jaxtyping import Float

from jfaeq.link import constellation
from jfaeq.link.modem import Link
from jfaeq.link.spline import Spline

SNR_DB = np.arange(-40.0, 45.0)
REACH, NODES, PLANE_NODES = 8.0, 641, 65  # the noise's standard deviations, and points within them
LEAST_LOSS = 1e-9  # below it, the integral would need more reach
# Gallager's ρ. An LDPC code works near capacity, at ρ = 0: Shannon's information. A convolutional
# code fails on short stretches, so its weakest bits count for more.
LDPC_ORDER, TRELLIS_ORDER = 0.05, 0.5


def log_loss(link: Link) -> Spline:
    """From Es/N0 in dB to the logarithm of the information that a bit loses, on average."""
    loss = np.maximum.accumulate(_mean_loss(link)[::-1])[::-1]
    snr_db, logs = SNR_DB[loss > LEAST_LOSS], np.log(loss[loss > LEAST_LOSS])
    return Spline.through(snr_db, logs, (0.0, float(logs[-1] - logs[-2])))


def _mean_loss(link: Link) -> Float[np.ndarray, " S"]:
    """Over the bits of all symbols, and over the noise, by the trapezoidal rule."""
    bits = link.bits_per_symbol
    if link.modulation == "8psk":
        axis = np.linspace(-REACH, REACH, PLANE_NODES)
        noise, used = (axis[:, None] + 1j * axis).ravel(), bits
    else:  # the real part stands for both
        noise, used = np.linspace(-REACH, REACH, NODES) + 0j, max(bits // 2, 1)
    labels = np.arange(2**used) << (bits - used)
    signs = 2 * (labels[:, None] >> (bits - 1 - np.arange(used)) & 1) - 1
    variance = 10 ** (-SNR_DB[:, None, None] / 10)
    estimate = constellation.points(link.modulation)[labels, None] + np.sqrt(variance / 2) * noise
    uncoded = Link(modulation=link.modulation, code="none", llr=link.llr, biased=link.biased)
    llrs = np.asarray(uncoded.demap(estimate, variance), float)[..., :used]
    weights = np.exp(-(np.abs(noise) ** 2) / 2)
    return _loss(link, llrs * signs[:, None]).mean(axis=(1, 3)) @ (weights / weights.sum())


def _loss(link: Link, llrs: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """Of LLRs that are positive where they are right: 1 for a guess, and 0 for the surest."""
    if link.code == "none" or link.llr == "hard":  # only the share of wrong signs matters
        return 1 - np.sign(llrs)
    order = LDPC_ORDER if link.code == "nr" else TRELLIS_ORDER

    def gallager(llrs: np.ndarray) -> np.ndarray:
        return np.expm1(order * np.logaddexp(0, -llrs / (1 + order))) / (2**order - 1)

    return gallager(llrs) - gallager(llrs.max(keepdims=True))
