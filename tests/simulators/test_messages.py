"""A solver that gives up, and exits with 0."""

import numpy as np
import pytest

import uq
from tests.support import monte_carlo, study, write

SOLVER = """
    awk -v x=$1 'BEGIN {
        steps = x > {above} ? 3 : 10
        print "time stress"
        for (i = 1; i <= steps; i++) print i, x * i / 10
        print (steps < 10 ? "WARNING: not converged at step 4" : "Normal end") > "run.log"
        if (steps < 10) print "gave up" > "/dev/stderr"
    }'
"""


def plan(above=1, calls=60, **keys):
    write("solver.sh", SOLVER.replace("{above}", str(above)))
    model = {"command": ["sh", "solver.sh", "{{ x }}"], "on_failure": "event", **keys}
    model["outputs"] = {"y": {"column": "stress", "reduce": "max"}}
    return study(model, monte_carlo("y > 1.5", calls))


@pytest.mark.parametrize(
    "keys",
    [
        {"fail_if": [{"regex": "never"}, {"file": "run.log", "regex": "(?i)NOT converged"}]},
        {"fail_if": {"file": "stderr", "regex": "^gave up$"}},
        {"succeed_if": [{"regex": "^time"}, {"file": "run.log", "regex": "Normal end"}]},
        {"succeed_if": "^10 "},
    ],
)
def test_naming_its_message_fails_those_calls_and_costs_none(answer, keys):
    unaware = answer(plan())
    assert unaware["probability"] == 0
    assert "as few as 3 values against 10" in " ".join(unaware["warnings"])
    result = uq.run(plan(**keys))
    aware, x = result.analyses["a"], result.samples("a").inputs.values
    assert (aware["new_calls"], aware["probability"]) == (0, np.mean(x > 1))
    assert "shorter" not in " ".join(aware["warnings"])
    assert answer(plan()) == {**unaware, "new_calls": 0}


def test_the_first_call_may_be_one_that_gave_up(answer):
    first = uq.run(plan(), store="other").samples("a").inputs.values[0, 0]
    result = answer(plan(first - 1e-3, fail_if={"file": "stderr", "regex": "gave up"}))
    assert 0 < result["failed_calls"] < 60


def test_under_stop_the_error_shows_the_line(answer):
    keys = {"fail_if": {"file": "run.log", "regex": "not converged"}, "on_failure": "stop"}
    with pytest.raises(uq.SimulationError, match=r"(?s)fail_if.*run.log: WARNING: .* at step 4"):
        answer(plan(**keys))


def test_a_misspelt_message_or_file_does_not_pass_in_silence(answer):
    with pytest.raises(uq.SimulationError, match=r"(?s)lacks 'Normal ned'.*first 20 calls failed"):
        answer(plan(calls=20, succeed_if={"file": "run.log", "regex": "Normal ned"}))
    result = answer(plan(calls=20, fail_if={"file": "run.lgo", "regex": "not converged"}))
    assert "wrote the file run.lgo" in " ".join(result["warnings"])


def test_histories_of_one_length_get_no_warning(answer):
    assert not answer(plan(above=99, calls=200), overrides=["analyses.a.event=y > 0.5"])["warnings"]


@pytest.mark.parametrize(("regex", "words"), [("(", "not a regular"), ("error|", "any text")])
def test_a_bad_message_is_refused(regex, words):
    with pytest.raises(uq.StudyError, match=rf"fail_if\.0\.regex: .*{words}"):
        uq.load(plan(fail_if=[regex]))
