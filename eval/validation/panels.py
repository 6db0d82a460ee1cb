"""The mean SINR of the schedules that the commands choose on panels, on new drops.

An .npz file of (..., 256, 16) channels of mean power 1 gets those of umi-nlos.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import jax
import numpy as np

import jfaeq
from jfaeq.channels import Model
from jfaeq.cli import runtime
from jfaeq.equalizers.schedules.shipped import STANDARD
from jfaeq.methods.equalizer import Equalizer
from jfaeq.results.tables import print_table
from jfaeq.simulation.experiment import Experiment

COLUMNS = {
    "FL-MMSE": ("fl-mmse", None),
    "FAME-FBS": ("fame-fbs", None),
    "FAME-plus": ("fame-plus", None),
    "One pass": ("fame-pass", 1),
    "Two passes": ("fame-pass", 2),
    "FAME-best": ("fame-best", None),
}


def matrices(model: Model, drops: int) -> Any:
    """One from each drop, whose power is controlled over the whole band."""
    thinned = replace(model, subcarriers=16, spacing_hz=75 * model.spacing_hz)
    return jax.lax.map(lambda key: thinned(key)[0], jax.random.split(jax.random.key(7), drops))


def rows(model: Model, h: Any, bits: list[int], snr_db: float) -> Iterator[list[Any]]:
    rho = jfaeq.snr_to_rho(snr_db, users=model.users)

    def sinr_db(x: Any) -> str:
        return f"{10 * np.log10(jfaeq.sinr(x, h, rho)).mean():.2f}"

    def chosen(name: str, iterations: int | None, bits: int) -> Equalizer:
        experiment = Experiment.of(model, name, snr_db=snr_db, bits=bits, iterations=iterations)
        return experiment.settled(None, False).equalizers[0].fixed_at(rho)

    for count in bits:
        makers: list[Any] = [chosen(*column, count).matrix for column in COLUMNS.values()]
        yield [count, sinr_db(jfaeq.lmmse(h, rho)), *(sinr_db(make(h, rho)) for make in makers)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--carriers-ghz", type=float, nargs="+", default=[28.0, 7.0], help="default 28 7")
    add("--bits", type=int, nargs="+", default=[1, 2, 3], help="default 1 2 3")
    add("--snr-db", type=float, default=6.0, help="default 6")
    add("--drops", type=int, default=128, help="of each model (default 128)")
    add("--file", nargs=2, metavar=("FILE", "VARIABLE"), help="instead of the models")
    args = parser.parse_args()
    with runtime.command():
        table: list[list[Any]] = []
        if args.file:
            h = np.load(args.file[0])[args.file[1]].reshape(-1, 256, 16)
            table += [
                [args.file[1], None, *r] for r in rows(Model("umi-nlos"), h, args.bits, args.snr_db)
            ]
        for name, ghz in () if args.file else product(STANDARD, args.carriers_ghz):
            model = Model(name, carrier_hz=1e9 * ghz)
            found = rows(model, matrices(model, args.drops), args.bits, args.snr_db)
            table += [[name, f"{ghz:g}", *row] for row in found]
        print_table(["Channel", "GHz", "Bits", "L-MMSE", *COLUMNS], table)


if __name__ == "__main__":
    main()
