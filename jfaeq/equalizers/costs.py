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


def eigen_beams(size: Size, rounds: int) -> Work:
    """A first stage's `users` are its ports, and its `columns` those of all its subcarriers."""
    antennas, ports, columns = size
    return Work(
        steps=4 * antennas**2 * columns + rounds * 8 * antennas * ports * (antennas + ports)
    )


def dft_beams(size: Size) -> Work:
    """An FFT of each column, and two sums and an update over all bins for each port."""
    entries = size.antennas * size.columns
    return Work(steps=entries * (5 * size.antennas.bit_length() + 26 * size.users))


def rounded_mmse(size: Size) -> Work:
    """The inverse gives each column's RMS, and HᴴH the users' coherence."""
    return fl_mmse(size) + Work(steps=5 * size.cross + 3 * size.users**2)
