"""The rows of a predicted run. The columns of counts stay empty, so none is taken for one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jfaeq.results import statistics
from jfaeq.results.point import Row
from jfaeq.results.predicted_point import Check, PredictedPoint

TOLERANCE = 1.3  # the factor within which a prediction is held to agree
AGREES, DIFFERS, TOO_FEW = "agrees", "differs", "too few errors"
TELLING_BLOCKS = 3  # wrong ones, expected or counted, below which agreement says little
TRELLIS_BURST, LDPC_BURST = 20, 200  # wrong bits that come as one independent error
COUNTS = ("info_bits", "bit_errors", "ber", "ber_low", "ber_high")
CHECK = ("check", "check_frames", "check_bit_errors", "check_block_errors")
CHECK += ("ber_ratio", "ber_ratio_low", "ber_ratio_high", "bler_ratio")  # type: ignore[assignment]


def predicted_row(point: PredictedPoint, configuration: Mapping[str, Any], bits: int) -> Row:
    """A frame has `bits` information bits."""
    channel, width = configuration["channel"], configuration["subcarriers"]
    burst = LDPC_BURST if configuration["link"]["code"] == "nr" else TRELLIS_BURST
    row = {"channel": channel["name"], "equalizer": point.equalizer, "bits": point.bits}
    row |= {"snr_db": point.snr_db, "frames": point.frames, "drops": point.frames}
    row |= dict.fromkeys(COUNTS) | {"levels": point.levels, "mcs": point.mcs}
    for term in ("ber", "bler"):
        mean = point.sums[term] / point.frames
        limits = statistics.mean_interval(mean, point.frames, point.scatter(term))
        row |= _with_limits(f"predicted_{term}", [mean, *limits])
    lost = [row[f"predicted_bler{end}"] for end in ("", "_high", "_low")]
    row |= _with_limits("predicted_throughput", [(1 - min(b, 1)) * bits / width for b in lost])
    row |= {"sinr_db": point.sums["sinr_db"] / point.frames, "weakest_std_db": point.weakest_std_db}
    check = point.check()
    columns = _compare(check, bits, channel["users"], burst) if check else [None] * len(CHECK)
    row |= dict(zip(CHECK, columns, strict=True))
    return row | {"fallback_share": point.mean(point.fallback_sum)}


def _compare(check: Check, bits: int, users: int, burst: int) -> list[Any]:
    """The `CHECK` columns. The ratios are simulated over predicted, each weighted by 1/chance."""
    expected = check.predicted * [bits, users]
    counted, foreseen = (errors / check.chances[:, None] for errors in (check.errors, expected))
    ber_ratio, bler_ratio = (counted.sum(axis=0) / foreseen.sum(axis=0)).tolist()
    bit_errors, block_errors = check.errors.sum(axis=0).astype(int).tolist()
    expected_blocks = float(expected[:, 1].sum())
    low, high = 0.0, -np.log(statistics.TAIL).item() / expected_blocks  # if no block is wrong
    if bit_errors:
        bursts = np.maximum(check.errors[:, 0] / burst, check.errors[:, 1] / 2)
        low, upper = statistics.ratio_interval(counted[:, 0], foreseen[:, 0], bursts)
        high = upper if block_errors >= TELLING_BLOCKS else max(upper, high)
    if low > TOLERANCE or high < 1 / TOLERANCE:
        verdict = DIFFERS
    else:
        verdict = AGREES if max(block_errors, expected_blocks) >= TELLING_BLOCKS else TOO_FEW
    return [verdict, len(check.drops), bit_errors, block_errors, ber_ratio, low, high, bler_ratio]


def _with_limits(name: str, values: Sequence[float]) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
