"""What one matrix X costs: real multiplications and additions, without comparisons and rounding.

They are counted by kind, since each kind has its own word lengths: the `gram` matrix, its
`elimination`, the `weights` W, the two products of a `loop`, the `response` XᴴH of a finished
matrix, and the `steps` between them.

>>> lmmse(Size(antennas=256, users=16, columns=16)).total()
819200
"""

from collections import Counter
from typing import NamedTuple

Work = Counter[str]


class Size(NamedTuple):
    antennas: int
    users: int
    columns: int  # the users' and those of the interference

    @property
    def parts(self) -> int:
        """Of X."""
        return 2 * self.antennas * self.users

    @property
    def cross(self) -> int:
        """The entries of XᴴH."""
        return self.users * self.columns

    @property
    def product(self) -> int:
        """XᴴH, or H times a matrix of that size."""
        return 8 * self.antennas * self.cross

    @property
    def gram(self) -> int:
        return 4 * self.antennas * self.columns**2

    @property
    def whole(self) -> "Size":
        """With an output for every column, as a preconditioner has."""
        return self._replace(users=self.columns)


def lmmse(size: Size) -> Work:
    return Work(gram=size.gram, elimination=8 * size.columns**3, weights=size.product)


def fl_mmse(size: Size) -> Work:
    return lmmse(size) + Work(steps=size.parts)


def rounded_mmse(size: Size) -> Work:
    """The inverse gives each column's RMS, and HᴴH the users' coherence."""
    return fl_mmse(size) + Work(steps=5 * size.cross + 3 * size.users**2)
