"""A table of scenarios.toml, which explains its entries, at one carrier."""

import math
import tomllib
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from jfaeq.channels.geometry import Cell
from jfaeq.channels.large_scale import LargeScale

LOWEST_GHZ, HIGHEST_GHZ = 0.5, 100
LEAST_CLUSTER_DELAY_SPREAD_NS = 0.25


class Scenario(NamedTuple):
    cell: Cell
    large_scale: LargeScale
    correlation_m: dict[str, float]
    clusters: int
    azimuth_scale: float
    zenith_scale: float
    delay_factor: float
    cluster_shadowing_db: float
    cluster_delay_spread_ns: float
    cluster_spread: dict[str, float]
    xpr_db: list[float]
    zsd: dict[str, float]
    path_loss: list[list[float]]
    zod_offset: dict[str, float] | None = None

    @property
    def has_direct_path(self) -> bool:
        return "KF" in self.large_scale.moments


def check_carrier(carrier_hz: float | int) -> None:
    if not LOWEST_GHZ <= carrier_hz / 1e9 <= HIGHEST_GHZ:
        raise ValueError(
            f"TR 38.901 holds from {LOWEST_GHZ} to {HIGHEST_GHZ} GHz, not at {carrier_hz / 1e9:g} "
            "GHz; choose a carrier within that"
        )


def scenario(name: str, carrier_hz: float | int) -> Scenario:
    """
    >>> round(scenario("umi-nlos", 28e9).large_scale.moments["DS"][0], 2)
    -7.19
    """
    table = dict(_tables()[name])
    ghz = max(carrier_hz / 1e9, table.pop("lowest_ghz"))

    def at(value: Any) -> float:
        return (
            value[0] * math.log10(value[1] + ghz) + value[2] if isinstance(value, list) else value
        )

    moments = {
        name: (at(mean), at(spread)) for name, (mean, spread) in table["large_scale"].items()
    }
    pairs = {tuple(pair.split("-")): value for pair, value in table.pop("correlations").items()}
    spread_ns = max(at(table["cluster_delay_spread_ns"]), LEAST_CLUSTER_DELAY_SPREAD_NS)
    table |= {
        "cell": Cell(**table["cell"]),
        "large_scale": LargeScale(moments, pairs),
        "cluster_delay_spread_ns": spread_ns,
        "zod_offset": {key: at(value) for key, value in table.get("zod_offset", {}).items()}
        or None,
    }
    return Scenario(**table)


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "scenarios.toml").read_text("utf-8"))
