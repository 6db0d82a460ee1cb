"""The base station's array: a panel of elements half a wavelength apart. A line has one row.

It stands in the y–z plane, is centred on the origin, and faces x.
"""

import math
from numbers import Integral
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jfaeq.channels.paths import phasor

# The element of 3GPP TR 38.901, table 7.3-1
GAIN_DBI, BEAMWIDTH_DEG, FLOOR_DB = 8.0, 65.0, 30.0
SLANTS_DEG = {1: [0.0], 2: [-45.0, 45.0]}  # from the vertical, by the number of polarizations


class Panel(NamedTuple):
    """Its antennas are numbered like the entries of an array of this shape."""

    rows: int
    columns: int
    polarizations: int = 1

    @classmethod
    def of(cls, array: Any, antennas: int | None) -> "Panel":
        """From either argument. Antennas alone are a line.

        >>> Panel.of((8, 16), None), Panel.of(None, 4).antennas
        (Panel(rows=8, columns=16, polarizations=1), 4)
        """
        if array is None and antennas is not None:
            return cls(1, antennas)
        sizes = tuple(array) if isinstance(array, tuple | list | np.ndarray) else ()
        is_whole = all(
            isinstance(n, Integral) and type(n) is not bool and int(n) > 0 for n in sizes
        )
        if not is_whole or len(sizes) not in (2, 3) or sizes[2:] not in ((), (1,), (2,)):
            raise ValueError(
                "an array is its rows, its columns and 1 or 2 polarizations, such as 8x16x2 or, "
                f"in Python, (8, 16, 2), not {array!r}"
            )
        panel = cls(*map(int, sizes))
        if antennas not in (None, panel.antennas):
            raise ValueError(
                f"an array of {panel} has {panel.antennas} antennas, not {antennas}; give the "
                "array for a panel, or the antennas for a line"
            )
        return panel

    def __str__(self) -> str:
        return "×".join(map(str, self))

    @property
    def antennas(self) -> int:
        return math.prod(self)

    @property
    def heights(self) -> Float[Array, " rows"]:
        """In wavelengths, from the lowest."""
        return _centred(self.rows)

    @property
    def offsets(self) -> Float[Array, " columns"]:
        """Along y."""
        return _centred(self.columns)

    def receive(
        self,
        azimuth: Float[Array, "P M"],
        elevation: Float[Array, "P M"],
        field: Complex[Array, "P M 2"],
    ) -> Complex[Array, "P B"]:
        """The sum of each path's M plane waves, whose fields have a vertical and a level part."""
        slants = np.radians(SLANTS_DEG[self.polarizations], dtype=np.float32)
        axes = np.array([np.cos(slants), np.sin(slants)])
        heard = jnp.einsum("pmf,fs->pms", field, axes, precision="highest")
        heard *= 10 ** (element_gain_db(azimuth, elevation) / 20)[..., None]
        up, across = jnp.sin(elevation), jnp.cos(elevation) * jnp.sin(azimuth)
        rows = phasor(-up[..., None] * self.heights[None, None])
        columns = phasor(-across[..., None] * self.offsets[None, None])
        # The phase is a row's times a column's, so the sum over the waves is a matrix product.
        sums = jnp.einsum(
            "pmrs,pmc->prcs", rows[..., None] * heard[:, :, None], columns, precision="highest"
        )
        return sums.reshape(len(sums), -1)


def element_gain_db(
    azimuth: Float[Array, "*shape"], elevation: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """Of angles in radians, with the elevation within ±π/2."""
    azimuth = (azimuth + jnp.pi) % (2 * jnp.pi) - jnp.pi
    loss_db = 12 * (azimuth**2 + elevation**2) / math.radians(BEAMWIDTH_DEG) ** 2
    return GAIN_DBI - jnp.minimum(loss_db, FLOOR_DB)


def _centred(count: int) -> Float[Array, " count"]:
    return (jnp.arange(count, dtype=jnp.float32) - (count - 1) / 2) / 2
