"""Reproduce the coded BER figure of arXiv:2009.02990, and test the paper's three claims."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from studies import three_bits
from studies.three_bits import Size

from jfaeq import devices
from jfaeq.channels import Model
from jfaeq.cli import runtime
from jfaeq.results import plots
from jfaeq.results.charts import Chart
from jfaeq.results.files import write_csv
from jfaeq.results.point import Record
from jfaeq.results.result import Result, chart_of
from jfaeq.results.tables import crossing_text, print_table
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.rounds import down_to, follow, pick
from jfaeq.simulation.sampler import CountingSampler, Goal
from jfaeq.simulation.sweep import Estimates, open_sweep

# Each channel's SNRs, and its frames in the full and in the quick mode. Rare drops make most of
# the errors on los.
PANELS = {
    "rayleigh": (range(-4, 13), 48, 48),
    "nlos": (range(-2, 15), 128, 48),
    "los": (range(-2, 15, 2), 512, 96),
}
BITS = (1, 2, 3)
HIGHEST_BER, USUAL_BER, LOWEST_BER = 3e-2, 1e-3, 1e-4
FIRST_FRAMES = 8
# For the third claim: on each channel at the usual BER, on los at the lowest, and in the quick mode
USUAL_SIZE, TAIL_SIZE, QUICK_SIZE = Size(16_000, 128), Size(100_000, 800), Size(4096, 32)


def worth_running(curve: Estimates) -> list[float]:
    """Up to the first point below the lowest BER. A high BER is precise after its first frames."""
    high = [e.snr_db for e in curve.values() if e and e.rate >= HIGHEST_BER]
    return [snr_db for snr_db in down_to(curve, LOWEST_BER) if snr_db not in high]


def channel(name: str, quick: bool) -> Model:
    return Model(name, subcarriers=120, spacing_hz=2.4e6) if quick else Model(name)


def simulate(model: Model, frames: int, seed: int, out: Path, overwrite: bool) -> Result:
    snr_db, equalizers = PANELS[model.name][0], ["lmmse", "fl-mmse", "fame-fbs"]
    sampler = CountingSampler(Experiment.of(model, equalizers, snr_db=snr_db, bits=BITS, seed=seed))
    with open_sweep(sampler, out, overwrite, progress=True) as sweep:
        first = min(FIRST_FRAMES, frames)
        follow(sweep, lambda _: pick(sweep, "ber", worth_running), first, Goal(frames))
        sweep.save()
    return sweep.result


def joined(chart: Chart) -> Chart:
    """A point with a high BER has few frames because it needs no more, so it joins its curve."""
    lines = [line._replace(is_rough=line.is_rough & (line.y < HIGHEST_BER)) for line in chart.lines]
    return chart._replace(lines=lines)


def draw(results: dict[str, Result], out: Path) -> None:
    write_csv(out / "paper.csv", [row for result in results.values() for row in result.rows()])
    charts = [joined(chart_of(result, "ber")) for result in results.values()]
    plots.save(plots.panels(charts, LOWEST_BER / 3), out / "paper.png")


def pairs(results: dict[str, Result]) -> Iterator[tuple[Record, Record]]:
    """FAME-FBS and FL-MMSE, wherever both ran and FL-MMSE made errors."""
    for result in results.values():
        curves = result.curves()
        for bits in BITS:
            rivals = {row["snr_db"]: row for row in curves["fl-mmse", bits] if row["bit_errors"]}
            yield from (
                (row, rivals[row["snr_db"]])
                for row in curves["fame-fbs", bits]
                if row["snr_db"] in rivals
            )


def never_worse(results: dict[str, Result]) -> tuple[bool, str]:
    both = list(pairs(results))
    worst, rival = max(both, key=lambda pair: pair[0]["ber"] / pair[1]["ber"])
    return not any(fbs["ber_low"] > fl["ber_high"] for fbs, fl in both), (
        f"its BER is lower at {sum(fbs['ber'] < fl['ber'] for fbs, fl in both)} of {len(both)} "
        f"points; the highest ratio is {worst['ber'] / rival['ber']:.2f} "
        "({channel}, {bits} bit, {snr_db:g} dB)".format(**worst)
    )


def ten_times_lower(results: dict[str, Result]) -> tuple[bool, str]:
    fbs, fl = (
        [row for row in results["nlos"].curves()[name, 1] if row["snr_db"] <= 6][-1]
        for name in ("fame-fbs", "fl-mmse")
    )
    ours = fbs["ber"] or fbs["ber_high"]
    return fl["ber"] > 10 * ours, (
        f"{'' if fbs['ber'] else 'under '}{ours:.1e} against {fl['ber']:.1e}, "
        f"a factor of {fl['ber'] / ours:.0f}"
    )


CLAIMS = {
    "FAME-FBS is at least as good as FL-MMSE everywhere, within the intervals": never_worse,
    "At 1 bit, nlos, 6 dB, its BER is more than 10 times lower": ten_times_lower,
}


def verdicts(results: dict[str, Result]) -> list[tuple[str, str, str]]:
    """Each of the first two claims, its verdict, and what was measured."""
    tested = [(claim, *test(results)) for claim, test in CLAIMS.items()]
    return [(claim, "Holds" if holds else "Does not hold", seen) for claim, holds, seen in tested]


def third_claim(args: argparse.Namespace) -> list[list[str]]:
    """The curves have too few drops to tell losses apart, so this claim has its own runs."""
    cases = {f"three-bits-{name}": (name, USUAL_BER, USUAL_SIZE) for name in PANELS}
    cases["tail"] = "los", LOWEST_BER, TAIL_SIZE
    rows = []
    for folder, (name, target, size) in cases.items():
        print(f"Measuring what 3 bits lose on {name} at a BER of {target:.0e}", flush=True)
        model, size = channel(name, args.quick), QUICK_SIZE if args.quick else size
        out = args.out / folder
        needs = three_bits.measure(model, target, size, args.seed, out, args.overwrite)
        rows.append([name, f"{target:.0e}", *three_bits.cells(needs)])
    return rows


def report(results: dict[str, Result], losses: list[list[str]]) -> None:
    for target in (USUAL_BER, LOWEST_BER):
        print(f"\nSNR in dB for a BER of {target:.0e}, with 95 % intervals:")
        needs = [result.required_snr(target, explain=True) for result in results.values()]
        print_table(
            ["equalizer", "bits", *results],
            ([*key, *(crossing_text(*n[key]) for n in needs)] for key in needs[0]),
        )
    print()
    for number, (claim, verdict, seen) in enumerate(verdicts(results), 1):
        print(f"{number}. {claim}.\n   {verdict}: {seen}.")
    print(f"3. {three_bits.CLAIM}.\n   In dB, from weighted counts, with 95 % intervals:\n")
    print_table(["Channel", "BER", *three_bits.HEADER], losses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="a rough figure: fewer frames, of 120 subcarriers")
    add("--seed", type=int, default=0, help="decides all randomness (default 0)")
    add("--out", type=Path, metavar="DIR", help="default results/paper or results/paper-quick")
    add("--overwrite", action="store_true", help="start again instead of resuming")
    args = parser.parse_args()
    args.out = args.out or Path("results", "paper-quick" if args.quick else "paper")
    with runtime.command():
        results = {}
        for name, (_, full, quick) in PANELS.items():
            print(f"Simulating {name}", flush=True)
            model, frames = channel(name, args.quick), quick if args.quick else full
            results[name] = simulate(model, frames, args.seed, args.out / name, args.overwrite)
        report(results, third_claim(args))
        if devices.is_lead():
            draw(results, args.out)
            print(f"\nWrote {args.out / 'paper.png'} and {args.out / 'paper.csv'}")


if __name__ == "__main__":
    main()
