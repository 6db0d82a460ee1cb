"""The account of `design`: its sums, its baseline, its word lengths and its verdict."""

import csv
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jfaeq
from jfaeq.channels import Model
from jfaeq.hardware import prices
from jfaeq.simulation.experiment import Experiment
from jfaeq.tradeoff.account import Account, Design, energy_at
from jfaeq.tradeoff.probe import probe

ROOT = Path(__file__).parent.parent
MEASURED = json.loads((ROOT / "eval/studies/gates/making.json").read_text())
MODEL = Model("rayleigh", 16, 2, 12)
SMALL = "design --channel rayleigh --antennas 16 --users 2 --subcarriers 12 --target-ber 1e-2"


def terms(channel, equalizers="lmmse", symbols=14, snr_db=6.0, **options):
    options |= {"symbols": symbols, "speed_kmh": 0}
    experiment = Experiment.of(channel, equalizers, snr_db=0, **options).settled()
    account = Account.of(experiment, snr_db)
    return [account.columns(Design.of(one, experiment)) for one in experiment.equalizers]


@pytest.mark.parametrize("key", [key for key in MEASURED if key.startswith("multiply_add")])
def test_a_multiply_add_is_priced_as_its_gates_were_measured(key):
    assert prices.multiply_add(*map(int, key.split()[1:])) == pytest.approx(MEASURED[key], rel=0.2)


def test_a_row_by_hand_from_the_manual():
    manual = (ROOT / "docs/reference/cost.md").read_text()
    for price in ("1.8 ab + 0.451 (a + b) + 2.06", "32.3 ab + 11.3 (a + b) + 35.6", "| 85 | 6 |"):
        assert price in manual
    B, U, G, W, N = 64, 4, 4, 48, 4 * 10
    (own,) = terms(
        Model("nlos", B, U, W),
        "fame-pass",
        symbols=10,
        levels=3,
        word_bits=4,
        impairments=jfaeq.Impairments(group=G, modes=1),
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
        memory = 6 * stored * W / G + 2 * 48 * unpackers
        return vector, matrix, unit["transistors"] + memory + (make[1] + scalings[1]) / N

    words = -(-parts // 3)
    loop = [((2 + 3 / 8) * P, 4, 5), (14 * parts + 16 * U, 10, 8)]
    vector, matrix, area = by_hand(own, 2, 5 * words, words, loop)
    r = own["baseline_bits"]
    (base,) = terms(Model("nlos", B, U, W), "fl-mmse", bits=r)  # for its unit alone
    base_vector, base_matrix, base_area = by_hand(base, r, r * parts, 0, [(parts, 10, 8)])
    energy = vector + matrix / N
    expected = {
        **{"vectors": N, "energy": energy, "area": area, "area_ratio": area / base_area},
        "energy_ratio": energy / (base_vector + base_matrix / N),
        "break_even": (matrix - base_matrix) / (base_vector - vector),
    }
    assert {name: own[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    shares = [own[f"energy_{part}"] for part in ("apply", "change", "write", "make", "scalings")]
    assert sum(shares) == pytest.approx(energy)


@pytest.mark.parametrize("snr_db", [-6.0, 6.0, 18.0])
def test_the_baseline_is_the_smallest_that_the_library_finds_near_lmmse(snr_db):
    bits, _ = probe(Experiment.of(Model("rayleigh", 32, 4, 4), "lmmse", snr_db=0), snr_db)
    h = jax.random.normal(jax.random.key(0), (512, 32, 4), jnp.complex64)
    rho, less = (jfaeq.snr_to_rho(snr, users=4) for snr in (snr_db, snr_db + 0.15))
    wanted = jnp.log(jfaeq.sinr(jfaeq.lmmse(h, rho), h, rho)).mean()
    reached = [
        jnp.log(jfaeq.sinr(jfaeq.fl_mmse(h, less, bits=b), h, less)).mean()
        for b in (bits - 1, bits)
    ]
    assert reached[0] < wanted <= reached[1]


def test_a_word_takes_a_bit_more_for_every_6_db():
    experiment = Experiment.of(Model("rayleigh", 32, 8, 4), "lmmse", snr_db=0)
    (_, low), (bits, high) = (probe(experiment, snr_db) for snr_db in (12.0, 36.0))
    assert bits == 10  # no FL-MMSE is near enough
    for before, after in zip(low[:4], high[:4], strict=True):
        assert 3 <= after - before <= 5


def test_a_group_needs_more_leakages_the_more_its_subcarriers_differ():
    def leakages(spacing_hz):
        model = Model("nlos", 32, 4, 24, spacing_hz=spacing_hz)
        impairments = jfaeq.Impairments(group=12, modes=1)
        return terms(model, snr_db=12.0, impairments=impairments)[0]["leakages"]

    assert leakages(1e3) == 1
    assert 2 < leakages(240e3) < leakages(4e6) <= 12


def test_at_the_break_even_the_energies_are_equal():
    def row(symbols):
        return terms(MODEL, "fame-pass", symbols, levels=3)[0]

    last_dearer = int(row(14)["break_even"])
    assert row(last_dearer)["energy_ratio"] > 1 > row(last_dearer + 1)["energy_ratio"]
    assert terms(MODEL, "fl-mmse", bits=1)[0]["break_even"] is None  # it is cheaper throughout


def test_the_gains_and_variances_are_paid_for_in_every_slot():
    one, ten, more = (terms(MODEL, "fl-mmse", symbols, bits=2)[0] for symbols in (14, 140, 141))
    assert ten["energy_make"] == pytest.approx(one["energy_make"] / 10)
    assert ten["energy_scalings"] == pytest.approx(one["energy_scalings"])
    assert more["energy_scalings"] == pytest.approx(one["energy_scalings"] * 14 * 11 / 141)
    assert energy_at(one, 140.0) == pytest.approx(ten["energy"])
    assert energy_at(ten, 14.0) == pytest.approx(one["energy"])


def test_a_search_that_is_dear_breaks_even_after_whole_slots():
    def row(symbols):
        return terms(MODEL, "fame-plus", symbols, levels=3)[0]

    last_dearer = int(row(14)["break_even"]) // 14 * 14
    assert row(last_dearer)["energy_ratio"] > 1 > row(last_dearer + 14)["energy_ratio"]


def test_the_baseline_wins_where_a_matrix_serves_one_vector(command):
    line = f"{SMALL} --equalizers fame-pass --levels 3 --frames 128 --max-loss-db 3 --out run"
    printed = command(f"{line} --minimize energy --symbols 1")
    assert "The baseline wins" in printed
    *_, own, baseline = csv.DictReader(Path("run/design.csv").read_text().splitlines())
    assert (baseline["equalizer"], baseline["bits"]) == ("fl-mmse", own["baseline_bits"])
    assert (baseline["chosen"], baseline["frames"], baseline["energy_ratio"]) == (
        "True",
        "128",
        "1.0",
    )
    assert 0 <= float(baseline["loss_db"]) < 0.4
    assert "so the baseline wins on energy" in command(f"{line} --symbols 1")
    printed = command(f"{line} --minimize energy --symbols 1000 --speed-kmh 0 --overwrite")
    assert "Least energy within 3 dB of L-MMSE at BER 0.01: fame-pass at 3 levels" in printed
    assert "wins" not in printed


def test_a_function_of_your_own_has_an_energy_if_it_tells_its_operations():
    def rounded(h, rho):
        return jfaeq.fl_mmse(h, rho, bits=3)

    told = jfaeq.Equalizer("told", rounded, operations=100)
    options = {"target_ber": 1e-2, "frames": 128, "max_loss_db": 3, "minimize": "area"}
    with pytest.warns(UserWarning, match="rounded cannot be chosen by its area"):
        _, silent, own, _ = jfaeq.design(MODEL, [rounded, told], **options)
    assert silent["energy"] is silent["area"] is silent["break_even"] is None
    assert silent["energy_apply"] == own["energy_apply"]
    assert own["energy_make"] == pytest.approx(50 * prices.multiply_add(10, 8).toggles / 14)
    assert own["chosen"]


def test_without_lmmse_among_the_rows_the_account_still_knows_its_snr():
    options = {"target_ber": 1e-2, "frames": 128}
    (lmmse,), (mrc,) = (jfaeq.design(MODEL, name, **options) for name in ("lmmse", "mrc"))
    assert mrc["probe_snr_db"] == lmmse["probe_snr_db"] == lmmse["snr_db"]
