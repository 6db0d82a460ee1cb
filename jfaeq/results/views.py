"""How a result is shown: its title, and its curves as lines. Nothing here loads Matplotlib."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jfaeq.results.point import Configuration, Record
from jfaeq.results.predicted import PREFIX

METRICS = {
    "ber": ("ber", "Bit error rate"),
    "bler": ("bler", "Block error rate"),
    "throughput": ("throughput", "Sum throughput (bit/s/Hz)"),
    "ser": ("ser", "Symbol error rate, before decoding"),
    "ver": ("ver", "Vector error rate, before decoding"),
    "fer": ("fer", "Frame error rate"),
    "evm": ("evm_percent", "Error vector magnitude (%)"),
    "sinr": ("sinr_db", "Mean SINR (dB)"),
    "rate": ("rate", "Achievable rate (bit/symbol)"),
}
PREDICTED = ("ber", "bler", "throughput")  # a predicted run has these, and its mean SINR
FEW_ERRORS = 10  # frames with errors


class Line(NamedTuple):
    """One curve of a plot."""

    look: dict[str, Any]  # the equalizer's own line properties
    levels: int | None
    mcs: int | None = None  # where a plot has several
    predicted: bool = False
    run: str = ""  # where a plot has several
    x: np.ndarray = np.empty(0)
    y: np.ndarray = np.empty(0)
    low: np.ndarray = np.empty(0)  # of the 95 % interval; NaN without one
    high: np.ndarray = np.empty(0)
    is_rough: np.ndarray = np.empty(0, bool)  # where a search left a point after a few frames


def is_predicted(configuration: Configuration) -> bool:
    return "prediction" in configuration


def has_several_mcs(configuration: Configuration) -> bool:
    return len(configuration.get("mcs", ())) > 1


def main_metric(configuration: Configuration) -> str:
    return "throughput" if has_several_mcs(configuration) else "ber"


def title(configuration: Configuration) -> str:
    channel, link = configuration["channel"], configuration["link"]
    system = f"{channel['name']}, {channel['antennas']}×{channel['users']}"
    if has_several_mcs(configuration):
        return f"{system}, 5G NR, MCS table {link['mcs_table']}"
    modulation = link["modulation"].upper().replace("QAM", "-QAM").replace("8PSK", "8-PSK")
    if link["code"] == "nr":
        return f"{system}, {modulation}, 5G NR MCS {link['mcs']} of table {link['mcs_table']}"
    code = "uncoded" if link["code"] == "none" else f"rate {link['code']}"
    return f"{system}, {modulation}, {code}"


def lines(configuration: Configuration, records: Sequence[Record], metric: str) -> list[Line]:
    """One for each curve. With several MCSs, the throughput's records are the best MCS's."""
    if is_predicted(configuration) and metric not in (*PREDICTED, "sinr"):
        raise ValueError(f"a prediction has no {metric}; plot {', '.join(PREDICTED)} or sinr")
    predicted = is_predicted(configuration) and metric in PREDICTED
    y = PREFIX * predicted + METRICS[metric][0]
    entries = configuration.get("equalizers", [])
    styles = {(entry["name"], entry["levels"]): entry["style"] for entry in entries}
    curves: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        mcs = record["mcs"] if has_several_mcs(configuration) and metric != "throughput" else None
        curves.setdefault((record["equalizer"], record["levels"], mcs), []).append(record)
    found = []
    for (name, levels, mcs), own in curves.items():
        columns = ("snr_db", y, f"{y}_low", f"{y}_high", "frames", "frame_errors")
        x, value, low, high, frames, failed = np.array(
            [[r.get(c) for r in own] for c in columns], float
        )
        is_rough = (frames < frames.max()) & ((failed < FEW_ERRORS) | predicted)
        look = {"label": name} | styles.get((name, levels), {})
        found.append(Line(look, levels, mcs, predicted, "", x, value, low, high, is_rough))
    return found
