"""The loss "ber", and the weighted drops that it trains on."""

import re

import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.channels.source import as_source
from jfaeq.keys import PURPOSES
from jfaeq.learning import arguments, hard_drops

BER = jfaeq.Recipe(loss="ber", snr_db=14, steps=40, batch=8)


def test_thinning_keeps_the_hardest_and_leaves_sums_unbiased():
    rng = np.random.default_rng(0)
    hardness, values = rng.normal(size=(2, 200))
    counted = np.zeros(200)
    for _ in range(2000):
        kept, weights = hard_drops.keep_hardest(hardness, 40, rng)
        counted[kept] += weights / 2000
        assert len(set(kept)) == 40
        assert set(np.argsort(hardness)[-5:]) <= set(kept)
    np.testing.assert_allclose(counted, 1, rtol=0.35)
    assert counted @ values == pytest.approx(values.sum(), abs=2)


def test_tuning_on_a_file_lowers_the_ber_and_reports_it_for_all_held_out_drops(monkeypatch):
    monkeypatch.setattr(hard_drops, "LEAST_KEPT", 100)
    rng = np.random.default_rng(0)
    drops = rng.normal(size=(2000, 1, 8, 2, 2)) @ [1, 1j]
    drops[::10, ..., 1] = drops[::10, ..., 0] + 0.5 * drops[::10, ..., 1]  # two close users
    drops = jfaeq.channels.load(drops, power_control=False)  # so that only those are hard
    schedule = jfaeq.tune(drops, bits=1, iterations=2, recipe=BER, subcarriers=12)

    source = as_source(drops)
    (dataset,) = arguments.datasets([source], BER, jfaeq.Impairments(), None, 12)
    h = np.array([source.drop(index).first for index in dataset.drops(PURPOSES[2])])
    rho = jfaeq.snr_to_rho(14, users=2)
    sinr = np.asarray(jfaeq.sinr(jfaeq.fame_fbs(h, rho, schedule), h, rho))
    (report,) = schedule.provenance["report"]
    assert report["samples"] == 100 < len(h)
    ber = report["predicted_ber"]
    expected = np.asarray(jfaeq.predict_ber(1 / sinr, subcarriers=12)).mean()
    assert ber["tuned"] == pytest.approx(expected, rel=0.2)
    assert report["mean_sinr_db"]["tuned"] == pytest.approx(10 * np.log10(sinr).mean(), abs=0.5)
    assert ber["lmmse"] < ber["tuned"] < ber["start"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link": jfaeq.Link(), "recipe": jfaeq.Recipe()}, 'a link is for `loss="ber"`'),
        ({"subcarriers": 12}, 'Model("rayleigh", subcarriers=12)'),
        ({"impairments": jfaeq.Impairments(adc_bits=2)}, "cannot be predicted"),
        ({"link": jfaeq.Link(), "recipe": jfaeq.Recipe(loss="ber", modulation="qpsk")}, "16qam"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        jfaeq.tune(Model("los", 8, 2), bits=1, **{"recipe": BER} | options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--code 1/2", "--code is for --loss ber"), ("--loss ber --code nr --mcs 4 5", "one --mcs")],
)
def test_a_link_flag_is_used_or_refused(command, capsys, flags, message):
    with pytest.raises(SystemExit):
        command(f"tune {flags}")
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["--subcarriers 24 --group 2", "--spacing-khz 120"])
def test_an_idle_flag_gets_a_warning(command, capsys, flags):
    with pytest.raises(SystemExit):  # the bits stop it before it trains
        command(f"tune --channel los --bits 9 {flags}")
    assert f"warning: {flags.split()[0]} does nothing" in capsys.readouterr().err
