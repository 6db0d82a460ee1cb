"""Intervals for an error rate whose errors come in bursts."""

from typing import Any

import numpy as np
from jaxtyping import Float

TAIL = 0.025  # on each side of a 95 % interval


def ber_interval(errors: int, bits: int, drops: int, scatter: float) -> tuple[float, float]:
    """The Korn–Graubard interval: Clopper–Pearson on the number of bits the sample is worth.

    `scatter` is Σ (a drop's errors − BER × its bits)², over the independent drops.
    """
    from scipy.special import betaincinv

    ber = errors / bits
    if drops < 2:
        return 0.0, 1.0
    if ber == 1:  # as for no errors: only the drops that were seen speak for it
        return TAIL ** (1 / drops), 1.0
    variance = max(scatter * drops / (drops - 1) / bits**2, ber * (1 - ber) / bits)
    worth = ber * (1 - ber) / variance * _allowance(drops)
    wrong, right = ber * worth, (1 - ber) * worth
    return float(betaincinv(wrong, right + 1, TAIL)), float(betaincinv(wrong + 1, right, 1 - TAIL))


def mean_interval(rate: float, drops: int, scatter: float) -> tuple[float, float]:
    """For the mean of the drops' predicted rates. `scatter` is Σ (a drop's rate − the mean)²."""
    if drops < 2:
        return 0.0, 1.0
    variance = max(scatter / (drops - 1) / drops / rate**2, 1e-12)
    low, high = _poisson_factors(_allowance(drops) / variance)
    return rate * low, min(rate * high, max(rate, 1.0))


def t_interval(mean: float, drops: int, scatter: float) -> tuple[float | None, float | None]:
    """Student's, for a mean over drops. `scatter` is Σ (a drop's value − the mean)²."""
    from scipy.special import stdtrit

    if drops < 2:
        return None, None
    reach = -float(stdtrit(drops - 1, TAIL)) * (scatter / (drops - 1) / drops) ** 0.5
    return mean - reach, mean + reach


def ratio_interval(
    counted: Float[np.ndarray, " N"],
    expected: Float[np.ndarray, " N"],
    bursts: Float[np.ndarray, " N"],
) -> tuple[float, float]:
    """For Σ counted / Σ expected over N drops, by the jackknife.

    A few drops may agree by luck, so it is never narrower than their independent `bursts` allow.
    """
    ratio, shares = float(counted.sum() / expected.sum()), counted / counted.sum()
    variance = np.sum(shares**2 / np.maximum(bursts, 1))
    if len(counted) > 1:
        others = np.maximum(1 - expected / expected.sum(), 1e-9)
        residuals = (shares - expected / expected.sum()) / others
        variance = max(variance, np.sum(residuals**2) / _allowance(len(counted)))
    low, high = _poisson_factors(max(1 / variance, 1.0))
    return ratio * low, ratio * high


def upper_limit(drops: int, burst: float) -> float:
    """For a point without errors: the share of drops that could fail, times such a drop's BER.

    >>> round(upper_limit(1000, 0.5), 5)
    0.00184
    """
    return (1 - TAIL ** (1 / drops)) * burst


def _allowance(drops: int) -> float:
    """What is left of a sample's worth when its variance is itself an estimate."""
    from scipy.special import ndtri, stdtrit

    return float(ndtri(TAIL) / stdtrit(drops - 1, TAIL)) ** 2


def _poisson_factors(events: float) -> tuple[float, float]:
    """The limits of a mean over the count of that many independent events."""
    from scipy.special import gammaincinv

    low, high = gammaincinv([events, events + 1], [TAIL, 1 - TAIL]) / events
    return float(low), float(high)


def standard_deviation(scatter: float, frames: int, drops: int) -> float | None:
    return (max(scatter, 0) / frames * drops / (drops - 1)) ** 0.5 if drops > 1 else None


def in_turn(start: Any, terms: np.ndarray) -> Any:
    """Added one by one, so that the rounding does not depend on the size of a batch."""
    return np.concatenate([[start], terms]).cumsum(axis=0)[-1].tolist()
