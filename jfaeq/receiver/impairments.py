"""What separates a real receiver from the paper's: pilots, converters, groups and interferers.

Every variance here is relative to a channel of mean entry power 1 and symbols of energy 1.
"""

import math
import operator
import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq import storage
from jfaeq.options import check_whole, choose
from jfaeq.receiver import estimators

# The uniform step with the least squared error on a unit Gaussian, for 1 to 8 bits (Max, 1960)
ADC_STEPS = (1.596, 0.9957, 0.5860, 0.3352, 0.1881, 0.1041, 0.05687, 0.03076)
MODES, MOST_MODES = 2, 8
AUTHORS_H_FORMAT = (2, 5)
MOST_POWER_DB = 60
WHITE_ADC_BITS = 4  # from here on, the ADCs' distortion acts as noise


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """The receiver's imperfections. All are off by default.

    Attributes:
        pilot_db: Estimate the channel from U orthogonal pilots, this much stronger than the data.
        adc_bits: Quantize each antenna's time-domain samples to this many bits, 1 to 8.
        group: Share one matrix among this many neighbouring subcarriers.
        h_format: The integer and fraction bits, besides the sign, with which the receiver sees H.
        y_format: The same for y, in units that put a QAM constellation on the odd integers.
        modes: How many columns stand for each user in the making of a group's matrix: its mean,
            its slope across the group, and so on. By default 2.
        interferers: Add this many transmitters, which the receiver knows but does not decode.
        interferer_db: How far each one's mean power lies above a user's.
        estimator: With pilots: `"smooth"` (the default), which smooths over frequency;
            `"subcarrier"`, which estimates each one alone; or your JAX function
            `(observed, variance) → (estimate, error)`. That gets the (W, B, U) channel plus white
            noise of this variance, and returns its estimate with the variance of its error.
        powers_db: Each user's mean power, in dB above the power that the SNR assumes.
    """

    pilot_db: float | int | None = None
    adc_bits: int | None = None
    group: int = 1
    h_format: tuple[int, int] | None = None
    y_format: tuple[int, int] | None = None
    modes: int | None = None
    interferers: int = 0
    interferer_db: float | int = 0
    estimator: Any = None
    powers_db: Any = None

    def __post_init__(self) -> None:
        if self.pilot_db is not None and not -40 <= self.pilot_db <= 200:
            raise ValueError(f"pilot_db must lie from -40 to 200 dB, not at {self.pilot_db}")
        if self.adc_bits is not None:
            check_whole("adc_bits", self.adc_bits, 1, len(ADC_STEPS))
        check_whole("group", self.group, 1, 2**14)
        if self.modes is not None:
            check_whole("modes", self.modes, 1, MOST_MODES)
        check_whole("interferers", self.interferers, 0, 255)
        if not -40 <= self.interferer_db <= 60:
            raise ValueError(
                f"interferer_db must lie from -40 to 60 dB, not at {self.interferer_db}"
            )
        for name in ("h_format", "y_format"):
            for bits in getattr(self, name) or ():
                check_whole("the integer and fraction bits of a format", bits, 0, 24)
        if self.estimator is not None and not callable(self.estimator):
            vars(self)["estimator"] = choose("estimator", self.estimator, estimators.ESTIMATORS)
        if self.powers_db is not None:
            vars(self)["powers_db"] = _powers(self.powers_db)
        numbers = {name: value for name, value in vars(self).items() if name != "estimator"}
        for name, value in storage.as_stored(numbers).items():  # so that it can be hashed
            vars(self)[name] = tuple(value) if isinstance(value, list) else value

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values. `Impairments(**settings)` is the inverse, but for an
        estimator of your own."""
        estimator = estimators.name_of(self.chosen_estimator) if self.has_pilots else None
        return vars(self) | {"modes": self.group_modes, "estimator": estimator}

    # The rest is for jfaeq itself.

    def warn_of_idle_settings(self) -> None:
        if (self.modes or 1) > 1 and self.group == 1:
            warnings.warn("`modes` does nothing without `group`", stacklevel=4)
        if self.interferer_db and not self.interferers:
            warnings.warn("`interferer_db` does nothing without `interferers`", stacklevel=4)
        if self.estimator and not self.has_pilots:
            warnings.warn("`estimator` does nothing without `pilot_db`", stacklevel=4)

    @property
    def has_pilots(self) -> bool:
        return self.pilot_db is not None

    @property
    def chosen_estimator(self) -> str | estimators.Estimator:
        return self.estimator or estimators.DEFAULT

    @property
    def group_modes(self) -> int:
        """A group has no more modes than subcarriers."""
        return min(self.modes or MODES, self.group)

    def interference(self, users: int) -> int:
        """The columns that a matrix is made for, beside the users' own."""
        return self.group_modes * (users + self.interferers) - users

    def split(self, drop: Complex[Array | np.ndarray, "*batch N"]) -> tuple[Any, Any]:
        """H, and the interferers' J at their strength."""
        users = drop.shape[-1] - self.interferers
        return drop[..., :users], drop[..., users:] * 10 ** (self.interferer_db / 20)

    def join(self, h: Complex[Array, "*batch U"], j: Complex[Array, "*batch K"]) -> Array:
        return jnp.concatenate([h, j], axis=-1) if self.interferers else h

    def power(self, users: int, gain_db: float | int = 0) -> float:
        """Of all transmitters at one antenna, if the users send this much louder."""
        own = sum(10 ** (db / 10) for db in self.powers_db) if self.powers_db else users
        return own * 10 ** (gain_db / 10) + self.interferers * 10 ** (self.interferer_db / 10)

    @property
    def quantizes_y(self) -> bool:
        return bool(self.adc_bits or self.y_format)

    @property
    def alters_y(self) -> bool:
        """Whether `sample` does anything."""
        return self.quantizes_y

    @property
    def alters_h(self) -> bool:
        """Whether the receiver knows another channel than the true one."""
        return self.has_pilots or bool(self.h_format)

    @property
    def affects_x(self) -> bool:
        """Whether X is made for other channels than the authors', or knows them less well."""
        is_coarse = self.h_format and any(map(operator.lt, self.h_format, AUTHORS_H_FORMAT))
        is_noisy = self.has_pilots or self.adc_bits
        return bool(is_coarse or is_noisy or self.interferers or self.powers_db or self.group > 1)

    def sample(
        self, y: Complex[Array, "W B"], antenna_power: Float[Array, " B"], y_unit: float
    ) -> Complex[Array, "W B"]:
        """The received OFDM symbol as the equalizer gets it."""
        if self.adc_bits:
            y = convert(y, antenna_power, self.adc_bits)
        return fixed_point(y / y_unit, *self.y_format) * y_unit if self.y_format else y

    def noise(self, rho: Array, users: int, gain_db: float | int = 0) -> Array:
        """ρ, and the distortion that the ADCs add."""
        distortion = adc_distortion(self.adc_bits) if self.adc_bits else 0.0
        return rho + distortion * (self.power(users, gain_db) + rho)

    def pilot_variance(self, rho: Array, users: int) -> Array:
        """That of the least-squares estimate."""
        gain_db = self.pilot_db or 0
        return self.noise(rho, users, gain_db) / (users * 10 ** (gain_db / 10))


def _powers(powers_db: Any) -> list[float]:
    try:
        values = np.asarray(powers_db, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1 or not (np.abs(values) <= MOST_POWER_DB).all():
        raise ValueError(
            f"`powers_db` must be one number for each user, within ±{MOST_POWER_DB} dB, not "
            f"{powers_db}"
        )
    return values.tolist()


def obstacles_to_prediction(impairments: Impairments) -> dict[str, str]:
    """The flags whose errors the variances do not tell, each with its reason."""
    found = {}
    if (impairments.adc_bits or WHITE_ADC_BITS) < WHITE_ADC_BITS:
        found[f"`adc_bits` below {WHITE_ADC_BITS}"] = "their distortion is far from white"
    if impairments.h_format or impairments.y_format:
        flag = "`h_format`" if impairments.h_format else "`y_format`"
        found[flag] = "the variances leave its rounding out"
    return found


def convert(
    y: Complex[Array, "W B"], antenna_power: Float[Array, " B"], bits: int
) -> Complex[Array, "W B"]:
    """Pass an OFDM symbol through ADCs with gain control, and undo their Bussgang gain."""
    rms = jnp.sqrt(jnp.maximum(antenna_power, 1e-30) / 2)[None]
    step, top = ADC_STEPS[bits - 1] * rms, 2 ** (bits - 1)

    def quantize(part: Array) -> Array:
        return (jnp.clip(jnp.floor(part / step), -top, top - 1) + 0.5) * step

    samples = jnp.fft.ifft(jnp.fft.ifftshift(y, axes=0), axis=0, norm="ortho")
    samples = jax.lax.complex(quantize(samples.real), quantize(samples.imag))
    return jnp.fft.fftshift(jnp.fft.fft(samples, axis=0, norm="ortho"), axes=0) / _moments(bits)[0]


def adc_distortion(bits: int) -> float:
    """The power of the distortion after `convert`, over that of its Gaussian input.

    >>> round(adc_distortion(1), 4) == round(math.pi / 2 - 1, 4)
    True
    """
    gain, power = _moments(bits)
    return power / gain**2 - 1


def fixed_point(
    values: Complex[Array, "*shape"], integer_bits: int, fraction_bits: int
) -> Complex[Array, "*shape"]:
    """Saturate symmetrically, then truncate toward minus infinity.

    >>> fixed_point(jnp.array([0.3 - 0.3j, 9 - 9j]), 1, 2).tolist()
    [(0.25-0.5j), (1.75-1.75j)]
    """
    limit, unit = 2.0**integer_bits - 2.0**-fraction_bits, 2.0**-fraction_bits
    parts = (values.real, values.imag)
    return jax.lax.complex(*(jnp.floor(jnp.clip(p, -limit, limit) / unit) * unit for p in parts))


def _moments(bits: int) -> tuple[float, float]:
    """E[x Q(x)] and E[Q(x)²] for a unit Gaussian x, summed over the quantizer's thresholds."""
    step, normal = ADC_STEPS[bits - 1], NormalDist()
    edges = [step * k for k in range(1, 2 ** (bits - 1))]
    gain = step * (normal.pdf(0) + 2 * sum(map(normal.pdf, edges)))
    return gain, step**2 / 4 + 4 * step * math.fsum(edge * normal.cdf(-edge) for edge in edges)
