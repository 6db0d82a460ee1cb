"""The account of two stages, by hand from the manual, and its FFT against gates."""

import json
from pathlib import Path

import pytest

from jfaeq.hardware import fft
from jfaeq.hardware.cost import estimate
from jfaeq.hardware.unit import Unit
from jfaeq.results.files import read_csv

MEASURED = json.loads((Path(__file__).parents[2] / "eval/studies/gates/transform.json").read_text())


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
        "--target-bler 0.5 --frames 32 --max-loss-db 30 --out run"
    )
    assert "with 5 ports for 280 symbols, and L-MMSE shared by 2" in " ".join(printed.split())
    assert "jfaeq export" not in printed
    eigen, dft, _ = read_csv("run/design.csv")

    def toggles(*operations):
        return sum(n / 2 * (1.8 * a * b + 0.451 * (a + b) + 2.06) for n, a, b in operations)

    def by_hand(row, first_unit, first_bits, first_work, whitening):
        r, c, e = row["second_bits"], row["channel_bits"], row["elimination_bits"]
        bits, scalings, k = 2 * P * U * r, 35 * G * U, row["leakages"]
        make = toggles(
            (4 * P * U * U + 20 * G * P * U + whitening, c, c),
            (8 * U**3, e, e),
            (8 * P * U * U, c, row["inverse_bits"]),
            (2 * P * U, 10, 8),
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
