import dataclasses
import itertools
import json
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jfaeq import Link
from jfaeq.link.nr.ldpc import ROWS, Ldpc
from jfaeq.link.nr.tables import LIFTING_SETS, look_up_mcs
from jfaeq.link.nr.transport import TransportBlock

KEY = jax.random.key(0)
LINK = Link(code="nr", mcs=16)
W, U = 48, 3
INFO = np.random.default_rng(0).random((U, 120)) < 0.5


def block(table, mcs, subcarriers):
    return TransportBlock(look_up_mcs(mcs, table), int(subcarriers))


def test_sizes_and_coded_bits_are_the_references(reference):
    with np.load(reference / "nr" / "codewords.npz") as cases:
        for i, subcarriers in enumerate(cases["subcarriers"]):
            link = Link(code="nr", mcs=cases["mcs"][i], mcs_table=cases["table"][i])
            ours = block(link.mcs_table, link.mcs, subcarriers)
            names = ("tb_size", "code_blocks", "base_graph", "lifting_size", "filler_bits")
            sizes = (ours.info_bits, ours.blocks, ours.graph, ours.lifting, ours.filler_bits)
            assert sizes == tuple(cases[name][i] for name in names)
            info = np.unpackbits(cases[f"info_{i}"], count=ours.info_bits)
            labels = np.ravel(link.encode(KEY, info[None], subcarriers=subcarriers))
            np.testing.assert_array_equal(np.packbits(labels), cases[f"coded_{i}"])


@pytest.mark.parametrize(("graph", "lifting"), [(1, 13), (1, 208), (2, 2), (2, 7)])
def test_parity_checks_hold(graph, lifting):
    code = Ldpc(graph, lifting, ROWS[graph])
    info = np.random.default_rng(0).random((code.info_columns * lifting, 2)) < 0.5
    bits = np.asarray(jax.jit(code.encode)(jnp.asarray(info)))
    np.testing.assert_array_equal(bits[: len(info)], info)
    checks = np.zeros((code.rows, lifting, 2), bool)
    for row, column, shift in code.edges:
        checks[row] ^= np.roll(bits.reshape(-1, lifting, 2)[column], -shift, axis=0)
    assert not checks.any()


def test_random_sizes_split_into_whole_code_blocks():
    rng = np.random.default_rng(0)
    assert len(LIFTING_SETS) == 51
    for table, mcs, subcarriers in rng.integers((1, 0, 20), (4, 28, 40_000), (300, 3)):
        ours = block(table, mcs, subcarriers)
        crcs = (24 if ours.info_bits > 3824 else 16) + 24 * ours.blocks * (ours.blocks > 1)
        assert ours.blocks * ours.message_bits == ours.info_bits + crcs
        wanted = subcarriers * math.prod(ours.mcs)
        assert ours.info_bits == pytest.approx(wanted, rel=0.06, abs=24)


def test_the_last_code_blocks_get_the_symbols_that_are_over():
    ours = block(1, 28, 3278)  # 3 blocks, of 1092, 1093 and 1093 symbols
    counts = jax.jit(ours.recover)(jnp.ones((6 * 3278, 1)))
    assert (np.asarray(counts) > 0).sum(axis=0).tolist() == [6 * 1092, 6 * 1093, 6 * 1093]


RANDOM_SIZES = np.random.default_rng(1).integers((1, 0, 20), (4, 28, 900), (2, 3)).tolist()


@pytest.mark.parametrize(
    ("table", "mcs", "subcarriers"),
    [(1, 28, 3278), (3, 0, 1000), (1, 28, 48), *RANDOM_SIZES],
    ids=["unequal blocks", "repetition", "no check can start", "random", "random too"],
)
def test_noiseless_llrs_decode(table, mcs, subcarriers):
    link = Link(code="nr", mcs=mcs, mcs_table=table)
    info = np.random.default_rng(0).random((U, link.info_bits(subcarriers))) < 0.5
    signs = 2.0 * np.asarray(link.encode(KEY, info, subcarriers=subcarriers)) - 1
    for size in (1e-6, 1.0, 1e30, np.inf):
        np.testing.assert_array_equal(link.decode(KEY, size * signs), info)
    assert not np.any(link.decode(KEY, 0 * signs))


@pytest.mark.parametrize(("mcs", "power"), [(0, 2), (5, 10), (11, 42), (20, 170)])
def test_labels_are_the_standards(mcs, power):
    link = Link(code="nr", mcs=mcs, mcs_table=2)
    labels = np.array(list(itertools.product([0, 1], repeat=link.bits_per_symbol)))

    def amplitude(first, *rest):  # TS 38.211, section 5.1
        return (1 - 2 * first) * (2 ** len(rest) - amplitude(*rest) if rest else 1)

    points = (amplitude(*labels.T[0::2]) + 1j * amplitude(*labels.T[1::2])) / power**0.5
    np.testing.assert_allclose(jax.jit(link.modulate)(labels), points, atol=1e-6)
    np.testing.assert_array_equal(np.asarray(link.demap(points[None], 1e-3))[0] > 0, labels)


def noisy(variance, *batch):
    noise = np.random.default_rng(1).normal(size=(2, *batch, W, U)) * np.sqrt(variance / 2)
    return (
        np.asarray(LINK.modulate(LINK.encode(KEY, INFO, subcarriers=W))) + noise[0] + 1j * noise[1]
    )


@pytest.mark.parametrize("llr", ["exact", "max-log", "common-variance", "hard", "2-bit", "8-bit"])
def test_errors_are_corrected_with_any_demapper(llr):
    llrs = dataclasses.replace(LINK, llr=llr).demap(noisy(0.04), 0.04)
    assert (np.asarray(llrs > 0) != LINK.encode(KEY, INFO, subcarriers=W)).any()
    np.testing.assert_array_equal(LINK.decode(KEY, llrs), INFO)


def test_a_block_decodes_the_same_in_any_company():
    llrs = LINK.demap(noisy(0.11, 8), 0.11)
    together = np.asarray(LINK.decode(KEY, llrs))
    assert 0.1 < (together != INFO).any(axis=-1).mean() < 0.9
    apart = jax.jit(jax.vmap(lambda llrs: LINK.decode(KEY, llrs)))(llrs)
    np.testing.assert_array_equal(apart, together)


def test_the_mcs_sets_the_modulation():
    settings = json.loads(json.dumps(Link(code="NR", mcs=np.int64(16)).to_dict()))
    assert Link(**settings) == LINK
    assert Link(**settings | {"mcs": 17, "modulation": None}).modulation == "64qam"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Link(code="nr"), "needs an MCS"),
        (lambda: Link(mcs=4), "code='nr'"),
        (lambda: Link(mcs_table=2), "code='nr'"),
        (lambda: Link(code="nr", mcs=28, mcs_table=2), "0 to 27"),
        (lambda: Link(code="nr", mcs=4, mcs_table=4), "1 to 3"),
        (lambda: Link(code="nr", mcs=4, modulation="16qam"), "is qpsk, not 16qam"),
        (lambda: dataclasses.replace(LINK, mcs=4), "modulation=None"),
        (lambda: LINK.info_bits(9), "36 coded bits"),
    ],
)
def test_bad_settings(call, message):
    with pytest.raises(ValueError, match=message):
        call()
