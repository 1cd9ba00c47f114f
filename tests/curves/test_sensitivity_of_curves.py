"""Sobol' indices along a curve and aggregated over it, and a field as one input."""

import json

import numpy as np
import pytest
from scipy import stats

import uq
from benchmarks.sensitivity.cases import gaussian_delta
from benchmarks.sensitivity.curves import CASES, estimates
from tests.coverage import assert_joint_coverage
from tests.support import NORMAL, covers, propagation, study, write
from uq.sensitivity import spool, stretches

T = np.array([0, 0.1, 0.2, 0.5, 1, 2])
SWAY = "a * t + b * t**2"
FIRST_OF_A = np.trapezoid(T**2, T) / np.trapezoid(T**2 + T**4, T)
KERNELS = {12: {"kernel": "squared-exponential", "length": 0.2}, 1000: {"kernel": "white"}}


def swaying(model=SWAY, earlier=None, keys=None, **analysis):
    analyses = {**({"p": earlier} if earlier else {}), "a": {"kind": "sensitivity", **analysis}}
    inputs, axes = {"a": NORMAL, "b": NORMAL}, {"t": {"values": T.tolist()}}
    return study(model, inputs=inputs, axes=axes, analyses=analyses, **(keys or {}))


def loaded(coordinates, keys=None, **analysis):
    """y = w(0.5) + a + b / 2, or for white noise its scaled sum: w has 4/9 of the variance."""
    field = {**NORMAL, "over": "t", "correlation": KERNELS[coordinates]}
    load = "at(w, 0.5)" if coordinates == 12 else "mean(w) * sqrt(999**2 / 998.5)"
    return study(
        f"{load} + a + b / 2",
        {"kind": "sensitivity", **analysis},
        inputs={"a": NORMAL, "w": field, "b": NORMAL},
        axes={"t": {"start": 0, "stop": 1, "points": 21 if coordinates == 12 else 1000}},
        **(keys or {}),
    )


def python(body, **keys):
    write("model.py", f"import numpy as np\n\ndef f(a, b, t, seed=0):\n    {body}\n")
    return {"python": "model.py:f", "over": {"y": "t"}, **keys}


@pytest.mark.parametrize(("calls", "estimator"), [(64, "chaos"), (2048, "pick-freeze")])
def test_the_indices_lie_along_an_uneven_axis(answer, calls, estimator):
    found = answer(swaying(max_calls=calls))
    assert (found["estimator"], found["calls"], found["converged"]) == (estimator, calls, True)
    assert found["axis"] == {"name": "t", "values": T.tolist()}
    for kind in ("first", "total"):
        index = found["indices"][kind]["a"]
        assert index["value"][0] is index["interval"][0][0] is index["noise_floor"][0] is None
        assert index["value"][1:] == pytest.approx(1 / (1 + T[1:] ** 2))
        assert found["aggregated"][kind]["a"]["value"] == pytest.approx(FIRST_OF_A)


@pytest.mark.parametrize(
    ("name", "calls", "seeds", "width"),
    [("Oscillator", 100, 3, 0.15), ("Front", 2048, 20, 0.08), ("Front", 300, 4, 0.6)],
)
def test_intervals_cover_at_each_point_and_aggregated(name, calls, seeds, width):
    case = CASES[name]
    results = [case.run(calls, seed) for seed in range(seeds)]
    whole = np.array([estimates(each.aggregated)[1:].T for each in results])
    assert_joint_coverage(whole.tolist(), case.truth[1])
    assert np.median(np.diff(whole)) < width
    value, low, high = np.stack([estimates(each.indices) for each in results], axis=1)
    missed = (low - 1e-9 > case.truth[0]) | (case.truth[0] > high + 1e-9)
    assert np.isfinite(value).mean() > 0.7
    assert missed.sum() < 0.06 * np.isfinite(value).sum()
    # The last points of the front are those that it has passed in every call.
    assert missed.sum(axis=0).max() <= stats.binom.isf(1e-3 / missed[0].size, seeds, 0.05)


@pytest.mark.parametrize("calls", [100, 2048])
def test_a_file_and_short_stretches_change_nothing(monkeypatch, calls):
    before = CASES["Polynomial"].run(calls, 0)
    monkeypatch.setattr(spool, "_IN_MEMORY", 1)
    monkeypatch.setattr(stretches, "_VALUES", 2**16 if calls > 100 else 2**22)
    after = CASES["Polynomial"].run(calls, 0)
    assert estimates(after.indices) == pytest.approx(estimates(before.indices), abs=1e-6)
    assert estimates(after.aggregated)[0] == pytest.approx(CASES["Polynomial"].truth[1])


@pytest.mark.parametrize("estimator", ["chaos", "pick-freeze"])
def test_groups_pairs_and_several_outputs_share_their_calls(answer, estimator):
    options = {"groups": {"both": ["a", "b"]}, "second_order": True, "estimator": estimator}
    outputs = ["at(y, 1)", "y", "1e200 * y"]
    found = answer(swaying("a + a * b * t", outputs=outputs, options=options, max_calls=384))
    assert found["calls"] == 384
    assert found["indices"]["second"]["a,b"]["value"] == pytest.approx(0.5)
    for curve in (found["outputs"][name] for name in outputs[1:]):
        assert curve["indices"]["second"]["a,b"]["value"] == pytest.approx(T**2 / (1 + T**2))
        assert curve["aggregated"]["group_first"]["both"]["value"] == pytest.approx(1)


def test_failed_calls_are_left_out_and_said(answer):
    model = python(f"return t * np.nan if a * 1e4 % 1 < 0.1 else {SWAY}", on_failure="bound")
    found = answer(swaying(model, max_calls=100))
    assert found["failed_calls"] > 0
    assert not found["converged"]
    assert covers(found["aggregated"]["first"]["a"]["interval"], FIRST_OF_A)


def test_noise_is_given_to_no_input(answer):
    model = python("return (a + np.random.default_rng(seed).normal()) * t", stochastic=True)
    found = answer(swaying(model, max_calls=1000))
    assert covers(found["noise_share_interval"], 0.5)
    assert covers(found["aggregated"]["total"]["a"]["interval"], 0.5)
    assert covers(found["aggregated"]["total"]["b"]["interval"], 0)


def test_a_curve_that_never_varies_has_no_index(answer):
    found = answer(swaying("0 * a + t", max_calls=64))
    assert found["indices"]["first"]["a"]["value"] == [None] * len(T)
    assert found["aggregated"]["total"]["b"]["value"] is None
    assert not found["converged"]


@pytest.mark.parametrize(
    ("output", "key", "exact"), [("y", "aggregated", FIRST_OF_A), ("at(y, 2)", "indices", 0.2)]
)
def test_what_earlier_samples_lack_comes_from_the_journal(answer, output, key, exact):
    source = propagation(64, output="max(y)")
    described = swaying(python(f"return {SWAY}"), source, output=output, samples_from="p")
    found = uq.run(described).analyses["a"]
    assert found["calls"] == found["new_calls"] == 0
    assert found[key]["first"]["a"]["value"] == pytest.approx(exact)


def test_the_report_has_maps_of_a_mesh_and_the_terminal_only_aggregated_indices():
    write("nodes.csv", "\n".join(["p,q", *(f"{p},{q}" for p in (0, 1, 2) for q in (0, 1))]))
    axes = {"plate": {"data": "nodes.csv", "columns": ["p", "q"]}}
    result = uq.run(swaying("a * p + b * q", max_calls=64) | {"axes": axes})
    assert "Total index of b, over plate" in result.report.read_text(encoding="utf-8")
    table = [line for line in str(result).splitlines() if "index of" in line]
    assert ["aggregated" in line for line in table] == [True] * 4
    assert result.analyses["a"]["aggregated"]["first"]["a"]["value"] == pytest.approx(0.75)


def test_under_a_budget_a_curve_makes_its_own_calls(answer):
    found = answer(swaying(keys={"budget": 80}))
    assert (found["calls"], found["estimator"]) == (80, "chaos")


@pytest.mark.parametrize(
    ("described", "words"),
    [
        (swaying(method="shapley"), r"y is a curve along t, .* as in max\(y\)"),
        (swaying(output="2 * y", options={"estimator": "ranks"}), "'ranks' needs a number"),
        (swaying(event="y > 3"), r"y is a curve along t, .* as in max\(y\)"),
        (swaying(event="max(y) > 3", output="y"), "'failure' needs a number"),
        (swaying(output="yy + t"), "unknown name 'yy'"),
        (swaying(require={"below": 0.5}), "only method 'failure'"),
        (swaying({"formula": {"y": SWAY, "z": "a"}}), "say which 'output'"),
        (swaying(outputs=["y", "-y"], max_calls=10**7), "MB of memory"),
        (loaded(12, method="hsic"), "cannot treat the field w as one input: use method 'sobol'"),
        (loaded(12, method="delta"), "'delta' with the estimator 'double-loop'"),
        (loaded(12, method="cramer-von-mises"), "cannot treat the field w"),
        (loaded(12, options={"estimator": "ranks"}), "cannot treat the field w"),
        (loaded(12, options={"groups": {"g": ["w[1]"]}}), r"unknown input 'w\[1\]'[^[]*$"),
    ],
)
def test_what_cannot_be_served_is_refused_before_any_call(described, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.load(described)


LOOP = {"estimator": "double-loop"}


@pytest.mark.parametrize(
    ("coordinates", "analysis", "kind", "exact"),
    [
        (12, {"max_calls": 100}, "first", 4 / 9),
        (12, {"keys": {"budget": 60}}, "total", 4 / 9),
        (12, {"max_calls": 100, "options": {"groups": {"g": ["w", "b"]}}}, "group_total", 5 / 9),
        (
            12,
            {"method": "delta", "options": LOOP, "max_calls": 4000},
            "delta",
            gaussian_delta(4 / 9),
        ),
        (1000, {"max_calls": 1280}, "total", 4 / 9),
        (1000, {"method": "shapley", "max_calls": 1000}, "shapley", 4 / 9),
        (1000, {"method": "morris"}, "mu_star", 1),
        (1000, {"method": "dgsm"}, "dgsm", 4 / 9),
    ],
)
def test_a_field_is_one_input(answer, coordinates, analysis, kind, exact):
    found = answer(loaded(coordinates, **analysis))
    indices = found["indices"][kind]
    assert [*indices] in (["a", "w", "b"], ["g"])
    interval = (indices.get("g") or indices["w"])["interval"]
    assert covers(interval, exact)
    assert np.ptp(interval) < 1.2 * exact
    assert found["calls"] <= 4000
    assert "w[" not in json.dumps(found)


def test_a_field_has_a_shapley_effect_on_an_event(answer):
    found = answer(loaded(12, event="y > 3", max_calls=5000))
    p = stats.norm.sf(2)

    def explained(*shares):
        rho = min(sum(shares), 1 - 1e-9)
        return (stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf([-2, -2]) - p**2) / (
            p * (1 - p)
        )

    w, a, b = 4 / 9, 4 / 9, 1 / 9
    gains = explained(w, a) - explained(a) + explained(w, b) - explained(b)
    exact = (explained(w) + 1 - explained(a, b)) / 3 + gains / 6
    assert covers(found["indices"]["shapley"]["w"]["interval"], exact)
    assert found["indices"]["target"]["w"]["value"] is None
    assert found["indices"]["target"]["a"]["value"] > found["indices"]["target"]["b"]["value"]
