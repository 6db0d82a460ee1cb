"""What NR's decoder loses by giving up on a block, at high rates on few subcarriers.

On AWGN, near block error rates of 1e-2 and 1e-3, the blocks that it loses go to the same decoder
with all its iterations. The ratio is of the blocks lost before and after that.
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import jax
import numpy as np

import jfaeq
from jfaeq.link.nr import min_sum

KEY, BATCH = jax.random.key(0), 512
HIGHEST_MCS = {1: range(24, 29), 2: range(23, 28)}  # by table
TOLERANCE = 1.3


def lost_blocks(link: jfaeq.Link, subcarriers: int) -> Callable[[int, float, float], Any]:
    """From a seed, an SNR and a number of blocks to the LLRs and the bits of those that fail."""
    info = np.random.default_rng(0).random((BATCH, link.info_bits(subcarriers))) < 0.5
    symbols = link.modulate(link.encode(KEY, info, subcarriers))

    @jax.jit
    def batch(key: Any, variance: Any) -> tuple[Any, Any]:
        noise = variance**0.5 * jax.random.normal(key, symbols.shape, symbols.dtype)
        llrs = link.demap(symbols + noise, variance)
        return llrs, (link.decode(KEY, llrs) != info).any(axis=1)

    def run(seed: int, snr_db: float, blocks: float) -> tuple[np.ndarray, np.ndarray]:
        llrs, bits = [], []
        for key in jax.random.split(jax.random.key(seed), -(-int(blocks) // BATCH)):
            values, lost = map(np.asarray, batch(key, 10 ** (-snr_db / 10)))
            llrs.append(values[:, lost])
            bits.append(info[lost])
        return np.concatenate(llrs, axis=1), np.concatenate(bits)

    return run


def find_snr(lost: Callable[..., Any], bler: float, low: float, high: float) -> float:
    blocks = BATCH * -(-8 / bler // BATCH)
    while high - low > 0.1:
        middle = (low + high) / 2
        is_above = len(lost(1, middle, blocks)[1]) > bler * blocks
        low, high = (middle, high) if is_above else (low, middle)
    return (low + high) / 2


def still_lost(link: jfaeq.Link, llrs: np.ndarray, info: np.ndarray) -> np.ndarray:
    jax.clear_caches()  # the patience is compiled in
    with mock.patch.object(min_sum, "PATIENCE", min_sum.ITERATIONS):
        decoded = jax.jit(partial(link.decode, KEY))(llrs)
    jax.clear_caches()
    return np.any(decoded != info, axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subcarriers", type=int, nargs="+", default=[72, 120, 180, 240])
    parser.add_argument("--errors", type=int, default=60, help="to aim at (default 60)")
    args, ratios = parser.parse_args(), []
    print("table  MCS  subcarriers  Es/N0 dB  blocks  lost  with all iterations  ratio")
    for (table, indices), width in product(HIGHEST_MCS.items(), args.subcarriers):
        for mcs in indices:
            link = jfaeq.Link(code="nr", mcs=mcs, mcs_table=table)
            lost = lost_blocks(link, width)
            first = find_snr(lost, 1e-2, 12.0, 36.0)
            points = {first: 4 * args.errors / 1e-2}
            points[find_snr(lost, 1e-3, first, first + 3)] = args.errors / 1e-3
            llrs, info = zip(*(lost(2, *point) for point in points.items()), strict=True)
            remaining = still_lost(link, np.concatenate(llrs, axis=1), np.concatenate(info))
            for (snr_db, blocks), flags in zip(
                points.items(), np.split(remaining, [len(info[0])]), strict=True
            ):
                ratios.append(len(flags) / max(flags.sum(), 1))
                print(
                    f"{table:5} {mcs:4} {width:12} {snr_db:9.2f} {blocks:7.0f} {len(flags):5} "
                    f"{flags.sum():20} {ratios[-1]:6.2f}",
                    flush=True,
                )
    print(f"The largest ratio is {max(ratios):.2f}; it should be at most {TOLERANCE}.")


if __name__ == "__main__":
    main()
