from functools import partial

import numpy as np
import pytest
from scipy import stats

from tests.coverage import assert_admits_doubt, assert_coverage
from tests.reliability.runs import CLIMBING, SPLITTING, assert_agrees, intervals, quantile
from tests.support import covers

METHODS = ["monte-carlo", *SPLITTING, *CLIMBING]
FAMILIES = pytest.mark.parametrize("method", ["monte-carlo", "subset", "cross-entropy"])


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize(
    ("level", "truth"), [(1e-9, -5.9978), (1 - 1e-9, 5.9978), (1 - 1e-7, 5.1993)]
)
def test_either_far_tail(method, level, truth):
    calls, within = (20_000, 0.025) if method in SPLITTING else (4000, 0.01)
    assert_agrees(partial(quantile, method, level, calls), truth, within)


@pytest.mark.parametrize(
    ("method", "tail", "calls"),
    [("monte-carlo", 1e-2, 3000), ("subset", 1e-4, 6000), ("cross-entropy", 1e-6, 6000)],
)
def test_intervals_cover(method, tail, calls):
    """With half these calls, about a quarter of the runs in a far tail leave the far side open."""
    keys = {"model": lambda x: (x**2).sum(axis=1), "dimension": 2, "of": quantile}
    seeds = 100 if method == "cross-entropy" else 50
    found = intervals(seeds, method, 1 - tail, calls, **keys)
    assert_coverage(found, stats.chi2.isf(tail, 2), at_least=0.92)


@FAMILIES
def test_a_central_level(method):
    assert_agrees(partial(quantile, method, 0.3, 20_000), stats.norm.ppf(0.3), 0.06)


@FAMILIES
def test_an_integer_output_gives_one_of_its_values(method):
    result = quantile(method, 0.9995, 50_000, model=lambda x: np.floor(x[:, 0]))
    assert result.value == 3
    assert covers(result.interval, 3)


def test_a_steep_region_sets_the_quantile():
    def model(x):
        return np.minimum(5 - x[:, 0], 100 * (4 - x[:, 1]))

    seeded = partial(quantile, "cross-entropy", 1e-6, 10_000, model=model, dimension=2)
    assert_agrees(seeded, 100 * (4 - stats.norm.isf(1e-6)), 0.03)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("calls", [1, 2, 50, 150])
def test_too_few_calls_leave_the_far_side_open(method, calls):
    result = quantile(method, 1 - 1e-9, calls, dimension=5)
    assert result.calls <= calls
    assert (result.converged, result.interval[1]) == (False, np.inf)


@FAMILIES
def test_the_interval_spans_failed_calls_on_both_sides(method):
    def crashing(x):
        return np.where(x[:, 1] > stats.norm.isf(0.005), np.nan, x[:, 0])

    keys = {"model": crashing, "dimension": 2}
    below, beyond = stats.norm.isf(np.array([0.01, 0.005]) / 0.995)
    bound = quantile(method, 0.99, 100_000, **keys)
    assert bound.interval == pytest.approx((below, beyond), abs=0.08)
    event = quantile(method, 0.99, 100_000, on_failure="event", **keys)
    assert event.interval == pytest.approx((beyond, beyond), abs=0.08)
    swamped = quantile(method, 0.999, 20_000, **keys)
    assert swamped.value == np.inf
    assert_admits_doubt(swamped, stats.norm.isf(0.001))


@FAMILIES
def test_the_target_stops_the_run_early(method):
    result = quantile(method, 0.99, 10**6, target_cov=0.1)
    assert result.converged
    assert result.calls < 12_000
