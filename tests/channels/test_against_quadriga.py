"""Generated drops have the statistics of QuaDRiGa's."""

import pytest
from studies.quadriga import SCENARIOS, generated, quadriga, tails


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_statistics_match(reference, scenario):
    expected, expected_samples = quadriga(reference / "quadriga", scenario)
    measured, samples = generated(scenario, drops=64)
    for name, value in expected.items():
        tolerance = 0.25 if "sinr" in name else 0.05 if "correlation" in name else 0.15 * value
        assert measured[name] == pytest.approx(value, abs=tolerance), name
    measured_tails = tails(samples)
    for name, value in tails(expected_samples).items():
        if not name.endswith("percentile_1"):  # too few drops for that
            tolerance = 0.6 if "sinr" in name else 0.06
            assert measured_tails[name] == pytest.approx(value, abs=tolerance), name
