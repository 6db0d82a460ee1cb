"""The throughput of the best NR MCS on los and nlos, and what few bits keep of it."""

import argparse
from pathlib import Path

import jfaeq
from jfaeq import devices
from jfaeq.cli import runtime
from jfaeq.results import plots
from jfaeq.results.files import write_csv
from jfaeq.results.result import chart_of
from jfaeq.results.tables import print_table, resolution

TABLE, MCS = 2, (2, 6, 9, 13, 17, 21, 24, 27)
SUBCARRIERS, BAND_HZ = 240, 288e6  # short frames over the usual band buy more drops


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=16, help="default 16")
    parser.add_argument("--out", type=Path, default=Path("results/throughput"), metavar="DIR")
    args = parser.parse_args()
    with runtime.command():
        results = [
            jfaeq.simulate(
                jfaeq.channels.Model(
                    name, subcarriers=SUBCARRIERS, spacing_hz=BAND_HZ / SUBCARRIERS
                ),
                ["lmmse", "fame-plus"],
                levels=[2, 3, 4],
                link=[jfaeq.Link(code="nr", mcs=mcs, mcs_table=TABLE) for mcs in MCS],
                snr_db=range(-6, 27, 4),
                frames=args.frames,
                out=args.out / name,
                progress=True,
            )
            for name in ("los", "nlos")
        ]
        rows = [row for result in results for row in result.best_mcs()]
        full = {(r["channel"], r["snr_db"]): r["throughput"] for r in rows if not r["bits"]}
        lines: dict[tuple[object, ...], list[str]] = {}
        for row in rows:
            share = row["throughput"] / full[row["channel"], row["snr_db"]]
            cell = f"{share:.0%} at {row['mcs_even_drops']}"
            lines.setdefault((row["channel"], resolution(row)), []).append(cell)
        print("The share of L-MMSE's throughput, and the MCS, by SNR in dB:")
        header = ["channel", "bits", *(f"{snr:g}" for snr in results[0].configuration["snr_db"])]
        print_table(header, ([*key, *cells] for key, cells in lines.items()))
        if devices.is_lead():
            write_csv(args.out / "throughput.csv", rows)
            charts = [chart_of(result, "throughput") for result in results]
            plots.save(plots.panels(charts), args.out / "throughput.png")


if __name__ == "__main__":
    main()
