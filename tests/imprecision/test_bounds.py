import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import NORMAL, covers, study, write


def between(low, high):
    return {"between": [low, high]}


STRENGTH = {"distribution": "normal", "mean": between(9.5, 10.5), "std": between(0.8, 1.2)}
INPUTS = {"r": STRENGTH, "s": {**NORMAL, "mean": 5}}
BOUNDS = stats.norm.sf([5.5 / np.hypot(0.8, 1), 4.5 / np.hypot(1.2, 1)])


def probability(event, method="cross-entropy", **keys):
    return {"kind": "reliability", "event": event, "method": method, "target_cov": 0.05, **keys}


def assert_bounds(found, exact, rel=0.2):
    assert found["converged"], found["warnings"]
    assert found["bounds"] == pytest.approx(list(exact), rel=rel)
    assert all(covers(found["interval"], each) for each in exact)


@pytest.mark.parametrize(
    ("method", "budget"), [("auto", None), ("auto", 250), ("cross-entropy", None)]
)
def test_a_probability_has_its_extremes_at_corners(answer, method, budget):
    analysis = probability("y < 0", method, require={"below": 1e-3})
    found = answer(study("r - s", analysis, inputs=INPUTS, budget=budget))
    assert_bounds(found, BOUNDS)
    assert found["bounds_at"] == [{"r.mean": 10.5, "r.std": 0.8}, {"r.mean": 9.5, "r.std": 1.2}]
    assert found["verdict"] == "undecided"


@pytest.mark.parametrize("std", [1, 0.4])
def test_the_worst_law_may_lie_inside_the_bounds(answer, std):
    inputs = {"x": {**NORMAL, "mean": between(-1, 2), "std": std}}
    found = answer(study("abs(x)", probability("y < 0.1"), inputs=inputs))
    assert_bounds(found, [np.ptp(stats.norm.cdf([-0.1, 0.1], mean, std)) for mean in (2, 0)])


@pytest.mark.parametrize(("method", "seeds"), [("auto", 1), ("cross-entropy", 8)])
def test_constants_may_have_bounds(answer, method, seeds):
    constant = {"distribution": "constant", "value": between(1, 2)}
    inputs = {"x": NORMAL, "a": constant, "b": constant}
    formula, exact = "3 + (a - 1.3)**2 - b / 2 - x", stats.norm.sf([2.99, 2])
    runs = [
        answer(study(formula, probability("y < 0", method), inputs=inputs, seed=seed))
        for seed in range(seeds)
    ]
    assert np.median([each["bounds"] for each in runs], axis=0) == pytest.approx(exact, rel=0.15)
    covering = [all(covers(each["interval"], end) for end in exact) for each in runs]
    assert sum(covering) >= 0.85 * seeds


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        ({**NORMAL, "mean": "x", "std": between(0.5, 1)}, stats.norm.sf(3 / np.hypot(1, [0.5, 1]))),
        ({"distribution": "poisson", "mean": between(0.5, 1)}, stats.poisson.sf(3, [0.5, 1])),
        ({"distribution": "uniform", "lower": 0, "upper": between(3.1, 4)}, [0.1 / 3.1, 0.25]),
        (
            {"distribution": "discrete", "values": [0, 4], "weights": [1, between(0.01, 0.1)]},
            [1 / 101, 1 / 11],
        ),
    ],
)
def test_any_number_of_a_law_may_have_bounds(answer, law, exact):
    analysis = probability("y > 3", "monte-carlo", max_calls=10**6)
    assert_bounds(answer(study("z", analysis, inputs={"x": NORMAL, "z": law})), exact)


def test_a_quantile_has_bounds(answer):
    analysis = {"kind": "quantile", "level": 0.001, "method": "cross-entropy"}
    found = answer(study("r - s + 10", analysis, inputs=INPUTS))
    assert_bounds(found, stats.norm.ppf(0.001, [14.5, 15.5], np.hypot([1.2, 0.8], 1)), rel=0.01)


@pytest.mark.parametrize("budget", [None, 120])
def test_propagation_has_bounds_and_a_band(budget):
    analysis = {"kind": "propagation", "quantiles": [0.95]}
    result = uq.run(study("r - s", analysis, inputs=INPUTS, budget=budget))
    found, stds = result.analyses["a"]["outputs"]["y"], np.hypot([0.8, 1.2], 1)
    assert found["mean_bounds"] == pytest.approx([4.5, 5.5], abs=0.02)
    assert found["std_bounds"] == pytest.approx(stds, abs=0.03)
    exact = stats.norm.ppf(0.95, [4.5, 5.5], stds)
    assert found["quantile_bounds"]["0.95"] == pytest.approx(exact, abs=0.15)
    assert all(covers(found["quantile_intervals"]["0.95"], each) for each in exact)
    band = result.samples("a")
    curves = [stats.norm.cdf(band.band_value, mean, std) for mean in (4.5, 5.5) for std in stds]
    assert band.band_low.values == pytest.approx(np.min(curves, axis=0), abs=0.03)
    assert band.band_high.values == pytest.approx(np.max(curves, axis=0), abs=0.03)


def test_bounds_and_the_error_of_a_fit_add_up(answer):
    x = stats.norm.ppf((np.arange(30) + 0.5) / 30)
    write("tests.csv", "\n".join(["r", *map(str, 100 + 10 * x / x.std(ddof=1))]))
    inputs = {"r": {"data": "tests.csv", "distribution": "normal"}}
    inputs["s"] = {**NORMAL, "mean": between(66, 70), "std": 0.5}
    found = answer(study("r - s", probability("y < 0"), inputs=inputs))
    assert found["bounds"] == pytest.approx(stats.norm.sf(np.array([34, 30]) / 9.845), rel=0.2)
    assert found["interval"][1] == pytest.approx(1.587e-2, rel=0.25)  # by the noncentral t


def test_a_design_keeps_its_constraint_under_the_worst_law(answer):
    inputs = {"x": {**NORMAL, "mean": between(-0.2, 0.2), "std": between(0.8, 1.2)}}
    analysis = {"kind": "design", "variables": {"h": [1, 8]}, "objective": {"output": "h"}}
    analysis["constraints"] = [{"event": "y < 0", "probability": 1e-3}, "y > 1"]
    found = answer(study("h - x", analysis, inputs=inputs, parameters={"h": 3}))
    height, (chance, nominal) = found["optimum"]["h"], found["constraints"]
    assert height == pytest.approx(0.2 + 1.2 * stats.norm.isf(1e-3), abs=0.06)
    assert chance["bounds"] == pytest.approx(
        stats.norm.sf(height, [-0.2, 0.2], [0.8, 1.2]), rel=0.15
    )
    assert nominal["bounds"] == pytest.approx([height - 1.2, height - 0.8])


def test_sensitivity_says_that_it_takes_the_middle(answer):
    found = answer(study("r - s", {"kind": "sensitivity", "max_calls": 200}, inputs=INPUTS))
    assert found["leaves_out"] == ["the bounds on r.mean, r.std"]


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ("mean: {between: [2, 1]}, std: 1", "3: inputs.x.mean.between: .* 2 is above 1"),
        ("mean: {between: 2}, std: 1", r"3: inputs.x.mean: expected \{between"),
        ("mean: 0, std: {between: [-1, 3]}", "3: inputs.x.std: at x.std = -1: must be above 0"),
        ("mean: {between: [0, top]}, std: 1", "3: inputs.x.mean.between: .*'top'"),
    ],
)
def test_wrong_bounds_are_refused_with_their_line(law, words):
    text = f"model: {{formula: x}}\ninputs:\n  x: {{distribution: normal, {law}}}\n"
    with pytest.raises(uq.StudyError, match=f"study.yaml:{words}"):
        uq.load(write("study.yaml", text + "analyses: {a: {kind: propagation}}"))
