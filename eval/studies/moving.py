"""What a held matrix loses with its lifetime, at three speeds."""

from itertools import product

from matplotlib.figure import Figure
from studies.study import Study

import jfaeq
from jfaeq.channels import Model
from jfaeq.results import plots

SPEEDS_KMH, SYMBOLS, SNR_DB = (3, 10, 30), (1, 4, 14, 42, 140, 420, 1400), 8
LINES = {"lmmse": ("L-MMSE", "-", "o"), "fame-pass": ("FAME-pass, 1 bit", "--", "s")}


def measure(study: Study) -> dict[str, str]:
    model, frames = Model("umi-nlos", subcarriers=12), study.pick(256, 2)
    speeds, lifetimes = study.pick((SPEEDS_KMH, SYMBOLS), ((3,), (14,)))
    names, rows = study.pick(list(LINES), ["lmmse"]), []
    options = {"channel": model, "equalizers": names, "snr_db": SNR_DB, "frames": frames}
    for speed in speeds:
        out = study.out / str(speed)
        found = jfaeq.vary(
            jfaeq.simulate, "symbols", lifetimes, speed_kmh=speed, out=out, **options
        )
        columns = ("symbols", "equalizer", "frames", "sinr_db", "variance_ratio")
        rows += [{"speed_kmh": speed} | {name: row[name] for name in columns} for row in found]

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, fresh = figure.subplots(), rows[0]["sinr_db"]
    for name, (colour, speed) in product(names, enumerate(speeds)):
        own = [row for row in rows if (row["equalizer"], row["speed_kmh"]) == (name, speed)]
        label, line, marker = LINES[name]
        losses = [fresh - row["sinr_db"] for row in own]
        axes.plot(lifetimes, losses, f"C{colour}{marker}{line}", label=f"{label}, {speed} km/h")
    axes.set(xscale="log", xlabel="OFDM symbols per matrix", ylabel="Mean SINR lost (dB)")
    axes.set_xticks(lifetimes, map(str, lifetimes))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
    plots.save(figure, study.shown / "moving.png")
    sample = f"{frames} drops of 12 subcarriers. {study.data('moving', rows)} has the values"
    return {"picture": study.picture("moving", "The loss against a matrix's lifetime", sample)}
