"""Fields reach programs, FMUs, servers and OpenTURNS, and curves come back from the last three."""

import json
from contextlib import chdir
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import pytest
import xarray as xr

import uq
from tests.simulators.bridge import serving
from tests.simulators.fmus import build_fmi3, decay
from tests.support import NORMAL, propagation, study, write
from uq.axes import Axis, Curve
from uq.errors import SpecError
from uq.execution.reading import OutputReader
from uq.simulators.template import Curves, Template

pytestmark = pytest.mark.usefixtures("answer")  # It leaves out the plots.

T = np.linspace(0, 2, 5)
AXES = {"t": {"values": T.tolist()}}


def field(axis="t"):
    return {**NORMAL, "over": axis, "correlation": {"kernel": "exponential", "length": 5}}


def plan(model, output="max(y)", axes=AXES, **inputs):
    return study(model, propagation(2, output=output), axes=axes, inputs={"x": NORMAL, **inputs})


def filled(text, parameters=()):
    axis = Axis.line("t", np.array([0, 0.5, 2]))
    curves = Curves({"t": axis}, {"t": Curve(axis.values, axis)}, {"w": axis})
    template = Template(text, ["x", "w"], dict(parameters), curves=curves)
    return template.fill({"x": 10.0, "w": np.array([1, 2, 5.0])})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{{ w }}", "1.0 2.0 5.0"),
        ("[{{ x * w:.1e | ', ' }}]", "[1.0e+01, 2.0e+01, 5.0e+01]"),
        ('{{ t:g | "\\n" }}', "0\n0.5\n2"),
        ("{{ at(w, 1) }} {{ max(w):d }} {{ integral(w) }}", "3.0 5 6.0"),
        ("PWL({{ for t | ' ' }}{{ t:g }} {{ w:g }}{{ end t }})", "PWL(0 1 0.5 2 2 5)"),
        (
            "a\n {{ for t }}\n{{ index }}, {{ 2*index - 1:3d }}\n{{ w - max(w) }}\n{{ end t }} \nb",
            "a\n1,   1\n-4.0\n2,   3\n-3.0\n3,   5\n0.0\nb",
        ),
        ("{{ for t }}{{ x }}{{ end t }}", "10.010.010.0"),
    ],
)
def test_a_template_writes_a_curve(text, expected):
    assert filled(text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n{{ for t }}", "on line 2, in {{ for t }}: no {{ end t }} follows"),
        ("{{ end t }}", "no {{ for t }} stands before"),
        ("{{ for w }}{{ end w }}", "unknown axis 'w'"),
        ("{{ for t }}{{ for t }}", "expected {{ end t }} first"),
        ("{{ index }}", "unknown input or parameter 'index'"),
        ("{{ at(w, 3) }}", "lies outside t"),
        ("{{ x | ',' }}", "nothing to separate"),
        ("{{ w.__class__ }}", "unexpected"),
        ("{{ for x in range(3) }}", "unexpected"),
        ("{{ w:{x} }}{{ w:s }}", "not a number format"),
    ],
)
def test_a_wrong_template_is_refused(text, words):
    with pytest.raises(SpecError, match=words):
        filled(text)


def test_a_parameter_cannot_pass_for_the_index():
    with pytest.raises(SpecError, match="rename the study's index"):
        filled("{{ for t }}{{ index }}{{ end t }}", {"index": 3})


def cat(file="in.txt", **keys):
    reader = {"column": 2, "steps": 1}
    return {"command": ["cat", file], "outputs": {"y": reader}, "over": {"y": "t"}, **keys}


@pytest.mark.parametrize(
    "model",
    [
        cat(templates=["in.txt"]),
        cat(tables={"in.txt": "w + x"}),
        cat("in.csv", tables={"in.csv": ["t", "max(w + x, -99):.12e"]}),
    ],
)
def test_a_field_reaches_a_program(model):
    write("in.txt", "{{ for t }}\n{{ t }} {{ w + x }}\n{{ end t }}\n")
    found = uq.run(plan(model, w=field())).samples("a")
    x = found.inputs.sel(input="x").values[:, None]
    assert found.curve_y.values == pytest.approx(found.curve_w.values + x)


@pytest.mark.parametrize("script", ["exit 1", "echo 0 NaN; echo 2 0"])
def test_a_failed_call_has_its_fields_whatever_is_kept(script):
    write("in.txt", "{{ w | ',' }}")
    keys = {"templates": ["in.txt"], "tables": {"w.csv": ["t", "w", "x"]}, "keep_mb": 0}
    with pytest.raises(uq.SimulationError, match="kept in"):
        uq.run(plan(cat(command=["sh", "-c", script], **keys), w=field()))
    folder = next(Path(".uq/failures").glob("*/*"))
    table = pd.read_csv(folder / "w.csv")
    assert table.t.tolist() == T.tolist()
    assert table.w.tolist() == pytest.approx(json.loads(f"[{(folder / 'in.txt').read_text()}]"))


def test_an_axis_that_a_program_is_given_is_part_of_the_model(answer):
    for values, new_calls in [([0, 1, 2], 2), ([0, 1, 2], 0), ([0, 1.5, 2], 2)]:
        model = cat(tables={"in.txt": "x * t"})
        assert answer(plan(model, axes={"t": {"values": values}}))["new_calls"] == new_calls


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"in.txt": "x * t"}, "never given the input w: .* under 'tables'"),
        ({"in.txt": "ww"}, "tables.in.txt: .*did you mean 'w'"),
        ({"in.txt": ["w", "xx"]}, "tables.in.txt: unknown input or parameter 'xx'"),
        ({"in.txt": []}, "tables.in.txt: expected a curve"),
        ({"../in.txt": "w + x"}, "inside the call's own folder"),
    ],
)
def test_a_wrong_table_is_refused(tables, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.load(plan(cat(tables=tables), w=field()))


def uniform(lower, upper):
    return {"distribution": "uniform", "lower": lower, "upper": upper}


def test_an_fmu_gives_a_trajectory_as_long_and_as_fine_as_its_axis():
    model = {**decay(), "over": {"level": "t"}}
    for points, new_calls in [(5, 2), (11, 0), (41, 2)]:
        axes = {"t": {"start": 0, "stop": 2, "points": points}}
        result = uq.run(plan(model, "min(level)", axes, x=uniform(0.5, 1.5)))
        found = result.samples("a")
        assert found.curve_level.values == pytest.approx(
            np.exp(-found.inputs.values * found.t.values)
        )
        assert result.analyses["a"]["new_calls"] == new_calls


@pytest.fixture
def tank():
    return {**build_fmi3("tank"), "on_failure": "stop", "over": {"level": "t"}}


def test_fields_are_an_fmus_input_and_its_array(tank):
    axes = {"t": {"start": 0, "stop": 2, "points": 21}, "z": {"values": [0, 1, 2]}}
    tank["over"]["spread"] = "z"
    inputs = {"x": uniform(1, 2), "inflow": field(), "shape": field("z")}
    found = uq.run(plan(tank, "max(level)", axes, **inputs)).samples("a")
    x = found.inputs.sel(input="x").values[:, None]
    level = 0.1 * x * (found.curve_inflow.values.cumsum(axis=1) - found.curve_inflow.values)
    assert found.curve_level.values == pytest.approx(level)
    assert found.curve_spread.values == pytest.approx(level[:, -1:] * found.curve_shape.values)


def test_a_step_that_skips_values_of_a_field_is_noticed(answer, tank):
    found = answer(plan({**tank, "step": 1}, "max(level)", x=uniform(1, 2), inflow=field()))
    assert any("misses some of the values of inflow" in each for each in found["warnings"])


@pytest.mark.parametrize(("x", "cause"), [(3, "level is NaN at t = 1"), (-4, "stopped at time 1")])
def test_a_bad_trajectory_fails_its_call(tank, x, cause):
    with pytest.raises(uq.SimulationError, match=cause):
        uq.run(plan(tank, "max(level)", x=uniform(x, x + 1)))


@pytest.mark.parametrize(
    ("keys", "inputs", "words"),
    [
        ({"stop_time": 1}, {}, "over.level: the axis t runs from 0 to 2, but the simulation"),
        ({"stop_time": 3}, {"inflow": field()}, "inflow is not known at all times"),
        ({"over": {"spread": "t"}}, {}, "spread has 3 values, but the axis t has 5"),
        ({"over": {"levle": "t"}}, {}, "over.levle: .*did you mean 'level'"),
        ({}, {"x": field()}, "x cannot change in time"),
    ],
)
def test_curves_that_do_not_fit_an_fmu_are_refused(tank, keys, inputs, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.load(plan({**tank, **keys}, "max(level)", **inputs))


def shifted(*shifts):
    """A vector of the first input plus each of these."""
    return [[0, shift] for shift in shifts]


def fixed(*values):
    return [[-1, value] for value in values]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("server")), serving(model="vectors") as process:
        yield process.url


def served(url, gives, outputs=None, takes=(1,), arguments=None, **inputs):
    server = {"url": url, "config": {"takes": [*takes], "gives": gives}, "arguments": arguments}
    return plan({"umbridge": server, "over": {"y": "t"}, "outputs": outputs}, **inputs)


def outcome(plan):
    """That of one real call at x = 0.5. A whole run would spend its time on starting a worker."""
    simulator = uq.load(plan).simulator
    simulator.runner.start(Path())
    return OutputReader(simulator, (), print).read(simulator.runner.run({"x": 0.5}, None))


LINE = shifted(*T.tolist())


@pytest.mark.parametrize(
    ("gives", "outputs"),
    [
        ([LINE], None),
        ([shifted(7, 8), LINE], ["a", "b", "y"]),
        ([LINE + shifted(7)], ["y", "a"]),
        ([fixed(0, 0.7, 3), shifted(0, 0.7, 3)], ["t", "y"]),
    ],
)
def test_a_server_gives_a_curve(url, gives, outputs):
    assert outcome(served(url, gives, outputs))["y"] == pytest.approx(0.5 + T)


@pytest.mark.parametrize(
    ("gives", "outputs", "cause"),
    [
        ([LINE[1:]], None, "y has 4 values, but the axis t has 5"),
        ([LINE[1:], LINE + shifted(1)], ["y", "a"], "vectors of 4, 6 values"),
        ([shifted(0, 0, "nan", 0, 0)], None, "y is NaN at t = 1"),
        ([fixed(0, 1), shifted(0, 1)], ["t", "y"], "y ends early"),
        ([fixed(0, 3, 2), shifted(0, 1, 2)], ["t", "y"], "y goes backwards"),
    ],
)
def test_a_bad_vector_fails_its_call(url, gives, outputs, cause):
    assert cause in outcome(served(url, gives, outputs)).message


def test_a_field_and_its_axis_reach_a_server(url):
    gives = [[[at, 0] for at in range(6, 11)]]
    found = uq.run(served(url, gives, None, (1, 5, 5), ["x", "t", "w"], w=field())).samples("a")
    assert found.curve_y.values == pytest.approx(found.curve_w.values)
    with pytest.raises(ValueError, match="takes 4 values, but is given x, 5 of w"):
        outcome(served(url, [LINE], takes=(1, 3), w=field()))


OWN = np.array([0, 0.7, 3])


def test_a_callable_returns_a_librarys_own_curves():
    def curves(x):
        return {
            "y": xr.DataArray(x + OWN, {"t": OWN}),
            "renamed": xr.DataArray(x + OWN, {"time": OWN}),
            "series": pd.Series([x, x + 3], pd.Index([0, 3], name="t")),
            "field": ot.Field(ot.RegularGrid(0, 1, 3), [[x], [x + 1], [x + 2]]),
        }

    def frame(x):
        return pd.DataFrame({"t": OWN, "y": x + OWN})

    for function in (curves, frame):
        over = {name: "t" for name in function(0) if name != "t"}
        found = uq.run(plan({"python": function, "over": over})).samples("a")
        for name in over:
            assert found[f"curve_{name}"].values == pytest.approx(found.inputs.values + T)
