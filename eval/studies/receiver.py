"""What a real receiver gives up, at 256×16: poorer LLRs, impairments and shared matrices."""

import argparse
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model
from jfaeq.cli import runtime
from jfaeq.equalizers.schedules.shipped import CHANNELS
from jfaeq.receiver.front_end import summarize
from jfaeq.results.tables import crossing_text, print_table

DEMAPPERS = ("exact", "max-log", "common-variance", "4-bit", "3-bit", "2-bit", "hard")
IMPAIRED = {
    "none": Impairments(),
    "pilots at 0 dB": Impairments(pilot_db=0),
    "1-bit ADCs": Impairments(adc_bits=1),
    "3-bit ADCs": Impairments(adc_bits=3),
    "pilots, 4-bit ADCs, groups of 12": Impairments(pilot_db=0, adc_bits=4, group=12),
}
GROUP = 12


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


def group_sinrs(h: Complex[Array, "C G B U"], bits: int) -> list[str]:
    rho = jfaeq.snr_to_rho(6.0, users=16)
    schedule = jfaeq.pretrained("nlos", bits=bits, variant="plus")
    mean, leakage = summarize(h)
    designs: list[tuple[Array, Any]] = [
        (h, rho),
        (mean[:, None], rho + leakage[:, None]),
        (h[:, GROUP // 2, None], rho),
    ]
    sinrs = [jfaeq.sinr(jfaeq.fame_fbs(*design, schedule), h, rho) for design in designs]
    return [f"{10 * np.log10(sinr).mean():.2f}" for sinr in sinrs]


def groups(files: list[str]) -> None:
    print(f"Mean SINR in dB of FAME-plus at 6 dB, in groups of {GROUP}, over three drops")
    keys = jax.random.split(jax.random.key(0), 3)
    sets: dict[str, Any] = {name: [Model(name)(key) for key in keys] for name in CHANNELS}
    sets |= {drops.name: drops for drops in map(jfaeq.channels.load, files)}
    rows = []
    for name, drops in sets.items():
        h = jnp.concatenate([drops[index] for index in range(min(len(drops), 3))])
        h = h.reshape(-1, GROUP, *h.shape[1:])
        rows += [[name, bits, *group_sinrs(h, bits)] for bits in (1, 2, 3)]
    print_table(["channel", "bits", "own matrices", "the group's", "the centre's"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["llrs", "variances", "groups"])
    parser.add_argument("files", nargs="*", help="for groups: more channels, as 256×16 path files")
    args = parser.parse_args()
    with runtime.command():
        tables = {"llrs": llr_costs, "variances": variances, "groups": lambda: groups(args.files)}
        tables[args.table]()


if __name__ == "__main__":
    main()
