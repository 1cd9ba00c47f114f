import numpy as np
import pytest
from scipy import stats

from tests.support import covers
from uq import SimulationError
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.reliability.analysis import METHODS
from uq.reliability.problem import Goal, LimitState

BOTH = pytest.mark.parametrize("method", ["monte-carlo", "subset"])


def run(
    method, event, calls, *, model=lambda x: x.sum(axis=1), dimension=1, seed=0, cov=None, **keys
):
    law = JointLaw({f"x{index + 1}": Normal(0, 1) for index in range(dimension)})
    state = LimitState(lambda x: {"y": model(x)}, law, event, **keys)
    function, options = METHODS[method].run, METHODS[method].options
    return function(state, Goal(calls, cov), options(), np.random.default_rng(seed))


def coverage(truth, seeds, *arguments, **keys):
    results = [run(*arguments, seed=seed, **keys) for seed in range(seeds)]
    return np.mean([covers(result.interval, truth) for result in results])


@pytest.mark.parametrize("calls", [2000, 15_000])
def test_subset_covers_a_rare_sum(calls):
    assert coverage(3.167e-5, 200, "subset", "y > 4*sqrt(10)", calls, dimension=10) >= 0.92


@pytest.mark.parametrize("calls", [1000, 10_000])
def test_subset_covers_with_far_too_few_calls(calls):
    assert coverage(stats.norm.sf(9), 100, "subset", "y > 9", calls) >= 0.92


@BOTH
def test_stopping_at_the_target_keeps_the_coverage(method):
    assert coverage(stats.norm.sf(2), 200, method, "y > 2", 100_000, cov=0.15) >= 0.92


def test_subset_covers_an_integer_output():
    def broken_parts(x):
        return (x > 1.5).sum(axis=1).astype(float)

    truth = stats.binom.sf(4, 10, stats.norm.sf(1.5))
    assert coverage(truth, 100, "subset", "y > 4", 10_000, model=broken_parts, dimension=10) >= 0.9


def test_subset_covers_an_output_that_is_only_pass_or_fail():
    truth = stats.norm.sf(3)
    assert (
        coverage(truth, 100, "subset", "y == 1", 10_000, model=lambda x: 1.0 * (x[:, 0] > 3)) >= 0.9
    )


def test_subset_follows_both_sides_of_a_system_of_unlike_scales():
    truth = stats.norm.sf(5) + stats.norm.sf(4)
    assert (
        coverage(truth, 50, "subset", "5 - x1 < 0 or 100*(4 - x2) < 0", 10_000, dimension=2) >= 0.9
    )


@BOTH
@pytest.mark.parametrize("calls", [1, 2, 39, 100, 777, 5000])
@pytest.mark.parametrize("event", ["y > 0", "y > 3", "y > 30", "0*y > 1"])
def test_the_budget_is_a_hard_cap_and_the_interval_is_never_empty(method, calls, event):
    result = run(method, event, calls)
    assert result.calls <= calls
    assert result.interval[0] <= result.probability <= result.interval[1]
    assert result.interval[0] < result.interval[1]


@BOTH
def test_the_target_stops_the_run_early(method):
    result = run(method, "y > 2", 10**6, cov=0.1)
    assert result.converged
    assert result.cov <= 0.1
    assert result.calls < 8000  # Monte Carlo needs 4,300 on average


@BOTH
def test_no_failure_seen_gives_an_upper_bound(method):
    result = run(method, "y > 20", 1000)
    assert (result.probability, result.cov, result.beta, result.converged) == (0, None, None, False)
    assert stats.norm.sf(20) < result.interval[1] < 0.05
    assert "upper bound" in result.warnings[0]


@BOTH
def test_a_certain_event_gives_one(method):
    result = run(method, "y > -50", 1000)
    assert (result.probability, result.interval[1], result.converged) == (1, 1, True)


@BOTH
def test_failed_calls_are_never_safe(method):
    def crashing(x):
        return np.where(x[:, 0] > 2.5, np.nan, x[:, 0])

    bound = run(method, "y > 2", 200_000, model=crashing, on_failure="bound")
    assert bound.interval == pytest.approx((0.01654, 0.02275), rel=0.1)
    event = run(method, "y > 2", 200_000, model=crashing, on_failure="event")
    assert event.interval == pytest.approx((0.02275, 0.02275), rel=0.1)


def test_an_undefined_event_is_not_safe_either():
    with pytest.raises(SimulationError, match="not defined at x1=-"):
        run("monte-carlo", "sqrt(y) > 2", 100)


@BOTH
def test_the_tail_curve_follows_the_true_one(method):
    tail = run(method, "y > 3", 400_000).tables["tail"]
    truth = stats.norm.sf(tail["threshold"])
    assert np.abs(np.log(tail["probability"] / truth))[truth > 1e-3].max() < 0.2
