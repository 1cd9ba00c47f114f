"""First passage: learned curves, the linear map, and when and where the event happens."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.curves import passage_cases as cases
from tests.support import NORMAL, covers, reliability, study, write
from uq.sampling.densities import log_weights
from uq.sampling.half_spaces import SoftUnion
from uq.surrogates.ridge import fit_linear

AXES = {"t": {"start": 0, "stop": 2, "points": 21}}
T = np.linspace(0, 2, 21)


def answer(spec):
    return uq.run(spec).analyses["a"]


def ramp(analysis, **keys):
    """x + t passes 4 by the time t with the probability Φ(t - 4)."""
    return study({"formula": {"y": "x + t"}}, analysis, axes=AXES, **keys)


def holds_by_time(found, exact, share=1.0):
    passage = found["passage"]
    (lows, highs), slack = passage["interval"], 1e-4 * exact[-1]
    assert passage["probability"][-1] == found["probability"]
    assert [lows[-1], highs[-1]] == found["interval"]
    assert np.all(np.diff(passage["probability"]) >= 0)
    assert np.mean((lows <= exact + slack) & (exact - slack <= highs)) >= share


def test_the_polynomial_case_is_within_two_percent_on_60_calls():
    found, exact = answer(cases.polynomial(max_calls=60)), cases.polynomial_by_time()
    assert found["probability"] == pytest.approx(0.1844, rel=0.02)
    assert found["converged"]
    assert covers(found["interval"], 0.1844)
    assert "whole curve" in found["explanation"][0]
    holds_by_time(found, exact)
    assert found["passage"]["probability"] == pytest.approx(exact, abs=0.006)


def test_a_smooth_process_is_within_ten_percent_on_300_calls():
    found = answer(cases.process("squared-exponential", max_calls=300))
    assert found["probability"] == pytest.approx(2.984e-4, rel=0.1)
    assert covers(found["interval"], 2.984e-4)
    # Each instant is past 4 equally often.
    where = np.array(found["passage"]["where"])
    assert where == pytest.approx(stats.norm.sf(4) / 2.984e-4, rel=0.2)


def test_a_linear_map_guides_an_oscillator_under_white_noise():
    found = answer(cases.oscillator(4.4, steps=250, max_calls=1200))
    exact = cases.oscillator_by_time(4.4, steps=250)
    assert "linear map" in found["explanation"][0]
    assert found["converged"]
    assert found["probability"] == pytest.approx(exact[-1], rel=0.15)
    holds_by_time(found, exact, share=0.8)


def test_failed_calls_that_the_map_does_not_lead_to_widen_its_interval():
    spec = cases.oscillator(4, steps=250, max_calls=600)
    spec["model"] = {"formula": "force + 0 * log(2 - at(force, 1))", "on_failure": "bound"}
    spec["analyses"]["a"]["event"] = "max(y) > 5"
    found = answer(spec)
    assert "guided by a linear map" in found["explanation"][0]
    assert not found["converged"]
    assert covers(found["interval"], stats.norm.sf(2))


def test_a_curve_that_is_not_linear_goes_to_subset_simulation():
    spec = cases.oscillator(4, steps=250, max_calls=1500)
    spec["model"] = {"formula": {"y": "force**2"}}
    spec["analyses"]["a"]["event"] = "max(y) > 10"
    found = answer(spec)
    assert found["explanation"][0].startswith("Subset")
    assert found["probability"] == pytest.approx(1 - stats.chi2.cdf(10, 1) ** 250, rel=0.3)


@pytest.mark.parametrize(
    ("method", "calls"), [("monte-carlo", 40_000), ("subset", 4000), ("cross-entropy", 2000)]
)
def test_samplers_tell_when_it_happens(method, calls):
    found = answer(ramp(reliability("max(y) > 4", calls, method=method)))
    holds_by_time(found, stats.norm.cdf(T - 4), share=0.7)


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        ("min(4 - y) < 0", stats.norm.cdf(T - 4)),
        ("2 * max(y) - x > 7", stats.norm.cdf(2 * T - 7)),
        ("max(abs(y)) > 3", stats.norm.cdf(T - 3) + stats.norm.cdf(-3)),
        ("max(y) > 4 or min(y) < -2", stats.norm.cdf(T - 4) + stats.norm.cdf(-2)),
    ],
)
def test_other_ways_to_write_a_first_passage(event, exact):
    found = answer(ramp(reliability(event, 100_000, method="monte-carlo")))
    assert found["passage"]["probability"] == pytest.approx(exact, abs=0.25 * exact[-1])


def test_a_maximum_inside_a_formula_model_is_seen():
    model = {"formula": {"peak": "max(x + t)", "margin": "4 - peak"}}
    found = answer(study(model, reliability("margin < 0", 60), axes=AXES))
    holds_by_time(found, stats.norm.cdf(T - 4))


def test_where_on_a_mesh():
    write("nodes.csv", "p,q\n0,0\n1,0\n0,1\n1,1\n")
    axes = {"plate": {"data": "nodes.csv", "columns": ["p", "q"]}}
    analysis = reliability("max(y) > 3", 50_000, method="monte-carlo")
    passage = answer(study("x + p + q / 2", analysis, axes=axes))["passage"]
    exact = stats.norm.cdf(np.array([0, 1, 0.5, 1.5]) - 3) / stats.norm.cdf(-1.5)
    assert passage["where"] == pytest.approx(exact, abs=0.04)
    assert "probability" not in passage


def test_time_dependent_active_kriging():
    found = answer(cases.polynomial(method="t-ak-mcs"))
    assert found["converged"]
    assert found["calls"] < 60
    assert found["probability"] == pytest.approx(0.1844, rel=0.05)
    assert found["passage"]["probability"][-1] == found["probability"]


@pytest.mark.parametrize("event", ["max(y) < 4", "mean(y) > 4", "x > 3", "max(y) - min(y) > 3"])
def test_it_refuses_what_is_no_first_passage(event):
    with pytest.raises(uq.StudyError, match="needs a first passage"):
        uq.run(ramp(reliability(event, 60, method="t-ak-mcs")))


def test_a_bare_curve_beside_its_maximum_is_refused():
    with pytest.raises(uq.StudyError, match="reduce it"):
        uq.run(ramp(reliability("max(y) > 4 or y < 0", 60)))


def test_a_far_quantile_of_a_maximum():
    found = answer(ramp({"kind": "quantile", "output": "max(y)", "level": 0.999, "max_calls": 60}))
    assert "whole curve" in found["explanation"][0]
    assert covers(found["interval"], 2 + stats.norm.ppf(0.999))


def test_a_larger_cap_learns_the_curves_of_its_earlier_calls():
    answer(ramp(reliability("max(y) > 4", 40)))
    found = answer(ramp(reliability("max(y) > 4", 70)))
    assert found["new_calls"] <= 30
    assert "whole curve" in found["explanation"][0]
    holds_by_time(found, stats.norm.cdf(T - 4))


def test_a_budget_learns_the_curve_and_keeps_it():
    spec = ramp({"kind": "reliability", "event": "max(y) > 4"}, budget=100)
    spec["analyses"]["b"] = {"kind": "propagation", "output": "mean(y)"}
    run = uq.run(spec)
    assert "whole curve" in run.analyses["a"]["explanation"][0]
    holds_by_time(run.analyses["a"], stats.norm.cdf(T - 4))
    for stage in ("emulator", "a", "b"):
        kept = run.samples(stage)
        assert kept.curve_y.values == pytest.approx(kept.inputs.values + kept.t.values)
    predicted = run.emulator.predict({"x": [0.5]})["mean"].sel(output="max(y)")
    assert predicted.values == pytest.approx(2.5, abs=0.01)


def test_a_sweep_shares_the_curves_of_its_variants():
    spec = study("x + rate * t", {"kind": "reliability", "event": "max(y) > 4"}, axes=AXES)
    spec |= {
        "parameters": {"rate": 1.0},
        "budget": 140,
        "sweep": {"grid": {"parameters.rate": [0.7, 1.0]}},
    }
    for rate, variant in zip((0.7, 1.0), uq.run(spec).variants, strict=True):
        holds_by_time(variant["analyses"]["a"], stats.norm.cdf(rate * T - 4))


def test_bounds_on_a_law_widen_every_time():
    spec = ramp(reliability("max(y) > 4", 250))
    spec["inputs"] = {"x": {**NORMAL, "mean": {"between": [-0.2, 0.2]}}}
    found = answer(spec)
    for shift in (-0.2, 0.2):
        assert covers(found["interval"], stats.norm.cdf(shift - 2))
        holds_by_time(found, stats.norm.cdf(T - 4 + shift))


def test_a_table_without_curves_leaves_the_maximum_to_be_learned():
    rows = [f"{x},{x + 2}" for x in np.linspace(-3, 3, 12)]
    write("runs.csv", "\n".join(["x,max(y)", *rows]))
    budget = {"calls": 60, "start_from": ["runs.csv"]}
    found = answer(ramp({"kind": "reliability", "event": "max(y) > 4"}, budget=budget))
    assert "whole curve" not in found["explanation"][0]
    assert covers(found["interval"], stats.norm.cdf(-2))


def test_failed_calls_have_no_curve():
    write("model.py", "def f(x, t):\n    assert x > -2.5\n    return x + t\n")
    model = {"python": "model.py:f", "over": {"y": "t"}, "on_failure": "bound"}
    found = answer(study(model, reliability("max(y) > 4", 80), axes=AXES))
    assert found["failed_calls"]
    for exact in (stats.norm.cdf(T - 4), stats.norm.cdf(T - 4) + stats.norm.cdf(-2.5)):
        holds_by_time(found, exact)


def test_the_union_of_soft_half_spaces_is_a_density():
    rng = np.random.default_rng(0)
    union = SoftUnion.below_zero(np.full(3, 3.0), -np.eye(3), np.full(3, 0.4))
    u = union.draw(40_000, rng)
    found = np.mean(np.exp(log_weights(union, u)) * (u.max(axis=1) > 3))
    assert found == pytest.approx(1 - stats.norm.cdf(3) ** 3, rel=0.03)


@pytest.mark.parametrize("size", [15, 60])
def test_the_ridge_map_knows_its_error(size):
    rng = np.random.default_rng(0)
    slopes, u = rng.standard_normal((40, 20)), rng.standard_normal((size + 2000, 20))
    y = u @ slopes.T + rng.standard_normal((len(u), 40))
    found = fit_linear(u[:size], y[:size])
    assert found.residuals.std() == pytest.approx((y - found(u))[size:].std(), rel=0.3)
