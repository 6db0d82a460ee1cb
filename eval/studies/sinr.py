"""The mean SINR of every method, under the bound that no matrix of its alphabet can pass."""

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

# The channel, the SNR and the levels
CASES = [(name, 6.0, 2) for name in ("rayleigh", "nlos", "los", "umi-nlos")]
CASES += [("umi-nlos", 6.0, 4), ("nlos", 16.0, 2)]


def measure(study: Study) -> dict[str, str]:
    drops, labels, rows = study.pick(64, 2), study.pick(list(FINITE), ["One pass"]), []
    for name, snr_db, levels in study.pick(CASES, CASES[:1]):
        model = Model(name)
        h, rho = one_matrix_per_drop(model, drops), jfaeq.snr_to_rho(snr_db, users=model.users)
        chosen = [as_the_commands_run(label, model, levels) for label in labels]
        found = [jfaeq.sinr(make.matrix(h, rho), h, rho) for make in chosen if make.matrix]
        found += [jfaeq.sinr_bound(h, rho, levels=levels), jfaeq.sinr(jfaeq.lmmse(h, rho), h, rho)]
        case = f"`{name}`, {snr_db:g} dB, {alphabet_text(levels)}"
        rows.append([case, *(f"{mean_db(sinr):.2f}" for sinr in found)])
    header = ["Case", *labels, "Bound", "L-MMSE"]
    return {"table": study.table(header, rows, f"one matrix from each of {drops} drops")}
