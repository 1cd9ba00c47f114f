import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure
from scipy.stats import norm
from typer.testing import CliRunner

import uq
from tests.support import NORMAL, covers, monte_carlo, propagation, study, write
from uq.cli import app

# The category with the largest effect is in the middle of the sorted texts.
EFFECTS = {"=1+1": 1.0, "cold": 5.0, "mild": 2.0}
WEATHER = {"distribution": "categorical", "values": ["mild", "cold", "=1+1"], "weights": [2, 1, 1]}
INPUTS = {"weather": WEATHER, "x": {"distribution": "uniform", "lower": 0, "upper": 1}}
EFFECT = "where(weather == 'cold', 5, where(weather == 'mild', 2, 1))"
ROWS = [(text, x / 7, effect + x / 7) for text, effect in EFFECTS.items() for x in range(8)]

pytestmark = pytest.mark.usefixtures("answer")


def table(name, heading, rows):
    return str(write(name, "\n".join([heading, *(",".join(map(str, row)) for row in rows)])))


def command(*arguments):
    done = CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_a_category_in_a_law_a_formula_and_an_event(answer):
    inputs = {"x": {**NORMAL, "mean": "where(weather == 'cold', 3, 1)"}, "weather": WEATHER}
    analysis = monte_carlo("weather != 'mild' and y > 12", 4000)
    result = answer(study("x + where('cold' == weather, 10, 0)", analysis, inputs=inputs))
    assert covers(result["interval"], norm.sf(-1) / 4)


STUDY = """
    inputs:
      weather: {distribution: categorical, values: [mild, cold]}
      x: {distribution: normal, std: 1, mean: "where(weather == 'cold', 3, 1)"}
    model:
      %s
    analyses:
      a: {kind: reliability, event: "y > 1 and weather == 'cold'"}
"""


@pytest.mark.parametrize(
    ("model", "line"),
    [
        *(("formula: x + (weather == 'cold')", line) for line in (3, 5, 7)),
        ("python: m.py:f", 7),
    ],
)
def test_a_misspelt_category_is_an_error_with_its_line(model, line):
    write("m.py", "def f(weather, x):\n    return x\n")
    lines = write("s.yaml", STUDY % model).read_text().splitlines()
    lines[line - 1] = lines[line - 1].replace("'cold'", "'clod'")
    with pytest.raises(uq.StudyError, match=rf"(?s)s.yaml:{line}\b.*'clod'; did you mean 'cold'"):
        uq.load(write("s.yaml", "\n".join(lines)))


def test_tables_of_runs_and_of_points_hold_texts(answer):
    runs, mean = table("runs.csv", "weather,x,y", ROWS), np.mean([y for *_, y in ROWS])
    for model, keys in [({"data": runs}, {}), (f"{EFFECT} + x", {"design": {"data": runs}})]:
        result = answer(study(model, {"kind": "propagation", **keys}, inputs=INPUTS))
        assert result["outputs"]["y"]["mean"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("row", "message"),
    [(("clod", 1, 1), "line 3, .*'clod'"), (("cold", 1.5, 1), "line 3 has 1.5 for the integer x")],
)
def test_a_wrong_cell_in_a_table_of_runs_is_named(row, message):
    runs = table("runs.csv", "weather,x,y", [("mild", 0, 0), row, ("cold", 2, 2)])
    inputs = {**INPUTS, "x": {"distribution": "poisson", "mean": 1}}
    for model, keys in [({"data": runs}, {}), ("x", {"budget": {"calls": 9, "start_from": runs}})]:
        with pytest.raises(uq.StudyError, match=message):
            uq.load(study(model, {"kind": "propagation"}, inputs=inputs, **keys))


def test_an_emulator_starts_from_texts_and_predicts_at_texts():
    budget = {"calls": 3, "start_from": table("runs.csv", "weather,x,y", ROWS)}
    plan = study(f"{EFFECT} + x", {"kind": "propagation"}, inputs=INPUTS, budget=budget)
    emulator = uq.run(plan).emulator
    found = emulator.predict({"weather": ["cold", "mild"], "x": 0.5})
    assert found["mean"].values[:, 0] == pytest.approx([5.5, 2.5], abs=0.05)
    with pytest.raises(ValueError, match="weather has an unknown category '1'"):
        emulator.predict({"weather": 1, "x": 0.5})

    points = table("points.csv", "x,weather", [(0.5, "cold"), (0.5, "=1+1")])
    rows = list(csv.DictReader(command("predict", "latest", points).splitlines()))
    assert [row["weather"] for row in rows] == ["cold", "'=1+1"]
    assert [float(row["y_mean"]) for row in rows] == pytest.approx([5.5, 1.5], abs=0.05)
    inputs = json.loads(command("predict", "latest", points, "--json"))["inputs"]
    assert inputs["weather"] == ["cold", "=1+1"]


def test_exports_and_the_table_of_failures_show_texts(monkeypatch):
    axes = Figure().add_subplot()

    def draw(plot, form):
        if plot.caption.startswith("Failed calls"):
            plot.draw(axes)
        return ""

    monkeypatch.setattr("uq.report.figures.Plot.data_uri", draw)
    model = {"formula": f"where(weather == 'cold', log(-1), {EFFECT} + x)", "on_failure": "bound"}
    uq.run(study(model, propagation(24), inputs=INPUTS))
    (report,) = Path().rglob("report.html")
    assert re.search(r"weather\s+cold\s+=1\+1, mild", re.sub("<[^>]*>", " ", report.read_text()))
    assert [tick.get_text() for tick in axes.get_xticklabels()] == list(EFFECTS)

    command("export", "latest", "-o", "out")
    rows = list(csv.DictReader(Path("out/1-a.csv").read_text().splitlines()))
    effects = {
        row["weather"]: row["y"] and round(float(row["y"]) - float(row["x"])) for row in rows
    }
    assert effects == {"'=1+1": 1, "cold": "", "mild": 2}
    command("export", "latest", "-o", "out", "--format", "netcdf")
    with xarray.open_dataset("out/1-a.nc", engine="h5netcdf") as exported:
        texts = exported.categorical_inputs.sel(categorical_input="weather").values.tolist()
    assert texts == [row["weather"].lstrip("'") for row in rows]


@pytest.mark.parametrize("method", ["ego", "cross-entropy", "annealing"])
def test_a_worst_case_is_searched_in_every_category_however_rare(answer, method):
    inputs = {**INPUTS, "weather": {**WEATHER, "weights": [1, 1e-9, 1]}}
    analysis = {"kind": "extremum", "method": method, "max_calls": 60 if method == "ego" else 1500}
    result = answer(study(f"{EFFECT} - (x - 0.3)**2", analysis, inputs=inputs))
    assert result["point"] == {"weather": "cold", "x": pytest.approx(0.3, abs=0.01)}
    assert result["value"] == pytest.approx(5, abs=1e-4)
    (report,) = Path().rglob("report.html")
    assert re.search(r"weather at the worst point found(\s|<[^>]*>)*cold", report.read_text())


def test_a_worst_case_has_not_converged_while_one_category_is_unsettled(answer):
    analysis = {"kind": "extremum", "method": "annealing", "max_calls": 30}
    result = answer(study(f"{EFFECT} + x", analysis, inputs=INPUTS))
    assert not result["converged"]
    assert result["calls"] <= 30
    assert "not settled for 3 of the 3 combinations" in result["warnings"][0]


def test_a_worst_case_among_categories_alone_tries_each_that_can_occur(answer):
    inputs = {"weather": {**WEATHER, "weights": [1, 1, 0]}}
    result = answer(study(EFFECT, {"kind": "extremum", "worse": "lower"}, inputs=inputs))
    assert (result["point"], result["value"], result["calls"]) == ({"weather": "mild"}, 2, 2)
    assert result["converged"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"max_calls": 20}, "3 combinations .* at least 30"), ({"method": "filtered-evt"}, "'pot'")],
)
def test_a_worst_case_that_cannot_be_searched_says_why(keys, message):
    with pytest.raises(uq.StudyError, match=message):
        uq.load(study(f"{EFFECT} + x", {"kind": "extremum", **keys}, inputs=INPUTS))
