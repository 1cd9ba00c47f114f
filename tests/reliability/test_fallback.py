import numpy as np
from scipy import stats

from tests.reliability.runs import run


def test_a_call_in_a_region_that_the_sampling_never_finds_leaves_a_doubt(monkeypatch):
    """The event is x1 > 3, and learning is made to report one call on the opposite side."""

    def opposite(state, training):
        return np.array([[-5.0, 0.0]])

    keys = {"model": lambda x: x[:, 0], "dimension": 2, "cov": 0.1}
    monkeypatch.setattr("uq.reliability.surrogate.auto.fallback.unexplained_calls", opposite)
    result = run("auto", "y > 3", 4000, **keys)
    assert (result.details["route"], result.converged) == ("sampling", False)
    assert any("the sampling did not find" in warning for warning in result.warnings)
    assert result.interval[0] < stats.norm.sf(3) < result.interval[1] == 1


def test_a_budget_too_small_to_adapt_is_reported_as_monte_carlo():
    explanation = run("auto", "y > 1", 10).details["explanation"]
    assert explanation[0].startswith("Monte Carlo was used")
