"""Which of a file's channels make up each drop: pools are grouped, silent users left out."""

import dataclasses
import hashlib

import numpy as np
from jaxtyping import Bool, Complex128, Float64, Int

from jfaeq.channels.files.view import View

# A user this far below the strongest (240 dB) would vanish in single precision.
SILENT_AMPLITUDE_RATIO = 1e-12


@dataclasses.dataclass(frozen=True)
class Groups:
    entries: Int[np.ndarray, "drops per_drop"]  # positions along the file's drop axis
    columns: Int[np.ndarray, " kept"]  # the users taken from each of them
    notes: list[str]

    def read(self, view: View, drop: int) -> Complex128[np.ndarray, "T inner B U"]:
        entries = self.entries[drop].tolist()
        blocks = [view.read(n, n + 1)[0].take(self.columns, axis=-1) for n in entries]
        return np.concatenate(blocks, axis=-1)

    def read_scaled(
        self, view: View, drop: int
    ) -> tuple[Complex128[np.ndarray, "T inner B U"], float]:
        """A drop over its peak, and that peak. Unscaled, it could underflow when squared."""
        parts = self.read(view, drop).view(np.float64)
        peak = float(abs(parts).max())
        return (parts / peak).view(np.complex128), peak


def group(
    peaks: Float64[np.ndarray, "entries U"], pool_users: int | None, *, drop_silent_users: bool
) -> Groups:
    """The file's own drops or, from a pool, drops of `pool_users`."""
    if pool_users is None:
        return _keep_drops(peaks, drop_silent_users=drop_silent_users)
    return _group_pool(peaks, users=pool_users, drop_silent_users=drop_silent_users)


def _keep_drops(peaks: Float64[np.ndarray, "drops U"], *, drop_silent_users: bool) -> Groups:
    """The file's own drops. All must keep the same users, so a stray silence costs its drop."""
    silent = peaks <= SILENT_AMPLITUDE_RATIO * peaks.max(axis=1, keepdims=True)
    if silent.any() and not drop_silent_users:
        drop, user = np.argwhere(silent)[0]
        raise _silence(f"user {user} in drop {drop}", silent, peaks)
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
        notes.append(f"drops left out for a silent user: {is_drop_out.sum()} of {len(peaks)}")
    return Groups(np.flatnonzero(~is_drop_out)[:, None], np.flatnonzero(~is_user_out), notes)


def _group_pool(
    peaks: Float64[np.ndarray, "devices streams"], *, users: int, drop_silent_users: bool
) -> Groups:
    """Deal devices into drops, none twice. Each antenna of a device counts as a user."""
    devices, streams = peaks.shape
    check_pool(devices, streams, users)
    silent = (peaks <= SILENT_AMPLITUDE_RATIO * peaks.max()).any(axis=1)
    if silent.any() and not drop_silent_users:
        raise _silence(f"user {silent.argmax()} of the pool", silent, peaks.min(axis=1))
    heard = np.flatnonzero(~silent)
    per_drop = users // streams
    drops, left_over = divmod(len(heard), per_drop)
    check_pool(len(heard), streams, users)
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


def check_pool(devices: int, streams: int, users: int) -> None:
    if users % streams:
        raise ValueError(f"--users must be a multiple of each device's {streams} antennas")
    if users > devices * streams:
        raise ValueError(
            f"its pool has {devices * streams} usable channels, too few for --users {users}"
        )


def _silence(
    first: str, silent: Bool[np.ndarray, "..."], peaks: Float64[np.ndarray, "..."]
) -> ValueError:
    state = "all zero" if peaks[silent][0] == 0 else "over 240 dB below the strongest"
    more = f", and {silent.sum() - 1} more are silent" if silent.sum() > 1 else ""
    return ValueError(
        f"the channel of {first} (counting from 0) is {state}{more}; "
        "add --drop-silent-users to leave such users out"
    )
