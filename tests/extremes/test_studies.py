"""Extremes in a study file, above all in one without a model."""

import csv
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from typer.testing import CliRunner

import uq
from tests.support import covers, digits, study, write
from uq.cli import app

SEA = {"kind": "extremes", "data": "sea.csv", "column": "SeaLevel", "method": "gev", "level": 0.99}


@pytest.fixture(autouse=True)
def _sea(_own_folder, coles):
    shutil.copy(coles / "portpirie.csv", "sea.csv")


def command(*arguments):
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, (done.output, done.exception)
    return done.output


def test_a_study_of_data_alone_works_through_every_command():
    write("sea.yaml", {"analyses": {"dyke": {**SEA, "require": {"below": 5.5}}}})
    assert "is valid" in command("check", "sea.yaml")
    result = uq.run("sea.yaml")
    found, run = result.analyses["dyke"], result.run_id
    assert (found["calls"], found["verdict"], found["endpoint_interval"][1]) == (0, "met", None)
    assert json.loads(command("show", run, "--json")) == result.to_dict()
    assert "99% quantile of SeaLevel" in command("show", run)
    assert "Return levels of SeaLevel" in Path(command("report", run).strip()).read_text()
    assert hashlib.sha256(Path("sea.csv").read_bytes()).hexdigest()[:16] in command("lineage", run)
    command("export", run, "-o", "out")
    with Path("out/1-dyke.csv").open() as file:
        assert next(csv.DictReader(file)) == {"SeaLevel": "4.03", "call": "0", "line": "2"}
    command("export", run, "-o", "out", "--format", "netcdf")
    with xarray.open_dataset("out/1-dyke.nc") as exported:
        assert exported.outputs.shape == (65, 1)
    assert "Nothing to remove" in command("gc", "--yes")
    (dataset,) = Path(".uq/stages").iterdir()
    shutil.rmtree(dataset)
    assert result.samples("dyke").outputs.values[0, 0] == 4.03
    assert "Removed" in command("gc", "--keep", "0", "--yes")


def test_a_change_in_the_data_is_a_new_result(answer):
    first = answer({"analyses": {"a": SEA}})
    assert digits(answer({"analyses": {"a": SEA}})) == digits(first)
    with Path("sea.csv").open("a") as file:
        file.write("1988,4.9\n")
    assert answer({"analyses": {"a": SEA}})["value"] > first["value"]


def test_a_table_beside_a_model_owes_it_nothing(answer):
    alone = answer({"analyses": {"a": SEA}})
    assert answer(study("x", SEA)) == alone
    assert len(list(Path(".uq/stages").glob("a-*"))) == 1


def test_columns_are_found_by_position_unit_or_event(answer):
    levels = np.loadtxt("sea.csv", delimiter=",", skiprows=1)[:, 1]
    np.savetxt("bare.txt", levels)
    np.savetxt("unit.csv", levels, header="Sea level (m)", comments="")
    ways = [
        {"data": "sea.csv", "column": 2, "event": "SeaLevel > crest"},
        {"data": "sea.csv", "event": "crest < SeaLevel"},
        {"data": "unit.csv", "column": "Sea level (m)", "event": "Sea_level > crest"},
        {"data": "bare.txt", "column": 1, "event": "y > crest"},
    ]
    analyses = {str(i): {"kind": "extremes", "method": "gev", **way} for i, way in enumerate(ways)}
    results = uq.run({"parameters": {"crest": 4.688}, "analyses": analyses}).analyses.values()
    assert [found["probability"] for found in results] == pytest.approx([0.01] * 4, rel=0.01)


def test_a_model_is_called_once_for_each_sample(answer):
    found = answer(study("exp(x)", {"kind": "extremes", "level": 0.9999, "max_calls": 3000}))
    assert (found["calls"], found["output"], found["method"]) == (3000, "y", "pot")
    assert covers(found["interval"], np.exp(3.719))


def test_the_report_shows_the_evidence():
    analyses = {
        "joint": {"kind": "extremes", "event": "a > 3 and b > 3", "samples": 300},
        "zone": {"kind": "extremes", "method": "region", "level": 0.999, "samples": 300},
        "pf": {
            "kind": "reliability",
            "method": "filtered-evt",
            "event": "a < -3",
            "max_calls": 200,
        },
        "far": {
            "kind": "quantile",
            "method": "pot",
            "output": "b",
            "level": 0.999,
            "max_calls": 200,
        },
    }
    given = study({"formula": {"a": "x", "b": "x + sin(40 * x)"}}, analyses=analyses)
    page = uq.run(given).report.read_text()
    for caption in (
        "Mean excess of a",
        "Stability of the shape of b",
        "χ-bar of a and b",
        "The region",
    ):
        assert f"<figcaption>{caption}" in page
    assert page.count("<figcaption>Q-Q plot") == page.count("<figcaption>Return levels") == 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"output": "c"}, "output: unknown name 'c'"),
        ({}, "say which 'output'"),
        ({"event": "a > 1", "level": 0.9}, "only one of"),
        ({"event": "a > 1", "output": "b"}, "not about b"),
        ({"event": "a > 1", "worse": "lower"}, "other tail"),
        ({"event": "a == 1"}, "needs < or >"),
        ({"event": "1 < a < 2"}, "on both sides"),
        ({"event": "a > 1", "threshold": "high"}, "threshold: expected a number"),
        ({"event": "a > 1", "threshold": 1, "method": "gev"}, "takes no threshold"),
        ({"event": "a > 1", "options": {"block": 9}}, "unknown key 'block'"),
        ({"event": "a > 1", "options": {"decluster": 2}}, "no clusters"),
        ({"event": "a > 1", "options": {"dependence": "logistic"}}, "several outputs"),
        ({"event": "a > 1", "max_calls": 10}, "max_calls: too few values"),
        ({"event": "a > 1", "column": "a"}, "needs the key 'data'"),
        ({"event": "a > 1 or b > 1", "threshold": 1}, "one for each"),
        ({"event": "a > 1 or b > 1", "threshold": {"c": 1}}, "unknown quantity 'c'"),
        ({"event": "a > 1 or b > 1", "method": "gev"}, "needs method 'pot'"),
        ({"event": "a > 1 or b > 1", "options": {"estimator": "pwm"}}, "does not take"),
        ({"event": "a > 1 or b > 1 or x > 1", "options": {"dependence": "logistic"}}, "take two"),
        ({"output": ["a", "b"], "level": 0.9}, "several quantities"),
        ({"output": "a", "require": {"below": 1}}, "nothing to judge"),
        ({"method": "region"}, "give the mass"),
        ({"method": "region", "level": 0.9, "options": {"points": [{"a": 1}]}}, "each of a, b"),
        ({"data": "sea.csv"}, "say which 'column' is meant: Year, SeaLevel"),
        ({"data": "sea.csv", "column": "Sealevl"}, "did you mean 'SeaLevel'"),
        ({"data": "sea.csv", "column": 2, "max_calls": 99}, "takes no calls"),
        ({"data": "sea.csv", "column": 2, "threshold": 5}, "threshold: too few excesses"),
    ],
)
def test_mistakes_are_refused_on_loading(keys, message):
    with pytest.raises(uq.StudyError, match=message):
        uq.load(study({"formula": {"a": "x", "b": "2 * x"}}, {"kind": "extremes", **keys}))


@pytest.mark.parametrize("key", ["model", "inputs"])
def test_only_tables_can_do_without_a_model(key):
    given = study("x", {"kind": "extremes"})
    del given[key]
    with pytest.raises(uq.StudyError, match=f"{key}: this key is missing"):
        uq.load(given)


def test_a_doubtful_quantile_meets_no_requirement(answer):
    found = answer({"analyses": {"a": {**SEA, "level": 1 - 1e-9, "require": {"below": 1000}}}})
    assert found["interval"][1] < 1000
    assert (found["converged"], found["verdict"]) == (False, "undecided")


def test_the_report_of_censored_and_weighted_peaks():
    values = np.random.default_rng(0).gumbel(size=150)
    rows = np.column_stack([np.minimum(values, 3), values > 3, 1 + np.arange(150) % 2])
    np.savetxt("gauge.csv", rows, delimiter=",", header="y,full,days", comments="")
    keys = {"censored": {"column": "full", "value": True}, "weights": "days", "level": 0.99}
    result = uq.run({"analyses": {"a": {"kind": "extremes", "data": "gauge.csv", **keys}}})
    assert result.analyses["a"]["censored"] == rows[:, 1] @ rows[:, 2]
    page = result.report.read_text()
    assert "censored values" in page
    assert "Q-Q plot of y" in page
    assert "Mean excess" not in page
