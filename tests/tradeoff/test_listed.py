"""`design` with listed equalizers: its claims, its costs and its choice."""

import csv
import math
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import jfaeq
from jfaeq.channels import Model
from jfaeq.hardware.cost import conventional_cost

pytestmark = [pytest.mark.optimized, pytest.mark.usefixtures("no_baseline")]
no_second_run = pytest.mark.usefixtures("no_second_run")
GRID = range(-6, 31)
MODEL = Model("rayleigh", 16, 2, 12)


def design(**options):
    return jfaeq.design(MODEL, "lmmse", **{"snr_db": GRID} | options)[:-1]


@no_second_run
def test_design_finds_the_crossing_of_the_full_curve(tmp_path):
    options = {"snr_db": range(-2, 15), "frames": 256, "bits": 2, "symbols": 14}
    options["impairments"] = jfaeq.Impairments(group=2)
    *rows, _ = jfaeq.design(MODEL, ["lmmse", "fl-mmse"], target_ber=1e-2, out=tmp_path, **options)
    result = jfaeq.Result.load(tmp_path)
    every_snr = {"snr_db": [point.snr_db for point in result.points]}
    full = jfaeq.simulate(MODEL, ["lmmse", "fl-mmse"], **options | every_snr).required_snr(1e-2)
    np.testing.assert_allclose([row["snr_db"] for row in rows], [c.snr_db for c in full.values()])
    assert [row["stored_bits"] for row in rows] == [16 * 2 * 2 * 32 / 2, 16 * 2 * 2 * 2 / 2]
    assert sum(row["frames"] == 256 for row in result.rows()) <= 12
    assert (tmp_path / "design.png").exists()
    fresh = jfaeq.simulate(MODEL, "lmmse", snr_db=options["snr_db"], frames=256).required_snr(1e-2)
    for row in rows:
        assert row["loss_db"] == pytest.approx(row["snr_db"] - row["reference_snr_db"])
        assert row["reference_snr_db"] == pytest.approx(fresh["lmmse", None].snr_db, abs=0.1)
    assert rows[0]["loss_low"] > 0  # L-MMSE pays for its group too
    searched = {row["snr_db"] for row in result.curves()["lmmse", None] if row["frames"] <= 4}
    line = result.plot(Figure().subplots()).get_lines()[0]
    assert searched
    assert not searched & set(line.get_xdata())


@no_second_run
def test_frames_are_spent_until_the_crossing_is_known():
    (rough,), (fine,) = (design(target_ber=1e-2, within_db=db) for db in (0.6, 0.2))
    assert rough["frames"] < fine["frames"]
    assert (fine["status"], fine["more_frames"]) == ("found", 0)
    assert fine["snr_db"] - 0.2 <= fine["snr_low"] < fine["snr_high"] <= fine["snr_db"] + 0.2


def test_what_is_not_known_is_said(tmp_path):
    (row,) = design(target_ber=1e-9, frames=16, out=tmp_path)
    assert (row["status"], row["snr_db"], row["snr_high"]) == ("undecided", None, math.inf)
    assert row["more_frames"] > 1e8
    assert (
        next(csv.DictReader((tmp_path / "design.csv").read_text().splitlines()))["status"]
        == "undecided"
    )
    result = jfaeq.Result.load(tmp_path)
    assert result.required_snr(1e-9) == {("lmmse", None): None}
    assert result.required_snr(1e-9, explain=True)["lmmse", None].low == row["snr_low"]


@pytest.mark.parametrize(
    ("first", "status"), [(-50, "not met on the grid"), (20, "met on the whole grid")]
)
def test_targets_beyond_the_grid(first, status):
    (row,) = design(target_bler=0.1, snr_db=range(first, first + 37))
    assert (row["status"], row["snr_db"], row["target_bler"]) == (status, None, 0.1)


@pytest.mark.parametrize("name", ["rayleigh", "los"])
@no_second_run
def test_intervals_hold_the_crossing_of_a_long_run(name):
    model = Model(name, 16, 2, 12)
    options = {"target_ber": 1e-2, "snr_db": GRID, "levels": 7, "symbols": 1}
    run = partial(jfaeq.design, model, "rounded-mmse", **options)
    truth = run(seed=2**30, frames=4000)[0]
    for frames in (4, 128):
        rows = [run(seed=seed, frames=frames)[0] for seed in range(17)]
        for kind in ("snr", "loss"):
            limits = [
                (r[f"{kind}_low"], r[f"{kind}_high"]) for r in rows if r["snr_low"] is not None
            ]
            assert sum(low <= truth[f"{kind}_db"] <= high for low, high in limits) >= 15
    assert sum(high - low < np.inf for low, high in limits) >= 15


@no_second_run
def test_costs_and_the_smallest_design_within_a_loss():
    def signs(h, rho):
        return 0.3 * (jnp.sign(h.real) + 1j * jnp.sign(h.imag))

    options = {"target_ber": 1e-2, "frames": 256, "bits": 4, "levels": 7}
    options |= {"max_loss_db": 1.5, "minimize": "transistors", "symbols": 1}
    *rows, _ = jfaeq.design(MODEL, ["lmmse", signs, "fl-mmse"], **options)
    lmmse, own, sixteen, seven = rows
    assert [row["stored_bits"] for row in rows] == [64 * bits for bits in (32, 1, 4, 3)]
    assert lmmse["transistors"] == round(conventional_cost(16, 2).transistors)
    assert own["transistors_ratio"] < seven["transistors_ratio"] < sixteen["transistors_ratio"] < 1
    assert [row["chosen"] for row in rows] == [False, False, False, True]
    assert seven["pareto"]
    assert lmmse["loss_db"] == 0
    assert 0 < sixteen["loss_db"] < seven["loss_db"] < 1.5


@no_second_run
def test_design_refines_a_waterfall_and_resumes_there(tmp_path):
    model, link = Model("rayleigh", 64, 1, 600), jfaeq.Link(code="nr", mcs=16)
    fine = jfaeq.simulate(model, "lmmse", snr_db=np.arange(-10, -8, 0.25), frames=256, link=link)
    truths = [fine.required_snr(1e-3), fine.required_snr(bler=0.1)]
    options = {"target_ber": 1e-3, "target_bler": 0.1, "link": link, "frames": 256, "out": tmp_path}
    run = partial(jfaeq.design, model, "lmmse", snr_db=np.arange(-30.5, 17, 3), **options)
    rows = run()
    for row, truth in zip(rows[::2], (t["lmmse", None].snr_db for t in truths), strict=True):
        assert row["snr_db"] == pytest.approx(truth, abs=0.1)
        assert row["snr_low"] < truth < row["snr_high"]
    points = jfaeq.Result.load(tmp_path).points
    assert run() == rows
    assert jfaeq.Result.load(tmp_path).points == points


def test_a_prediction_that_its_check_refutes_is_not_found(tmp_path):
    def flatterer(h, y, rho):
        estimate, variance = jfaeq.equalize(jfaeq.lmmse(h, rho), h, y, rho)
        return estimate, variance / 4

    options = {"target_ber": 1e-2, "predict": True, "frames": 512, "out": tmp_path}
    with pytest.warns(UserWarning, match="simulation differs"):
        lmmse, own, _ = jfaeq.design(MODEL, ["lmmse", flatterer], **options)
    assert (lmmse["status"], own["status"]) == ("found", "refuted by its check")
    assert own["predicted_loss_db"] is None


def test_nothing_is_chosen_while_the_reference_lies_beyond_the_grid(command):
    size = "--antennas 16 --users 2 --subcarriers 12 --target-ber 1e-2"
    printed = command(f"design {size} --equalizers lmmse --snr-db 4:29 --frames 256")
    assert printed.startswith("No design is chosen, since L-MMSE's target is met on the whole grid")


def test_a_guess_is_not_chosen():
    rows = jfaeq.design(MODEL, "fl-mmse", bits=4, target_ber=2e-2, frames=16, max_loss_db=3)
    assert None not in [row["snr_db"] for row in rows]
    assert not any(row["chosen"] for row in rows)


def test_a_listed_winner_is_confirmed_on_other_drops(tmp_path):
    options = {"target_ber": 1e-2, "levels": 7, "symbols": 1, "snr_db": GRID, "frames": 256}
    own, _ = jfaeq.design(MODEL, "rounded-mmse", out=tmp_path, **options)
    assert own["chosen"]
    assert own["loss_low"] < own["confirmed_loss_db"] < own["loss_high"]
    assert own["confirmed_loss_db"] != own["loss_db"]
    seeds = [jfaeq.Result.load(path).configuration["seed"] for path in tmp_path.rglob("ber.json")]
    assert sorted(seeds) == [0, 0, 2**30, 2**30]
