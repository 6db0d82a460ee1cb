"""What the sections of `figures.py` share."""

import os
import platform
import re
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Array, Complex, Float

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.results.crossings import FOUND, NEVER
from jfaeq.results.files import write_csv
from jfaeq.results.point import Record
from jfaeq.results.tables import crossing_text
from jfaeq.simulation.experiment import Experiment

T = TypeVar("T")
BAND_HZ = 288e6  # the paper's
# Their names on the command line, and their passes
FINITE = {
    "FL-MMSE": ("fl-mmse", None),
    "FAME-FBS": ("fame-fbs", None),
    "One pass": ("fame-pass", 1),
    "Two passes": ("fame-pass", 2),
    "FAME-plus": ("fame-plus", None),
    "FAME-best": ("fame-best", None),
}
NAMES = {name: label for label, (name, _) in FINITE.items()}
NAMES |= {"lmmse": "L-MMSE", "fame-pass": "FAME-pass", "rounded-mmse": "Rounded MMSE"}


class Unavailable(ValueError):
    """A section lacks a peer, a tool or reference data."""


@dataclass(frozen=True)
class Study:
    section: str
    out: Path
    is_quick: bool

    @property
    def shown(self) -> Path:
        """The folder of the pictures and data that go into the manual."""
        return self.out / "shown"

    def pick(self, full: T, quick: T) -> T:
        return quick if self.is_quick else full

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], sample: str) -> str:
        lines = [header, ["---"] * len(header), *rows]
        text = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
        return f"{text}\n\n{self.caption(sample)}"

    def picture(self, name: str, description: str, sample: str) -> str:
        return f"![{description}]({{figures}}/{name}.png)\n\n{self.caption(sample)}"

    def caption(self, sample: str) -> str:
        return f"*From `python eval/figures.py {self.section}`: {sample}.*"

    def data(self, name: str, rows: Sequence[Record]) -> str:
        """Store the counts and intervals behind a table, and link to them."""
        write_csv(self.shown / f"{name}.csv", rows)
        return f"[{name}.csv]({{figures}}/{name}.csv)"

    def design(self, name: str, *arguments: Any, **options: Any) -> list[Record]:
        return jfaeq.design(*arguments, out=self.out / name, progress=True, **options)

    def bit_errors(self, name: str) -> int:
        """Those that `design` counted."""
        results = map(jfaeq.Result.load, (self.out / name).rglob("ber.json"))
        return sum(row["bit_errors"] for result in results for row in result.rows())


def needs_tools(*names: str) -> None:
    if missing := [name for name in names if not shutil.which(name)]:
        raise Unavailable(f"install {' and '.join(missing)}; CONTRIBUTING.md lists the packages")


def reference(name: str) -> Path:
    """A folder of the reference data, which is not part of the project."""
    if not (root := os.environ.get("JFAEQ_REFERENCE")):
        raise Unavailable("set JFAEQ_REFERENCE to the folder of the reference data")
    return Path(root, name)


def caching_in(folder: Path) -> dict[str, str]:
    """The environment of a command whose caches are in that folder."""
    return os.environ | dict.fromkeys(("JAX_COMPILATION_CACHE_DIR", "XDG_CACHE_HOME"), str(folder))


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    name = names[0] if names else platform.machine()
    return f"{jax.device_count()} cores ({name}), with JAX {jax.__version__}"


def across_the_band(name: str, subcarriers: int, **options: Any) -> Model:
    """Short frames over the whole band buy more drops for the same work."""
    return Model(name, subcarriers=subcarriers, spacing_hz=BAND_HZ / subcarriers, **options)


def one_matrix_per_drop(model: Model, drops: int) -> Complex[Array, "drops B U"]:
    """Power is controlled over the whole band."""
    thinned = replace(model, subcarriers=16, spacing_hz=BAND_HZ / 16)
    return jax.lax.map(lambda key: thinned(key)[0], jax.random.split(jax.random.key(7), drops))


def as_the_commands_run(label: str, model: Model, levels: int) -> jfaeq.Equalizer:
    name, passes = (FINITE | {"Rounded MMSE": ("rounded-mmse", None)})[label]
    experiment = Experiment.of(model, name, snr_db=0, levels=levels, iterations=passes)
    chosen: Any = experiment.settled().equalizers[0]
    return chosen.method.at(chosen.schedule or chosen.alphabet, label)


def mean_db(sinr: Float[Array, "*shape"]) -> float:
    return float(10 * np.log10(sinr).mean())


def alphabet_text(levels: int) -> str:
    alphabet = Alphabet(levels)
    if not alphabet.fills_its_bits:
        return f"{levels} levels"
    return f"{alphabet.bits} bit{'s' * (alphabet.bits > 1)}"


def snr_text(row: Record) -> str:
    return crossing_text(row["snr_db"], row["snr_low"], row["snr_high"], row["status"])


def loss_text(row: Record) -> str:
    """A loss whose interval is open stands in brackets."""
    if row["status"] == NEVER:
        return "floor"
    if row["loss_db"] is None:
        return "undecided"
    return f"{row['loss_db']:.1f}" if row["status"] == FOUND else f"({row['loss_db']:.1f})"


def spaced(count: float) -> str:
    return f"{count:,.0f}".replace(",", " ")
