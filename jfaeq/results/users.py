"""Each user's own error rates and SINR: a point's lines of `users.csv`."""

from typing import Any

from jfaeq.results import statistics
from jfaeq.results.point import Configuration, Point, Record, is_predicted, with_limits
from jfaeq.results.predicted import PREFIX


def user_rows(point: Point, configuration: Configuration) -> list[Record]:
    users, frames, drops = configuration["channel"]["users"], point.frames, point.drops
    bits = point.frame_bits(configuration) // users
    powers_db = configuration["impairments"]["powers_db"] or [None] * users

    def moments(name: str, user: int) -> tuple[Any, float]:
        """The total and its scatter. Frames on one stored drop count as if they were alike."""
        assert point.user_sums is not None
        total, squares = (sums[user] for sums in point.user_sums[name])
        return total, max(squares - total**2 / frames, 0) * frames / drops

    def counted(metric: str, unit: str, trials: int, user: int) -> Record:
        total, scatter = moments(f"{unit}_errors", user)
        limits = 0.0, statistics.upper_limit(drops, 0.5 if metric == "ber" else 1.0)
        if total:
            limits = statistics.ber_interval(round(total), frames * trials, drops, scatter)
        counts = {"info_bits" if metric == "ber" else "blocks": frames * trials}
        counts[f"{unit}_errors"] = round(total)
        return counts | with_limits(metric, (total / frames / trials, *limits))

    def predicted(metric: str, user: int) -> Record:
        total, scatter = moments(metric, user)
        limits = statistics.mean_interval(max(total / frames, 1e-30), drops, scatter)
        return with_limits(PREFIX + metric, (total / frames, *limits))

    def row(user: int) -> Record:
        if is_predicted(configuration):
            rates = predicted("ber", user) | predicted("bler", user)
        else:
            rates = counted("ber", "bit", bits, user) | counted("bler", "block", 1, user)
        total, scatter = moments("sinr_db", user)
        limits = statistics.t_interval(total / frames, drops, scatter * (drops / frames) ** 2)
        sinr = dict(
            zip(("sinr_db", "sinr_low", "sinr_high"), (total / frames, *limits), strict=True)
        )
        place = {n: getattr(point, n) for n in ("equalizer", "bits", "levels", "mcs", "snr_db")}
        own = {"user": user, "power_db": powers_db[user], "frames": frames, "drops": drops}
        return place | own | rates | sinr

    return list(map(row, range(users)))
