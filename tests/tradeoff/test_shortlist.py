"""`design` without equalizers: its screen, its shortlist and its verdict."""

import csv
import itertools
import shlex
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.results.crossings import Target
from jfaeq.results.files import read_csv
from jfaeq.simulation.experiment import Experiment
from jfaeq.simulation.sampler import CountingSampler
from jfaeq.tradeoff import space
from jfaeq.tradeoff.drops import Drops
from jfaeq.tradeoff.screen import Screen
from jfaeq.tradeoff.shortlist import Shortlist
from jfaeq.tradeoff.space import EXACT, Design, Sharing, Space
from jfaeq.tradeoff.targets import screens_for

pytestmark = pytest.mark.optimized
MODEL, TARGET = Model("rayleigh", 16, 2, 12), Target("ber", 1e-2)
SMALL = "design --antennas 16 --users 2 --subcarriers 12 --target-ber 1e-2"


@pytest.fixture(scope="module")
def screen():
    experiment = Experiment.of(MODEL, "lmmse", snr_db=0, symbols=1400)
    return Screen(Drops.of(experiment).more(), TARGET, 1.0)


def needed_snr(equalizer="lmmse", **options):
    result = jfaeq.simulate(MODEL, equalizer, snr_db=range(-1, 5), frames=2048, seed=9, **options)
    (found,) = result.required_snr(TARGET.level).values()
    return found.snr_db


def test_a_search_ends_with_a_verdict_that_holds_and_can_be_exported(command):
    line = f"{SMALL} --levels 5 7 --iterations 1 --word-bits 4 --out run"
    printed = command(line)
    assert printed.startswith("For the least energy within 1 dB of L-MMSE at BER 0.01, use ")
    rows = read_csv("run/design.csv")
    (best,), baseline = [row for row in rows if row["chosen"]], rows[-1]
    assert [row["baseline"] for row in rows] == [False] * (len(rows) - 1) + [True]
    assert len({(row["equalizer"], row["energy"]) for row in rows}) == len(rows)
    assert max(best["loss_high"], baseline["loss_high"]) <= 1
    assert best["energy"] <= baseline["energy"]
    assert all(row["energy"] < best["energy"] for row in rows if row["tie"])
    assert {row["levels"] for row in rows[:-1]} <= {5, 7}
    assert {row["word_bits"] for row in rows if row["equalizer"] == "fame-pass"} == {4}
    assert sum(row["status"] != "screened" for row in rows) < len(rows) / 2

    options = {name: best[name] for name in ("levels", "word_bits", "symbols")}
    shared = jfaeq.Impairments(group=best["group"], modes=best["modes"])
    loss = needed_snr(best["equalizer"], **options, impairments=shared) - needed_snr()
    assert best["loss_low"] - 0.05 < loss < best["loss_high"] + 0.05

    counts = {path: path.read_text() for path in Path("run").rglob("ber.csv")}
    assert command(line) == printed
    assert counts == {path: path.read_text() for path in Path("run").rglob("ber.csv")}

    (export,) = (text for text in printed.splitlines() if text.startswith("jfaeq export"))
    command(shlex.join(shlex.split(export)[1:]))
    parts = np.load("chip/export.npz")["x_real"]
    assert parts.shape == (1, 16, 2)
    assert abs(parts).max() <= best["levels"] // 2


def test_the_screen_agrees_with_a_simulation(screen):
    shared = jfaeq.Impairments(group=2, modes=1)
    loss = needed_snr(impairments=shared, symbols=56) - needed_snr()
    assert loss > 0.5
    assert screen.loss(Design(EXACT, Sharing(2, 1, 56))).snr_db == pytest.approx(loss, abs=0.15)
    assert screen.snr_db == pytest.approx(needed_snr(), abs=0.25)


def test_the_shortlist_finds_what_screening_every_design_does(screen):
    families = [family for family in space.roundings([]) if family[0].levels in (3, 5, 7, 15)]
    grid = Space(families, [(1, 1), (2, 1), (2, 2), (3, 2)], [14, 28, 56, 140])
    shortlist = Shortlist(screen, "energy", 4096)
    found = {limit: shortlist.cheapest(grid, limit) for limit in (0.5, 1.0, 1.5)}
    everything = [
        Design(family[-1], Sharing(*group, symbols))
        for family, group, symbols in itertools.product(*grid[:3])
    ]
    assert len(shortlist.screened) < len(everything) / 2
    for limit, design in found.items():
        passing = [
            shortlist.costs(d)["energy"] for d in everything if shortlist.expected(d) <= limit
        ]
        assert shortlist.expected(design) <= limit
        assert shortlist.costs(design)["energy"] <= 1.01 * min(passing)


def test_where_a_flag_rules_every_design_out_the_baseline_takes_its_own_group(command):
    printed = command(f"{SMALL} --group 12 --symbols 14 --levels 7 --iterations 1 --word-bits 4")
    assert "the baseline wins" in " ".join(printed.split())
    assert "--group 12" not in printed


@pytest.mark.parametrize(
    ("name", "link", "target"),
    [
        ("rayleigh", jfaeq.Link(), ("ber", 1e-3)),
        ("los", jfaeq.Link(), ("bler", 0.1)),
        ("los", jfaeq.Link(code="nr", mcs=16), ("bler", 0.1)),
    ],
)
def test_the_default_target_suits_the_channel_and_the_code(name, link, target):
    experiment = Experiment.of(replace(MODEL, name=name), "lmmse", snr_db=0, link=link)
    drops, fresh = Drops.of(experiment), CountingSampler(experiment)
    (found,) = screens_for(drops, lambda *given: Screen(*given, 1.0), [], fresh, None)
    assert found.target == target


def test_a_file_is_screened_and_simulated_on_different_drops(tmp_path):
    h = np.array(jax.random.normal(jax.random.key(0), (99, 1, 16, 2), "complex64"))
    with pytest.raises(
        ValueError, match="has 40 independent drops, but a search needs at least 96"
    ):
        jfaeq.design(h[:40])
    options = {"subcarriers": 12, "target_ber": 1e-2, "levels": 9, "max_loss_db": 2}
    *_, baseline = jfaeq.design(h, **options, out=tmp_path)
    assert (baseline["group"], baseline["symbols"], baseline["chosen"]) == (1, 14, True)
    assert max(point.frames for point in jfaeq.Result.load(tmp_path).points) <= 66

    def screened(h):
        return Drops.of(Experiment.of(h, "lmmse", snr_db=0)).more().at()

    np.testing.assert_allclose(screened(np.concatenate([h[65::-1], h[66:]])), screened(h), 1e-5)


def test_a_varied_group_keeps_the_baselines_own(command):
    command(f"{SMALL} --equalizers lmmse --max-frames 256 --vary group=1,12 --out run")
    rows = list(csv.DictReader(Path("run/vary.csv").read_text().splitlines()))
    assert [row["varied_group"] for row in rows] == ["1", "1", "12", "12"]
    assert (rows[2]["group"], rows[3]["group"]) == ("12", rows[1]["group"])
    assert float(rows[2]["loss_low"]) > 1 > float(rows[0]["loss_high"])  # sharing is no longer free
