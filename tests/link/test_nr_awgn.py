"""Few blocks at one SNR each; `python eval/figures.py decoder` measures the gaps themselves."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from studies import decoder

from jfaeq import Link
from jfaeq.link.nr.tables import look_up_mcs
from jfaeq.link.nr.transport import TransportBlock

patience = runpy.run_path(str(Path(__file__).with_name("patience.py")))


def error_rate(link, blocks, snr_db):
    return decoder.error_rate(link, 1200, partial(link.decode, decoder.KEY), blocks, snr_db)


@pytest.mark.parametrize(("table", "mcs"), [(1, 4), (1, 16), (2, 23)])
def test_within_0_15_db_of_the_reference_curves(reference, table, mcs):
    rows = np.genfromtxt(reference / "nr" / "awgn_bler.csv", delimiter=",", names=True)
    curve = rows[(rows["table"] == table) & (rows["mcs"] == mcs)]
    snr_db = decoder.crossing(curve["es_n0_db"], curve["block_errors"] / curve["blocks"])
    link = Link(code="nr", mcs=mcs, mcs_table=table)
    assert error_rate(link, 100, snr_db + 0.15) < 0.1 < error_rate(link, 100, snr_db - 0.6)


def test_within_0_3_db_of_sum_product_at_the_lowest_mcs():
    link = Link(code="nr", mcs=0)
    plain = partial(decoder.sum_product, TransportBlock(look_up_mcs(0, 1), 1200), iterations=30)
    theirs = decoder.error_rate(link, 1200, plain, 100, -5.8)
    assert error_rate(link, 100, -5.5) <= theirs < 0.5


@pytest.mark.optimized
def test_short_blocks_at_a_high_rate_lose_little_by_giving_up():
    link = Link(code="nr", mcs=27, mcs_table=2)
    llrs, info = patience["lost_blocks"](link, 120)(0, 27.3, 5000)
    assert 10 < len(info) < 1.3 * patience["still_lost"](link, llrs, info).sum()


def test_blocks_that_need_many_iterations_are_recovered(reference):
    with np.load(reference / "nr" / "slow_blocks.npz") as blocks:
        link = Link(code="nr", mcs=int(blocks["mcs"]), mcs_table=int(blocks["mcs_table"]))
        right = np.all(link.decode(decoder.KEY, blocks["llr"]) == blocks["info"], axis=1)
    assert right.sum() >= 26  # sum-product with 50 iterations recovers 28 of the 32
