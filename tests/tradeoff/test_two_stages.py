"""Two stages in `design`: their account, their FFT against gates, their screen and their search."""

import json
import shlex
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.io import loadmat

import jfaeq
from jfaeq.channels import Model
from jfaeq.equalizers import algebra
from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.equalizers.beams import Ports
from jfaeq.hardware import fft
from jfaeq.hardware.cost import estimate
from jfaeq.hardware.unit import Unit
from jfaeq.results.crossings import Target
from jfaeq.results.files import read_csv
from jfaeq.tradeoff import space
from jfaeq.tradeoff.account import Account, Applied
from jfaeq.tradeoff.drops import Drops
from jfaeq.tradeoff.plan import OF_EQUALIZERS, Plan
from jfaeq.tradeoff.probe import Words
from jfaeq.tradeoff.screen import Screen
from jfaeq.tradeoff.shortlist import Shortlist
from jfaeq.tradeoff.space import DFT_BEAMS, Design, Sharing
from jfaeq.tradeoff.two_stages import second_stages

MEASURED = json.loads((Path(__file__).parents[2] / "eval/studies/gates/transform.json").read_text())
MODEL = Model("los", 32, 2, 24)
STORED = np.random.default_rng(0).normal(size=(96, 1, 32, 4)).view(complex)


@pytest.mark.parametrize("points", [4, 8, 16, 32, 64])
def test_an_fft_is_priced_as_its_gates_were_measured(points):
    assert fft.line_cost(points) == pytest.approx(MEASURED[f"measure {points}"], rel=0.05)


def test_signed_digits_are_few_and_exact():
    for number in range(-70, 70):
        digits = fft.signed_digits(number)
        assert sum(digits) == number
        assert len(digits) == (abs(number) ^ 3 * abs(number)).bit_count()  # Reitwiesner, 1960


@pytest.mark.usefixtures("no_baseline")
def test_rows_by_hand_from_the_manual(command):
    B, P, U, W, G, N, LIFE = 16, 5, 2, 12, 2, 2 * 14, 280
    printed = command(
        f"design --channel los --antennas {B} --users {U} --subcarriers {W} --group {G} --modes 1 "
        f"--equalizers eigen-beams dft-beams --bits 1 --ports {P} --beam-symbols {LIFE} "
        "--second-levels 32 --target-bler 0.5 --frames 32 --max-loss-db 30 --out run"
    )
    assert "with 5 ports for 280 symbols, and L-MMSE at 32 levels, shared" in " ".join(
        printed.split()
    )
    eigen, dft, _ = read_csv("run/design.csv")

    def toggles(*operations):
        return sum(n / 2 * (1.8 * a * b + 0.451 * (a + b) + 2.06) for n, a, b in operations)

    def by_hand(row, first_unit, first_bits, first_work, whitening):
        r, c, e = 5, row["channel_bits"], row["elimination_bits"]
        bits, scalings, k = 2 * P * U * r, 35 * G * U, row["leakages"]
        make = toggles(
            (4 * P * U * U + 20 * G * P * U + whitening, c, c),
            (8 * U**3, e, e),
            (8 * P * U * U, c, row["inverse_bits"]),
            (11 * P * U, 10, 8),
        )
        measure = toggles((8 * P * U * (k * U + G - k), r, row["response_bits"])) + 85 * scalings
        second = (89 * bits + 85 * scalings) / G + (85 * bits + make + measure) / N
        first = first_unit + (174 * first_bits + toggles((first_work, 10, 8))) / (W * LIFE)
        return first + estimate(Unit(P, U, 2**r)).toggles + second

    work = 4 * B * B * W * U + 12 * 8 * B * P * (B + P)
    terms = estimate(Unit(B, P, 2)).toggles, 2 * B * P, work, 4 * P * P * 2 * U
    assert eigen["energy"] == pytest.approx(by_hand(eigen, *terms))
    terms = MEASURED["measure 16"][1] + 16 * P * 4, 4 * P, B * W * U * (25 + 26 * P), 0
    assert dft["energy"] == pytest.approx(by_hand(dft, *terms), rel=0.01)
    for row in (eigen, dft):
        parts = [value for name, value in row.items() if name.startswith("energy_")]
        assert sum(parts) - row["energy_ratio"] == pytest.approx(row["energy"])


def plan_of(channel=MODEL, **given):
    names = "group modes symbols speed_kmh ports second_levels beam_symbols impairments"
    unset = dict.fromkeys([*OF_EQUALIZERS, *names.split(), "antennas", "users", "subcarriers"])
    return Plan.of(channel, None, **unset | {"schedules": (), "snr_db": 0} | given)


@pytest.fixture(scope="module")
def screen():
    return Screen(Drops.of(plan_of().experiment).more(), Target("ber", 1e-2), 1.0)


@pytest.mark.parametrize(
    ("given", "kinds"),
    [
        ({}, "fl-mmse fame-plus dft-beams fame-beams"),
        ({"levels": 3}, "fl-mmse fame-plus fame-beams"),
        ({"levels": 7}, "fl-mmse fame-plus"),
        ({"ports": [4, 6]}, "dft-beams fame-beams"),
        ({"second_levels": 31, "bits": 1}, "fame-beams"),
        ({"schedules": jfaeq.pretrained("los", bits=1, variant="beams")}, "fame-beams"),
        ({"impairments": jfaeq.Impairments(h_format=(2, 5))}, "fl-mmse fame-plus"),
        ({"channel": Model("los", 4, 2, 24)}, "fl-mmse fame-plus"),
        ({"channel": STORED}, "fl-mmse fame-plus"),
        ({"channel": STORED, "speed_kmh": 0}, "fl-mmse fame-plus fame-beams"),
    ],
)
def test_the_kinds_that_a_search_tries(given, kinds):
    found = [own.families[0][0].name.replace("pass", "plus") for own in plan_of(**given).spaces]
    assert found == kinds.split()


@pytest.mark.optimized
def test_the_screen_agrees_with_a_simulation(screen):
    def needed_snr(equalizer, **options):
        result = jfaeq.simulate(MODEL, equalizer, snr_db=range(-3, 7), frames=1024, **options)
        return next(iter(result.required_snr(1e-2).values())).snr_db

    shared = {"impairments": jfaeq.Impairments(group=4, modes=1), "symbols": 56}
    loss = needed_snr("dft-beams", ports=4, second_levels=15, **shared) - needed_snr("lmmse")
    screened = screen.loss(Design(DFT_BEAMS, Sharing(4, 1, 56, 4, 15)))
    assert 0.6 < loss == pytest.approx(screened.snr_db, abs=0.2)


@pytest.mark.optimized
def test_the_shortlist_finds_what_screening_every_design_does(screen):
    ends = [(ports, levels) for ports in (4, 6, 10) for levels in (7, 15)]
    grid = space.Space([[DFT_BEAMS]], [(1, 1), (4, 1), (12, 1)], [56], ends)
    shortlist, everything = Shortlist(screen, "energy", 4096), grid.designs([DFT_BEAMS])
    found = {limit: shortlist.cheapest(grid, limit) for limit in (1.0, 1.5)}
    assert len(shortlist.screened) < len(everything) / 2
    for limit, design in found.items():
        passing = [d for d in everything if shortlist.expected(d) <= limit]
        assert design == min(passing, key=lambda d: shortlist.costs(d)["energy"])


@pytest.mark.optimized
def test_a_search_exports_its_winner_of_two_stages(command, monkeypatch):
    monkeypatch.setattr(space, "roundings", lambda _: [[space.EXACT]])  # a baseline to beat
    printed = command(
        "design --channel los --antennas 32 --users 2 --subcarriers 24 --target-ber 1e-2 --bits 1 "
        "--ports 6 --second-levels 15 --group 4 --modes 1 --symbols 56 --max-loss-db 3 --out run "
        "--modulation qpsk"
    )
    assert "use fame-beams at 1 bit (16 iterations), with 6 ports" in " ".join(printed.split())
    (export,) = (text for text in printed.splitlines() if text.startswith("jfaeq export"))
    command(shlex.join(shlex.split(export)[1:]))
    arrays = loadmat("chip/export.mat")
    assert (arrays["first_real"].shape, arrays["x_real"].shape) == ((32, 6), (1, 6, 2))
    assert (abs(arrays["x_real"]).max(), arrays["soft_bits"].shape[-1]) == (7, 2)


@pytest.mark.parametrize("levels", [4, 15])
def test_the_screen_rounds_the_second_stage_as_a_simulation_does(gaussian, levels):
    x, h, alphabet = (
        np.sign(gaussian(12, 10).real).view(np.complex64),
        gaussian(40, 12, 3),
        Alphabet(levels),
    )
    ports = Ports.of(algebra.to_rows(jnp.asarray(x)))
    white = algebra.prepare(ports.white(jnp.asarray(h)), 2)
    rows = ports.second_stage(white, jnp.full(40, 0.5), alphabet)
    whole, second = second_stages(x[None], h[None], np.full((1, 40), 0.5), 2, alphabet)
    assert np.mean(second[0] == alphabet.integers(algebra.to_matrix(rows))) > 0.99
    np.testing.assert_allclose(whole[0], x / 24**0.5 @ second[0], atol=1e-4)


def test_each_repeat_of_a_files_band_pays_for_a_first_stage():
    def costs(frame):
        plan = plan_of(STORED, speed_kmh=0, subcarriers=frame, ports=4, bits=1)
        design = plan.spaces[0].designs(plan.spaces[0].families[0])[0]
        experiment = space.shared(plan.experiment, design.sharing)
        return Account(experiment, Words()).totals(Applied.of_two(design, experiment.source))

    assert costs(24)["energy_first"] == costs(1200)["energy_first"] > 2 * 32 * 4 * (85 + 4)
