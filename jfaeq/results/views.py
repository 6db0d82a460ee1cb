"""How a result is shown: its title, its columns and its curves."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from jfaeq.results.curves import PREDICTED, Curve
from jfaeq.results.point import Row


@runtime_checkable
class Shown(Protocol):
    """A `Result`."""

    @property
    def configuration(self) -> Mapping[str, Any]: ...
    def rows(self) -> list[Row]: ...
    def best_mcs(self) -> list[Row]: ...


def is_predicted(result: Shown) -> bool:
    return "prediction" in result.configuration


def has_several_mcs(result: Shown) -> bool:
    return len(result.configuration.get("mcs", ())) > 1


def column(result: Shown, metric: str) -> str:
    return f"predicted_{metric}" if is_predicted(result) and metric in PREDICTED else metric


def main_metric(result: Shown) -> str:
    return "throughput" if has_several_mcs(result) else "ber"


def title(result: Shown) -> str:
    channel, link = (result.configuration[key] for key in ("channel", "link"))
    system = f"{channel['name']}, {channel['antennas']}×{channel['users']}"
    if has_several_mcs(result):
        return f"{system}, 5G NR, MCS table {link['mcs_table']}"
    modulation = link["modulation"].upper().replace("QAM", "-QAM").replace("8PSK", "8-PSK")
    if link["code"] == "nr":
        return f"{system}, {modulation}, 5G NR MCS {link['mcs']} of table {link['mcs_table']}"
    code = "uncoded" if link["code"] == "none" else f"rate {link['code']}"
    return f"{system}, {modulation}, {code}"


def drawn(result: Shown, metric: str) -> list[Curve]:
    if is_predicted(result) and metric not in (*PREDICTED, "sinr"):
        raise ValueError(f"a prediction has no {metric}; plot {', '.join(PREDICTED)} or sinr")
    entries = result.configuration.get("equalizers", [])
    styles = {(entry["name"], entry["levels"]): entry["style"] for entry in entries}
    adapted = metric == "throughput" and has_several_mcs(result)
    curves: dict[tuple[Any, ...], list[Row]] = {}
    for row in result.best_mcs() if adapted else result.rows():
        mcs = row["mcs"] if has_several_mcs(result) and not adapted else None
        curves.setdefault((row["equalizer"], row["levels"], mcs), []).append(row)
    predicted = column(result, metric) != metric
    return [
        Curve(rows, {"label": name} | styles.get((name, levels), {}), levels, mcs, predicted)
        for (name, levels, mcs), rows in curves.items()
    ]
