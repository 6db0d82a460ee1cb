"""Run batches of frames on all devices."""

import json
import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Integer

from jfaeq import devices
from jfaeq.channels.source import Model
from jfaeq.equalizers import batching
from jfaeq.equalizers.linear import snr_to_rho
from jfaeq.simulation.builtin import BuiltIn
from jfaeq.simulation.frame import Setup, Tally, frame_keys, run_frame
from jfaeq.simulation.predicted_frame import predict_frame, thin
from jfaeq.simulation.skipping import map_active

ENTRIES_PER_CALL = 2**24  # channel entries × points that a device takes on at once
MOST_FRAMES_PER_CALL = 256
KEPT_PROGRAMS = 4

_programs: dict[str, Callable[..., Any]] = {}


class Runner:
    """One compiled program for a setup. The seed, the SNRs and the active points are its inputs.

    With `matrices`, it predicts each frame from that many subcarriers or groups. `points` has the
    curve and the SNR of each point: at first the whole grid, to which a search may add.
    """

    def __init__(
        self, setup: Setup, snr_db: list[float], seed: int, matrices: int | None = None
    ) -> None:
        source = setup.source
        self.setup, self.snr_db, self.seed, self.matrices = setup, snr_db, seed, matrices
        self.shape = (len(setup.equalizers), len(setup.links), len(snr_db))
        self.points = list(product(range(math.prod(self.shape[:2])), snr_db))
        self.width = matrices * setup.impairments.group if matrices else setup.subcarriers
        fitting = ENTRIES_PER_CALL / (self.width * source.antennas * source.users)
        # Predictions are so quick that the host would not keep up with a few at a time.
        frames = fitting / (min(math.prod(self.shape), 4) if matrices else math.prod(self.shape))
        if not matrices and all(equalizer.from_matched_filter for equalizer in setup.equalizers):
            # A further SNR then costs less than the fresh memory that every call has to map.
            frames *= min(len(snr_db), 8) if setup.impairments.group == 1 else 1
        self.batch = jax.device_count() * min(math.ceil(frames), MOST_FRAMES_PER_CALL)
        self.program = _program(setup, matrices)

    def run(
        self, frames: Integer[np.ndarray, " batch"], active: Bool[np.ndarray, "batch P"]
    ) -> dict[str, np.ndarray]:
        """The (batch, P) counts of the frames with these indices, at each of the P points."""
        curves, snrs = map(np.array, zip(*self.points, strict=True))
        wanted, slots = np.unique(snrs[active.any(axis=0)]), len(self.snr_db)
        tally: dict[str, np.ndarray] = {}
        for chosen in np.split(wanted, range(slots, len(wanted), slots)):
            served = np.flatnonzero(np.isin(snrs, chosen))
            cells = curves[served] * slots + np.searchsorted(chosen, snrs[served])
            grid = np.zeros((self.batch, math.prod(self.shape)), bool)
            grid[:, cells] = active[:, served]
            for name, counts in self._run_grid(frames, np.resize(chosen, slots), grid).items():
                tally.setdefault(name, np.zeros(active.shape, counts.dtype))
                tally[name][:, served] = counts[:, cells]
        return tally

    def _run_grid(
        self,
        frames: Integer[np.ndarray, " batch"],
        snr_db: Float[np.ndarray, " S"],
        active: Bool[np.ndarray, "batch cells"],
    ) -> dict[str, np.ndarray]:
        # Dealt out like cards, so that a half-empty batch still keeps every device busy.
        offsets = np.arange(self.batch).reshape(-1, jax.device_count()).T.ravel()
        source = self.setup.source

        def stored_drop(row: int) -> np.ndarray:
            if not active[offsets[row]].any():
                width = self.width if self.matrices else source.subcarriers
                return np.zeros((width, source.antennas, source.users), np.complex64)
            h = source.drop(int(frames[offsets[row]]) % len(source.drops))
            return thin(self.setup, self.matrices, h) if self.matrices else h

        tally = self.program(
            np.uint32(self.seed),
            np.asarray(snr_to_rho(snr_db, users=source.users), np.float32),
            devices.split(self.batch, lambda row: np.uint32(frames[offsets[row]])),
            None if source.drops is None else devices.split(self.batch, stored_drop),
            devices.split(self.batch, lambda row: active[offsets[row]].reshape(self.shape)),
        )
        return {
            name: counts.reshape(self.batch, -1)[np.argsort(offsets)]
            for name, counts in devices.gather(tally).items()
        }


def _program(setup: Setup, matrices: int | None) -> Callable[..., Any]:
    """Kept for the next call, such as one with another seed, unless it runs the user's code."""
    inputs = (devices.SHARED, devices.SHARED, devices.SPLIT, devices.SPLIT, devices.SPLIT)
    frame = partial(predict_frame, setup, matrices) if matrices else partial(run_frame, setup)
    program = devices.on_all_devices(partial(_run_frames, frame), inputs, devices.SPLIT)
    own_code = any(not isinstance(equalizer, BuiltIn) for equalizer in setup.equalizers)
    if own_code or not isinstance(setup.source.draw, Model):
        return program
    key = json.dumps([equalizer.to_dict() for equalizer in setup.equalizers])
    key += repr(
        (setup.source.draw, setup.links, setup.impairments, matrices, batching.side_by_side())
    )
    _programs[key] = _programs.pop(key, program)
    if len(_programs) > KEPT_PROGRAMS:
        del _programs[next(iter(_programs))]
    return _programs[key]


def _run_frames(
    frame: Callable[..., Tally],
    seed: Array,
    rhos: Array,
    indices: Array,
    stored: Array | None,
    active: Array,
) -> Tally:
    def run(index: Array, stored: Array | None, active: Array) -> Tally:
        return frame(frame_keys(seed, index), stored, rhos, active)

    if batching.side_by_side():  # the frames share one set of points, so that those stay skipped
        return jax.vmap(run, (0, 0, None))(indices, stored, active.any(axis=0))
    return map_active(run, active.any(axis=(1, 2, 3)), indices, stored, active)
