"""What a better scale and an odd alphabet give plain rounding, and what is left for a search."""

from studies.study import Study, alphabet_text, as_the_commands_run, mean_db, one_matrix_per_drop

import jfaeq
from jfaeq.channels import Model

LABELS, SNR_DB = ("FL-MMSE", "Rounded MMSE", "One pass"), 6.0


def measure(study: Study) -> dict[str, str]:
    drops, alphabets, rows = study.pick(64, 2), study.pick((2, 3, 4, 5, 7, 8), (3,)), []
    for model in study.pick([Model("nlos"), Model("umi-nlos")], [Model("nlos", 8, 2)]):
        h, rho = one_matrix_per_drop(model, drops), jfaeq.snr_to_rho(SNR_DB, users=model.users)
        exact = mean_db(jfaeq.sinr(jfaeq.lmmse(h, rho), h, rho))
        for label in study.pick(LABELS, LABELS[1:2]):
            makers = [as_the_commands_run(label, model, n).matrix for n in alphabets]
            losses = [exact - mean_db(jfaeq.sinr(make(h, rho), h, rho)) for make in makers if make]
            rows.append([f"`{model.name}`", label, *(f"{loss:.2f}" for loss in losses)])
    header = ["Channel", "Equalizer", *map(alphabet_text, alphabets)]
    return {"table": study.table(header, rows, f"one matrix from each of {drops} drops")}
