"""The emulator that a run keeps."""

import csv
import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uq
from tests.budget.cases import SPREAD, above, study
from tests.support import cli, write
from uq.store import Store
from uq.store.runs import find_run
from uq.study.predicting import emulator_of

KINKED = {"formula": {"y": "abs(a - 0.5) + sin(2 * b)", "z": "exp(a)"}}


@pytest.mark.filterwarnings("ignore:.*outside the region")
def test_prediction_intervals_cover_new_points():
    points = pd.DataFrame(np.random.default_rng(0).standard_normal((1000, 2)), columns=["a", "b"])
    truth, shares = np.abs(points.a - 0.5) + np.sin(2 * points.b), []
    for seed in range(4):
        found = uq.run(study(80, KINKED, {"seed": seed}, s=SPREAD)).emulator.predict(points)
        assert found["mean"].dims == ("point", "output")
        y = found.sel(output="y")
        shares.append(np.mean((y.low.values <= truth) & (truth <= y.high.values)))
        assert np.median(y.high - y.low) < truth.std() / 2
        assert found["mean"].sel(output="z").values == pytest.approx(
            np.exp(points.a), rel=0.02, abs=0.01
        )
    assert np.mean(shares) >= 0.93


def test_it_warns_outside_and_refuses_bad_points():
    emulator = uq.run(study(40, s=SPREAD)).emulator
    with pytest.warns(UserWarning, match="1 of 2 points lie outside"):
        assert emulator.predict({"a": [0, 30], "b": 0}).outside.values.tolist() == [[False], [True]]
    for points, words in [
        ({"a": 1}, "no value for b"),
        ({"a": [1, np.nan], "b": 0}, "a must be a finite"),
        ({"a": "x", "b": 0}, "a must hold numbers"),
        ({"a": [1, 2], "b": [1, 2, 3]}, "differ in length"),
    ]:
        with pytest.raises(ValueError, match=words):
            emulator.predict(points)
    with pytest.raises(AttributeError, match="give its study a 'budget'"):
        uq.run(study(None, s=SPREAD)).emulator.predict({"a": 0, "b": 0})


def test_the_command_and_the_report(plots):
    run = uq.run(study(90, s=SPREAD, failure=above(8)))
    write("points.csv", "b;a;remark\n0;2,0;ok\n0;40;far\n")
    done = cli("predict", "latest", "points.csv")
    near, far = csv.DictReader(done.stdout.splitlines())
    assert float(near["y_low"]) <= np.e <= float(near["y_high"])
    assert (near["y_outside"], far["y_outside"], "outside" in done.stderr) == (
        "False",
        "True",
        True,
    )
    as_json = json.loads(cli("predict", "latest", "points.csv", "--json").stdout)
    assert as_json["outputs"]["y"]["mean"][0] == float(near["y_mean"])
    write("bad.csv", "a\n1\n")
    assert "'b'" in cli("predict", "latest", "bad.csv", status=2).stderr
    page = run.report.read_text()
    assert all(words in page for words in ("Predicted against true y", "How the calls were spent"))
    assert "emulator-" in cli("lineage", "latest", "failure").stdout


@pytest.mark.filterwarnings("ignore:.*outside the region")
def test_a_stored_emulator_still_predicts_what_it_did():
    """emulator-1.tar.gz holds a store, and its predictions. It must never be made anew."""
    with tarfile.open(Path(__file__).with_name("emulator-1.tar.gz")) as archive:
        archive.extractall(filter="data")
    store, expected = Store("store"), json.loads(Path("predicted.json").read_text())
    found = emulator_of(store, find_run(store, "latest")).predict(expected["inputs"])
    for name, columns in expected["outputs"].items():
        for key, values in columns.items():
            assert found[key].sel(output=name).values.tolist() == pytest.approx(values, abs=1e-3)
