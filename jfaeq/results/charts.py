"""What a plot shows, as lines of numbers. Nothing here loads Matplotlib."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jfaeq.results.crossings import ALWAYS, FOUND, NEVER
from jfaeq.results.point import (
    Configuration,
    Point,
    Record,
    has_several_mcs,
    is_predicted,
    iterations_of,
)
from jfaeq.results.predicted import PREFIX
from jfaeq.results.tables import iterations_text
from jfaeq.results.titles import facts_of, in_words, shared

METRICS = {
    "ber": ("ber", "Bit error rate"),
    "bler": ("bler", "Block error rate"),
    "throughput": ("throughput", "Sum throughput (bit/s/Hz)"),
    "ser": ("ser", "Symbol error rate, before decoding"),
    "ver": ("ver", "Vector error rate, before decoding"),
    "fer": ("fer", "Frame error rate"),
    "evm": ("evm_percent", "Error vector magnitude (%)"),
    "sinr": ("sinr_db", "Mean SINR (dB)"),
    "sinr-cdf": ("share", "Share of the users at or below"),
    "rate": ("rate", "Achievable rate (bit/symbol)"),
}
REQUIRED_SNR = "required-snr"  # the one metric of designs
QUANTITIES = METRICS | {REQUIRED_SNR: ("snr_db", "Required SNR (dB)")}
PREDICTED = ("ber", "bler", "throughput", REQUIRED_SNR)  # a prediction has these, and its SINRs
AXES = {
    "snr_db": "SNR per receive antenna (dB)",
    "ebn0_db": "Eb/N0 per receive antenna (dB)",
    "user_sinr_db": "A user's SINR over the band (dB)",
    "carrier_ghz": "Carrier (GHz)",
    "carrier_hz": "Carrier (Hz)",
    "spacing_khz": "Subcarrier spacing (kHz)",
    "spacing_hz": "Subcarrier spacing (Hz)",
    "separation_deg": "Least angle between users (degrees)",
    "pilot_db": "Pilot power over the data's (dB)",
    "adc_bits": "ADC resolution (bits)",
    "group": "Subcarriers per matrix",
    "symbols": "OFDM symbols per matrix",
    "ports": "Ports",
    "beam_symbols": "OFDM symbols per first stage",
    "second_levels": "Levels of the second stage",
    "speed_kmh": "Speed (km/h)",
    "word_bits": "Word length of FAME-pass (bits)",
    "modes": "Modes per user and group",
    "interferers": "Interferers",
    "interferer_db": "Interferer power above a user (dB)",
    "mcs": "MCS",
    "bits": "Bits per part of X",
    "levels": "Levels per part of X",
}
FEW_ERRORS = 10  # frames with errors


class Line(NamedTuple):
    """One curve of a plot."""

    look: dict[str, Any]  # the equalizer's own line properties
    levels: int | None
    part: str = ""  # what tells it from its equalizer's other lines, such as "MCS 4"
    predicted: bool = False
    run: str = ""  # where a plot has several
    iterations: tuple[Record, ...] = ()  # `iterations_of` its schedule, in each run
    x: np.ndarray = np.empty(0)
    y: np.ndarray = np.empty(0)  # a required SNR that lies beyond its grid is infinite
    low: np.ndarray = np.empty(0)  # of the 95 % interval; NaN without one
    high: np.ndarray = np.empty(0)
    is_rough: np.ndarray = np.empty(0, bool)  # where a search left a point undecided

    @property
    def label(self) -> str:
        ports = {own["ports"] for own in self.iterations} - {None}
        words = [self.look["label"], iterations_text(self.iterations), self.part]
        words.insert(1, f"{min(ports)} ports" if len(ports) == 1 else "")
        if self.levels:
            bits = self.levels.bit_length() - 1
            words.insert(1, f"{bits} bit" if self.levels == 2**bits else f"{self.levels} levels")
        text = ", ".join(filter(None, words))
        return f"{self.run}: " * bool(self.run) + text + " (predicted)" * self.predicted

    @property
    def name(self) -> str:
        """What stays the same whatever schedule it has."""
        return self._replace(iterations=()).label


class Chart(NamedTuple):
    """All that a plot shows."""

    lines: list[Line]
    metric: str
    x_axis: str  # a column
    facts: dict[str, str]  # what all lines share, as the words of a title

    @property
    def x_label(self) -> str:
        name = self.x_axis.removeprefix("varied_")
        return AXES.get(name, name.replace("_", " ").capitalize())

    def table(self) -> list[Record]:
        """A column for x and one for each line, with names that pgfplots can take."""
        columns: dict[str, dict[float, float]] = {}
        for line in self.lines:
            name = "_".join(re.findall(r"[\w.+-]+", line.name)).lstrip("+-") or "curve"
            while name in (self.x_axis, *columns):
                name += "_"
            y = np.where(line.is_rough, np.nan, line.y)  # those are no part of the curve
            columns[name] = dict(zip(line.x.tolist(), y.tolist(), strict=True))
        return [
            {self.x_axis: x} | {name: own.get(x, np.nan) for name, own in columns.items()}
            for x in sorted({x for own in columns.values() for x in own})
        ]


def main_metric(configuration: Configuration) -> str:
    return "throughput" if has_several_mcs(configuration) else "ber"


def chart(
    configurations: Sequence[Configuration],
    records: Sequence[Record],
    metric: str,
    x_axis: str,
    parts: Iterable[str],
) -> Chart:
    """A line for each equalizer and resolution, and each value of the columns in `parts`."""
    first, facts = configurations[0], shared([facts_of(c) for c in configurations])
    if is_predicted(first) and metric not in (*PREDICTED, "sinr", "sinr-cdf"):
        raise ValueError(f"a prediction has no {metric}; plot ber, bler, throughput or the SINR")
    predicted, apart = is_predicted(first) and metric in PREDICTED, []
    for name in parts:
        if len({record[name] for record in records}) > 1:
            apart.append(name)
        elif records and records[0][name] is not None:
            facts[name] = in_words(name, records[0][name])
    looks = {(e["name"], e["levels"]): e["style"] for c in configurations for e in c["equalizers"]}
    curves: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        # A resolution that stands on the x-axis tells no lines apart.
        varied = record.get("varied_levels") or 2 ** record.get("varied_bits", 0)
        levels = None if record["levels"] == varied else record["levels"]
        part = ", ".join(in_words(name, record[name]) for name in apart if record[name] is not None)
        curves.setdefault((record["equalizer"], levels, part), []).append(record)
    lines = []
    for (name, levels, part), own in curves.items():
        look = {"label": name} | looks.get((name, own[0]["levels"]), {})
        values = _values(own, x_axis, metric, predicted)
        resolutions = {record["levels"] for record in own} if x_axis != "iterations" else ()
        used = tuple(iterations_of(c, name, n) for c in configurations for n in resolutions)
        lines.append(Line(look, levels, part, predicted, "", used, *values))
    return Chart(lines, metric, x_axis, facts)


def overlay(charts: Mapping[str, Chart]) -> Chart:
    """Several charts in one, with their names in the legend."""
    first = next(iter(charts.values()))
    if len({(own.metric, own.x_axis) for own in charts.values()}) > 1:
        kinds = "; ".join(f"{name} has {c.metric} against {c.x_axis}" for name, c in charts.items())
        raise ValueError(f"these results do not fit on the same axes ({kinds}); plot them apart")
    lines = [line._replace(run=name) for name, own in charts.items() for line in own.lines]
    return first._replace(lines=lines, facts=shared([own.facts for own in charts.values()]))


def middle_snr(points: Iterable[Point]) -> float:
    """The middle one of the SNRs at which the most curves have run."""
    snrs, curves = np.unique([p.snr_db for p in points if p.frames] or [0.0], return_counts=True)
    return float(snrs[curves == curves.max()][np.sum(curves == curves.max()) // 2])


def sinr_cdf(points: Iterable[Record]) -> list[Record]:
    """The steps of each point's distribution. The MCS plays no part, so the most frames count."""
    most: dict[tuple[Any, ...], Record] = {}
    for point in points:
        place = (point["equalizer"], point["levels"], point["snr_db"])
        most[place] = max(most.get(place, point), point, key=lambda p: p["frames"])
    records = []
    for (name, levels, snr_db), point in most.items():
        if (found := point["sinr_counts"]) is None:
            raise ValueError(
                "these frames were run before the users' SINRs were kept; run them again with "
                "another `out`, or with `overwrite=True`"
            )
        tenths = np.array([round(10 * float(value)) for value in found])
        below = tenths.min() - 1  # where the curve starts, at 0
        counts = np.bincount(tenths - below, list(found.values()))
        own = {"equalizer": name, "levels": levels, "snr_db": snr_db}
        for step, share in enumerate((counts.cumsum() / counts.sum()).tolist()):
            records.append(own | {"user_sinr_db": (below + step) / 10, "share": share})
    return records


def _values(records: Sequence[Record], x: str, metric: str, predicted: bool) -> list[np.ndarray]:
    """Those of a `Line`, from `x` on."""
    y = PREFIX * predicted + QUANTITIES[metric][0]
    stem = y.removesuffix("_db")
    columns = (x, y, f"{stem}_low", f"{stem}_high", "frames", "frame_errors")
    *values, frames, failed = np.array([[r.get(c) for r in records] for c in columns], float)
    if metric == REQUIRED_SNR:
        status = np.array([record["status"] for record in records])
        values[1] = np.select([status == NEVER, status == ALWAYS], [np.inf, -np.inf], values[1])
        return [*values, ~np.isin(status, (FOUND, NEVER, ALWAYS))]
    is_left = (frames < frames.max()) & ((failed < FEW_ERRORS) | predicted)
    return [*values, is_left & (x in ("snr_db", "ebn0_db"))]
