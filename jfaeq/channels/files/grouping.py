"""Which of a file's channels make up each drop: pools are grouped, silent users left out."""

import hashlib
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex128, Float64, Int

from jfaeq.channels.files import validation
from jfaeq.channels.files.axes import View
from jfaeq.channels.files.contents import LoadOptions
from jfaeq.channels.files.powers import Sample
from jfaeq.channels.separability import spread

RANGE_DB = 240  # a user this far below the strongest would vanish in single precision
ALL_ZERO = "is all zero; check that the program that made it found any paths"


class Groups(NamedTuple):
    entries: Int[np.ndarray, "drops per_drop"]  # positions along the file's drop axis
    columns: Int[np.ndarray, " kept"]  # the users taken from each of them
    notes: list[str]

    def read(self, view: View, drop: int) -> Complex128[np.ndarray, "T inner B U"]:
        entries = self.entries[drop].tolist()
        blocks = [view.read(n, n + 1)[0].take(self.columns, axis=-1) for n in entries]
        return np.concatenate(blocks, axis=-1)

    def sample(self, view: View) -> Sample:
        """Drops that are spread over the file, each at its first time step that is not zero."""
        most = min(validation.CHUNK_ENTRIES // math.prod(view.drop_shape), 512)
        drops = spread(len(self.entries), max(2, most // self.entries.shape[1]))
        h = np.array([max(self.read(view, n), key=np.any) for n in drops])
        h /= np.maximum(abs(h).max(axis=(1, 2), keepdims=True), 1e-300)
        return h / np.maximum(np.mean(abs(h) ** 2, axis=(1, 2), keepdims=True), 1e-300) ** 0.5


def keep_drops(found: validation.Survey, options: LoadOptions) -> Groups:
    """The file's own drops. All must keep the same users, so a stray silence costs its drop."""
    levels_db = found.levels_db
    silent = levels_db <= levels_db.max(axis=1, keepdims=True) - RANGE_DB
    if silent.any() and not options.drop_silent_users:
        drop, user = np.argwhere(silent)[0]
        raise _silence(f"user {user} in drop {drop}", silent, levels_db)
    is_user_out = silent.all(axis=0)
    is_drop_out = silent[:, ~is_user_out].any(axis=1)
    if is_drop_out.all():
        is_user_out, is_drop_out = silent.any(axis=0), silent.all(axis=1)
    if is_user_out.all():
        raise ValueError("every user is all zero in some drop; check --variable and --axes")
    kept, notes = _heard(found, is_drop_out, "drops")
    if is_user_out.any():
        notes.append(f"silent users left out: {', '.join(map(str, np.flatnonzero(is_user_out)))}")
    return Groups(kept[:, None], np.flatnonzero(~is_user_out), notes)


def group_pool(found: validation.Survey, options: LoadOptions) -> Groups:
    """Deal devices into drops, none twice. Each antenna of a device counts as a user."""
    (devices, streams), users = found.levels_db.shape, options.users or 1
    if users % streams:
        raise ValueError(f"--users must be a multiple of each device's {streams} antennas")
    levels_db = found.levels_db.min(axis=1)
    silent = levels_db <= found.levels_db.max() - RANGE_DB
    if silent.any() and not options.drop_silent_users:
        raise _silence(f"user {silent.argmax()} of the pool", silent, levels_db)
    heard, notes = _heard(found, silent, "devices")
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
    dealt = f"shuffled into {drops} drops of {users} users with {left_over} left over"
    notes.insert(0, f"those are a pool of {devices} devices, {dealt}")
    return Groups(entries, np.arange(streams), notes)


def _heard(
    found: validation.Survey, silent: Bool[np.ndarray, " drops"], what: str
) -> tuple[Int[np.ndarray, " kept"], list[str]]:
    """Those that are neither silent nor copies, and notes on the others."""
    kept = found.distinct[~silent[found.distinct]]
    left = {"for a silent user": silent.sum(), "as copies": np.sum(~silent) - len(kept)}
    return kept, [f"{what} left out {why}: {n} of {len(silent)}" for why, n in left.items() if n]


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
