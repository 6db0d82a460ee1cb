"""The account of `design`: its sums, its baseline, its word lengths and its verdict."""

import json
from pathlib import Path

import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.hardware import cost
from jfaeq.methods.resolution import resolution_of
from jfaeq.results.crossings import Target
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff.account import Account, Applied, against
from jfaeq.tradeoff.drops import Drops
from jfaeq.tradeoff.screen import Screen
from jfaeq.tradeoff.space import EXACT, Design, Sharing

ROOT = Path(__file__).parents[2]
MEASURED = json.loads((ROOT / "eval/studies/gates/making.json").read_text())
MODEL = Model("rayleigh", 16, 2, 12)


def words(experiment, snr_db):
    screen = Screen(Drops.of(experiment), Target("ber", 1e-2), snr_db)
    screen._crossing = lambda: 0.0  # so that they are found at that SNR
    sharing = Sharing(experiment.impairments.group, experiment.impairments.group_modes)
    return screen.words(Design(EXACT, sharing))


def terms(channel, name="lmmse", symbols=14, snr_db=6.0, **options):
    options |= {"symbols": symbols, "speed_kmh": 0}
    experiment = Experiment.of(channel, name, snr_db=0, **options).settled()
    (equalizer,), source = experiment.equalizers, experiment.source
    applied = Applied.of(equalizer, source, *resolution_of(equalizer, source))
    row = {"bits": equalizer.bits, "group": experiment.impairments.group, "symbols": symbols}
    return row | Account(experiment, words(experiment, snr_db)).columns(applied)


@pytest.mark.parametrize("key", [key for key in MEASURED if key.startswith("multiply_add")])
def test_a_multiply_add_is_priced_as_its_gates_were_measured(key):
    assert cost.multiply_add(*map(int, key.split()[1:])) == pytest.approx(MEASURED[key], rel=0.2)


def test_a_row_by_hand_from_the_manual():
    manual = (ROOT / "docs/reference/cost.md").read_text()
    for price in ("1.8 ab + 0.451 (a + b) + 2.06", "32.3 ab + 11.3 (a + b) + 35.6", "| 85 | 6 |"):
        assert price in manual
    B, U, G, W, N = 64, 4, 4, 48, 4 * 10
    own = terms(
        Model("nlos", B, U, W),
        "fame-pass",
        symbols=10,
        levels=3,
        word_bits=4,
        impairments=(shared := jfaeq.Impairments(group=G, modes=1)),
    )
    c, e, i, P, parts = (
        own["channel_bits"],
        own["elimination_bits"],
        own["inverse_bits"],
        8 * B * U * U,
        2 * B * U,
    )

    k = own["leakages"]

    def price(operations):  # toggles and transistors
        each = {
            (a, b): np.array([1.8, 32.3]) * a * b + np.array([0.451, 11.3]) * (a + b) + [2.06, 35.6]
            for _, a, b in operations
        }
        return sum(count / 2 * each[a, b] for count, a, b in operations)

    def by_hand(unit, bits, stored, unpackers, method):
        stored += 35 * G * U
        access = 85 * stored + 5 * unpackers
        make = price([(4 * B * U * U + 20 * G * B * U, c, c), (8 * U**3, e, e), (P, c, i), *method])
        scalings = price([(k * P + (G - k) * 8 * B * U, bits, own["response_bits"])])
        vector = unit["toggles"] + (access + 4 * parts * bits) / G
        matrix = access + make[0] + scalings[0]
        memory = 2 * 6 * stored * W / G + 2 * 48 * unpackers
        return vector, matrix, unit["transistors"] + memory + (make[1] + scalings[1]) / N

    words = -(-parts // 3)
    loop = [((2 + 3 / 8) * P, 4, 5), (14 * parts + 16 * U, 10, 8)]
    vector, matrix, area = by_hand(own, 2, 5 * words, words, loop)
    base = terms(Model("nlos", B, U, W), "rounded-mmse", symbols=10, bits=4, impairments=shared)
    base_vector, base_matrix, base_area = by_hand(
        base, 4, 4 * parts, 0, [(parts + 8 * U * U, 10, 8)]
    )
    own |= against(own, base)
    energy = vector + matrix / N
    expected = {
        **{"vectors": N, "energy": energy, "area": area, "area_ratio": area / base_area},
        "energy_ratio": energy / (base_vector + base_matrix / N),
        "break_even": matrix / (base_vector + base_matrix / N - vector),
    }
    assert {name: own[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    shares = [own[f"energy_{part}"] for part in ("apply", "change", "write", "make", "scalings")]
    assert sum(shares) == pytest.approx(energy)


def test_a_word_takes_a_bit_more_for_every_6_db():
    experiment = Experiment.of(Model("rayleigh", 32, 8, 4), "lmmse", snr_db=0)
    low, high = (words(experiment, snr_db) for snr_db in (12.0, 36.0))
    for before, after in zip(low[:4], high[:4], strict=True):
        assert 3 <= after - before <= 5


def test_a_group_needs_more_leakages_the_more_its_subcarriers_differ():
    def leakages(spacing_hz):
        model = Model("nlos", 32, 4, 24, spacing_hz=spacing_hz)
        impairments = jfaeq.Impairments(group=12, modes=1)
        return terms(model, snr_db=12.0, impairments=impairments)["leakages"]

    assert leakages(1e3) == 1
    assert 2 < leakages(240e3) < leakages(4e6) <= 12


@pytest.mark.parametrize(("name", "step"), [("fame-pass", 1), ("fame-plus", 14)])
def test_at_the_break_even_the_energies_are_equal(name, step):
    """Within a slot, or after whole ones."""
    baseline = terms(MODEL, "fl-mmse", bits=4)

    def row(symbols):
        return against(terms(MODEL, name, symbols, levels=3), baseline)

    last_dearer = int(row(14)["break_even"]) // step * step
    assert row(last_dearer)["energy_ratio"] > 1 > row(last_dearer + step)["energy_ratio"]
    assert against(terms(MODEL), baseline)["break_even"] is None  # it is always dearer


def test_the_gains_and_variances_are_paid_for_in_every_slot():
    one, ten, more = (terms(MODEL, "fl-mmse", symbols, bits=2) for symbols in (14, 140, 141))
    assert ten["energy_make"] == pytest.approx(one["energy_make"] / 10)
    assert ten["energy_scalings"] == pytest.approx(one["energy_scalings"])
    assert more["energy_scalings"] == pytest.approx(one["energy_scalings"] * 14 * 11 / 141)


@pytest.mark.usefixtures("no_baseline")
def test_a_function_of_your_own_has_an_energy_if_it_tells_its_operations():
    def rounded(h, rho):
        return jfaeq.fl_mmse(h, rho, bits=3)

    told = jfaeq.Equalizer("told", rounded, operations=100)
    options = {"target_ber": 1e-2, "frames": 128, "minimize": "area", "max_loss_db": 2}
    with pytest.warns(UserWarning, match="rounded cannot be chosen by its area"):
        silent, own, _ = jfaeq.design(MODEL, [rounded, told], **options)
    assert silent["energy"] is silent["area"] is silent["break_even"] is None
    assert silent["energy_apply"] == own["energy_apply"]
    assert own["energy_make"] == pytest.approx(50 * cost.multiply_add(10, 8).toggles / 14)
