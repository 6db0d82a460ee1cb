"""From an array and the roles of its axes to views of its drops, or to why that cannot be."""

import dataclasses

from jfaeq.channels.files.axes import Roles, View, length
from jfaeq.channels.files.delays import align
from jfaeq.channels.files.variables import Variable
from jfaeq.channels.limits import MAX_ENTRIES_PER_DROP, MAX_SUBCARRIERS, MAX_USERS, check_size

MAX_CHANNELS_PER_FILE = 2**26  # drops × users: validation keeps a number for each


@dataclasses.dataclass(frozen=True)
class LoadOptions:
    """The options of `load` that bear on how a file is read."""

    variable: str | None
    axes: Roles | None
    users: int | None
    subcarriers: int
    drop_silent_users: bool


@dataclasses.dataclass(frozen=True)
class Contents:
    values: View  # frequency responses, or path coefficients
    delays: View | None
    is_pool: bool  # the file's "drops" are single devices, yet to be grouped
    subcarriers: int
    notes: list[str]
    are_snapshots: bool  # the drops are the time steps of one geometry
    doubt: str | None = None  # what the data has against these axes

    def check_size(self, users: int) -> None:
        view = self.values
        steps, inner, antennas, present = view.drop_shape
        try:
            if (self.subcarriers if self.delays else inner) > MAX_SUBCARRIERS:
                raise ValueError(f"its subcarriers are more than the limit of {MAX_SUBCARRIERS}")
            check_size(antennas=antennas, users=users, subcarriers=self.subcarriers)
            if steps * inner * antennas * max(users, present) > MAX_ENTRIES_PER_DROP:
                raise ValueError(f"a drop is past the limit of {MAX_ENTRIES_PER_DROP} entries")
            if view.length("drop") * present > MAX_CHANNELS_PER_FILE:
                raise ValueError(f"drops × users is past the limit of {MAX_CHANNELS_PER_FILE}")
        except ValueError as error:
            flags = "--users or --subcarriers" if self.delays else "--users"
            raise ValueError(
                f"{error}; {view.variable} was read as {view}, so check --axes, make smaller "
                f"drops with {flags}, or save a smaller part"
            ) from error


def arrange(
    values: Variable, delay: Variable | None, roles: Roles, options: LoadOptions
) -> Contents:
    """No entry is looked at, unless the delays fit in more ways than one."""
    values = values.padded(len(roles))
    _check_roles(values, roles, has_delays=delay is not None)
    delay = delay and align(delay, values, roles)
    roles, is_pool = _find_pool(values, roles, options.users)
    notes, has_steps = [], length(values.shape, roles, "time") > 1
    are_snapshots = has_steps and length(values.shape, roles, "drop") == 1 and not is_pool
    if are_snapshots:
        roles = tuple("drop" if role == "time" else role for role in roles)
        notes.append("the drops are time steps, which count as one unless --axes calls them 'drop'")
    elif has_steps:
        notes.append("a drop's time steps follow one another along the subcarrier axis")
    if "part" not in roles and not values.is_complex:
        notes.append("the entries are purely real")

    view, delays = View(values, roles, values.shape), None
    steps, inner, antennas, present = view.drop_shape
    if delay is not None:
        shared = length(delay.shape, roles, "antenna") == 1  # these render faster if kept so
        sizes = zip(values.shape, roles, strict=True)
        shape = tuple(1 if r == "part" or (shared and r == "antenna") else n for n, r in sizes)
        delays = View(delay, tuple("" if role == "part" else role for role in roles), shape)
        if options.subcarriers < steps:
            raise ValueError(f"--subcarriers must be at least {steps}, one for each time step")
    width = steps * inner if delay is None else options.subcarriers
    contents = Contents(view, delays, is_pool, width, notes, are_snapshots)
    # Silent users may yet be left out, so their number is only final after validation.
    fewest = min(present, antennas) if options.drop_silent_users else present
    contents.check_size(options.users or fewest)
    return contents


def _check_roles(values: Variable, roles: Roles, *, has_delays: bool) -> None:
    if has_delays and "subcarrier" in roles:
        raise ValueError(f"{values} comes with delays, so --axes takes 'path', not 'subcarrier'")
    if not has_delays and "path" in roles:
        raise ValueError(
            "paths need their delays, and no array of seconds fits; save one, and name it as "
            "DELAYS in `--variable NAME,DELAYS`"
        )
    if sum(roles[axis] == "drop" for axis in values.long_axes) > 1:
        raise ValueError("--axes takes one 'drop' axis; call an axis of snapshots 'time'")
    if "part" in roles:
        is_pair = roles.count("part") == 1 and length(values.shape, roles, "part") == 2
        if not is_pair or values.is_complex:
            raise ValueError(f"'part' in --axes must be one axis of two real numbers in {values}")
    if values.uneven_axis is not None and roles[values.uneven_axis] != "path":
        raise ValueError(
            f"the cells of {values} differ in size, which only their paths may; save them alike"
        )


def usual_users(shape: tuple[int, ...], roles: Roles) -> int:
    """A number of users to draw from a pool, for a message to suggest."""
    devices, antennas, streams = (length(shape, roles, r) for r in ("drop", "antenna", "user"))
    return streams * max(1, min(min(16, max(2, antennas // 4), antennas) // streams, devices))


def _find_pool(values: Variable, roles: Roles, users: int | None) -> tuple[Roles, bool]:
    drops, antennas, present = (length(values.shape, roles, r) for r in ("drop", "antenna", "user"))
    if users is None and "user" not in roles and drops > 1:
        raise ValueError(
            f"{values} is a pool of {drops} single-user channels; say how many make a drop, "
            f"as with --users {usual_users(values.shape, roles)}"
        )
    if users in (None, present):
        return roles, False
    if present == 1 or (drops > 1 and values.is_deepmimo):
        return roles, True
    user_axes = [axis for axis in values.long_axes if roles[axis] == "user"]
    lists_devices = len(user_axes) > 1 and "drop" not in roles  # DeepMIMO's [user, rx_ant, ...]
    if present > min(antennas, MAX_USERS) or lists_devices:
        return tuple("drop" if a == user_axes[0] else role for a, role in enumerate(roles)), True
    hint = ", or call that axis 'drop' in --axes if it is a pool to draw from" if drops == 1 else ""
    raise ValueError(
        f"--users {users} contradicts {values}, which has {present} users per drop; "
        f"leave --users out{hint}"
    )
