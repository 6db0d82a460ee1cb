"""What a run says when its numbers do not mean what they seem to."""

import math
import warnings

from jfaeq.learning.schedules import say_fallback
from jfaeq.results.point import Curve, Record
from jfaeq.results.predicted import DIFFERS, TOLERANCE
from jfaeq.results.tables import label
from jfaeq.simulation.sweep import Sweep

FAR = 1.5  # the factor by which a variance may be off, beyond what chance explains


def caution(sweep: Sweep) -> None:
    """One line for each curve that needs it, about its worst point."""
    experiment, asked, records = sweep.experiment, set(sweep.places), sweep.result.rows()
    curves: dict[str, list[Record]] = {}
    for row in records:
        if (Curve(row["equalizer"], row["levels"], row["mcs"]), row["snr_db"]) in asked:
            curves.setdefault(label(row), []).append(row)

    def excess(row: Record) -> float:
        symbols = row["frames"] * experiment.subcarriers * experiment.source.users
        return abs(math.log(row.get("variance_ratio") or 1)) - 4 / math.sqrt(symbols)

    for name, rows in curves.items():
        worst = max(rows, key=lambda row: row["fallback_share"] or 0)
        say_fallback(f"at {worst['snr_db']:g} dB, {name}", worst["fallback_share"] or 0.0)
        if far := [row for row in rows if excess(row) > math.log(FAR)]:
            worst = max(far, key=excess)
            warnings.warn(
                f"the measured variance of {name} is far from the one that its LLRs assume at "
                f"{len(far)} of {len(rows)} points ({worst['variance_ratio']:.3g} times at "
                f"{worst['snr_db']:g} dB), so its SINR there is wrong; look at the variance that "
                "your detector gives, or at the word formats of an uncoded run",
                stacklevel=3,
            )
    if differing := [row for row in records if row.get("check") == DIFFERS]:
        warnings.warn(
            f"at {len(differing)} points, simulation differs from the prediction by more than "
            f"{TOLERANCE} times: "
            + "{equalizer} at {snr_db:g} dB has {ber_ratio:.2g} times the "
            "predicted errors; simulate those points instead".format(**differing[-1]),
            stacklevel=3,
        )
