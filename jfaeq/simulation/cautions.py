"""What a run says when its numbers do not mean what they seem to."""

import math
import warnings

from jfaeq.progress import say
from jfaeq.results.point import Row
from jfaeq.results.tables import label
from jfaeq.simulation.sweep import Sweep

FAR = 1.5  # the factor by which a variance may be off, beyond what chance explains
MANY_USERS = 0.25  # the share that a fallback may serve


def caution(sweep: Sweep) -> None:
    """One line for each curve that needs it, about its worst point."""
    setup = sweep.runner.setup
    asked = {point.key for point in sweep.points}
    curves: dict[str, list[Row]] = {}
    for row in sweep.result.rows():
        if (row["equalizer"], row["levels"], row["mcs"], row["snr_db"]) in asked:
            curves.setdefault(label(row), []).append(row)

    def excess(row: Row) -> float:
        symbols = row["frames"] * setup.subcarriers * setup.source.users
        return abs(math.log(row.get("variance_ratio") or 1)) - 4 / math.sqrt(symbols)

    for name, rows in curves.items():
        worst = max(rows, key=lambda row: row["fallback_share"] or 0)
        say_fallback(f"at {worst['snr_db']:g} dB, {name}", worst["fallback_share"] or 0.0)
        if far := [row for row in rows if excess(row) > math.log(FAR)]:
            worst = max(far, key=excess)
            warnings.warn(
                f"the measured variance of {name} is far from the one that its LLRs assume at "
                f"{len(far)} of {len(rows)} points ({worst['variance_ratio']:.3g} times at "
                f"{worst['snr_db']:g} dB), so its SINR there is wrong and its decoder misled; look "
                "at the receiver's word lengths, or at the variance that your detector gives",
                stacklevel=3,
            )


def say_fallback(name: str, share: float) -> None:
    if share > MANY_USERS:
        say(
            f"{name} fell back to FL-MMSE for {share:.0%} of the users, since that was better; "
            "`jfaeq tune` trains a schedule for this channel"
        )
