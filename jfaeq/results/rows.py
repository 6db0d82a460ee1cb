"""From sums to rates and intervals: the rows of `ber.csv`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jfaeq.results import statistics
from jfaeq.results.point import Errors, Point, Row
from jfaeq.results.predicted_rows import predicted_row


def curve_rows(points: Sequence[Any], configuration: Mapping[str, Any]) -> list[Row]:
    """The rows of one curve's points, which rise in SNR and are all of one kind."""
    users, width = configuration["channel"]["users"], configuration["subcarriers"]
    per_mcs = {entry["mcs"]: entry for entry in configuration.get("mcs", [])}
    info_bits = per_mcs.get(points[0].mcs, configuration)["info_bits_per_frame"]
    if "prediction" in configuration:
        return [predicted_row(p, configuration, info_bits) for p in points]
    bers = _rates(points, [point.wrong_bits for point in points], info_bits, 0.5)
    blers = _rates(points, [point.wrong_blocks for point in points], users, 1.0)
    rows = []
    for point, ber, bler in zip(points, bers, blers, strict=True):
        vectors = point.frames * width
        symbols = vectors * users
        delivered = [None if b is None else (1 - b) * info_bits / width for b in bler]
        rows.append(
            {
                "channel": configuration["channel"]["name"],
                "equalizer": point.equalizer,
                "bits": point.bits,
                "snr_db": point.snr_db,
                "frames": point.frames,
                "drops": point.drops,
                "info_bits": point.frames * info_bits,
                "bit_errors": point.bit_errors,
                **dict(zip(("ber", "ber_low", "ber_high"), ber, strict=True)),
                "frame_errors": point.frame_errors,
                "fer": point.frame_errors / point.frames,
                "ser": point.symbol_errors / symbols,
                "ver": point.vector_errors / vectors,
                "evm_percent": 100 * math.sqrt(point.error_energy / point.symbol_energy),
                "measured_variance": point.error_energy / symbols,
                "predicted_variance": point.variance_sum / symbols,
                "sinr_db": point.sinr_db_sum / symbols,
                "rate": max(point.rate_sum / symbols, 0.0),
                "levels": point.levels,
                "mcs": point.mcs,
                "blocks": point.frames * users,
                "block_errors": point.block_errors,
                **dict(zip(("bler", "bler_low", "bler_high"), bler, strict=True)),
                "throughput": delivered[0],
                "throughput_low": delivered[2],
                "throughput_high": delivered[1],
                "weakest_std_db": point.weakest_std_db,
                "variance_ratio": point.mean(point.variance_ratio_sum),
                "fallback_share": point.mean(point.fallback_sum),
            }
        )
    return rows


def _rates(
    points: Sequence[Point], counts: Sequence[Errors | None], per_frame: int, burst: float
) -> Iterator[tuple[float, float, float] | tuple[None, None, None]]:
    """Each point's rate and interval. `burst` is the rate in a failed frame, until one is seen."""
    for point, errors in zip(points, counts, strict=True):
        trials = point.frames * per_frame
        if errors is None:
            yield None, None, None
        elif errors.total:
            rate, scatter = errors.total / trials, errors.scatter(point.frames)
            burst = rate / (point.frame_errors / point.frames)
            yield rate, *statistics.ber_interval(errors.total, trials, point.drops, scatter)
        else:
            yield 0.0, 0.0, statistics.upper_limit(point.drops, burst)
