"""`pot` and `filtered-evt` as methods of other kinds of analysis."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.coverage import assert_coverage
from tests.extremes.cases import WING, WING_EVENT, WING_PROBABILITY, Case
from tests.support import covers, study
from uq.surrogates.classifiers.svm import Filter

BOTH = pytest.mark.parametrize("method", ["pot", "filtered-evt"])
PLANE = Case(3, lambda u: {"y": u.sum(axis=1) / 3**0.5})


def probability(case, method, event, calls, seed=0, **keys):
    return case.analyse(
        seed, kind="reliability", method=method, event=event, max_calls=calls, **keys
    )


@pytest.mark.usefixtures("no_evidence")
def test_t3_filtering_beats_plain_peaks_at_equal_calls():
    errors = {}
    for method in ("pot", "filtered-evt"):
        results = [probability(WING, method, WING_EVENT, 500, seed) for seed in range(16)]
        assert {result.calls for result in results} == {500}
        assert_coverage([r.interval for r in results], WING_PROBABILITY, at_least=14 / 16)
        errors[method] = np.sqrt(
            np.mean([(r.probability - WING_PROBABILITY) ** 2 for r in results])
        )
    assert errors["filtered-evt"] < 0.7 * errors["pot"]
    assert errors["filtered-evt"] < 1.0e-3  # the published scatter


def test_a_lost_region_shows(monkeypatch):
    one_sided = Filter(lambda u: u[:, 0] > 1.5, stats.norm.sf(1.5))
    monkeypatch.setattr("uq.extremes.draws.train_filter", lambda *_: one_sided)
    result = probability(Case(2, lambda u: {"y": abs(u[:, 0])}), "filtered-evt", "y > 3.3", 1000)
    assert not result.converged
    assert "lost a region" in " ".join(result.warnings)
    assert covers(result.interval, 2 * stats.norm.sf(3.3))
    assert set(result.samples.columns["stratum"]) == {"pilot", "accepted", "rejected"}


@pytest.mark.usefixtures("no_evidence")
def test_the_classifier_finds_both_sides():
    result = probability(Case(2, lambda u: {"y": abs(u[:, 0])}), "filtered-evt", "y > 3", 1000)
    assert result.converged
    assert covers(result.interval, 2 * stats.norm.sf(3))


@pytest.mark.usefixtures("no_evidence")
def test_a_model_that_cannot_be_learnt_is_not_filtered():
    noise = Case(2, lambda u: {"y": stats.norm.ppf(1e6 * u[:, 0] % 1)})
    result = probability(noise, "filtered-evt", "y > 3", 1000)
    assert "every draw was evaluated" in " ".join(result.warnings)
    assert covers(result.interval, stats.norm.sf(3))


@BOTH
@pytest.mark.parametrize("level", [1e-3, 0.3, 0.999])
@pytest.mark.usefixtures("no_evidence")
def test_a_quantile_in_either_tail(method, level):
    keys = {"kind": "quantile", "method": method, "level": level, "max_calls": 600}
    results = [PLANE.analyse(seed, **keys) for seed in range(4)]
    # A run that has not converged counts as a miss.
    intervals = [r.interval if r.converged else None for r in results]
    assert_coverage(intervals, stats.norm.ppf(level), at_least=3 / 4)
    assert np.median([r.value for r in results]) == pytest.approx(stats.norm.ppf(level), rel=0.2)


@BOTH
@pytest.mark.usefixtures("no_evidence")
def test_a_target_stops_it_early(method):
    result = probability(PLANE, method, "y > 2.5", 100_000, target_cov=0.15)
    assert result.converged
    assert result.cov <= 0.15
    assert result.calls < 20_000
    assert covers(result.interval, stats.norm.sf(2.5))


@BOTH
def test_failed_calls_are_never_counted_as_safe(method):
    crashing = Case(2, lambda u: {"y": np.where(u[:, 1] > 2.326, np.nan, u[:, 0])})  # 1%
    result = probability(crashing, method, "y > 3", 2000)
    assert covers(result.interval, 0.01 + 0.99 * stats.norm.sf(3))
    assert covers(result.interval, stats.norm.sf(3))


@BOTH
@pytest.mark.parametrize(
    ("model", "expected"),
    [(np.round, stats.norm.sf(1.5)), (np.zeros_like, 0), (lambda x: x * np.nan, 1)],
)
def test_values_without_a_tail_are_counted(method, model, expected):
    case = Case(1, lambda u: {"y": model(u[:, 0])})
    result = probability(case, method, "y > 1.6", 400)
    assert "only counted" in " ".join(result.warnings)
    assert result.probability == pytest.approx(expected, abs=0.035)
    assert result.interval[0] < result.interval[1]
    quantile = case.analyse(kind="quantile", method=method, level=0.9999, max_calls=400)
    assert not quantile.converged


@BOTH
@pytest.mark.parametrize("keys", [{"kind": "reliability", "event": "y > 3"}, {"kind": "extremum"}])
def test_too_small_a_budget_is_refused_on_loading(method, keys):
    inputs = {"x": {"distribution": "uniform", "lower": 0, "upper": 1}}
    with pytest.raises(uq.StudyError, match=r"max_calls: method .* needs at least"):
        uq.load(study("x", {**keys, "method": method, "max_calls": 20}, inputs=inputs))
