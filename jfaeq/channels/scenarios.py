"""The mmMAGIC urban microcell in numbers: deliverable D2.2, table 4.2."""

import math
import warnings
from typing import NamedTuple

from jfaeq.channels.large_scale import LargeScale

LOWEST_GHZ, HIGHEST_GHZ = 6, 100  # the carriers that the model was made for


class Scenario(NamedTuple):
    """One column of the table, at one carrier frequency."""

    direct_path: bool
    clusters: int
    rays_per_cluster: int
    delay_factor: float
    cluster_delay_spread_s: float
    cluster_azimuth_spread_deg: float
    cluster_elevation_spread_deg: float
    path_loss_db_per_decade: float  # The rest of the path loss is common to all users.
    # Mean and standard deviation of what each user draws from a normal distribution: log10 of the
    # delay spread DS (s) and of the base station's azimuth and elevation spreads ASD and ESD (°);
    # the K-factor KF, shadow fading SF and cross-polarization ratio XPR in dB.
    large_scale: LargeScale


def check_carrier(carrier_hz: float | int) -> None:
    if not 1e8 <= carrier_hz <= 1e12:
        raise ValueError(f"carrier_hz is {carrier_hz}; give 1e8 to 1e12, in Hz, such as 60e9")
    if not LOWEST_GHZ <= carrier_hz / 1e9 <= HIGHEST_GHZ:
        warnings.warn(
            f"the mmMAGIC model holds from {LOWEST_GHZ} to {HIGHEST_GHZ} GHz, so its statistics at "
            f"{carrier_hz / 1e9:g} GHz are extrapolated; choose a carrier within that range, or "
            "load channels from a file",
            stacklevel=1,
        )


def urban_microcell(name: str, carrier_hz: float | int) -> Scenario:
    """The parameters of `"los"` or `"nlos"`, with and without line of sight.

    >>> round(urban_microcell("los", 60e9).large_scale.moments["KF"][0], 1)
    11.8
    """
    log_f = math.log10(1 + carrier_hz / 1e9)
    if name == "los":
        return Scenario(
            direct_path=True,
            clusters=2,
            rays_per_cluster=20,
            delay_factor=4.48,
            cluster_delay_spread_s=16e-9,
            cluster_azimuth_spread_deg=3.0,
            cluster_elevation_spread_deg=1.2,
            path_loss_db_per_decade=19.2,
            large_scale=LargeScale(
                moments={
                    "DS": (-7.45 - 0.11 * log_f, 0.28 - 0.02 * log_f),
                    "ASD": (1.69 - 0.16 * log_f, 0.28),
                    "ESD": (0.76 - 0.16 * log_f, 0.33),
                    "KF": (3.6 + 4.6 * log_f, 5.86),
                    "SF": (0.0, 2.0),
                    "XPR": (9.0, 3.0),
                },
                correlations={
                    ("DS", "KF"): -0.33,
                    ("DS", "SF"): 0.21,
                    ("DS", "ASD"): 0.17,
                    ("DS", "ESD"): -0.17,
                    ("KF", "SF"): 0.04,
                    ("KF", "ASD"): -0.1,
                    ("KF", "ESD"): 0.2,
                    ("SF", "ASD"): 0.07,
                },
            ),
        )
    if name == "nlos":
        return Scenario(
            direct_path=False,
            clusters=3,
            rays_per_cluster=26,
            delay_factor=2.06,
            cluster_delay_spread_s=23.5e-9,
            cluster_azimuth_spread_deg=10.0,
            cluster_elevation_spread_deg=0.3,
            path_loss_db_per_decade=45.0,
            large_scale=LargeScale(
                moments={
                    "DS": (-7.22 + 0.01 * log_f, 0.26 + 0.01 * log_f),
                    "ASD": (0.88, 0.30),
                    "ESD": (-0.20, 0.26),
                    "SF": (0.0, 7.82),
                    "XPR": (8.0, 3.0),
                },
                correlations={
                    ("DS", "SF"): 0.2,
                    ("DS", "ASD"): 0.4,
                    ("DS", "ESD"): 0.2,
                    ("SF", "ASD"): 0.1,
                    ("SF", "ESD"): 0.1,
                    ("ASD", "ESD"): 0.2,
                },
            ),
        )
    raise ValueError(f"unknown scenario {name!r}; use 'los' or 'nlos'")
