"""Nothing is paid for twice, and the store's other contents change no digit."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import uq
from tests.budget.cases import LAW, SPREAD, above, logged, study
from tests.support import NORMAL, UQ, cli, covers, digits, lines, monte_carlo, wait_until, write
from uq.study import plan

FINE = above(8, target_cov=0.002)  # No budget here reaches it, so each is spent.
LATEST = {"calls": 200, "start_from": ["latest"]}


def answers(run):
    return {name: digits(each) for name, each in run["analyses"].items()}


@pytest.mark.parametrize("shared", [True, False])
def test_a_larger_cap_pays_the_difference_and_narrows_the_interval(shared):
    widths, model = [], logged()
    for calls in (100, 104, 160):
        failure = FINE if shared else {**FINE, "max_calls": calls}
        whole = uq.run(study(calls if shared else None, model, failure=failure)).to_dict()
        found = whole["analyses"]["failure"]
        assert len(lines("calls.log")) == whole["calls"] == calls
        assert covers(found["interval"], LAW.sf(8))
        widths.append(np.ptp(found["interval"]))
    assert widths[1] < 1.2 * widths[0]
    assert widths[2] < 0.7 * widths[0]


def test_latest_pays_only_for_what_is_new():
    first = {"spread": SPREAD, "failure": above(8)}
    shifted = {"inputs": {"a": {**NORMAL, "mean": 0.2}, "b": NORMAL}}
    plans = [study(LATEST, **first)] * 2 + [study(LATEST, **first, second=above(7))] * 2
    runs = [uq.run(each).to_dict() for each in (*plans, study(LATEST, keys=shifted, **first))]
    paid = [each["new_calls"] for each in runs]
    assert (paid[1], paid[3]) == (0, 0)
    assert paid[2] <= 50
    assert paid[4] < 0.8 * paid[0]
    assert covers(runs[2]["analyses"]["second"]["interval"], LAW.sf(7))
    moved = stats.lognorm(LAW.args[0], scale=np.exp(0.1))
    assert covers(runs[4]["analyses"]["failure"]["interval"], moved.sf(8))
    assert covers(runs[4]["analyses"]["spread"]["outputs"]["y"]["mean_interval"], moved.mean())


def test_the_calls_of_any_run_can_be_named_but_not_those_of_another_model():
    sampled = uq.run(study(None, counted=monte_carlo("y > 1", 80)))
    budget = {"calls": 100, "start_from": [sampled.run_id]}
    run = uq.run(study(budget, failure=above(8)))
    assert run.to_dict()["emulator"]["calls_by_purpose"]["earlier"] == 80
    assert run.samples("emulator").attrs["lineage"]["started_from"][0].startswith("counted-")
    with pytest.raises(uq.StudyError, match="no calls of this model"):
        uq.run(study(budget, {"formula": "a"}, failure=above(3)))
    changed = uq.run(study(LATEST, {"formula": "a"}, failure=above(3))).analyses["failure"]
    assert "none is reused" in changed["warnings"][-1]
    assert covers(changed["interval"], stats.norm.sf(3))


@pytest.mark.parametrize("budget", [120, None])
@pytest.mark.parametrize("moves_points", [False, True])
def test_new_code_of_ours_starts_from_the_earlier_calls(monkeypatch, budget, moves_points):
    each = study(budget, failure={**FINE, "max_calls": 120})
    before = uq.run(each).to_dict()
    monkeypatch.setattr(plan, "code_hash", lambda *parts: "newer")
    if moves_points:
        monkeypatch.setattr("uq.emulation.settings.SpaceFilling.spread", 1.4)
    run = uq.run(each)
    assert run.samples("failure").attrs["lineage"]["code_hash"] == "newer"
    assert (run.to_dict()["calls"], run.to_dict()["new_calls"]) == (120, 0)
    assert covers(run.analyses["failure"]["interval"], LAW.sf(8))
    assert (answers(run.to_dict()) == answers(before)) != moves_points


def test_after_kill_9_a_raised_budget_ends_with_the_same_digits():
    """Meanwhile the store gains a stage that a new run would rather start from."""
    model = logged()
    write(
        "model.py",
        Path("model.py").read_text()
        + "import time; g = f\ndef f(a, b): time.sleep(0.01); return g(a, b)\n",
    )
    write("s.json", study(60, model, failure=FINE, spread=SPREAD))
    uq.run("s.json")
    shutil.copytree(".uq", "unbroken")
    expected = uq.run("s.json", store="unbroken", overrides=["budget=130"]).to_dict()
    command = [*UQ, "run", "s.json", "--direct", "--set", "budget=130"]
    with subprocess.Popen(command, start_new_session=True) as process:
        wait_until(lambda: len(lines("calls.log")) > 130 + 25)
        os.killpg(process.pid, signal.SIGKILL)
    uq.run("s.json", overrides=["budget=70"])
    resumed = uq.run("s.json", overrides=["budget=130"]).to_dict()
    assert answers(resumed) == answers(expected)
    assert resumed["new_calls"] <= 70 - 24


def test_a_damaged_emulator_is_rebuilt_from_its_start_after_a_clean_up():
    for calls in (50, 80):
        run = uq.run(write("s.json", study(calls, failure=FINE)))
    expected = run.samples("emulator")
    cli("gc", "--keep", "1", "--yes")
    assert len(list(Path(".uq/starts").iterdir())) == 1
    (folder,) = Path(".uq/stages").glob("emulator-*")
    shutil.rmtree(folder / "outputs")
    assert run.samples("emulator").equals(expected)


def test_check_tells_the_calls_and_points_to_stored_ones():
    write("s.json", study(60, failure=FINE))
    run = uq.run("s.json")
    raised = cli("check", "s.json", "--set", "budget=100").stdout
    assert "at most 100 calls, and at most 40 new ones" in raised
    other = cli("check", "s.json", "--set", "analyses.failure.event=y > 7").stdout
    assert f"Run {run.run_id} holds 60 calls of this model" in other
    assert f"add start_from: [{run.run_id}]" in other
    assert json.loads(cli("runs", "--json").stdout)[0]["new_calls"] == 60


@pytest.mark.parametrize("shared", [True, False])
def test_each_round_fills_the_workers(shared):
    if shared:
        each = study({"calls": 240, "batch": 48}, failure=FINE, spread=SPREAD)
    else:
        each = study(None, failure={**FINE, "max_calls": 240, "options": {"batch": 48}})
    run = uq.run(each)
    sizes = np.bincount(run.samples("emulator" if shared else "failure")["round"])
    assert (sizes.sum(), set(sizes % 48)) == (240, {0})
    assert covers(run.analyses["failure"]["interval"], LAW.sf(8))


def test_an_emulated_analysis_is_no_start_for_auto_on_its_own():
    uq.run(study(100, failure=FINE))
    paid = [
        uq.run(study(None, failure={**FINE, "max_calls": n})).to_dict()["new_calls"]
        for n in (60, 100)
    ]
    assert paid[1] == 40
