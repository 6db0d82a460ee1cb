"""What a real receiver gives up to pilots, groups, a jammer and poorer LLRs."""

from functools import partial
from itertools import product

import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float
from studies.study import FINITE, Study, across_the_band, alphabet_text, mean_db, spaced

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model
from jfaeq.channels.motion import Aged
from jfaeq.channels.source import as_source
from jfaeq.equalizers import algebra
from jfaeq.learning.schedules import with_schedule
from jfaeq.methods.selection import select
from jfaeq.receiver.front_end import Estimate, FrontEnd, Known
from jfaeq.results.tables import crossing_text

DEMAPPERS = ("exact", "max-log", "common-variance", "4-bit", "3-bit", "2-bit", "hard")
GROUP, JAMMERS_DB = 12, (0, 10, 20, 30, 40)
JAMMED = (
    *product(["FL-MMSE"], (2, 4, 16, 64, 256)),
    *product(["FAME-FBS", "One pass", "FAME-plus", "FAME-best"], (2, 4)),
)


def measure(study: Study) -> dict[str, str]:
    return {block.__name__: block(study) for block in (pilots, groups, jammer, llrs)}


def pilots(study: Study) -> str:
    snrs, frames, rows = (0, 10, 30), study.pick(8, 1), []
    for name in study.pick(["rayleigh", "los", "nlos", "umi-nlos"], ["rayleigh"]):
        model = Model(name, 64, 8, study.pick(1200, 12))
        receivers = [Impairments(pilot_db=0, estimator=e) for e in ("smooth", "subcarrier")]
        exact, *estimated = (
            jfaeq.simulate(model, "lmmse", snr_db=snrs, frames=frames, impairments=one).rows()
            for one in [Impairments(), *receivers[: study.pick(2, 1)]]
        )
        losses = [
            " / ".join(f"{best['sinr_db'] - row['sinr_db']:.2f}" for row in others)
            for best, *others in zip(exact, *estimated, strict=True)
        ]
        rows.append([f"`{name}`", *losses])
    header = ["Channel", *(f"{snr_db} dB SNR" for snr_db in snrs)]
    return study.table(header, rows, f"{frames} frames of {model.subcarriers} subcarriers")


def groups(study: Study) -> str:
    keys, rows = jax.random.split(jax.random.key(0), study.pick(32, 1)), []
    for name in study.pick(["nlos", "los"], ["nlos"]):
        model = Model(name, subcarriers=study.pick(1200, GROUP))
        h = jnp.stack([model(key).reshape(-1, GROUP, 256, 16)[::25] for key in keys])
        chosen = {"L-MMSE": select("lmmse", as_source(name))[0]}
        chosen["One pass, 2 bits"] = without_fallback("One pass", name, levels=4)
        for snr_db in study.pick([6.0, 16.0], [6.0]):
            rho = jnp.float32(jfaeq.snr_to_rho(snr_db, users=16))
            one, two = (sensed(h, rho, modes) for modes in (1, 2))
            for label, equalizer in list(chosen.items())[: study.pick(None, 1)]:
                x = (matrices(equalizer, known) for known in (one, two, one._replace(modes=None)))
                cells = (f"{mean_db(jfaeq.sinr(each, h, rho)):.1f}" for each in x)
                rows.append([f"`{name}`", f"{snr_db:g} dB", label, *cells])
    header = ["Channel", "SNR", "Equalizer", "One mode", "Two modes", "No groups"]
    return study.table(header, rows, f"{h.shape[1]} groups from each of {len(keys)} drops")


def jammer(study: Study) -> str:
    source, count = as_source(Model("nlos", subcarriers=1)).with_interferers(1), study.pick(64, 1)
    drops = jax.lax.map(source.generate, jax.random.split(jax.random.key(0), count)).first
    h, rho = drops[..., :-1], jnp.full((count, 1), jfaeq.snr_to_rho(6.0, users=16))
    chosen = {"L-MMSE": select("lmmse", source)[0]}
    for label, levels in study.pick(JAMMED, ()):
        chosen[f"{label}, {alphabet_text(levels)}"] = without_fallback(label, "nlos", levels)
    rows = []
    for label, equalizer in chosen.items():
        rows.append([label])
        for db in JAMMERS_DB:
            j = drops[..., -1:] * 10 ** (db / 20)
            x = matrices(equalizer, Known(h, algebra.prepare(jnp.concatenate([h, j], -1), 16), rho))
            rows[-1].append(f"{mean_db(jfaeq.sinr(x, h, rho, interference=j)):.1f}")
    header = ["Equalizer", *(f"{db:+} dB" for db in JAMMERS_DB)]
    return study.table(header, rows, f"one matrix from each of {count} drops")


def llrs(study: Study) -> str:
    model, frames = across_the_band("nlos", study.pick(120, 12)), study.pick(64, 2)
    rows, errors = [], 0
    for name in study.pick(DEMAPPERS, DEMAPPERS[:1]):
        link, out = Link(llr=name), study.out / name
        result = jfaeq.simulate(
            model, "fl-mmse", bits=3, snr_db=range(3, 9), frames=frames, link=link, out=out
        )
        (need,) = result.required_snr(1e-3, explain=True).values()
        rows.append([f"`{name}`", crossing_text(*need)])
        errors += sum(row["bit_errors"] for row in result.rows())
    sample = (
        f"the same {frames} frames of {model.subcarriers} subcarriers for every row, with "
        f"{spaced(errors)} bit errors in all"
    )
    return study.table(["`--llr`", "SNR, dB"], rows, sample)


def without_fallback(label: str, channel: str, levels: int) -> jfaeq.Equalizer:
    (name, passes), source = FINITE[label], as_source(channel)
    return with_schedule(select(name, source, levels=levels)[0], source, Impairments(), passes)


@partial(jax.jit, static_argnames="modes")
def sensed(drops: Complex[Array, "drops C G B U"], rho: Float[Array, ""], modes: int) -> Known:
    def sense(h: Complex[Array, "C G B U"]) -> Known:
        return FrontEnd(Impairments(group=GROUP, modes=modes)).know(Estimate(Aged(h)), rho)

    return jax.lax.map(sense, drops)


@partial(jax.jit, static_argnames="equalizer")
def matrices(equalizer: jfaeq.Equalizer, drops: Known) -> Complex[Array, "drops *groups B U"]:
    def of_a_drop(known: Known) -> Complex[Array, "*groups B U"]:
        return algebra.to_matrix(equalizer.choose(*known.basis(equalizer.weakest_mode)).x)

    return jax.lax.map(of_a_drop, drops)
