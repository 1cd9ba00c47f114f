"""Curves from programs: their columns, matches and lists."""

import re
import subprocess
import sys

import numpy as np
import pytest

import uq
from tests.support import monte_carlo, propagation, study, write
from uq.execution.reading import OutputReader
from uq.execution.simulator import Call
from uq.simulators.archive import STDERR, STDOUT, pack

pytestmark = pytest.mark.usefixtures("answer")  # It leaves out the plots.

AXES = {"t": {"start": 0, "stop": 2, "points": 21}}
T = np.linspace(0, 2, 21)
OWN = "[0, 0.3 + abs(x) / 9, 1.1, 2.25]"
ROWS = "for i, t in enumerate({steps}, 1): print({row})"


def program(body, reader, analysis=None, axes=AXES, **keys):
    """A study of a script that is given x, and whose curve y should be x + t."""
    write("solve.py", f"import sys\nx = float(sys.argv[1])\n{body}\n")
    model = {"command": [sys.executable, "-S", "solve.py", "{{ x }}"], "over": {"y": "t"}}
    model |= {"outputs": {"y": reader} if reader else {}, **keys}
    return study(model, analysis or propagation(2, output="max(y)"), axes=axes)


def outcome(plan):
    """That of one real call at x = 0.5. A whole run would spend its time on starting a worker."""
    simulator = uq.load(plan).simulator
    done = subprocess.run([sys.executable, "-S", "solve.py", "0.5"], capture_output=True, text=True)
    logs = {STDOUT: write("out", done.stdout), STDERR: write("err", done.stderr)}
    return OutputReader(simulator, (), print).read(Call(archive=pack(logs, logs, 0)))


def table(row, heading="", steps=OWN):
    return f"print({heading!r})\n" + ROWS.format(steps=steps, row=row)


ON_AXIS = "[i / 10 for i in range(21)]"
DOCUMENT = f"import json; t = {OWN}; y = [x + each for each in t]; print(json.dumps(%s))"


@pytest.mark.parametrize(
    ("body", "reader"),
    [
        (table("t, x + t"), {"column": 2}),
        (table("t, 7, x + t", "hours u y"), {"column": "y"}),
        (table("i, t, x + t", "Index Time y"), {"column": 3}),
        (table("50 * t, t, x + t, sep=','", "T,t (s),y (m)"), {"column": "y"}),
        (table("i, 2 * t, t, x + t"), {"column": 4, "steps": 3}),
        (table("x + t", steps=ON_AXIS), {"column": 1}),
        (table("i, x + t", steps=ON_AXIS), {"column": 2, "steps": False}),
        (table("t, x + t", steps="range(3)"), {"column": 2}),
        (table("'y =', x + t", steps=ON_AXIS), {"regex": r"y = (\S+)"}),
        (table("'at', t, 'y =', x + t"), {"regex": r"y = (\S+)", "steps": r"at (\S+)"}),
        (
            table("x + t); print('at', t, file=sys.stderr"),
            {"column": 1, "steps": {"file": "stderr", "regex": r"at (\S+)"}},
        ),
        (DOCUMENT % "{'time': t, 'tip': {'y': y}}", {"json": "tip.y"}),
        (DOCUMENT % "{'s': t, 'y': y}", {"json": "y", "steps": "s"}),
        (DOCUMENT % "{'t': t, 'y': y, 'other': 1}", None),
        ("print([x + i / 10 for i in range(21)])", None),
    ],
)
def test_a_program_gives_a_curve(body, reader):
    assert outcome(program(body, reader))["y"] == pytest.approx(0.5 + T)


@pytest.mark.parametrize(
    ("body", "reader", "cause"),
    [
        (table("x", steps="range(20)"), {"column": 1}, "20 values, but the axis t has 21 points"),
        (table("t, x", "t y", "[0, 1.5]"), {"column": "y"}, "y ends early, at t = 1.5"),
        (table("t, x", steps="[0, 1.5]"), {"column": 2}, "ends early, at t = 1.5"),
        (table("t, x", "t y", "[0, 1.5, 1, 2]"), {"column": 2}, "backwards, from t = 1.5 to 1"),
        (table("t, 'NaN' if i == 3 else x"), {"column": 2}, "y is NaN at t = 1.1"),
        (table("t, '*****' if i == 3 else x"), {"column": 2}, "y is NaN at t = 1.1"),
        ('print(\'{"t": [0, 1, 2], "y": [0, null, 1]}\')', None, "y is NaN at t = 1"),
        ('print(\'{"t": [0, 2], "y": [0, 3, 1]}\')', {"json": "y"}, "3 values for 2 steps"),
        ("print('{\"yy\": [0, 1]}')", None, "unknown output 'y'; did you mean 'yy'"),
        # Node numbers, and another output, must not pass for the time.
        (table("i - 1, x + t", steps=ON_AXIS), {"column": 2}, "may or may not be t.*steps: false"),
        (table("3.3 * t, x + t", steps=ON_AXIS), {"column": 2}, "may or may not be t"),
    ],
)
def test_a_bad_curve_fails_the_call_with_its_cause(body, reader, cause):
    assert re.search(cause, outcome(program(body, reader)).message)


def test_calls_that_end_early_are_counted():
    body = table("t, x + t", steps="[0, 1.5] if x > 0 else [0, 2.5]")
    plan = program(body, {"column": 2, "steps": 1}, monte_carlo("max(y) > 1", 12))
    with pytest.raises(uq.SimulationError, match=r"(?s)y ends early, at t = 1.5.*kept in"):
        uq.run(plan)
    result = uq.run(plan, overrides=["model.on_failure=bound"])
    failed = result.samples("a").inputs.values[:, 0] > 0
    assert result.analyses["a"]["failed_calls"] == failed.sum() > 0


def test_over_another_axis_and_another_reduction_cost_no_call(answer):
    body, reader = table("t, x + t"), {"column": 2}
    plain = program(body, reader, propagation(4), over={}, keep_mb=0)
    assert answer(plain)["new_calls"] == 4
    for output, points, shift in [("max(y)", 21, 2), ("mean(y)", 5, 1)]:
        axes = {"t": {**AXES["t"], "points": points}}
        result = uq.run(program(body, reader, propagation(4, output=output), axes))
        assert result.analyses["a"]["new_calls"] == 0
        found = result.samples("a")
        assert found.outputs.values == pytest.approx(found.inputs.values + shift)


def test_a_long_last_line_is_kept_whole_or_run_again(answer):
    body = "n = 8000; print('{\"last\": 1.0, \"y\":', [x + i / 7 for i in range(n)], '}')"
    axes = {"t": {"start": 0, "stop": 1, "points": 8000}}
    # This reader needs no standard output, so only its last 64 kB are kept.
    body += "; print(1, file=sys.stderr)"
    first = program(body, {"file": "stderr", "column": 1}, propagation(2), over={}, keep_mb=0)
    assert answer(first)["new_calls"] == 2
    for output, new_calls in [("max(y)", 2), ("min(y)", 0)]:
        plan = program(body, None, propagation(2, output=output), axes, keep_mb=0)
        assert answer(plan)["new_calls"] == new_calls


@pytest.mark.parametrize(("heading", "order"), [("node u", 1), ("a b u", -1)])
def test_values_at_nodes_are_in_the_order_of_the_mesh_or_have_coordinates(heading, order):
    nodes = [(0, 0), (1, 0), (0, 2), (1.5, 2)]
    write("nodes.csv", "\n".join(["a,b", *(f"{a},{b}" for a, b in nodes)]))
    row = f"{'i' if order > 0 else '*t'}, x + t[0] * t[1] + t[0]"
    axes = {"t": {"data": "nodes.csv", "columns": ["a", "b"]}}
    plan = program(table(row, heading, nodes[::order]), {"column": "u"}, axes=axes)
    assert outcome(plan)["y"] == pytest.approx([0.5, 1.5, 0.5, 5])


@pytest.mark.parametrize(
    ("reader", "keys", "words"),
    [
        ({"column": 2, "reduce": "max"}, {}, r"outputs.y.reduce: .* as in max\(y\)"),
        ({"column": 2, "steps": 1}, {"over": {}}, "outputs.y.steps: .* under 'over'"),
        ({"column": 2, "steps": 0}, {}, "outputs.y.steps: .*from 1"),
        ({"column": 2, "steps": True}, {}, "outputs.y.steps: expected a column"),
        ({"regex": "(1)", "steps": "(1"}, {}, "outputs.y.steps: not a regular"),
        ({"column": 2, "steps": {"colum": 1}}, {}, "outputs.y.steps.colum: .*did you mean"),
        ({"column": 2}, {"over": {"z": "t"}}, "over.z: unknown output"),
    ],
)
def test_a_wrong_reader_of_a_curve_is_refused(reader, keys, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.load(program("", reader, **keys))


def test_a_table_of_runs_refuses_curves():
    write("runs.csv", "x,y\n1,2\n2,3")
    with pytest.raises(uq.StudyError, match="y: a table of runs holds only numbers"):
        uq.load(study({"data": "runs.csv", "over": {"y": "t"}}, axes=AXES))
