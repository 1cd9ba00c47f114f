"""Runs that were made elsewhere."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import uq
from tests.budget.cases import DRIVERS, LAW, SPREAD, TOTAL, above, grid, logged, study, table
from tests.support import covers, lines


def starting_from(*sources, calls=150):
    return {"calls": calls, "start_from": list(sources)}


def test_a_table_starts_a_live_study():
    source = table("runs.csv", grid(7, 4.5))
    whole = uq.run(study(starting_from(source), logged(), failure=above(8))).to_dict()
    spent = whole["emulator"]["calls_by_purpose"]
    assert (spent["verify"], spent["table"], "start" in spent) == (3, 46, False)
    assert len(lines("calls.log")) == whole["calls"]
    assert covers(whole["analyses"]["failure"]["interval"], LAW.sf(8))


def test_a_table_that_contradicts_the_model_costs_three_calls():
    source = table("runs.csv", grid(7, 3), factor=1.05)
    with pytest.raises(uq.SimulationError, match=r"runs.csv contradicts the model: line \d+ has y"):
        uq.run(study(starting_from(source), logged(), failure=above(8)))
    assert len(lines("calls.log")) == 3


def test_rows_without_an_output_or_with_other_parameters_are_left_out():
    rows = [f"{a};{b};2;{2 * (a + b)}" for a, b in grid(4, 3)] + ["1;2;3;9", "2;1;2;"]
    Path("runs.csv").write_text("\n".join(["A;B;k;Y (mm)", *rows]).replace(".", ","))
    plan = study(
        starting_from("runs.csv"), {"formula": "k * (a + b)"}, {"parameters": {"k": 2}}, s=SPREAD
    )
    found = uq.run(plan).analyses["s"]
    assert sum("1 row(s) of runs.csv" in each for each in found["warnings"]) == 2
    assert covers(found["outputs"]["y"]["std_interval"], 8**0.5)


@pytest.mark.parametrize("written", ["as the model", "under start_from"])
def test_without_a_model_a_grid_answers_every_kind(written):
    source = table("runs.csv", grid(11, 4.5))
    worst = {"kind": "dependence", "level": 0.9, "tau": [0, 0.5], "max_pairs": 1}
    plan = study(
        None, {"data": source}, s=SPREAD, d=DRIVERS, p=above(4, require={"below": 0.5}), w=worst
    )
    if written == "under start_from":
        plan |= {"model": None, "budget": {"start_from": source}}
        del plan["analyses"]["w"]
    whole = uq.run(plan).to_dict()
    found = whole["analyses"]
    assert whole["new_calls"] == 0
    assert all(each["converged"] and each["extrapolated"] < 0.05 for each in found.values())
    assert covers(found["s"]["outputs"]["y"]["mean_interval"], LAW.mean())
    assert covers(found["d"]["indices"]["total"]["b"]["interval"], TOTAL["b"])
    assert covers(found["p"]["interval"], LAW.sf(4))
    assert found["p"]["verdict"] == "undecided"  # No fresh call has checked it.
    if "w" in found:
        joined = stats.lognorm(np.sqrt(5 / 16 + np.sin(np.pi / 4) / 4))
        assert covers(found["w"]["worst"]["interval"], joined.ppf(0.9))


def test_an_event_beyond_the_runs_is_all_extrapolated():
    found = uq.run(
        study(None, {"data": table("runs.csv", grid(6, 1))}, p=above(8), s=SPREAD)
    ).analyses
    assert (found["p"]["extrapolated"], found["p"]["converged"]) == (1, False)
    assert found["s"]["extrapolated"] == pytest.approx(
        1 - (2 * stats.norm.cdf(1.1) - 1) ** 2, abs=0.05
    )
    assert not found["s"]["converged"]


def test_a_design_on_the_bounds_of_the_laws():
    uniform = {"distribution": "uniform", "lower": -2, "upper": 2}
    keys = {"inputs": {"a": uniform, "b": uniform}}
    plan = study(None, {"data": table("runs.csv", grid(6, 2))}, keys, p=above(np.e))
    found = uq.run(plan).analyses["p"]
    assert covers(found["interval"], 1 / 16)  # the triangle 2 a + b > 4
    assert found["probability"] == pytest.approx(1 / 16, rel=0.05)
    assert found["converged"]


def test_a_table_without_the_output_is_refused_before_any_call():
    Path("runs.csv").write_text("a,b,z\n1,2,3\n")
    with pytest.raises(uq.StudyError, match=r"start_from.*'y'"):
        uq.load(study(starting_from("runs.csv"), failure=above(8)))
