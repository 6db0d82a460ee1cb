"""Which of a file's channels make up each drop: pools are grouped, silent users left out."""

import dataclasses
import hashlib

import numpy as np
from jaxtyping import Bool, Complex128, Float64, Int

from jfaeq.channels.files.view import View

RANGE_DB = 240  # a user this far below the strongest would vanish in single precision
ALL_ZERO = "is all zero; check that the program that made it found any paths"


@dataclasses.dataclass(frozen=True)
class Groups:
    entries: Int[np.ndarray, "drops per_drop"]  # positions along the file's drop axis
    columns: Int[np.ndarray, " kept"]  # the users taken from each of them
    notes: list[str]

    def read(self, view: View, drop: int) -> Complex128[np.ndarray, "T inner B U"]:
        entries = self.entries[drop].tolist()
        blocks = [view.read(n, n + 1)[0].take(self.columns, axis=-1) for n in entries]
        return np.concatenate(blocks, axis=-1)


def keep_drops(levels_db: Float64[np.ndarray, "drops U"], *, drop_silent_users: bool) -> Groups:
    """The file's own drops. All must keep the same users, so a stray silence costs its drop."""
    silent = levels_db <= levels_db.max(axis=1, keepdims=True) - RANGE_DB
    if silent.any() and not drop_silent_users:
        drop, user = np.argwhere(silent)[0]
        raise _silence(f"user {user} in drop {drop}", silent, levels_db)
    is_user_out = silent.all(axis=0)
    is_drop_out = silent[:, ~is_user_out].any(axis=1)
    if is_drop_out.all():
        is_user_out, is_drop_out = silent.any(axis=0), silent.all(axis=1)
    if is_user_out.all():
        raise ValueError(
            "every user is silent (all zero) in some drop; check --variable and --axes"
        )
    notes = []
    if is_user_out.any():
        notes.append(f"silent users left out: {', '.join(map(str, np.flatnonzero(is_user_out)))}")
    if is_drop_out.any():
        notes.append(f"drops left out for a silent user: {is_drop_out.sum()} of {len(levels_db)}")
    return Groups(np.flatnonzero(~is_drop_out)[:, None], np.flatnonzero(~is_user_out), notes)


def group_pool(
    levels_db: Float64[np.ndarray, "devices streams"], *, users: int, drop_silent_users: bool
) -> Groups:
    """Deal devices into drops, none twice. Each antenna of a device counts as a user."""
    devices, streams = levels_db.shape
    if users % streams:
        raise ValueError(f"--users must be a multiple of each device's {streams} antennas")
    silent = (levels_db <= levels_db.max() - RANGE_DB).any(axis=1)
    if silent.any() and not drop_silent_users:
        raise _silence(f"user {silent.argmax()} of the pool", silent, levels_db.min(axis=1))
    heard = np.flatnonzero(~silent)
    per_drop = users // streams
    drops, left_over = divmod(len(heard), per_drop)
    if not drops:
        raise ValueError(
            f"its pool has {len(heard) * streams} usable channels, too few for --users {users}"
        )
    # Neighbours in a file are often neighbours on the ground, hence the shuffle. A hash, unlike a
    # random generator, gives the same one in every version of NumPy.
    order = sorted(range(len(heard)), key=lambda n: hashlib.sha256(b"%d" % n).digest())
    entries = np.sort(heard[order[: drops * per_drop]].reshape(drops, per_drop), axis=1)
    notes = [
        f"those are a pool of {devices} devices, shuffled into {drops} drops of {users} users "
        f"with {left_over} left over"
    ]
    if silent.any():
        notes.append(f"silent users left out: {silent.sum()} of {devices}")
    return Groups(entries, np.arange(streams), notes)


def _silence(
    first: str, silent: Bool[np.ndarray, "..."], levels_db: Float64[np.ndarray, "..."]
) -> ValueError:
    if np.isinf(levels_db).all():
        return ValueError(f"it {ALL_ZERO}")
    state = "all zero" if np.isinf(levels_db[silent][0]) else "over 240 dB below the strongest"
    more = f", and {silent.sum() - 1} more are silent" if silent.sum() > 1 else ""
    return ValueError(
        f"the channel of {first} (counting from 0) is {state}{more}; "
        "add --drop-silent-users to leave such users out"
    )
