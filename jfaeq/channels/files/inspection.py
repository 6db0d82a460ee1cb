"""A first look at a channel file: powers, conditioning and a picture."""

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from jfaeq.channels.files import ChannelSet
from jfaeq.channels.separability import spread

MOST_DROPS, MOST_SUBCARRIERS = 64, 8
RAW_POWER, POWER = "a user's power in the file", "a user's power as used"
CONDITION = "condition number of H"  # the largest over the least singular value, squared

Figures = dict[str, Float[np.ndarray, "drops _each"]]  # in dB, by the names above


def measure(drops: ChannelSet) -> Figures:
    """On drops and subcarriers that are spread over the file."""
    rows = []
    for drop in spread(len(drops), MOST_DROPS):
        h = drops[drop]
        gains = _db(np.linalg.svdvals(h[spread(len(h), MOST_SUBCARRIERS)]) ** 2)
        power = _db(np.mean(np.abs(h) ** 2, axis=(0, 1)))
        rows.append((drops.raw_power_db(drop), power, gains[:, 0] - gains[:, -1]))
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip((RAW_POWER, POWER, CONDITION), columns, strict=True))


def picture(drops: ChannelSet, found: Figures) -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    beams, powers, conditions = figure.subplots(1, 3)
    h = drops[0]
    spectrum = np.fft.fftshift(np.fft.fft(h[len(h) // 2], axis=0, norm="ortho"), axes=0)
    level = _db(np.abs(spectrum.T) ** 2)
    image = beams.imshow(level, aspect="auto", interpolation="nearest", vmin=level.max() - 40)
    beams.set(title="Drop 0, centre subcarrier", xlabel="Beam (DFT over antennas)", ylabel="User")
    beams.locator_params(integer=True)
    figure.colorbar(image, label="Power (dB)")
    for name, label, line in ((RAW_POWER, "in the file", "-"), (POWER, "as used", "--")):
        offsets = found[name] - found[name].mean(axis=1, keepdims=True)
        powers.ecdf(offsets.ravel(), label=label, linestyle=line)
    powers.set(xlabel="User's power over its drop's mean (dB)", ylabel="Cumulative share")
    powers.legend()
    conditions.ecdf(found[CONDITION].ravel())
    conditions.set(xlabel="Condition number of H (dB)", ylabel="Cumulative share")
    figure.suptitle(drops.name, parse_math=False)
    return figure


def _db(power: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return 10 * np.log10(np.maximum(power, 1e-20))
