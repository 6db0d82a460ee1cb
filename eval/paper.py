"""Reproduce the coded BER figure of arXiv:2009.02990, and test the paper's three claims."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from studies import tail
from studies.tail import EQUAL_DB, NEAR_DB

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
HIGHEST_BER, LOWEST_BER = 3e-2, 1e-4
FIRST_FRAMES = 8
QUICK_TAIL = 4096, 32  # its drops and frames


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


def close_at_three_bits(results: dict[str, Result]) -> tuple[bool, str]:
    holds, figures = True, []
    for name, result in results.items():
        needs = result.required_snr(1e-3)
        lmmse, fl, fbs = needs["lmmse", None], needs["fl-mmse", 3], needs["fame-fbs", 3]
        if lmmse and fl and fbs:
            gaps = (fl.snr_db - lmmse.snr_db, fbs.snr_db - lmmse.snr_db)
            holds &= max(gaps) <= NEAR_DB and abs(gaps[0] - gaps[1]) <= EQUAL_DB
            figures.append("{} {:.2f} and {:.2f} dB".format(name, *gaps))
        else:
            holds = False
            figures.append(f"{name} does not reach it")
    return holds, "at 1e-3, FL-MMSE and FAME-FBS lose: " + ", ".join(figures)


CLAIMS = {
    "FAME-FBS is at least as good as FL-MMSE everywhere, within the intervals": never_worse,
    "At 1 bit, nlos, 6 dB, its BER is more than 10 times lower": ten_times_lower,
    f"At 3 bits they are within {EQUAL_DB} dB, and {NEAR_DB} dB of L-MMSE": close_at_three_bits,
}


def report(results: dict[str, Result]) -> None:
    for target in (1e-3, LOWEST_BER):
        print(f"\nSNR in dB for a BER of {target:.0e}, with 95 % intervals:")
        needs = [result.required_snr(target, explain=True) for result in results.values()]
        print_table(
            ["equalizer", "bits", *results],
            ([*key, *(crossing_text(*n[key]) for n in needs)] for key in needs[0]),
        )
    print()
    for number, (claim, test) in enumerate(CLAIMS.items(), 1):
        holds, figure = test(results)
        print(f"{number}. {claim}.\n   {'Holds' if holds else 'Does not hold'}: {figure}.")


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
        print("Simulating the rare drops of los", flush=True)
        size = QUICK_TAIL if args.quick else (tail.DROPS, tail.FRAMES)
        model = channel("los", args.quick)
        needs = tail.measure(model, *size, args.seed, args.out / "tail", args.overwrite)
        report(results)
        print(f"   {tail.verdict(needs)} at 1e-4 on los, by weighted counts:\n")
        tail.report(needs)
        if devices.is_lead():
            draw(results, args.out)
            print(f"\nWrote {args.out / 'paper.png'} and {args.out / 'paper.csv'}")


if __name__ == "__main__":
    main()
