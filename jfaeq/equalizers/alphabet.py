"""The values that the real and imaginary parts of a matrix may take.

Inside the library, L levels lie at −(L−1), −(L−3), …, L−1, so one code path serves every L. Where L
is odd those are even numbers, and the interface halves them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jfaeq.equalizers.algebra import peak
from jfaeq.options import check_whole

QUANTIZERS = ("bins", "nearest")
MAX_BITS = 8
LEAST_SPREAD = 1e-4  # added to the rounding's variance, whose root has no derivative at zero

Parts = Float[Array, "*shape"]


@dataclass(frozen=True)
class Alphabet:
    """Evenly spaced levels, symmetric about zero.

    >>> three = Alphabet.of(levels=3)
    >>> str(three), three.bits, three.integers(-three.top), str(Alphabet(4))
    ('3-level', 2, -1.0, '2-bit')
    """

    levels: int

    def __post_init__(self) -> None:
        check_whole("levels", self.levels, 2, 2**MAX_BITS)
        vars(self)["levels"] = int(self.levels)

    @classmethod
    def of(cls, bits: Any = None, levels: Any = None) -> "Alphabet":
        """From the two arguments of a public function, of which exactly one must be given."""
        if bits is not None and levels is not None:
            raise ValueError("give bits or levels, not both: bits=r stands for levels=2**r")
        if levels is not None:
            return cls(levels)
        if bits is None:
            raise ValueError("give the resolution, as in bits=2 or levels=3")
        check_whole("bits", bits, 1, MAX_BITS)
        return cls(2 ** int(bits))

    def __str__(self) -> str:
        return f"{self.bits}-bit" if self.fills_its_bits else f"{self.levels}-level"

    @property
    def bits(self) -> int:
        """What it takes to store one part."""
        return (self.levels - 1).bit_length()

    @property
    def fills_its_bits(self) -> bool:
        return self.levels == 2**self.bits

    @property
    def has_zero(self) -> bool:
        return self.levels % 2 == 1

    @property
    def top(self) -> int:
        """The outermost level."""
        return self.levels - 1

    def to_dict(self) -> dict[str, int]:
        """The one argument that names this alphabet: `bits` if that can."""
        return {"bits": self.bits} if self.fills_its_bits else {"levels": self.levels}

    def integers(self, x: Any) -> Any:
        """From the internal axis to the integers of the interface."""
        return x / 2 if self.has_zero else x

    def internal(self, x: Any) -> Any:
        """The inverse of `integers`."""
        return x * 2 if self.has_zero else x

    def full_scale(self, quantizer: str) -> int:
        """What 1 stands for: `bins` cuts [−1, 1] into equal bins; `nearest` has levels at ±1."""
        return self.levels if quantizer == "bins" else self.top

    def nearest_level(self, values: Parts) -> Parts:
        """A value on a threshold goes up."""
        level = 2 * jnp.floor(values / 2 + 0.5) if self.has_zero else 2 * jnp.floor(values / 2) + 1
        return jnp.clip(level, -self.top, self.top)

    def nearest_threshold(self, values: Parts) -> Parts:
        """The midpoint of the two levels that each value lies between, or nearest to."""
        if self.levels == 2:
            return jnp.zeros_like(values)
        middle = 2 * jnp.floor(values / 2) + 1 if self.has_zero else 2 * jnp.round(values / 2)
        return jnp.clip(middle, 1 - self.top, self.top - 1)

    def soft_level(self, values: Parts, sharpness: Array | float) -> tuple[Parts, Parts]:
        """`staircase` for values on the levels' own axis."""
        threshold = self.nearest_threshold(values)
        offset = jnp.clip(sharpness * (values - threshold), -1, 1)
        return threshold + offset, 1 - offset**2


class RandomRounding(NamedTuple):
    """A differentiable stand-in for `nearest_level`: the staircase, plus noise of its variance."""

    noise: Float[Array, "..."]  # standard normal, one for each part
    slope: Float[Array, ""]

    def level(self, values: Parts, alphabet: Alphabet) -> Parts:
        mean, spread = alphabet.soft_level(values, self.slope)
        return mean + jnp.sqrt(spread + LEAST_SPREAD) * self.noise


def quantize(parts: Parts, alphabet: Alphabet, quantizer: str = "bins") -> Parts:
    """Map `Rows` of values in [−1, 1] to levels. Without a zero among those, zero maps to +1.

    >>> quantize(jnp.array([[-1.0, -0.6], [0.0, 0.6]]), Alphabet(4)).tolist()
    [[-3.0, -3.0], [1.0, 3.0]]
    >>> quantize(jnp.array([[-1.0, -0.6], [0.0, 0.6]]), Alphabet(4), "nearest").tolist()
    [[-3.0, -1.0], [1.0, 1.0]]
    >>> quantize(jnp.array([[0.1, -0.2], [0.0, 0.1]]), Alphabet(3)).tolist()
    [[0.0, -2.0], [0.0, 0.0]]
    """
    x = alphabet.nearest_level(parts * alphabet.full_scale(quantizer))
    return without_zero_columns(x, parts) if alphabet.has_zero else x


def without_zero_columns(x: Parts, hint: Parts) -> Parts:
    """`Rows` in which a column of zeros has got ±2 where the column of `hint` is largest."""

    def peaks(rows: Array) -> Array:
        return jnp.concatenate([peak(rows)] * 2, axis=-1)[..., None]

    raised = (peaks(x) == 0) & (jnp.abs(hint) == peaks(hint))
    return jnp.where(raised, jnp.where(hint < 0, -2, 2).astype(x.dtype), x)


def staircase(
    parts: Parts, alphabet: Alphabet, quantizer: str, sharpness: Float[Array, ""] | float
) -> tuple[Parts, Parts]:
    """A soft `quantize`: flat at each level, with ramps of slope `sharpness` between them.

    Returns the mean and the variance of a random rounding to the two neighbouring levels.
    A sharpness of 1 only clips; an infinite one is `quantize`.

    >>> mean, variance = staircase(jnp.array([0.0, 0.25, 0.9]), Alphabet(2), "nearest", 2.0)
    >>> mean.tolist(), variance.tolist()
    ([0.0, 0.5, 1.0], [1.0, 0.75, 0.0])
    """
    return alphabet.soft_level(parts * alphabet.full_scale(quantizer), sharpness)
