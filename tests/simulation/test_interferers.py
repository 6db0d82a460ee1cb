"""Interferers, a group's modes and FAME-pass, through the commands."""

from dataclasses import replace

import numpy as np
import pytest

import jfaeq
from jfaeq import Impairments
from jfaeq.channels import Model

SYSTEM = "--antennas 24 --users 2 --channel nlos"


def test_variances_stay_true_and_only_those_who_are_told_null_the_interferers():
    def told(h, rho, interference):
        return jfaeq.lmmse(h, rho, interference=interference)

    def deaf(h, rho):
        return jfaeq.lmmse(h, rho)

    with pytest.warns(UserWarning, match="deaf has no parameter 'interference'"):
        result = jfaeq.simulate(
            Model("rayleigh", 16, 2, 96),
            ["lmmse", "fame-pass", told, deaf],
            snr_db=6,
            frames=48,
            link=jfaeq.Link(code="none"),
            impairments=Impairments(interferers=2, interferer_db=10, group=2),
        )
    rows = {row["equalizer"]: row for row in result.rows()}
    for row in rows.values():
        assert row["measured_variance"] == pytest.approx(row["predicted_variance"], rel=0.05)
    assert rows["told"]["sinr_db"] == pytest.approx(rows["lmmse"]["sinr_db"], abs=0.01)
    assert rows["deaf"]["sinr_db"] + 5 < rows["fame-pass"]["sinr_db"] < rows["lmmse"]["sinr_db"]


def test_a_pass_is_tuned_with_short_words_and_exported(command, capsys):
    receiver = f"{SYSTEM} --group 4 --interferers 1"
    start = jfaeq.Schedule.untrained(antennas=24, users=2, levels=3, variant="pass")
    replace(start, tau=start.tau / 9, matched=0 * start.matched).save("start.json")
    recipe = "--steps 20 --batch 4 --learning-rate 0.3"
    text = command(f"tune {receiver} --start start.json --word-bits 4 {recipe}")
    schedule = jfaeq.Schedule.load("schedule.json")
    assert (schedule.variant, schedule.word_bits, "FAME-pass" in text) == ("pass", 4, True)
    sinr = schedule.provenance["report"][0]["mean_sinr_db"]
    assert sinr["fl-mmse"] + 0.5 < sinr["tuned"] < sinr["lmmse"]
    assert schedule.tau.mean() > 1.3 * start.tau.mean() / 9
    with pytest.raises(SystemExit):
        command(
            f"export {receiver} --equalizer fame-pass --word-bits 5 --out x --schedule",
            "schedule.json",
        )
    assert "has 4 word bits" in capsys.readouterr().err

    options = {"impairments": Impairments(interferers=1), "iterations": 2, "word_bits": 4}
    arrays = jfaeq.export(Model("rayleigh", 64, 2, 4), "fame-pass", vectors=4000, **options)
    schedule = jfaeq.pretrained("los", bits=1, variant="pass", iterations=2, word_bits=4)
    x = jfaeq.fame_fbs(arrays["h"], arrays["rho"], schedule, interference=arrays["interference"])
    np.testing.assert_array_equal(arrays["x_real"] + 1j * arrays["x_imag"], x)
    error = arrays["estimate"] - jfaeq.Link().modulate(arrays["sent_bits"].astype(bool))
    np.testing.assert_allclose(np.mean(np.abs(error) ** 2, axis=1), arrays["variance"], rtol=0.06)


def test_idle_and_impossible_settings(gaussian):
    def run(channel="nlos", **options):
        jfaeq.simulate(channel, "lmmse", snr_db=0, **options)

    for options, cause in [
        ({"impairments": Impairments(modes=2)}, "`modes` does nothing"),
        ({"impairments": Impairments(interferer_db=3)}, "`interferer_db` does nothing"),
        ({"word_bits": 4}, "`word_bits` does nothing"),
    ]:
        with pytest.raises(UserWarning, match=cause):  # the tests make errors of warnings
            run(**options)
    with pytest.raises(ValueError, match="lower `interferers`"):
        run(antennas=16, impairments=Impairments(interferers=1))
    with pytest.raises(ValueError, match="needs two drops"):
        run(gaussian(1, 4, 8, 2), impairments=Impairments(interferers=1))
