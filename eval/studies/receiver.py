"""What a real receiver gives up, at 256×16: poorer LLRs, impairments, groups and jammers."""

import argparse
from collections.abc import Iterable
from functools import cache, partial
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.cli import runtime
from jfaeq.equalizers import algebra
from jfaeq.equalizers.schedules.shipped import CHANNELS
from jfaeq.methods.schedules import with_schedule
from jfaeq.methods.selection import select
from jfaeq.receiver.front_end import FrontEnd, Known
from jfaeq.results.tables import crossing_text, print_table

DEMAPPERS = ("exact", "max-log", "common-variance", "4-bit", "3-bit", "2-bit", "hard")
IMPAIRED = {
    "none": Impairments(),
    "pilots at 0 dB": Impairments(pilot_db=0),
    "1-bit ADCs": Impairments(adc_bits=1),
    "3-bit ADCs": Impairments(adc_bits=3),
    "pilots, 4-bit ADCs, groups of 12": Impairments(pilot_db=0, adc_bits=4, group=12),
    "2 interferers at +10 dB": Impairments(interferers=2, interferer_db=10),
}
GROUP, JAMMERS_DB = 12, (0, 10, 20, 30, 40)

Wanted = tuple[tuple[str, int | None, int | None], ...]  # names, levels and passes
GROUP_EQUALIZERS: Wanted = (
    *product(["lmmse", "zf"], [None], [None]),
    *product(["fl-mmse"], (2, 16), [None]),
    *product(["fame-plus", "fame-pass"], (2, 3, 4), [None]),
)
JAMMED_EQUALIZERS: Wanted = (
    ("lmmse", None, None),
    *product(["fl-mmse"], (2, 4, 8, 16, 64, 256), [None]),
    *product(["fame-pass"], (2, 4, 8), (1, 2)),
    *product(["fame-plus", "fame-best"], (2, 4, 8), [None]),
)


def llr_costs() -> None:
    print("nlos, 1-bit FAME-plus: the SNR in dB for a BER of 1e-3, and the rate at 5 dB")
    model, rows = Model("nlos", subcarriers=120, spacing_hz=2.4e6), []
    for name in DEMAPPERS:
        result = jfaeq.simulate(
            model, "fame-plus", snr_db=range(4, 11), frames=64, link=Link(llr=name)
        )
        (need,) = result.required_snr(1e-3, explain=True).values()
        rows.append([name, crossing_text(*need), f"{result.rows()[1]['rate']:.3f}"])
    print_table(["--llr", "SNR", "bit/symbol"], rows)


def variances() -> None:
    print("Predicted over measured variance of L-MMSE and 2-bit FL-MMSE, each at 0 and 10 dB")
    rows = []
    for label, impairments in IMPAIRED.items():
        rows.append([label])
        for name in CHANNELS:
            options: dict[str, Any] = {"link": Link(code="none"), "impairments": impairments}
            result = jfaeq.simulate(
                name, ["lmmse", "fl-mmse"], bits=2, snr_db=[0, 10], frames=8, **options
            )
            ratios = [row["predicted_variance"] / row["measured_variance"] for row in result.rows()]
            rows[-1].append(" ".join(f"{ratio:.2f}" for ratio in ratios))
    print_table(["impairment", *CHANNELS], rows)


def some_groups(drops: Iterable[Any], step: int) -> Complex[Array, "drops C G B U"]:
    """Every `step`th group of each drop."""
    return jnp.stack([jnp.asarray(d).reshape(-1, GROUP, *d.shape[1:])[::step] for d in drops])


@partial(jax.jit, static_argnames=("modes", "pilot_db"))
def sensed(drops: Array, rho: Array, modes: int, pilot_db: float | None) -> Known:
    def sense(h: Array, key: Array) -> Known:
        front_end = FrontEnd.of(Impairments(group=GROUP, modes=modes, pilot_db=pilot_db), h)
        return front_end.sense(h, rho, jax.random.normal(key, h.shape, h.dtype))

    keys = jax.random.split(jax.random.key(1), len(drops))
    return jax.lax.map(lambda pair: sense(*pair), (drops, keys))


def groups(files: list[str], pilot_db: float | None) -> None:
    print(f"Mean SINR in dB on the true channel, in groups of {GROUP}")
    keys = jax.random.split(jax.random.key(0), 12)
    sets = {name: some_groups(map(Model(name), keys), 20) for name in CHANNELS}
    for drops in map(jfaeq.channels.load, files):
        sets[drops.name] = some_groups((drops[n] for n in range(len(drops))[:3]), 5)
    rows = []
    for name, h in sets.items():
        chosen = equalizers(name, GROUP_EQUALIZERS)
        for snr_db in (6.0, 16.0):
            rho = jnp.float32(jfaeq.snr_to_rho(snr_db, users=16))
            one, two = (sensed(h, rho, modes, pilot_db) for modes in (1, 2))
            for label, equalizer in chosen.items():
                cases = (one._replace(modes=None), one, two)
                x = (matrices(equalizer, known) for known in cases)
                cells = (f"{mean_db(jfaeq.sinr(each, h, rho)):.2f}" for each in x)
                rows.append([name, f"{snr_db:g}", label, *cells])
    print_table(["channel", "SNR", "equalizer", "own matrices", "1 mode", "2 modes"], rows)


def jammers() -> None:
    print("nlos at 6 dB with one interferer: the mean SINR in dB, over one matrix of 64 drops")
    source = as_source(Model("nlos", subcarriers=1)).with_interferers(1)
    drops = jax.lax.map(source.generate, jax.random.split(jax.random.key(0), 64))
    h, rho = drops[..., :-1], jnp.full((64, 1), jfaeq.snr_to_rho(6.0, users=16))
    rows = []
    for label, equalizer in equalizers("nlos", JAMMED_EQUALIZERS).items():
        rows.append([label])
        for db in JAMMERS_DB:
            j = drops[..., -1:] * 10 ** (db / 20)
            x = matrices(equalizer, Known(h, algebra.prepare(jnp.concatenate([h, j], -1), 16), rho))
            rows[-1].append(f"{mean_db(jfaeq.sinr(x, h, rho, interference=j)):.1f}")
    print_table(["equalizer", *(f"{db:+} dB" for db in JAMMERS_DB)], rows)


@cache
def equalizers(channel: str, wanted: Wanted) -> dict[str, jfaeq.Equalizer]:
    """By their labels, with the commands' schedules but without a fallback."""
    if channel not in CHANNELS:
        return equalizers("nlos", wanted)
    source, found = as_source(channel), {}
    for name, levels, passes in wanted:
        (chosen,) = select(name, source, levels=levels)
        label = name + f", {chosen.alphabet}" * bool(levels) + f", {passes}×" * bool(passes)
        found[label] = with_schedule(chosen, source, Impairments(), passes)
    return found


@partial(jax.jit, static_argnames="equalizer")
def matrices(equalizer: jfaeq.Equalizer, drops: Known) -> Array:
    def of_a_drop(known: Known) -> Array:
        return algebra.to_matrix(equalizer.rows(*known.basis(equalizer.weakest_mode)))

    return jax.lax.map(of_a_drop, drops)


def mean_db(sinr: Array) -> float:
    return float(10 * np.log10(sinr).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["llrs", "variances", "groups", "jammers"])
    parser.add_argument("files", nargs="*", help="for groups: more channels, as 256×16 path files")
    parser.add_argument("--pilot-db", type=float, help="for groups: estimate the channel")
    args = parser.parse_args()
    with runtime.command():
        tables = {"llrs": llr_costs, "variances": variances, "jammers": jammers}
        tables.get(args.table, partial(groups, args.files, args.pilot_db))()


if __name__ == "__main__":
    main()
