"""What one matrix X costs: real multiplications and additions, without comparisons and rounding.

>>> lmmse(None, 256, 16)
819200
"""

from jfaeq.equalizers.schedules.schedule import Schedule
from jfaeq.equalizers.search import BEST_SWEEPS, search_operations


def product(antennas: int, users: int) -> int:
    """A complex B×U by U×U product, or XᴴH. HᴴH takes half of it."""
    return 8 * antennas * users**2


def lmmse(_: object, antennas: int, users: int) -> int:
    return 3 * product(antennas, users) // 2 + 8 * users**3


def fl_mmse(_: object, antennas: int, users: int) -> int:
    return lmmse(None, antennas, users) + 2 * antennas * users


def fbs(schedule: Schedule, antennas: int, users: int) -> int:
    full, parts = product(antennas, users), 2 * antennas * users
    start = -full // 2 if schedule.init == "mrc" else fl_mmse(None, antennas, users)
    capping = 0 if schedule.step_cap is None else (2 + 7 * schedule.iterations) * users**2
    iterations = schedule.iterations * (2 * full + 2 * parts + 2 * users**2)
    return start + iterations + capping + _fallback(schedule, antennas, users)


def plus(schedule: Schedule, antennas: int, users: int) -> int:
    full, parts = product(antennas, users), 2 * antennas * users
    start = lmmse(None, antennas, users) + 3 * parts + _fallback(schedule, antennas, users)
    return start + schedule.iterations * (2 * full + 9 * parts + 8 * users**2)


def best(schedule: Schedule, antennas: int, users: int) -> int:
    search = search_operations(antennas, users, schedule.alphabet, BEST_SWEEPS)
    return plus(schedule, antennas, users) + search


def _fallback(schedule: Schedule, antennas: int, users: int) -> int:
    """Both candidates' SINRs, and FL-MMSE unless that was the start."""
    rival = 0 if schedule.init == "fl-mmse" else fl_mmse(None, antennas, users)
    return schedule.fallback * (2 * product(antennas, users) + 8 * antennas * users + rival)
