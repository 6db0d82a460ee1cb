"""Which equalizer to use: what each one loses after decoding, and the work of making its matrix."""

from studies.study import (
    Study,
    across_the_band,
    alphabet_text,
    as_the_commands_run,
    loss_text,
    snr_text,
    spaced,
)

USES = {
    "FL-MMSE": ("`fl-mmse`", "You want the paper's rounding"),
    "Rounded MMSE": ("`rounded-mmse`", "The matrix is short-lived"),
    "FAME-FBS": ("`fame-fbs`", "You compare with the paper"),
    "One pass": ("`fame-pass`", "A chip makes the matrix"),
    "Two passes": ("`fame-pass --iterations 2`", "The SNR is high"),
    "FAME-plus": ("`fame-plus`", "There are few antennas per user"),
    "FAME-best": ("`fame-best`", "The work does not matter"),
}


def measure(study: Study) -> dict[str, str]:
    model, frames = across_the_band("nlos", study.pick(120, 12)), study.pick(128, 2)
    labels, levels = study.pick(list(USES), ["FL-MMSE"]), study.pick((2, 3, 4, 8), (8,))
    chosen = [as_the_commands_run(label, model, n) for label in labels for n in levels]
    lmmse, *found, _ = study.design(
        "nlos", model, ["lmmse", *chosen], target_ber=1e-3, frames=frames, speed_kmh=0
    )
    errors = study.bit_errors("nlos")
    rows = [["`lmmse`", "You need the reference", millions(lmmse["operations"])]]
    rows[0] += ["0"] * len(levels)
    for label in labels:
        own = [row for row in found if row["equalizer"] == label]
        rows.append([*USES[label], millions(own[0]["operations"]), *map(loss_text, own)])
    header = ["Equalizer", "Use it when", "Million operations", *map(alphabet_text, levels)]
    sample = (
        f"{frames} frames of {model.subcarriers} subcarriers, with {spaced(errors)} bit errors in "
        f"all. L-MMSE needs {snr_text(lmmse)} dB, and {study.data('choice', [lmmse, *found])} has "
        "every interval"
    )
    return {"table": study.table(header, rows, sample)}


def millions(count: int) -> str:
    return f"{count / 1e6:.1f}"
