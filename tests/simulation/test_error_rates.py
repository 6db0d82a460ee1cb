"""Error rates and variances, against closed forms and the authors' simulator."""

import csv

import numpy as np
import pytest
from scipy import integrate, special, stats

import jfaeq
from jfaeq import Impairments, Link
from jfaeq.channels import Model

MODEL = Model("rayleigh", 64, 4, 96)


def run(**options):
    return jfaeq.simulate(
        MODEL, ["lmmse", "fl-mmse"], snr_db=[1, 10], frames=40, bits=2, **options
    ).rows()


@pytest.fixture(scope="module")
def plain():
    return run()


def test_uncoded_zero_forcing_matches_its_closed_form():
    link = Link(modulation="qpsk", code="none")
    result = jfaeq.simulate(
        Model("rayleigh", 6, 4, 1), "zf", snr_db=[4, 10], frames=20_000, link=link
    )
    for row in result.rows():
        sinr = stats.gamma(6 - 4 + 1, scale=10 ** (row["snr_db"] / 10) / 4)
        assert row["ber_low"] < sinr.expect(lambda s: special.ndtr(-np.sqrt(s))) < row["ber_high"]
        assert row["ber_high"] < 1.15 * row["ber_low"]


def test_the_rate_of_bpsk_is_its_capacity():
    link = Link(modulation="bpsk", code="none")
    (row,) = jfaeq.simulate(np.ones((1, 1, 1, 1)), "zf", snr_db=[-3], frames=50, link=link).rows()
    mean = 4 * 10**-0.3  # of an LLR, which is Gaussian with twice that variance
    density = stats.norm(mean, (2 * mean) ** 0.5).pdf
    loss = integrate.quad(lambda llr: density(llr) * np.logaddexp2(0, -llr / np.log(2)), -30, 30)[0]
    assert row["rate"] == pytest.approx(1 - loss, abs=0.01)
    assert (
        row["ser"]
        == row["ver"]
        == row["ber"]
        == pytest.approx(special.ndtr(-((mean / 2) ** 0.5)), rel=0.05)
    )


def test_uncoded_results_match_the_authors_simulator(reference):
    paths = [reference / "authors" / f"famefbs_B256_U16_{n}Levels_5Iters.mat" for n in (2, 4, 8)]
    rows = jfaeq.simulate(
        Model("rayleigh", subcarriers=1),
        snr_db=range(0, 21, 4),
        frames=1500,
        schedules=[jfaeq.Schedule.load(path) for path in paths],
        link=Link(code="none", biased=True),
        impairments=Impairments(h_format=(2, 5), y_format=(5, 1)),
    ).rows()
    ours = {(row["equalizer"], str(row["bits"] or ""), row["snr_db"]): row for row in rows}
    theirs = list(csv.DictReader((reference / "authors" / "uncoded.csv").read_text().splitlines()))
    assert len(theirs) == len(ours) == 42
    for expected in theirs:
        row = ours[expected["equalizer"], expected["bits"], float(expected["snr_db"])]
        assert row["evm_percent"] == pytest.approx(float(expected["evm_percent"]), rel=0.015)
        for name, trials in (("ber", 96_000), ("ser", 24_000), ("ver", 1500)):
            counts = np.array([row[name], float(expected[name])]) * trials
            assert np.ptp(counts) <= 3.5 * np.sqrt(counts.sum() + 1)  # both are samples


@pytest.mark.parametrize(
    "impairments",
    [
        Impairments(pilot_db=-3),
        Impairments(adc_bits=3),
        Impairments(pilot_db=0, adc_bits=4, group=4),
    ],
)
def test_predicted_variance_matches_the_measured_one(plain, impairments):
    for row, ideal in zip(run(impairments=impairments), plain, strict=True):
        assert row["predicted_variance"] == pytest.approx(row["measured_variance"], rel=0.05)
        assert row["measured_variance"] > 1.02 * ideal["measured_variance"]


def test_ideal_limits_give_the_plain_results(plain):
    ideal = run(impairments=Impairments(pilot_db=200, h_format=(8, 24), y_format=(8, 24)))
    assert [row["bit_errors"] for row in ideal] == [row["bit_errors"] for row in plain]
    for row, expected in zip(run(impairments=Impairments(adc_bits=8)), plain, strict=True):
        assert row["evm_percent"] == pytest.approx(expected["evm_percent"], rel=2e-3)


def test_snrs_in_blocks_count_the_same(monkeypatch):
    def errors():
        rows = jfaeq.simulate(
            lambda key: jfaeq.channels.rayleigh(key, antennas=4, users=2, subcarriers=12),
            "mrc",
            snr_db=[0, 4, 8],
            frames=4,
            link=Link(code="none"),
            impairments=Impairments(adc_bits=3),
        ).rows()
        return [row["bit_errors"] for row in rows]

    together = errors()
    monkeypatch.setattr("jfaeq.simulation.frame.MOST_HELD", 600)  # two SNRs, then one
    assert errors() == together
    assert len(set(together)) == 3


def test_groups_change_nothing_on_a_flat_channel():
    h = np.random.default_rng(0).normal(size=(3, 1, 16, 2, 2)) @ [1, 1j]
    alone, shared = (
        jfaeq.simulate(
            h, "fl-mmse", snr_db=[4], frames=3, subcarriers=48, impairments=Impairments(group=group)
        ).rows()[0]
        for group in (1, 12)
    )
    assert shared["bit_errors"] == alone["bit_errors"] > 0


def test_poorer_llrs_cost_errors_and_rate():
    rows = [
        jfaeq.simulate(MODEL, "lmmse", snr_db=[-1], frames=100, link=Link(llr=name)).rows()[0]
        for name in ("exact", "2-bit", "hard")
    ]
    assert rows[0]["ber"] < rows[1]["ber"] < rows[2]["ber"]
    assert rows[0]["rate"] > rows[1]["rate"] > rows[2]["rate"]
    assert rows[0]["ser"] == rows[1]["ser"] == rows[2]["ser"]
