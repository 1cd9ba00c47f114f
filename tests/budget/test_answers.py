"""What the analyses answer from one emulator."""

import numpy as np
import pytest
from scipy import integrate, stats

import uq
from tests.budget.cases import DRIVERS, FIRST, LAW, SPREAD, TOTAL, above, logged, study
from tests.coverage import assert_joint_coverage
from tests.support import NORMAL, covers, lines, monte_carlo


def test_every_kind_answers_from_the_same_few_calls():
    run = uq.run(
        study(
            250,
            logged(),
            spread=SPREAD,
            failure=above(8),
            far={"kind": "quantile", "level": 0.001},
            sobol=DRIVERS,
            shapley={**DRIVERS, "method": "shapley"},
        )
    )
    whole, found = run.to_dict(), run.analyses
    assert len(lines("calls.log")) == whole["calls"] == whole["new_calls"] < 250
    assert all(each["converged"] for each in found.values())
    spread = found["spread"]["outputs"]["y"]
    assert covers(spread["mean_interval"], LAW.mean())
    assert covers(spread["std_interval"], LAW.std())
    assert covers(spread["quantile_intervals"]["0.99"], LAW.ppf(0.99))
    assert np.ptp(spread["mean_interval"]) < 0.011 * LAW.std()
    assert covers(found["failure"]["interval"], LAW.sf(8))
    assert covers(found["far"]["interval"], LAW.ppf(0.001))
    for name in "ab":
        assert covers(found["sobol"]["indices"]["first"][name]["interval"], FIRST[name])
        assert covers(found["sobol"]["indices"]["total"][name]["interval"], TOTAL[name])
        effect = found["shapley"]["indices"]["shapley"][name]
        assert covers(effect["interval"], (FIRST[name] + TOTAL[name]) / 2)
    parents = run.samples("failure").attrs["lineage"]["parents"]
    assert sorted(name.split("-")[0] for name in parents) == ["emulator", "inputs"]


def test_intervals_cover_where_the_emulator_is_poor():
    """The ripple is too fine to learn. It holds a ninth of the variance, and is due to b alone."""
    model, runs = {"formula": "a + 0.5 * sin(500 * b)"}, []
    for seed in range(8):
        keys = {"seed": seed}
        found = uq.run(study(70, model, keys, spread={**SPREAD, "quantiles": [0.9]}, s=DRIVERS))
        spread, total = (
            found.analyses["spread"]["outputs"]["y"],
            found.analyses["s"]["indices"]["total"],
        )
        intervals = spread["mean_interval"], spread["std_interval"], total["b"]["interval"]
        runs.append([*intervals, spread["quantile_intervals"]["0.9"]])
    phases = np.sin(np.linspace(0, 2 * np.pi, 400, endpoint=False)) / 2
    levels = np.linspace(1, 2, 2001)
    quantile = np.interp(0.9, stats.norm.cdf(levels[:, None] - phases).mean(axis=1), levels)
    assert_joint_coverage(runs, [0, np.sqrt(1.125), 1 / 9, quantile])


def test_delta_and_the_drivers_of_failure():
    analyses = {"delta": {**DRIVERS, "method": "delta"}, "why": {**DRIVERS, "event": "y > 3"}}
    found = uq.run(study(150, {"formula": "a + b"}, **analyses)).analyses
    y, x = np.linspace(-9, 9, 3001), np.linspace(-6, 6, 601)[:, None]
    shifts = np.abs(stats.norm.pdf(y, x) - stats.norm.pdf(y, 0, 2**0.5)).sum(axis=1) * 0.006 / 2
    assert covers(
        found["delta"]["indices"]["delta"]["a"]["interval"], shifts @ stats.norm.pdf(x) * 0.02
    )
    probability = stats.norm.sf(3 / 2**0.5)
    target = integrate.quad(
        lambda a: stats.norm.pdf(a) * abs(stats.norm.sf(3 - a) / probability - 1) / 2, -8, 8
    )[0]
    assert covers(found["why"]["interval"], probability)
    assert covers(found["why"]["indices"]["target"]["a"]["interval"], target)
    assert np.ptp(found["why"]["indices"]["target"]["a"]["interval"]) < 0.3


def test_the_worst_copula():
    search = {"kind": "dependence", "event": "y > 5", "tau": [-0.5, 0.5], "max_pairs": 1}
    found = uq.run(study(250, {"formula": "a + b"}, worst=search)).analyses["worst"]
    assert covers(found["baseline"]["interval"], stats.norm.sf(5 / 2**0.5))
    assert covers(found["worst"]["interval"], stats.norm.sf(5 / np.sqrt(2 + 2 * np.sin(np.pi / 4))))
    assert found["converged"]


def test_a_design_starts_from_the_emulator_and_keeps_to_the_budget():
    design = {
        "kind": "design",
        "variables": {"k": [0.0, 8.0]},
        "objective": {"output": "k"},
        "constraints": [{"event": "y <= 0", "probability": 0.001}],
    }
    keys = {"parameters": {"k": 4.0}}
    run = uq.run(study(400, {"formula": "k - a - b"}, keys, spread=SPREAD, best=design))
    assert run.analyses["best"]["optimum"]["k"] == pytest.approx(
        2**0.5 * stats.norm.isf(0.001), 0.02
    )
    assert run.to_dict()["calls"] <= 400
    assert len(run.samples("best").attrs["lineage"]["parents"]) == 2


def test_a_decided_requirement_stops_the_calls_and_a_close_one_goes_on():
    def run(limit):
        return uq.run(study(600, failure=above(8, require={"below": limit}))).to_dict()

    clear, close = run(100 * LAW.sf(8)), run(1.06 * LAW.sf(8))
    assert [each["analyses"]["failure"]["verdict"] for each in (clear, close)] == ["met", "met"]
    assert clear["calls"] < 100 < close["calls"]


def test_a_named_method_samples_within_the_budget():
    whole = uq.run(study(300, logged(), counted=monte_carlo("y > 1", 150), spread=SPREAD)).to_dict()
    alone = uq.run(study(None, logged(), counted=monte_carlo("y > 1", 150))).analyses["counted"]
    assert whole["analyses"]["counted"]["probability"] == alone["probability"]
    assert len(lines("calls.log")) == whole["calls"] == 150 + whole["emulator"]["calls"] <= 300


def test_a_named_method_is_cut_to_its_share():
    whole = uq.run(study(100, counted=monte_carlo("y > 1", 10**6), spread=SPREAD)).to_dict()
    assert whole["analyses"]["counted"]["calls"] == 50


def test_a_stochastic_model_is_sampled_and_says_so():
    model = {"formula": "a + b + sin(seed)", "stochastic": True}
    whole = uq.run(study(200, model, spread=SPREAD, failure=above(1))).to_dict()
    assert (whole["calls"], "emulator" in whole) == (200, False)
    assert "model is stochastic" in whole["analyses"]["spread"]["warnings"][-1]
    assert covers(whole["analyses"]["spread"]["outputs"]["y"]["mean_interval"], 0)


@pytest.mark.parametrize("calls", [1, 3, 12, 30])
def test_too_few_calls_decide_nothing_and_say_what_it_would_take(calls):
    failure = above(8, require={"below": 0.5})
    whole = uq.run(study(calls, spread=SPREAD, failure=failure, drivers=DRIVERS)).to_dict()
    assert whole["calls"] == calls
    assert whole["analyses"]["failure"]["verdict"] == "undecided"
    for found in whole["analyses"].values():
        assert not found["converged"]
        assert any("budget" in warning for warning in found["warnings"])


@pytest.mark.parametrize("policy", ["bound", "event"])
def test_failed_calls_follow_the_policy_and_are_never_learned(policy):
    model = {"formula": "a + 0 * sqrt(b + 2)", "on_failure": policy}
    run = uq.run(study(300, model, spread={**SPREAD, "quantiles": [0.5]}, failure=above(2)))
    spread, (low, high) = run.analyses["spread"], run.analyses["failure"]["interval"]
    either = 1 - stats.norm.cdf(2) ** 2
    assert low <= either <= high < 2 * either
    assert (low <= stats.norm.sf(2) * stats.norm.cdf(2)) == (policy == "bound")
    assert (spread["converged"], spread["outputs"]["y"]["mean_interval"]) == (False, None)
    assert covers(spread["outputs"]["y"]["quantile_intervals"]["0.5"], 0)
    predicted = run.emulator.predict({"a": [-1, 1], "b": -1.9})["mean"].values.ravel()
    assert predicted == pytest.approx([-1, 1], abs=0.01)


def test_a_failed_call_stops_the_study_by_default():
    with pytest.raises(uq.SimulationError, match="failed at"):
        uq.run(study(100, {"formula": "sqrt(a) + b"}, spread=SPREAD))


def test_discrete_dependent_and_constant_inputs():
    inputs = {
        "a": NORMAL,
        "b": NORMAL,
        "n": {"distribution": "discrete", "values": [0, 1], "weights": [0.99, 0.01]},
        "c": {"distribution": "constant", "value": 2},
    }
    keys = {
        "inputs": inputs,
        "copula": {"pairs": [{"inputs": ["a", "b"], "family": "gaussian", "tau": 1 / 3}]},
    }
    found = uq.run(
        study(300, {"formula": "a + b + c * n"}, keys, spread=SPREAD, failure=above(6))
    ).analyses
    assert covers(found["spread"]["outputs"]["y"]["mean_interval"], 0.02)
    assert covers(found["failure"]["interval"], stats.norm.sf([6, 4], 0, 3**0.5) @ [0.99, 0.01])


def test_a_constant_output_has_no_indices():
    found = uq.run(study(60, {"formula": "3 + 0 * a * b"}, spread=SPREAD, drivers=DRIVERS)).analyses
    assert found["spread"]["outputs"]["y"]["mean"] == 3
    assert found["drivers"]["indices"]["first"]["a"]["value"] is None
    assert not any(each["converged"] for each in found.values())


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (study(-1, a=SPREAD), "budget.calls"),
        (study("many", a=SPREAD), "whole number"),
        (study({"batch": 4}, a=SPREAD), "missing"),
        (study(0, a=SPREAD), "no calls"),
        (study({"calls": 9, "start_from": ["gone.csv"]}, a=SPREAD), "gone.csv"),
        (study({"calls": 9, "start_from": ["20200101"]}, a=SPREAD), "unknown run"),
        (study(20, a={**DRIVERS, "method": "morris"}, b=SPREAD), "leaves max_calls at 10"),
        (study(90, a=SPREAD, b={**DRIVERS, "method": "hsic", "samples_from": "a"}), "plain draws"),
        (
            study(90, keys={"sweep": {"grid": {"budget.calls": [1, 2]}}}, a=SPREAD),
            "cannot be swept",
        ),
    ],
)
def test_a_bad_budget_names_its_cause(plan, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.run(plan)


def test_an_output_that_cannot_be_learned_is_sampled_and_says_so():
    spread = {**SPREAD, "quantiles": [0.75]}
    whole = uq.run(study(200, {"formula": "sin(900 * (a + b))"}, spread=spread)).to_dict()
    assert "rest on sampling" in whole["emulator"]["explanation"][-1]
    found = whole["analyses"]["spread"]["outputs"]["y"]
    assert covers(found["mean_interval"], 0)
    assert covers(found["quantile_intervals"]["0.75"], np.sin(np.pi / 4))
