"""The mean SINR of every method: under the bound, and at higher SNRs and loads."""

from dataclasses import replace
from typing import Any

from jaxtyping import Array
from studies.study import (
    FINITE,
    Study,
    alphabet_text,
    as_the_commands_run,
    mean_db,
    one_matrix_per_drop,
)

import jfaeq
from jfaeq.channels import Model

CHANNELS = ("rayleigh", "nlos", "los", "umi-nlos")
HARDER = (("nlos", 256, 16.0), ("nlos", 256, 26.0), ("nlos", 64, 16.0), ("umi-nlos", None, 16.0))
WORDS = ((6.0, 2), (6.0, 3), (6.0, 8), (16.0, 2), (16.0, 3), (16.0, 8))


def measure(study: Study) -> dict[str, str]:
    drops, labels = study.pick(64, 2), study.pick(list(FINITE), ["One pass"])

    def sinrs(model: Model, h: Array, snr_db: float, levels: int) -> list[str]:
        rho = jfaeq.snr_to_rho(snr_db, users=model.users)
        chosen = [as_the_commands_run(label, model, levels) for label in labels]
        found = [jfaeq.sinr(make.matrix(h, rho), h, rho) for make in chosen if make.matrix]
        found += [jfaeq.sinr_bound(h, rho, levels=levels), jfaeq.sinr(jfaeq.lmmse(h, rho), h, rho)]
        return [f"{mean_db(sinr):.2f}" for sinr in found]

    usual, harder = [], []
    for model in map(Model, study.pick(CHANNELS, CHANNELS[:1])):
        h = one_matrix_per_drop(model, drops)
        for levels in study.pick((2, 4, 8), (2,)):
            usual.append([f"`{model.name}`", alphabet_text(levels), *sinrs(model, h, 6.0, levels)])
    for name, antennas, snr_db in study.pick(HARDER, HARDER[:1]):
        model = Model(name, antennas)
        cells = sinrs(model, one_matrix_per_drop(model, drops), snr_db, levels=2)
        harder.append([f"`{name}`, {model.antennas} antennas", f"{snr_db:g} dB", *cells])
    columns, sample = [*labels, "Bound", "L-MMSE"], f"one matrix from each of {drops} drops"
    return {
        "usual": study.table(["Channel", "Alphabet", *columns], usual, sample),
        "harder": study.table(["Channel", "SNR", *columns], harder, sample),
        "words": short_words(study, drops),
    }


def short_words(study: Study, drops: int) -> str:
    """What FAME-pass loses in integer arithmetic."""
    model, lengths, rows = Model("nlos"), study.pick((3, 4, 5, 6, 8), (4,)), []
    h = one_matrix_per_drop(model, drops)
    for snr_db, levels in study.pick(WORDS, WORDS[:1]):
        rho = jfaeq.snr_to_rho(snr_db, users=model.users)
        schedule: Any = as_the_commands_run("One pass", model, levels).schedule
        exact, *short = (
            mean_db(jfaeq.sinr(jfaeq.fame_fbs(h, rho, replace(schedule, word_bits=bits)), h, rho))
            for bits in (None, *lengths)
        )
        losses = (f"{exact - sinr:z.2f}" for sinr in short)
        rows.append([f"{snr_db:g} dB", alphabet_text(levels), *losses])
    header = ["SNR", "Alphabet", *(f"{bits}-bit words" for bits in lengths)]
    return study.table(header, rows, f"one matrix from each of {drops} drops")
