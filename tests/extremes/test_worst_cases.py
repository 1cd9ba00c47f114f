"""The endpoint of a fitted tail, as a method of `extremum`."""

import numpy as np
import pytest
from scipy import stats

from tests.coverage import not_excluded
from tests.extremes import cases
from tests.extremes.cases import PI_CELL, SQUARED_SUM, Case
from tests.support import covers, study
from uq.extremes.fit import fit_peaks
from uq.extremes.inference import estimate_quantile

BOTH = pytest.mark.parametrize("method", ["pot", "filtered-evt"])


@pytest.mark.parametrize(
    ("case", "truth", "method", "calls", "scatter"),
    [
        (SQUARED_SUM, cases.SQUARED_SUM_MAXIMUM, "pot", 10_040, 92.2),  # as published
        (SQUARED_SUM, cases.SQUARED_SUM_MAXIMUM, "filtered-evt", 730, 85.1),
        (PI_CELL, cases.PI_CELL_MAXIMUM, "pot", 800, 0.011),  # the sample maximum's shortfall
        (PI_CELL, cases.PI_CELL_MAXIMUM, "filtered-evt", 200, 0.011),
    ],
    ids=["T6-pot", "T6-filtered", "T7-pot", "T7-filtered"],
)
@pytest.mark.usefixtures("no_evidence")
def test_published_worst_cases(case, truth, method, calls, scatter):
    """At the published budgets most intervals are open above, so this is no test of coverage."""
    seeds = range(30 if calls <= 200 else 6)  # few calls scatter widely
    found = [case.analyse(s, kind="extremum", method=method, max_calls=calls) for s in seeds]
    assert np.mean([not_excluded(result.interval, truth) for result in found]) >= 5 / 6
    assert all(np.isfinite(result.interval[0]) for result in found)
    assert not any(result.converged for result in found if result.interval[1] == np.inf)
    assert np.median([abs(result.value - truth) for result in found]) < scatter


@BOTH
def test_the_lowest_value_in_a_study(answer, method):
    analysis = {"kind": "extremum", "method": method, "worse": "lower", "max_calls": 500}
    inputs = {"x": {"distribution": "uniform", "lower": 2, "upper": 3}}
    found = answer(study("x**2", analysis, inputs=inputs))
    assert (found["converged"], found["calls"]) == (True, 500)
    assert covers(found["interval"], 4)
    assert found["value"] <= found["point"]["x"] ** 2 < 4.1


@BOTH
def test_with_failed_calls_the_worst_case_has_no_bound(method):
    case = Case(2, lambda u: {"y": np.where(u[:, 1] > 2, np.nan, stats.norm.cdf(u[:, 0]))})
    result = case.analyse(kind="extremum", method=method, max_calls=400)
    assert (result.converged, result.interval[1]) == (False, np.inf)


def test_a_normal_tail_is_seldom_given_an_end():
    fits = [fit_peaks(stats.norm.rvs(size=2000, random_state=seed), None) for seed in range(30)]
    assert sum(np.isfinite(estimate_quantile(fit, 0).high) for fit in fits) <= 3
