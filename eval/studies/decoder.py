"""The SNR at which NR's decoder reaches a BLER of 0.1 on AWGN, beside sum-product decoding.

At the lowest MCS of tables 1 and 3 the rival is the tests' plain decoder, on the same LLRs. At the
others it is a curve of Sionna's in the reference data.
"""

import runpy
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from studies.study import Study, reference

import jfaeq
from jfaeq.link.nr.tables import look_up_mcs
from jfaeq.link.nr.transport import TransportBlock

TARGET = 0.1
BATCH = 100
KEY = jax.random.key(0)
LOWEST = {1: [-5.95, -5.75, -5.55], 3: [-11.3, -11.0, -10.7]}  # SNRs, by table
sum_product = runpy.run_path(str(Path(__file__).parents[2] / "tests/link/sum_product.py"))["decode"]


def error_rate(
    link: jfaeq.Link, subcarriers: int, decode: Callable[[Any], Any], blocks: int, snr_db: float
) -> float:
    rng, variance, wrong = np.random.default_rng(0), 10 ** (-snr_db / 10), []
    for _ in range(0, blocks, BATCH):
        info = rng.random((BATCH, link.info_bits(subcarriers))) < 0.5
        noise = rng.normal(0, np.sqrt(variance / 2), (subcarriers, 2 * BATCH)).view(complex)
        received = link.modulate(link.encode(KEY, info, subcarriers=subcarriers)) + noise
        wrong.append(np.any(decode(link.demap(received, variance)) != info, axis=1))
    return float(np.mean(wrong))


def crossing(snr_db: Any, rates: Any) -> float:
    """Interpolated on a logarithmic scale; NaN if the curve does not cross."""
    logs = np.log(np.maximum(rates, 1e-4))
    return float(np.interp(-np.log(TARGET), -logs, snr_db, left=np.nan, right=np.nan))


def rivals(study: Study, blocks: int) -> Iterator[tuple[jfaeq.Link, int, str, float]]:
    """A link, its subcarriers, and a rival's name and SNR."""
    rows = np.genfromtxt(reference("nr") / "awgn_bler.csv", delimiter=",", names=True, dtype=None)
    for table, snrs in study.pick(LOWEST, {}).items():
        link = jfaeq.Link(code="nr", mcs=0, mcs_table=table)
        decode = partial(sum_product, TransportBlock(look_up_mcs(0, table), 1200), iterations=50)
        rates = [error_rate(link, 1200, decode, blocks, snr) for snr in snrs]
        yield link, 1200, "Sum-product, 50 iterations", crossing(snrs, rates)
    cases = rows[["table", "mcs", "subcarriers"]]
    for case in np.unique(cases)[: study.pick(None, 1)]:
        (table, mcs, subcarriers), curve = case.tolist(), rows[cases == case]
        snr = crossing(curve["es_n0_db"], curve["block_errors"] / curve["blocks"])
        link = jfaeq.Link(code="nr", mcs=mcs, mcs_table=table)
        yield link, subcarriers, "Sionna's sum-product, 20 iterations", snr


def measure(study: Study) -> dict[str, str]:
    blocks, rows = study.pick(1000, BATCH), []
    for link, subcarriers, name, theirs in rivals(study, blocks):
        snrs, decode = theirs + np.arange(-0.6, 0.35, 0.15), partial(link.decode, KEY)
        ours = crossing(snrs, [error_rate(link, subcarriers, decode, blocks, s) for s in snrs])
        rows.append([link.mcs_table, link.mcs, f"{ours:.1f}", f"{theirs:.1f}", name])
    header = ["MCS table", "MCS", "jfaeq, dB", "Peer, dB", "The peer"]
    return {"table": study.table(header, rows, f"{blocks} blocks at each SNR")}
