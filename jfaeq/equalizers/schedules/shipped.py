"""The trained schedules that come with jfaeq, and whether a schedule fits a system."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, SupportsFloat

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.schedules import table
from jfaeq.equalizers.schedules.schedule import SIGNED, TABLES, Schedule
from jfaeq.equalizers.schedules.untrained import NAMES, STEP_CAP
from jfaeq.options import check_snr, check_whole, choose

FOLDER = Path(__file__).with_name("trained")
FEW_ANTENNAS = 64  # below, rounding alone can leave a user far behind FL-MMSE
CROWDED = 8  # antennas per user, below which FAME-plus can fall behind FL-MMSE on a panel
CHANNELS = ("rayleigh", "los", "nlos")  # each has schedules of its own
STANDARD = ("umi-los", "umi-nlos", "uma-los", "uma-nlos")
PANEL = "panel"  # the schedules that those share with any model on a panel


def pretrained(
    channel: str,
    *,
    bits: int | None = None,
    levels: int | None = None,
    variant: str = "paper",
    antennas: int = 256,
    users: int = 16,
    snr_db: SupportsFloat | None = None,
    iterations: int | None = None,
    word_bits: int | None = None,
) -> Schedule:
    """A shipped schedule for `"rayleigh"`, `"los"`, `"nlos"`, or a model of TR 38.901.

    The `"paper"` variant exists at 1 to 3 bits for 256×16, and for 64×4 and 8×2 Rayleigh systems.
    The `"plus"` variant exists at 1 to 3 bits and at 3, 5 and 7 levels. It follows the size and the
    SNR of each matrix, as in the commands. With `snr_db` it has the fixed numbers for that SNR and
    for these `antennas` and `users`.

    The `"pass"` variant exists for the same alphabets, with 1 (the default) or 2 `iterations`. Each
    serves every channel, size and SNR, and runs in integer arithmetic if `word_bits` is given.
    For fewer than 64 antennas, every variant comes with `fallback`.

    >>> pretrained("nlos", bits=1).iterations
    20
    >>> pretrained("nlos", bits=2, variant="plus", antennas=64, users=16, snr_db=20).iterations
    5
    >>> pretrained("nlos", levels=3, variant="pass", iterations=2).tau.shape
    (2, 8)
    """
    alphabet = Alphabet.of(bits, levels)
    channel = choose("channel", channel, CHANNELS + STANDARD)
    variant = choose("variant", variant, NAMES)
    if snr_db is not None and variant == "paper":
        raise ValueError('only FAME-plus follows the SNR; add variant="plus", or leave snr_db out')
    try:
        snr_db = None if snr_db is None else float(snr_db)
    except (TypeError, ValueError):
        raise ValueError("snr_db must be one plain number; call pretrained for each SNR") from None
    if snr_db is not None:
        check_snr(snr_db)
        check_whole("antennas", antennas, 1, 2**20)
        check_whole("users", users, 1, antennas)
    if iterations is not None:
        check_whole("iterations", iterations, 1, 1000)
    schedule = find_shipped(channel, alphabet, variant, antennas, users, iterations)
    if schedule is None:
        ((unit, count),) = alphabet.to_dict().items()
        length = f" --iterations {iterations}" if iterations else ""
        raise ValueError(
            f"no shipped {alphabet} schedule fits {channel} at {antennas}×{users}"
            f"{f' with iterations={iterations}' if iterations else ''}; train one with "
            f"`jfaeq tune --channel {channel} --antennas {antennas} --users {users} "
            f"--{unit} {count} --variant {variant}{length} --out schedule.json`"
        )
    if word_bits is not None:
        schedule = replace(schedule, word_bits=word_bits)
    if snr_db is None or variant == "pass":
        return schedule
    schedule = adapted(schedule, antennas, users, users * 10 ** (-snr_db / 10))
    trained_for = [{"channel": channel, "antennas": int(antennas), "users": int(users)}]
    return replace(schedule, provenance={"trained_for": trained_for, "snr_db": snr_db})


def find_shipped(
    channel: str,
    alphabet: Alphabet,
    variant: str,
    antennas: int,
    users: int,
    iterations: int | None = None,
    *,
    fallback: bool = False,
) -> Schedule | None:
    channel = PANEL if channel in STANDARD else channel
    path = shipped_path(channel, alphabet, variant, antennas, users, iterations or 1)
    if not path.exists() or iterations not in (None, (found := Schedule.load(path)).iterations):
        return None
    if variant == "plus":
        name = channel if channel in TABLES else "general"
        found = safeguarded(replace(found, table=name, provenance={}), antennas, users)
    return replace(found, fallback=True) if fallback or antennas < FEW_ANTENNAS else found


def adapted(schedule: Schedule, antennas: int, users: int, rho: Any) -> Schedule:
    """With the numbers for this size and ρ, if it has a `table`, and then without one.

    They keep the distance that they have from the shipped ones, so they can be edited and trained.
    """
    if schedule.table is None:
        return schedule
    if users == 1:  # it has no interference, whose weight is what changes with the SNR
        return replace(schedule, table=None)
    usual = find_shipped("", schedule.alphabet, "plus", antennas, users, schedule.iterations)
    if usual is None:
        raise ValueError(
            f"no table has {schedule.alphabet} schedules of {schedule.iterations} iterations; "
            "leave out the schedule's table"
        )
    numbers = table.look_up(table.path_of(schedule.table, usual.alphabet), antennas, users, rho)
    for name, own in schedule.learned().items():
        shipped = getattr(usual, name).astype(own.dtype)
        moved = (
            numbers[name] + (own - shipped) if name in SIGNED else numbers[name] * (own / shipped)
        )
        numbers[name] = moved
    return replace(schedule, table=None, **numbers)


def safeguarded(schedule: Schedule, antennas: int, users: int, impaired: bool = False) -> Schedule:
    """With the cap and the fallback, where it could else diverge or end behind FL-MMSE."""
    if impaired and schedule.variant == "paper":
        return replace(schedule, step_cap=schedule.step_cap or STEP_CAP, fallback=True)
    is_crowded = schedule.table and antennas < max(FEW_ANTENNAS, CROWDED * users)
    if is_crowded or (impaired and schedule.variant == "plus"):
        return replace(schedule, fallback=True)
    return schedule


def shipped_path(
    channel: str, alphabet: Alphabet, variant: str, antennas: int, users: int, passes: int = 1
) -> Path:
    systems = {"paper": f"{channel}-{antennas}x{users}", "plus": "plus", "pass": f"pass{passes}"}
    return FOLDER / f"{systems[variant]}-{str(alphabet).replace('-', '')}.json"


def warn_if_untrained(
    schedule: Schedule, antennas: int, users: int, channel: str | None = None
) -> None:
    """Warn when the schedule says that it was trained for other systems than this one."""
    systems = schedule.provenance.get("trained_for", [])
    known = [(s["channel"], s["antennas"], s["users"]) for s in systems]
    if known and not any(s[1:] == (antennas, users) and channel in (None, s[0]) for s in known):
        trained = ", ".join("{} {}×{}".format(*system) for system in known)
        here = f"{channel or 'a channel of'} {antennas}×{users}"
        warnings.warn(
            f"the {schedule.alphabet} schedule was trained for {trained}, and may do badly on "
            f"{here}; tune one for this system",
            stacklevel=3,
        )
