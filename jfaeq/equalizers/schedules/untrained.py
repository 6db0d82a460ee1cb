"""Where training starts: the authors' values, extended to every size; or the other variants'."""

import math
from typing import Any

import numpy as np

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.options import check_whole, choose

NAMES = {"paper": "FAME-FBS", "plus": "FAME-plus", "pass": "FAME-pass"}  # of the variants
ITERATIONS = {"paper": 5, "plus": 5, "pass": 1}
LONG = 20  # iterations, as the paper has where five are too few
BLOCKS = 8  # of a pass
STEP_CAP = 0.5


def long_start(alphabet: Alphabet, iterations: int | None, is_panel: bool) -> dict[str, Any]:
    """The length and the start that FAME-FBS needs below 3 bits, unless it is to be short."""
    if alphabet.levels >= 8 or (iterations is not None and iterations < LONG):
        return {}
    init = "fl-mmse" if is_panel and alphabet.levels == 2 else "mrc"
    return {"iterations": iterations or LONG, "init": init}


def starting_fields(
    antennas: int,
    users: int,
    alphabet: Alphabet,
    iterations: int | None,
    variant: str,
    init: str | None,
    normalize: bool,
) -> dict[str, Any]:
    check_whole("antennas", antennas, 1, 2**20)
    check_whole("users", users, 1, antennas)
    variant = choose("variant", variant, NAMES)
    iterations = ITERATIONS[variant] if iterations is None else iterations
    check_whole("iterations", iterations, 1, 1000)
    if variant != "paper" and (init is not None or not normalize):
        raise ValueError(
            f"{NAMES[variant]} starts from L-MMSE at any scale; leave out --init and --no-normalize"
        )
    if variant == "pass":
        return _passes(alphabet, iterations)
    bits, ones = math.log2(alphabet.levels), np.ones(iterations)
    if variant == "plus":
        return {
            "tau": np.geomspace(3, 7, iterations),
            "nu": ones,
            "gamma": 1.03 * ones,
            "memory": 0.6 * ones,
            "sharpness": np.geomspace(2, 5, iterations),
            "trust": np.geomspace(0.08, 0.03, iterations),
            "start_rms": {2: 2.0, 3: 0.9, 4: 0.7}.get(alphabet.levels, 0.9 / math.sqrt(bits)),
            "loading": 1.5,
            "init": "lmmse",
        }
    if init is None:
        init = "mrc" if bits <= 3 else "fl-mmse"
    init, tau = choose("init", init, ("mrc", "fl-mmse")), ones
    # Beyond the authors' 3 bits, clipping costs more than it gains.
    nu, gamma = (1.15, 1.1) if bits == 1 else (1.05, 1.1) if bits <= 3 else (1.0, 1.02)
    if init == "fl-mmse" and bits >= 3:
        # This start is close already. Only a long last step moves entries off their levels, and
        # training often misses that optimum from equal steps.
        tau, nu, gamma = np.append(0.2 * ones[1:], 3), 1.0, 1.02
    return {
        "tau": tau / max(antennas, 8 * users),
        "nu": nu * ones,
        "gamma": gamma * ones,
        "init": init,
        "normalize": normalize,
        # Without normalization it is meant for the authors' simulator, which has no cap.
        "step_cap": STEP_CAP if normalize else None,
    }


def _passes(alphabet: Alphabet, passes: int) -> dict[str, Any]:
    def along(only: list, first: list, later: list) -> np.ndarray:
        """Four numbers for each pass, spread over its blocks."""
        knots = [only] if passes == 1 else [first] + [later] * (passes - 1)
        return np.array([np.interp(np.linspace(0, 3, BLOCKS), range(4), row) for row in knots])

    if alphabet.levels == 2:
        nu = along([1.5, 1.4, 1.4, 1.2], [1.8, 1.8, 1.8, 1.4], [1.4, 1.4, 1.0, 1.1])
    else:
        nu = along([1.1, 1.05, 1.0, 1.0], [1.05] * 4, [1.0] * 4)
    bits = math.log2(alphabet.levels)
    return {
        "tau": along([1.5, 2.5, 2.5, 2.5], [1.3, 2, 2.3, 1.8], [5, 7, 5, 5]),
        "nu": nu,
        "gamma": np.ones((passes, BLOCKS)),
        "memory": along([1, 1, 0.55, 0.3], [1, 1, 0.85, 0.65], [0.7, 0.45, 0.3, 0.2]),
        "sharpness": along([4, 4, 4, 8], [3, 3, 3.5, 5], [6, 9, 16, 24]),
        "matched": along([0, 1, 3.5, 6], [0.5, 1, 1.7, 3.5], [2, 2, 4, 5]),
        "start_rms": min(0.8, 0.95 / math.sqrt(bits)),
        "loading": 1 + 1 / bits**2,
        "floor": 0.04 / alphabet.levels,
        "init": "lmmse",
    }
