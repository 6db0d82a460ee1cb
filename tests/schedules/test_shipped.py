"""The shipped schedules at 6 dB, on channels that they have never seen."""

import jax
import numpy as np
import pytest
import scipy.io

import jfaeq
from jfaeq.equalizers.search import BEST_SWEEPS

RHO = jfaeq.snr_to_rho(6.0, users=16)
LEAST_SINR_DB = {
    "rayleigh": {"paper": (15.0, 16.2, 17.15), "plus": (15.12, 16.93, 17.44)},
    "los": {"paper": (15.45, 16.40, 16.90), "plus": (15.43, 16.72, 17.01)},
    "nlos": {"paper": (14.35, 15.45, 16.15), "plus": (14.28, 16.06, 16.58)},
}


@pytest.fixture(scope="module", params=LEAST_SINR_DB)
def channel(request):
    if request.param == "rayleigh":
        return "rayleigh", jax.random.normal(jax.random.key(7), (192, 256, 16), np.complex64)
    path = request.getfixturevalue("reference") / "quadriga" / f"{request.param}_samples.mat"
    return request.param, scipy.io.loadmat(path)["h"].reshape(192, 256, 16).astype(np.complex64)


@pytest.mark.parametrize("variant", ["paper", "plus"])
@pytest.mark.parametrize("bits", [1, 2, 3])
def test_mean_sinr(channel, variant, bits):
    name, h = channel
    x = jfaeq.fame_fbs(h, RHO, jfaeq.pretrained(name, bits=bits, variant=variant))
    assert 10 * np.log10(jfaeq.sinr(x, h, RHO)).mean() > LEAST_SINR_DB[name][variant][bits - 1]


@pytest.mark.parametrize(("bits", "most_db"), [(1, 0.25), (2, 0.1)])
def test_fame_best_is_close_under_the_bound(channel, bits, most_db):
    name, h = channel[0], channel[1][::48]
    x = jfaeq.fame_fbs(h, RHO, jfaeq.pretrained(name, bits=bits, variant="plus"))
    x = jfaeq.refine(x, h, RHO, bits=bits, sweeps=BEST_SWEEPS)
    gap_db = 10 * np.log10(jfaeq.sinr_bound(h, RHO, bits=bits) / jfaeq.sinr(x, h, RHO))
    assert 0 <= gap_db.min() <= gap_db.mean() < most_db


@pytest.mark.parametrize(("bits", "most_gap_db"), [(1, 0.7), (2, 0.35)])
def test_the_panels_schedules_hold_on_sionnas_channels(reference, bits, most_gap_db):
    with np.load(reference / "tr38901_samples.npz") as samples:
        h, rho = samples["umi_nlos"].reshape(-1, 256, 16), jfaeq.snr_to_rho(6.0, users=16)

    def run(**options):
        return jfaeq.fame_fbs(h, rho, jfaeq.pretrained("umi-nlos", bits=bits, **options))

    def db(x):
        return float(10 * np.log10(jfaeq.sinr(x, h, rho)).mean())

    best = jfaeq.refine(run(variant="plus", snr_db=6), h, rho, bits=bits, sweeps=3)
    gap = db(best) - db(run(variant="pass", iterations=2))
    assert 0 < gap < most_gap_db
    if bits == 1:
        assert db(run()) > db(jfaeq.fl_mmse(h, rho, bits=1)) + 4
        for_a_line = jfaeq.pretrained("nlos", bits=1, variant="plus", snr_db=6)
        assert db(run(variant="plus")) > db(jfaeq.fame_fbs(h, rho, for_a_line)) + 0.15
