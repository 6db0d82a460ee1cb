"""What one matrix X costs: real multiplications and additions, without comparisons and rounding.

They are counted by kind, since each kind has its own word lengths: the `gram` matrix, its
`elimination`, the `weights` W, the two products of a `loop`, the `response` XᴴH of a finished
matrix, and the `steps` between them.

>>> lmmse(None, Size(antennas=256, users=16, columns=16)).total()
819200
"""

from collections import Counter
from typing import NamedTuple

from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.search import BEST_SWEEPS, search_operations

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


def lmmse(_: object, size: Size) -> Work:
    return Work(gram=size.gram, elimination=8 * size.columns**3, weights=size.product)


def fl_mmse(_: object, size: Size) -> Work:
    return lmmse(None, size) + Work(steps=size.parts)


def fbs(schedule: Schedule, size: Size) -> Work:
    """From the matched filter, the first product is the Gram matrix."""
    is_matched, iterations = schedule.init == "mrc", schedule.iterations
    start = Work(gram=size.gram) if is_matched else fl_mmse(None, size)
    capping = 0 if schedule.step_cap is None else (2 + 7 * iterations) * size.cross
    loop = (2 * iterations - is_matched) * size.product
    steps = iterations * 2 * (size.parts + size.cross) + capping
    return start + Work(loop=loop, steps=steps) + _fallback(schedule, size)


def plus(schedule: Schedule, size: Size) -> Work:
    loop = schedule.iterations * 2 * size.product
    each = 9 * size.parts + 8 * size.cross
    steps = 2 * size.whole.parts + size.parts + schedule.iterations * each
    return lmmse(None, size.whole) + Work(loop=loop, steps=steps) + _fallback(schedule, size)


def passes(schedule: Schedule, size: Size) -> Work:
    """Half a product for the rounding in advance. The last block leaves no leakage to record."""
    whole, (count, blocks) = size.whole, schedule.tau.shape
    early = blocks - blocks // 2
    loop = early * size.product // blocks + count * 2 * size.product - size.product // blocks
    start = 3 * size.parts + whole.parts + early * 4 * size.parts // blocks
    each = 3 * whole.parts + 5 * size.parts + 2 * blocks * size.users
    steps = start + count * each + (count - 1) * 3 * size.parts
    return lmmse(None, whole) + Work(loop=loop, steps=steps) + _fallback(schedule, size)


def best(schedule: Schedule, size: Size) -> Work:
    antennas, users, columns = size
    search = search_operations(antennas, users, schedule.alphabet, BEST_SWEEPS, columns - users)
    return plus(schedule, size) + Work(steps=search)


def _fallback(schedule: Schedule, size: Size) -> Work:
    """Both candidates' SINRs, and FL-MMSE unless that was the start."""
    if not schedule.fallback:
        return Work()
    rival = Work() if schedule.init == "fl-mmse" else fl_mmse(None, size)
    return Work(response=2 * size.product, steps=4 * size.parts) + rival
