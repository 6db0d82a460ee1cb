"""`simulate`: error rates against SNR."""

from functools import partial
from typing import Any

from jfaeq.link.modem import Link
from jfaeq.methods.selection import Equalizers, Resolutions, Schedules
from jfaeq.options import check_whole
from jfaeq.receiver.impairments import Impairments
from jfaeq.results.result import Result
from jfaeq.simulation.cautions import caution
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.prediction import sampler_for
from jfaeq.simulation.rounds import down_to, follow, pick
from jfaeq.simulation.sampler import FRAME_LIMIT
from jfaeq.simulation.sweep import open_sweep
from jfaeq.storage import PathLike

TRIAL_FRAMES = 4  # with which a point shows whether the next is needed


def simulate(
    channel: Any,
    equalizers: Equalizers = ("lmmse", "fl-mmse", "fame-fbs"),
    *,
    snr_db: Any,
    frames: int | None = None,
    frame_errors: int = 50,
    max_frames: int | None = None,
    min_ber: float | None = None,
    predict: bool = False,
    check_frames: int | None = None,
    bits: Resolutions = None,
    levels: Resolutions = None,
    schedules: Schedules = (),
    iterations: int | None = None,
    word_bits: int | None = None,
    link: Link | Any = Link(),
    impairments: Impairments | Any = Impairments(),
    symbols: int = 1,
    speed_kmh: Any = None,
    ports: int | None = None,
    beam_symbols: int | None = None,
    second_levels: int | None = None,
    antennas: int | None = None,
    users: int | None = None,
    subcarriers: int | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Measure error rates. All equalizers and SNRs see the same channels, bits and noise.

    Args:
        channel: A `channels.Model`, or its name such as `"nlos"`; a file's path, what
            `channels.load` returns, or a (drops, W, B, U) array, whose drops are each scaled to
            mean entry power 1; or your function from a key to one (W, B, U) drop of that mean.
        equalizers: Names as on the command line, `Equalizer`s, or your functions `(h, rho) → x`.
            A dictionary gives them names.
        snr_db: The SNRs per receive antenna.
        frames: Run exactly this many frames at every point. Otherwise a point stops at
            `frame_errors` or at `max_frames`.
        frame_errors: Enough frames with an error.
        max_frames: The most frames of a point: 200 by default, and 4096 in a prediction.
        min_ber: End each curve with its first point below this BER.
        predict: Predict each frame's error rates from its variances, which is far quicker than
            counting them. Every point gets all the frames, and a stored drop is used only once.
        check_frames: Of a prediction, the frames that each point simulates in full; 16 by default.
        bits: The resolutions. By default those of `schedules`, or 1.
        levels: More resolutions, by their numbers of levels.
        schedules: `Schedule`s or their files, in place of the shipped ones. Several of one
            resolution run side by side, named after their files or by a dictionary.
        iterations: Of a built-in network, or the passes of FAME-pass. If no shipped schedule has
            that number, one is trained on the spot.
        word_bits: Run FAME-pass in integer arithmetic, with words of 2 to 8 bits.
        link: The modulation, code and demapper; or a list of links that differ in their MCS.
        impairments: What the receiver lacks.
        symbols: The OFDM symbols that a matrix serves. It is made from the channel at the first,
            and a frame is any of them.
        speed_kmh: The users' speed, in place of a model's. For any other channel, 0 says that it
            stands still.
        ports: The outputs of a first stage, such as `"fame-beams"`. By default, three for each user
            and interferer. `symbols` and the group then describe the L-MMSE behind it.
        beam_symbols: The OFDM symbols that a first stage serves. By default those of 20 ms, or as
            many as the channel can tell of.
        second_levels: Round the L-MMSE behind a first stage to that many levels.
        antennas: Of a model that is given by its name.
        users: Likewise.
        subcarriers: Likewise; or the frame that stored drops are stretched over, 1200 by default.
        seed: With its index, it decides everything in a frame.
        out: A folder for the result files. What it holds is kept, and only the rest is computed.
        overwrite: Start again, whatever `out` holds.
        progress: Show how far the run has come.
    """
    for name, count in (("frames", frames), ("max_frames", max_frames)):
        check_whole(name, 1 if count is None else count, 1, FRAME_LIMIT)
    check_whole("frame_errors", frame_errors, 1, FRAME_LIMIT)
    if min_ber is not None and not 0 < min_ber < 0.5:
        raise ValueError(f"`min_ber` must lie between 0 and 0.5, not at {min_ber}")
    experiment = Experiment.of(
        channel,
        equalizers,
        snr_db=snr_db,
        bits=bits,
        levels=levels,
        schedules=schedules,
        iterations=iterations,
        word_bits=word_bits,
        link=link,
        impairments=impairments,
        seed=seed,
        symbols=symbols,
        speed_kmh=speed_kmh,
        ports=ports,
        beam_symbols=beam_symbols,
        second_levels=second_levels,
        antennas=antennas,
        users=users,
        subcarriers=subcarriers,
    )
    sampler = sampler_for(experiment, predict, check_frames)
    most = frames or max_frames or sampler.default_frames
    goal = sampler.goal(most, None if frames else frame_errors)
    experiment.source.say_stretch(experiment.subcarriers, experiment.impairments.group)
    with open_sweep(sampler, out, overwrite, progress) as sweep:
        done = max(point.frames for point in sweep.points(sweep.places))
        if frames is not None and done > frames:
            raise ValueError(
                f"{out} already holds {done} frames, more than `frames={frames}`; choose "
                "another `out`, or add `overwrite=True`"
            )
        if min_ber is None:
            sweep.stopping = goal._asdict()
            sweep.advance(goal)
        else:
            needed = partial(down_to, level=min_ber)
            follow(sweep, lambda _: pick(sweep, "ber", needed), TRIAL_FRAMES, goal)
        sweep.check(sweep.places)
        sweep.save()
        caution(sweep)
    return sweep.result
