"""Files and arrays as channels: their groups, their fading, and schedules that never saw them."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from scipy.special import comb

import jfaeq
from jfaeq.channels import Model

GROUPS = jfaeq.Impairments(group=4)
H = np.asarray(jax.vmap(Model("rayleigh", 16, 4, 12))(jax.random.split(jax.random.key(0), 4)))


def mean_sinr(channel, **options):
    result = jfaeq.simulate(channel, "lmmse", snr_db=20, frames=4, **options)
    return result.rows()[0]["sinr_db"]


@pytest.mark.parametrize("predict", [False, True])
def test_a_group_counts_the_files_own_subcarriers(capsys, predict):
    options = {"impairments": GROUPS, "link": jfaeq.Link(code="none")}
    true = mean_sinr(H, subcarriers=12, **options)
    assert "stretched" not in capsys.readouterr().err
    assert mean_sinr(H, subcarriers=96, predict=predict, **options) == pytest.approx(true, abs=0.01)
    assert "12 subcarriers, stretched over a frame of 96" in capsys.readouterr().err
    assert true < 10 * np.log10(100 * 12 / 4) - 6  # far below what one matrix each would give


def test_an_export_groups_the_files_own_subcarriers(capsys):
    export = partial(jfaeq.export, H, "fl-mmse", bits=3, impairments=GROUPS, matrices=3)
    np.testing.assert_array_equal(export()["x_real"], export(subcarriers=12)["x_real"])
    assert "stretched over a frame of 1200" in capsys.readouterr().err


def test_no_group_spans_two_time_steps(capsys):
    steps = np.stack([H[:, :1].repeat(6, axis=1), H[::-1, :1].repeat(6, axis=1)], axis=1)
    load = partial(jfaeq.channels.load, steps, power_control=False)
    drops = load(axes="drop,time,subcarrier,antenna,user")
    grouped = mean_sinr(drops, subcarriers=24, impairments=GROUPS)
    assert grouped == pytest.approx(mean_sinr(drops, subcarriers=24), abs=0.01)
    assert "4 of the 12 subcarriers of array fill no group" in capsys.readouterr().err


def test_only_flat_drops_take_a_group_larger_than_themselves():
    with pytest.raises(ValueError, match="group of 4 needs that many subcarriers, but array has 3"):
        mean_sinr(H[:, :3], impairments=GROUPS)
    flat, recipe = H.reshape(-1, 1, 16, 4), jfaeq.Recipe(steps=20, batch=4)
    schedule = jfaeq.tune(flat, bits=1, iterations=2, impairments=GROUPS, recipe=recipe)
    guarded = replace(schedule, fallback=True)  # as any group makes it
    run = partial(jfaeq.simulate, flat, guarded, snr_db=6, frames=4, subcarriers=24)
    grouped, single = run(impairments=GROUPS).rows()[0], run().rows()[0]
    assert grouped["sinr_db"] == pytest.approx(single["sinr_db"], abs=0.05)


def test_a_files_fading_gives_the_textbook_rate_of_four_branches(command):
    h = np.random.default_rng(0).normal(size=(4000, 1, 4, 1, 2)) @ [1, 1j]
    np.savez("h.npz", h=h)
    line = "ber --channel h.npz --equalizers mrc --code none --modulation qpsk --subcarriers 24"
    command(f"{line} --snr-db 3 --frames 4000 --out kept")
    (row,) = jfaeq.Result.load("kept").rows()
    p = (1 - (1 + 2 / 10**0.3) ** -0.5) / 2
    theory = p**4 * sum(comb(3 + k, k) * (1 - p) ** k for k in range(4))
    assert row["ber_low"] < theory < row["ber_high"] < 1.3 * theory


def test_copies_and_time_steps_of_a_drop_count_as_one():
    steps = jfaeq.channels.load(H, axes="time,subcarrier,antenna,user")
    for channel, drops in ((np.tile(H[:2], (9, 1, 1, 1)), 2), (steps, 1)):
        result = jfaeq.simulate(channel, "lmmse", snr_db=20, frames=4, subcarriers=24)
        assert result.rows()[0]["drops"] == drops


def test_fame_plus_falls_back_in_the_beam_domain_and_says_so(capsys):
    drops = jax.vmap(Model("los", 128, 8, 1))(jax.random.split(jax.random.key(0), 8))
    beams = np.fft.fft(drops, axis=2, norm="ortho")
    options = {"levels": 3, "snr_db": 12}
    result = jfaeq.simulate(beams, ["fl-mmse", "fame-plus"], frames=8, subcarriers=4, **options)
    rounded, plus = result.rows()
    assert plus["sinr_db"] >= rounded["sinr_db"]
    assert rounded["fallback_share"] == 0
    share = f"fell back to FL-MMSE for {plus['fallback_share']:.0%} of the users"
    assert f"at 12 dB, fame-plus at 3 levels {share}" in capsys.readouterr().err

    table = jfaeq.pretrained("nlos", variant="plus", antennas=128, users=8, **options)
    rho = jfaeq.snr_to_rho(12, users=8)
    own, other = jfaeq.fame_fbs(beams, rho, table), jfaeq.fl_mmse(beams, rho, levels=3)
    worse = np.mean(jfaeq.sinr(own, beams, rho) < jfaeq.sinr(other, beams, rho))
    assert plus["fallback_share"] == pytest.approx(float(worse), abs=0.05)
    jfaeq.export(beams, "fame-plus", **options)
    assert "fame-plus fell back to FL-MMSE" in capsys.readouterr().err
