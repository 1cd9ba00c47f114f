import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray

import uq
from tests.support import NORMAL, covers, digits, monte_carlo, propagation, reliability, write
from uq.sensitivity.methods import METHODS

LINKED = {"pairs": [{"inputs": ["a", "b"], "family": "gaussian", "tau": 0.5}]}
RUNS = {"data": "runs.csv"}


def drivers(method, **keys):
    return {"kind": "sensitivity", "method": method, **keys}


def study(model="2 * a + b", copula=None, **analyses):
    return {
        "inputs": dict.fromkeys("abc", NORMAL),
        "copula": copula,
        "model": model if isinstance(model, dict) else {"formula": model},
        "analyses": analyses,
    }


def write_runs(x):
    rows = np.c_[x, 2 * x[:, 0] + x[:, 1]]
    np.savetxt("runs.csv", rows, delimiter=",", header="a,b,c,y", comments="")


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"failure"}))
def test_a_constant_output_says_that_it_has_no_variance(answer, method):
    result = answer(study("sin(a)**2 + cos(a)**2", s=drivers(method, max_calls=800)))
    assert ("no variance" in result["warnings"][0], result["converged"]) == (True, False)
    assert {i["value"] for found in result["indices"].values() for i in found.values()} == {None}


@pytest.mark.usefixtures("answer")
def test_earlier_samples_are_reused_without_calls_and_are_a_parent():
    later = drivers("sobol", samples_from="spread")
    first = uq.run(study(spread={"kind": "propagation", "samples": 2048}, s=later))
    result = first.analyses["s"]
    assert (result["calls"], result["new_calls"]) == (0, 0)
    assert covers(result["indices"]["first"]["a"]["interval"], 0.8)
    parents = first.samples("s").attrs["lineage"]["parents"]
    assert first.samples("spread").attrs["checksum"] in parents.values()
    xarray.testing.assert_equal(first.samples("s").inputs, first.samples("spread").inputs)

    other = uq.run(study(spread=propagation(1000), s=later))
    assert other.samples("s").sizes["sample"] == 1000
    # With the parent read back from the store, the digits are the same.
    (folder,) = [name for name in other.samples("s").encoding.values() if ".zarr" in str(name)]
    shutil.rmtree(folder)
    again = uq.run(study(spread=propagation(1000), s=later))
    assert digits(again.analyses["s"]) == digits(other.analyses["s"])


@pytest.mark.usefixtures("answer")
@pytest.mark.parametrize(
    "source",
    [
        reliability("y>4", 5000, method="cross-entropy"),
        monte_carlo("y > 4", 30_000),
        propagation(30_000),
    ],
    ids=["weighted", "monte-carlo", "plain"],
)
def test_failure_indices_from_earlier_samples(source):
    later = {"kind": "sensitivity", "event": "y > 4", "samples_from": "pf"}
    result = uq.run(study("2 * a", pf=source, s=later | {"require": {"below": 0.1}})).analyses["s"]
    assert (result["calls"], result["verdict"]) == (0, "met")
    assert result["probability"] == pytest.approx(0.02275, rel=0.12)
    assert covers(result["indices"]["target"]["a"]["interval"], 1 - 0.02275)
    assert result["indices"]["target"]["c"]["value"] < 0.08


@pytest.mark.usefixtures("answer")
def test_one_sensitivity_analysis_can_feed_the_next():
    first, second = drivers("hsic"), drivers("shapley", samples_from="h")
    result = uq.run(study(h=first, s=second)).analyses["s"]
    assert result["indices"]["shapley"]["a"]["value"] == pytest.approx(0.8, abs=0.02)


def test_a_table_of_runs_in_any_order(answer):
    x = np.random.default_rng(0).standard_normal((600, 3))
    write_runs(x[np.argsort(x[:, 0])])
    result = answer(study(RUNS, s=drivers("sobol", options={"estimator": "chaos"})))
    assert (result["calls"], result["new_calls"]) == (600, 0)
    assert result["indices"]["total"]["b"]["value"] == pytest.approx(0.2, abs=1e-6)


def test_failed_calls_are_counted_and_an_event_can_stand_for_the_output(answer):
    model = {"formula": "a + 0 * sqrt(2 - b)", "on_failure": "bound"}
    result = answer(study(model, s=drivers("sobol", event="y > 0", max_calls=5000)))
    assert 50 < result["failed_calls"] < 200
    assert result["indices"]["total"]["a"]["value"] == pytest.approx(1, abs=0.05)
    assert result["indices"]["total"]["b"]["value"] == 0


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (study(copula=LINKED, s=drivers("sobol")), r"s\.method: Sobol'.*joins a, b.*'shapley'"),
        (study(copula=LINKED, s=drivers("morris")), "independent inputs"),
        (study(s=drivers("sobel")), "did you mean 'sobol'"),
        (study(s=drivers("failure")), "needs an 'event'"),
        (study(s=drivers("delta", output="y", event="y > 0")), "'output' or 'event'"),
        (study(s=drivers("delta", output="z")), r"s\.output: unknown output 'z'"),
        (study({"formula": {"y": "a", "z": "b"}}, s=drivers("delta")), "say which 'output'"),
        (study(s=drivers("delta", require={"below": 1})), r"s\.require"),
        (study(s=drivers("sobol", options={"level": 0.9})), "unknown key 'level'"),
        (study(s=drivers("sobol", max_calls=10)), r"s\.max_calls: .*at least 64"),
        (study(s=drivers("delta", options={"groups": {"g": ["a", "d"]}})), "unknown input 'd'"),
        (study(s=drivers("failure", event="y > 1", options={"weight": "z"})), r"options\.weight"),
        (study(s=drivers("delta", samples_from="p"), p=propagation(99)), "unknown earlier"),
        (study(p=propagation(9), s=drivers("delta", samples_from="p")), "at least 64"),
        (study(p=propagation(99), s=drivers("morris", samples_from="p")), "points of its own"),
        (study(p=propagation(99), s=drivers("hsic", samples_from="p", max_calls=99)), "no calls"),
        (study(p=drivers("morris"), s=drivers("delta", samples_from="p")), "not plain draws"),
        (
            study(p=reliability("y > 4", 999, method="nais"), s=drivers("delta", samples_from="p")),
            "not plain draws",
        ),
        (
            study(
                p=reliability("y > 4", 999, method="nais"),
                s=drivers("failure", event="y > 3", samples_from="p"),
            ),
            "another event",
        ),
        *(
            (
                study(
                    p=reliability("y > 4", 999, method=method),
                    s=drivers("failure", event="y > 4", samples_from="p"),
                ),
                rf"s\.samples_from: .* by {method}\) are not plain draws",
            )
            for method in ("auto", "form", "subset", "ak-mcs")
        ),
        (study(RUNS, s=drivers("delta")), "not a sample of the law"),
        (study(RUNS, s=drivers("sobol", options={"estimator": "pick-freeze"})), "table of runs"),
        (
            study(RUNS, s=drivers("failure", event="y > 1", options={"sampler": "nais"})),
            "new calls",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_any_call(given, words):
    write_runs(np.random.default_rng(0).uniform(-3, 3, (300, 3)))
    with pytest.raises(uq.StudyError, match=words):
        uq.load(given)


def test_the_report_ranks_only_above_the_noise_floor_and_keeps_names_as_text():
    groups = {"<b>$x$": ["a", "b"]}
    analysis = drivers("delta", max_calls=600, options={"groups": groups})
    page = uq.run(study("a + 2 * b", s=analysis)).report.read_text()
    places = [page.index(f"delta of {row}") for row in ("b (rank 1)", "a (rank 2)", "c (within")]
    assert places == sorted(places)
    assert ("y against b" in page, "y against c" in page, "<b>" in page) == (True, False, False)


def test_loading_a_study_imports_no_heavy_library():
    path = write("study.json", study(s=drivers("delta")))
    code = f"import sys, uq; uq.load({str(path)!r}); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"scipy.stats", "scipy.optimize", "openturns", "matplotlib", "pyvinecopulib"}
    assert not heavy & set(loaded.stdout.split())
