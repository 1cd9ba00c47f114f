"""One rule judges the requirements of every kind of analysis."""

import pytest

import uq
from tests.reliability.runs import quantile, run
from tests.support import cli, reliability, study, write
from uq.reliability import METHODS
from uq.study.kinds import KINDS

LOW, HIGH = [1e-5, 2e-5], [0.1, 0.2]
EVENT = {"kind": "reliability", "event": "y > 0"}
QUANTILE = {"kind": "quantile", "level": 0.999}
FAILURE = {"kind": "sensitivity", "event": "y > 0"}
TAIL = {"kind": "extremes", "event": "y > 0"}
DEPENDENCE = {"kind": "dependence", "event": "y > 0"}
PROPAGATION = {"kind": "propagation"}
SUMMARY = {"outputs": {"y": {"mean_interval": LOW, "quantile_intervals": {"0.95": LOW}}}}


def judged(keys, fields, *, converged=False, **limits):
    """The fields are those that the first release stored, unless a case adds to them."""
    analysis = KINDS[keys["kind"]].model_validate({**keys, "require": limits or {"below": 1e-3}})
    result = {**fields, "converged": converged}
    return analysis.verdict(result), analysis.why_undecided(result)


@pytest.mark.parametrize(
    ("keys", "fields"),
    [
        (EVENT, {"interval": LOW}),
        (EVENT | {"method": "subset"}, {"interval": LOW, "counted_interval": [0, 0.01]}),
        (EVENT | {"method": "pot"}, {"interval": LOW}),
        (QUANTILE | {"method": "nais"}, {"interval": LOW}),
        (FAILURE, {"interval": LOW}),
        (TAIL, {"interval": LOW, "probability": 1.5e-5, "endpoint": 9}),
        (DEPENDENCE, {"worst": {"interval": LOW}, "worse": "higher"}),
        (PROPAGATION, SUMMARY),
        ({"kind": "extremum", "method": "pot"}, {"interval": LOW, "value": 1.5e-5}),
    ],
)
def test_only_a_converged_run_is_met_on_an_interval_that_assumes_something(keys, fields):
    assert judged(keys, fields, converged=True) == ("met", None)
    verdict, reason = judged(keys, fields)
    assert verdict == "undecided"
    assert "although the interval keeps to it: the run has not converged" in reason


@pytest.mark.parametrize(
    ("keys", "fields", "limits"),
    [
        (EVENT | {"method": "monte-carlo"}, {"interval": [0, 1e-4]}, {}),
        (EVENT | {"method": "subset"}, {"interval": LOW, "counted_interval": [0, 9e-4]}, {}),
        (QUANTILE | {"method": "monte-carlo"}, {"interval": [None, 0]}, {}),
        (FAILURE | {"options": {"sampler": "monte-carlo"}}, {"interval": LOW}, {}),
        (TAIL, {"interval": [0, 1e-4], "probability": 0, "endpoint": -1}, {}),
        (PROPAGATION, SUMMARY, {"below": 1, "statistic": "0.95"}),
        ({"kind": "extremum"}, {"interval": None, "value": 5}, {"above": 4}),
    ],
)
def test_a_bound_that_assumes_nothing_is_met_without_converging(keys, fields, limits):
    assert judged(keys, fields, **limits) == ("met", None)


@pytest.mark.parametrize(
    ("keys", "interval", "limits", "verdict"),
    [
        (EVENT, HIGH, {"below": 0.01}, "violated"),
        (EVENT, LOW, {"above": 0.01}, "undecided"),
        (EVENT, HIGH, {"above": 0.01}, "undecided"),
        (EVENT | {"method": "filtered-evt"}, HIGH, {"below": 0.01}, "undecided"),
        (QUANTILE, [5, None], {"below": 4}, "violated"),
        (QUANTILE | {"level": 0.001}, [5, 6], {"below": 4}, "undecided"),
        (QUANTILE | {"level": 0.001}, [None, 3], {"above": 4}, "violated"),
    ],
)
def test_a_violation_stands_if_a_missed_region_would_worsen_it(keys, interval, limits, verdict):
    assert judged(keys, {"interval": interval}, **limits)[0] == verdict


def test_an_interval_that_holds_the_limit_needs_no_reason():
    assert judged(EVENT, {"interval": [1e-4, 1]}) == ("undecided", None)


@pytest.mark.parametrize("method", [name for name in METHODS if name.startswith(("ak-", "sur"))])
def test_an_interval_that_assumes_the_surrogate_decides_nothing(method):
    for keys, interval in ((EVENT, LOW), (EVENT, HIGH), (QUANTILE, LOW)):
        verdict, reason = judged(keys | {"method": method}, {"interval": interval}, converged=True)
        assert (verdict, "assumes the surrogate" in reason) == ("undecided", True)


def test_a_result_says_so_even_without_a_requirement():
    for result in (run("ak-mcs", "y > 2", 20), quantile("ak-is", 0.99, 20)):
        assert "assumes the surrogate, and does not decide a requirement" in result.warnings[0]


@pytest.mark.parametrize("method", ["subset", "cross-entropy", "pot"])
def test_a_run_short_of_its_target_is_met_on_its_plain_draws_alone(answer, method):
    keys = {"method": method, "target_cov": 0.001, "require": {"below": 0.1}}
    found = answer(study("x", reliability("y > 3", 3000, **keys)))
    assert (found["converged"], found["verdict"]) == (False, "met")
    assert found["counted_interval"][0] < 1.35e-3 < found["counted_interval"][1] < 0.1


def test_the_terminal_the_report_and_the_json_give_the_reason_once():
    keys = {"method": "cross-entropy", "target_cov": 0.001, "require": {"below": 1e-4}}
    path = write("study.json", study("x", reliability("y > 4", 2000, **keys)))
    reason = "undecided although the interval keeps to it"
    assert reason in cli("run", path, "--direct", status=3).stdout
    result = uq.run(path)
    found = result.analyses["a"]
    assert (found["interval"][1] < 1e-4, found["verdict"]) == (True, "undecided")
    assert sum(reason in warning for warning in found["warnings"]) == 1
    assert reason in result.report.read_text()
