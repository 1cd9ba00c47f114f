import numpy as np
import pytest
from scipy import optimize, stats

import uq
from tests.support import NORMAL, covers, monte_carlo, reliability, study, write
from uq.report.changes import compare
from uq.store import Store
from uq.store.runs import find_run

STRENGTH = {"data": "tests.csv", "distribution": "normal"}
# For a threshold 3 sample standard deviations below the mean of 30 values, by the noncentral t.
EXACT, PREDICTIVE = [6.100e-5, 1.587e-2], 3.104e-3


def measure(**columns):
    rows = (",".join(map(repr, row)) for row in np.transpose([*columns.values()]).tolist())
    write("tests.csv", "\n".join([",".join(columns), *rows]))


def standardised(size):
    x = stats.norm.ppf((np.arange(size) + 0.5) / size)
    return 100 + 10 * x / x.std(ddof=1)


def fitted(analysis, model="r", **keys):
    return study(model, analysis, **{"inputs": {"r": STRENGTH}, **keys})


def index(probabilities):
    return stats.norm.isf(probabilities)


@pytest.mark.parametrize(
    ("keys", "budget"),
    [
        ({"max_calls": 120}, None),
        ({}, 150),
        *(({"method": name}, None) for name in ("monte-carlo", "subset", "cross-entropy", "line")),
    ],
)
def test_one_normal_input_has_the_exact_interval(answer, keys, budget):
    measure(r=standardised(30))
    found = answer(fitted({"kind": "reliability", "event": "y < 70", **keys}, budget=budget))
    assert found["converged"]
    assert index(found["interval"]) == pytest.approx(index(EXACT), abs=0.12)
    assert found["predictive"] == pytest.approx(PREDICTIVE, rel=0.3)
    assert covers(found["sampling_interval"], stats.norm.sf(3 * (30 / 29) ** 0.5))
    assert np.ptp(index(found["sampling_interval"])) < 0.2
    assert found["calls"] <= (budget or keys.get("max_calls", 150_000))


@pytest.mark.parametrize(
    ("method", "level"), [("auto", 0.001), ("subset", 0.999), ("monte-carlo", 0.01)]
)
def test_a_quantile_has_the_tolerance_interval(answer, method, level):
    measure(r=standardised(30))
    found = answer(fitted({"kind": "quantile", "level": level, "method": method}))
    factors = stats.nct.ppf([0.025, 0.975], 29, stats.norm.ppf(level) * 30**0.5) / 30**0.5
    assert found["converged"]
    assert found["interval"] == pytest.approx(100 + 10 * factors, abs=1.2)


@pytest.mark.parametrize("budget", [None, 120])
def test_propagation_has_the_intervals_of_student_and_of_chi_squared(answer, budget):
    measure(r=standardised(30))
    require = {"statistic": "mean", "above": 98}
    found = answer(
        fitted({"kind": "propagation", "quantiles": [0.05], "require": require}, budget=budget)
    )
    own, levels = found["outputs"]["y"], [0.025, 0.975]
    assert own["mean_interval"] == pytest.approx(
        stats.t.ppf(levels, 29, 100, 10 / 30**0.5), abs=0.3
    )
    assert own["std_interval"] == pytest.approx(
        10 * (29 / stats.chi2.isf(levels, 29)) ** 0.5, abs=0.4
    )
    factors = stats.nct.ppf(levels, 29, stats.norm.ppf(0.05) * 30**0.5) / 30**0.5
    assert own["quantile_intervals"]["0.05"] == pytest.approx(100 + 10 * factors, abs=1)
    assert np.ptp(own["mean_sampling_interval"]) < 0.5
    assert found["verdict"] == "undecided"
    assert found["fit_error"]["more_measurements"]["r"] == pytest.approx(
        30 * (3.73 / 2) ** 2 - 30, rel=0.25
    )


def test_the_measurements_that_it_asks_for_decide_the_requirement(answer):
    analysis = {"kind": "reliability", "event": "y < 70", "method": "cross-entropy"}
    analysis |= {"target_cov": 0.03, "require": {"below": 5e-3}}
    measure(r=standardised(30))
    first = answer(fitted(analysis))
    more = first["fit_error"]["more_measurements"]["r"]
    assert first["verdict"] == "undecided"
    assert f"About {more} more for r" in first["warnings"][0]
    verdicts = []
    for share in (0.5, 1.5):
        measure(r=standardised(30 + int(share * more)))
        verdicts.append(answer(fitted(analysis))["verdict"])
    assert verdicts == ["undecided", "met"]
    measure(r=standardised(30))
    exact = answer(fitted(analysis, inputs={"r": {**STRENGTH, "fit_error": False}}))
    assert exact["verdict"] == "met"
    assert "sampling_interval" not in exact


def test_the_input_that_matters_limits_the_answer(answer):
    measure(r=standardised(30), s=np.random.default_rng(0).permutation(standardised(30)))
    inputs = {"s": STRENGTH, "r": STRENGTH}
    analysis = {"kind": "reliability", "event": "y < 38", "method": "cross-entropy"}
    found = answer(fitted(analysis, "r - 0.3 * s", inputs=inputs))["fit_error"]
    assert found["limited_by"] == "r"
    assert found["shares"]["s"] < 0.06
    assert found["sizes"] == {"r": 30, "s": 30}


def test_the_choice_of_family_widens_the_interval(answer):
    truth = stats.weibull_min(10, scale=100)
    measure(r=truth.rvs(30, np.random.default_rng(8)))
    analysis = {
        "kind": "reliability",
        "event": f"y < {truth.ppf(1e-3)}",
        "method": "subset",
    }
    wrong = answer(fitted(analysis, inputs={"r": {**STRENGTH, "distribution": "lognormal"}}))
    chosen = answer(fitted(analysis, inputs={"r": {"data": "tests.csv"}}))
    assert not covers(wrong["interval"], 1e-3)
    assert covers(chosen["interval"], 1e-3)


@pytest.mark.parametrize(("method", "most_calls"), [("monte-carlo", 30_000), ("auto", 400)])
def test_a_best_law_that_rules_the_event_out_does_not_decide_it(answer, method, most_calls):
    measure(r=np.linspace(80, 120, 15))
    inputs = {"r": {"data": "tests.csv", "candidates": ["uniform", "normal"]}}
    analysis = reliability(
        "y < 70", 30_000, method=method, target_cov=0.05, require={"below": 1e-3}
    )
    found = answer(fitted(analysis, inputs=inputs))
    assert (found["probability"], found["converged"]) == (0, True)
    assert found["calls"] <= most_calls
    assert 5e-3 < found["interval"][1] < 0.2
    assert found["verdict"] == "undecided"


def test_a_few_counted_events_still_bound_the_other_laws(answer):
    measure(r=standardised(200))
    found = answer(fitted(monte_carlo("y < 65", 3000, require={"below": 0.02})))
    # By the noncentral t, if the threshold lay where the count's own interval ends.
    seen = index(found["sampling_interval"][1]) * 200**0.5
    exact = stats.norm.sf(
        optimize.brentq(lambda b: stats.nct.cdf(seen, 199, b * 200**0.5) - 0.975, 1, 4)
    )
    assert exact < found["interval"][1] < 2 * exact
    assert (found["verdict"], found["converged"]) == ("met", False)


def test_a_fitted_copula_has_an_error_too(answer):
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 60)
    measure(a=z[:, 0], b=z[:, 1])
    keys = {"inputs": {"a": NORMAL, "b": NORMAL}}
    keys["copula"] = {"data": "tests.csv", "families": ["gaussian"]}
    analysis = {"kind": "reliability", "event": "y > 2.7", "method": "cross-entropy"}
    found = answer(study("a - b", analysis, **keys))
    # By Fisher's transform of the correlation.
    ends = np.tanh(np.arctanh(np.corrcoef(z.T)[0, 1]) + np.array([1.96, -1.96]) / 57**0.5)
    exact, own = 2.7 / (2 - 2 * ends) ** 0.5, index(found["interval"])
    assert own[0] >= exact[0] > exact[1] >= own[1]
    assert np.ptp(own) < 1.4 * np.ptp(exact)  # The ranks tell less than the values would.
    assert found["fit_error"]["limited_by"] == "the copula"


@pytest.mark.parametrize(
    "analysis",
    [
        reliability("y < 70", 5000, method="pot", require={"below": 0.5}),
        {"kind": "propagation", "design": {"data": "tests.csv"}, "require": {"above": 0}},
        monte_carlo("y < 70", 25, require={"below": 0.9}),
    ],
)
def test_a_method_that_cannot_carry_it_says_so_and_decides_nothing(answer, analysis):
    measure(r=standardised(30))
    found = answer(fitted(analysis))
    assert found["leaves_out"] == ["the error of the fit of r"]
    assert found["verdict"] == "undecided"
    assert any("This result leaves out" in warning for warning in found["warnings"])


def test_a_kernel_estimate_speaks_only_of_its_data(answer):
    measure(r=standardised(200))
    inputs, require = {"r": {**STRENGTH, "distribution": "kernel"}}, {"below": 0.3}
    near = answer(fitted(monte_carlo("y < 90", 30_000, require=require), inputs=inputs))
    counted = stats.binomtest(round(200 * near["probability"]), 200).proportion_ci()
    assert near["interval"] == pytest.approx(list(counted), abs=0.012)
    assert near["verdict"] == "met"
    far = answer(fitted(monte_carlo("y < 70", 30_000, require=require), inputs=inputs))
    assert (far["converged"], far["verdict"]) == (False, "undecided")


def test_new_data_move_an_answer_within_its_error_and_a_new_load_beyond_the_noise():
    def run(shift, load):
        measure(r=standardised(30) + shift)
        return uq.run(fitted(monte_carlo("y < load", 30_000), parameters={"load": load}))

    first, store = run(0, 80), Store(".uq")
    for other, change in ((run(-2, 80), "within noise"), (run(0, 82), "beyond noise")):
        found = compare(store, find_run(store, first.run_id), find_run(store, other.run_id))
        assert [each["change"] for each in found["quantities"]] == [change]
