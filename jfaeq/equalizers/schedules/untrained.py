"""Where training starts: the authors' values, extended to every size; or FAME-plus's."""

import math
from typing import Any

import numpy as np

from jfaeq.equalizers.alphabet import Alphabet
from jfaeq.options import check_whole, choose

VARIANTS = ("paper", "plus")
STEP_CAP = 0.5


def starting_fields(
    antennas: int,
    users: int,
    alphabet: Alphabet,
    iterations: int,
    variant: str,
    init: str | None,
    normalize: bool,
) -> dict[str, Any]:
    check_whole("antennas", antennas, 1, 2**20)
    check_whole("users", users, 1, antennas)
    check_whole("iterations", iterations, 1, 1000)
    bits, ones = math.log2(alphabet.levels), np.ones(iterations)
    if choose("variant", variant, VARIANTS) == "plus":
        if init is not None or not normalize:
            raise ValueError(
                "FAME-plus starts from L-MMSE at any scale; leave out --init and --no-normalize"
            )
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
