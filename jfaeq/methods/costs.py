"""What one matrix X costs: real multiplications and additions, without comparisons and rounding.

>>> lmmse(None, Size(antennas=256, users=16, columns=16))
819200
"""

from typing import NamedTuple

from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.search import BEST_SWEEPS, search_operations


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


def lmmse(_: object, size: Size) -> int:
    return size.gram + 8 * size.columns**3 + size.product


def fl_mmse(_: object, size: Size) -> int:
    return lmmse(None, size) + size.parts


def fbs(schedule: Schedule, size: Size) -> int:
    start = size.gram - size.product if schedule.init == "mrc" else fl_mmse(None, size)
    capping = 0 if schedule.step_cap is None else (2 + 7 * schedule.iterations) * size.cross
    iterations = schedule.iterations * 2 * (size.product + size.parts + size.cross)
    return start + iterations + capping + _fallback(schedule, size)


def plus(schedule: Schedule, size: Size) -> int:
    start = lmmse(None, size.whole) + 2 * size.whole.parts + size.parts + _fallback(schedule, size)
    return start + schedule.iterations * (2 * size.product + 9 * size.parts + 8 * size.cross)


def passes(schedule: Schedule, size: Size) -> int:
    """Half a product for the rounding in advance. The last block leaves no leakage to record."""
    whole, blocks = size.whole, schedule.tau.shape[-1]
    early = (blocks - blocks // 2) * (size.product + 4 * size.parts) // blocks
    start = lmmse(None, whole) + 3 * size.parts + whole.parts + early
    each = 2 * size.product + 3 * whole.parts + 5 * size.parts + 2 * blocks * size.users
    softening = (schedule.iterations - 1) * 3 * size.parts
    loop = schedule.iterations * each + softening - size.product // blocks
    return start + loop + _fallback(schedule, size)


def best(schedule: Schedule, size: Size) -> int:
    antennas, users, columns = size
    search = search_operations(antennas, users, schedule.alphabet, BEST_SWEEPS, columns - users)
    return plus(schedule, size) + search


def _fallback(schedule: Schedule, size: Size) -> int:
    """Both candidates' SINRs, and FL-MMSE unless that was the start."""
    rival = 0 if schedule.init == "fl-mmse" else fl_mmse(None, size)
    return schedule.fallback * (2 * size.product + 4 * size.parts + rival)
