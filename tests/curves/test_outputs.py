"""Curves from formulas and Python, their reductions, and how they are kept."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uq
from tests.support import NORMAL, covers, monte_carlo, propagation, study, write
from uq.axes import Axis, Curve
from uq.axes.history import onto_axis
from uq.language import Formula

AXES = {"t": {"start": 0, "stop": 2, "points": 21, "unit": "s"}}
T = np.linspace(0, 2, 21)


def python(body, analysis, arguments="x, t", axes=AXES, **keys):
    write("model.py", f"import numpy as np\n\ndef f({arguments}):\n    {body}\n")
    return study({"python": "model.py:f", "over": {"y": "t"}, **keys}, analysis, axes=axes)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("max(y)", lambda x: np.maximum(x, x + 2)),
        ("min(y - t**2)", lambda x: x - 2),
        ("mean(y)", lambda x: x + 1),
        ("integral(y * x)", lambda x: 2 * x**2 + 2 * x),
        ("at(y, 0.55)", lambda x: x + 0.55),
        ("max(y - mean(y))", np.ones_like),
        ("max(where(t < 1.05, y, -99))", lambda x: x + 1),
    ],
)
def test_a_reduction_is_an_output(text, exact):
    found = uq.run(study("x + t", propagation(32, output=text), axes=AXES)).samples("a")
    assert found.outputs.sel(output=text).values == pytest.approx(exact(found.inputs.values[:, 0]))


@pytest.mark.parametrize(
    ("body", "keys"),
    [
        ("return x + t", {}),
        ("return {'y': list(x + t), 'other': 1.0}", {}),
        ("t += x; return t", {}),
        ("return (x + t)[:, None]", {}),
        ("own = np.array([0, 0.3 + abs(x) / 9, 2.5]); return own, x + own", {}),
        ("own = np.array([0, 1, 1, 2]); return {'t': own, 'y': x + own}", {}),
        ("import pandas; return pandas.Series([x, x + 2], [0.0, 2.0])", {}),
        ("return x[:, None] + t", {"vectorized": True}),
        ("return {'t': [0, 2], 'y': x[:, None] + [0, 2]}", {"vectorized": True}),
    ],
)
def test_python_returns_a_curve_or_its_own_history(body, keys):
    found = uq.run(python(body, propagation(8, output="max(y)"), **keys)).samples("a")
    assert found.curve_y.dims == ("curve", "t")
    assert found.t.values == pytest.approx(T)
    assert found.t.attrs == {"unit": "s"}
    assert found.curve_y.values == pytest.approx(found.inputs.values + T)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ("t[1:]", "y has 20 values, but the axis t has 21 points"),
        ("np.where(t > 1.45, np.nan, t)", "y is NaN at t = 1.5"),
        ("([0, 1.5], [0, 1])", "y ends early, at t = 1.5"),
        ("([1, 1.1, 2], [0, 1, 2])", "y starts late, at t = 1"),
        ("([0, 1.5, 1, 2], [0, 1, 2, 3])", "y goes backwards, from t = 1.5 to 1"),
        ("([0, 2], [0, 1, 2])", "y has 3 values for 2 steps"),
        ("1.0", r"y has shape \(\)"),
    ],
)
def test_a_bad_curve_fails_its_call(returned, cause):
    body, analysis = f"return {returned} if x > 1 else x + t", monte_carlo("max(y) > 1", 40)
    with pytest.raises(uq.SimulationError, match=cause):
        uq.run(python(body, analysis))
    result = uq.run(python(body, analysis, on_failure="bound"))
    kept = result.samples("a")
    failed = kept.inputs.values[:, 0] > 1
    assert result.analyses["a"]["failed_calls"] == failed.sum() > 0
    assert (np.isnan(kept.curve_y.values).all(axis=1) == failed).all()


def test_another_reduction_or_a_finer_axis_costs_no_call(answer):
    def run(event, points):
        body, axes = "return [0, 1, 2], [x, x + 1, 0]", {"t": {**AXES["t"], "points": points}}
        return answer(python(body, monte_carlo(event, 300), "x", axes))

    assert run("max(y) > 2", 21)["new_calls"] == 300
    for event, points, exact in [("at(y, 0) > 1", 21, 1), ("integral(y) > 1", 41, 0)]:
        found = run(event, points)
        assert found["new_calls"] == 0
        assert covers(found["interval"], stats.norm.sf(exact))


def test_a_curve_takes_eight_bytes_a_value_in_the_journal(answer):
    axes = {"t": {"start": 0, "stop": 1, "points": 1000}}
    answer(python("return np.sin(x + t)", propagation(4, output="max(y)"), axes=axes))
    with closing(sqlite3.connect(".uq/journal.sqlite")) as db:
        assert 8000 < db.execute("SELECT max(length(outputs)) FROM calls").fetchone()[0] < 8030


def test_an_axis_that_misses_a_peak_is_noticed(answer):
    body = "return [0, 1.02, 1.05, 1.08, 2], [x, x, x + 5, x, x + 1]"
    found = answer(python(body, propagation(32, output="max(y)")))
    assert any("axis of y is too coarse" in each for each in found["warnings"])


@pytest.mark.parametrize("budget", [None, 80])
@pytest.mark.parametrize("event", ["max(y) > c + 2", "max( y-c ) > 2", "max(z) > c"])
def test_analyses_take_reductions_with_and_without_a_budget(answer, event, budget):
    analysis = {"kind": "reliability", "event": event, "max_calls": 80}
    keys = {"axes": AXES, "parameters": {"c": 3}, "budget": budget}
    found = answer(study({"formula": {"y": "x + t", "z": "x"}}, analysis, **keys))
    assert found["probability"] == pytest.approx(stats.norm.sf(3), rel=0.1)


def test_a_parameter_inside_a_reduction_is_part_of_the_stage(answer):
    def probability(c):
        analysis = monte_carlo("max(y - c) > 2", 2000)
        return answer(study("x + t", analysis, axes=AXES, parameters={"c": c}))["interval"]

    assert covers(probability(0), 0.5)
    assert covers(probability(1), stats.norm.sf(1))


def test_a_mesh_has_coordinates_and_a_grid_an_integral():
    rows = [f"{a},{b}" for a in (0, 0.5, 2) for b in (0, 1, 3)]
    write("nodes.csv", "\n".join(["a,b", *rows]))
    model = {"formula": {"y": "x + a * b", "total": "integral(y)", "near": "at(y, 1.9, 1.2)"}}
    axes = {"plate": {"data": "nodes.csv", "columns": ["a", "b"]}}
    found = uq.run(study(model, propagation(8, output="total"), axes=axes)).samples("a")
    x = found.inputs.values[:, 0]
    assert pytest.approx(np.array([6 * x + 9, x + 2])) == found.outputs.values.T
    assert found.curve_y.values == pytest.approx(
        x[:, None] + (found.plate_a * found.plate_b).values
    )


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        (monte_carlo("y > 3", 10), r"y is a curve along t, .* as in max\(y\)"),
        (monte_carlo("max(y) > t", 10), "t is a curve along t"),
        ({"kind": "quantile", "level": 0.9}, "y is a curve along t"),
        (monte_carlo("max(yy + t) > 3", 10), "unknown name 'yy'"),
        (monte_carlo("mean(x) > 3", 10), "needs a curve, but is given a number"),
        (monte_carlo("at(y, 3) > 3", 10), "outside t, which runs from 0 to 2"),
        (monte_carlo("at(y) > 3", 10), "takes a curve and a place"),
        (monte_carlo("max(y + s) > 3", 10), "curves along t and s cannot be combined"),
    ],
)
def test_a_misused_curve_is_refused_before_any_call(analysis, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.load(study("x + t", analysis, axes={**AXES, "s": {"values": [0, 1]}}))


@pytest.mark.parametrize(
    ("axis", "words"),
    [
        ("{start: 0, stop: 1, points: 1000000000}", "t.points: .* 2 to 100,000 points"),
        ("{start: 1, stop: 0, points: 3}", "t.stop: must be above"),
        ("{start: 0, stop: 1}", "t.points: this key is missing"),
        ("{values: [0, 2, 1]}", "t.values: .* 1 follows 2"),
        ("{values: [0, 1], points: 2}", "t: give either"),
    ],
)
def test_a_wrong_axis_is_refused_with_its_line(axis, words):
    text = f"model: {{formula: x}}\naxes: {{t: {axis}}}\ninputs: {{x: {NORMAL}}}\n"
    with pytest.raises(uq.StudyError, match=f"study.yaml:2: axes.{words}"):
        uq.load(write("study.yaml", text + "analyses: {a: {kind: propagation}}"))


def test_an_axis_may_have_the_name_of_a_column_of_the_dataset():
    axes = {"call": {"values": [0, 1]}}
    found = uq.run(study("x * call", propagation(4, output="max(y)"), axes=axes)).samples("a")
    assert found.curve_y.dims == ("curve", "axis_call")


@given(st.lists(st.floats(1e-3, 1), min_size=1, max_size=30), st.floats(-5, 5), st.floats(0, 1))
def test_a_straight_history_stays_straight_on_any_axis(gaps, slope, share):
    axis = Axis.line("t", np.cumsum([0, *gaps]))
    steps = axis.values[-1] * np.array([0, share, 1])
    curve = Curve(onto_axis(np.array([steps, slope * steps]), axis), axis)
    end = axis.values[-1]
    assert Formula("integral(y)")({"y": curve}) == pytest.approx(slope * end**2 / 2, abs=1e-9)
    assert Formula("at(y, p)")({"y": curve, "p": steps[1]}) == pytest.approx(slope * steps[1])


@pytest.mark.parametrize(
    "name", ["max(-a * (b + 1)**-2)", "at(y, -0.5)", "min(a > 0 and not (b < -1))", "max(abs(y))"]
)
def test_a_reduction_has_one_name(name):
    assert Formula(name.replace("(", " ( ").replace(",", " ,")).names == (name,)


def test_an_output_may_have_the_name_of_a_column_of_a_mesh(answer):
    write("nodes.csv", "a,y\n0,0\n1,0\n0,1")
    write("model.py", "def f(x):\n    return x\n")
    axes, model = {"plate": {"data": "nodes.csv", "columns": ["a", "y"]}}, {"python": "model.py:f"}
    assert covers(answer(study(model, monte_carlo("y > 0", 50), axes=axes))["interval"], 0.5)
    with pytest.raises(uq.StudyError, match="y is both an output of the model and a coordinate"):
        uq.run(study(model, monte_carlo("max(y) > 0", 50), axes=axes))
