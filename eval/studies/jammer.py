"""Which equalizers withstand one strong interferer."""

import jax
from studies.study import Study, alphabet_text, as_the_commands_run, mean_db

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.equalizers import algebra

JAMMERS_DB = (0, 20, 40)
JAMMED = (("FL-MMSE", 4), ("FL-MMSE", 64), ("One pass", 4), ("FAME-plus", 4), ("FAME-best", 2))


def measure(study: Study) -> dict[str, str]:
    model, count, rows = Model("nlos", subcarriers=1), study.pick(64, 1), []
    keys, rho = jax.random.split(jax.random.key(0), count), jfaeq.snr_to_rho(6.0, users=model.users)
    drops = jax.lax.map(as_source(model).with_interferers(1).generate, keys).first[:, 0]
    for label, levels in study.pick(JAMMED, JAMMED[:1]):
        choose = jax.jit(as_the_commands_run(label, Model("nlos"), levels).choose)
        rows.append([f"{label}, {alphabet_text(levels)}"])
        for db in JAMMERS_DB:
            heard = drops.at[..., -1].multiply(10 ** (db / 20))
            x = choose(algebra.prepare(heard, model.users), jax.numpy.full(count, rho)).x
            sinr = jfaeq.sinr(
                algebra.to_matrix(x), heard[..., :-1], rho, interference=heard[..., -1:]
            )
            rows[-1].append(f"{mean_db(sinr):.1f}")
    header = ["Equalizer", *(f"{db:+} dB" for db in JAMMERS_DB)]
    return {"table": study.table(header, rows, f"one matrix from each of {count} drops")}
