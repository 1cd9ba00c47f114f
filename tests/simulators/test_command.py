import json
import sys
from pathlib import Path

import pytest

import uq
from tests.support import lines, monte_carlo, propagation, study, write

SOLVER = """
    import json, os, sys

    x = float(open("deck.txt").read().split("=")[1])
    with open({log!r}, "a") as log:
        print(json.dumps([os.getcwd(), sorted(os.listdir()), sys.argv[1:]]), file=log)
    k = float(open("data/k.txt").read())
    with open("history.csv", "w") as history:
        history.write(f"time,force\\n0,0\\n1,{{k * x + 100!r}}\\n2,50\\n")
    with open("large.txt", "w") as large:
        large.write(" " * 5_000_000 + "7")
    print("iteration 1")
    if x > {above}:
        print("matrix is singular", file=sys.stderr)
        sys.exit({status})
    print("peak =", f"{{k * x:.17E}}".replace("E", "D"))
    print(json.dumps({{"y": k * x, "status": "ok"}}))
"""


def solver(above=99, status=3, **keys):
    log = str(Path("calls.log").absolute())
    write("solver.py", SOLVER.format(log=log, above=above, status=status))
    write("data/k.txt", "2")
    write("deck.txt", "load = {{ x }}")
    command = [sys.executable, "-S", "solver.py"]
    return {"command": command, "files": ["data"], "templates": ["deck.txt"], **keys}


def columns(plan, **options):
    samples = uq.run(plan, **options).samples("a")
    return samples.inputs.values[:, 0], *samples.outputs.values.T


def test_each_call_has_a_fresh_folder_and_every_digit(answer):
    x, y = columns(study(solver(), propagation(5)))
    assert (y == 2 * x).all()
    folders, contents, _ = zip(*map(json.loads, lines("calls.log")), strict=True)
    assert len(set(folders)) == 5
    assert not any(Path(folder).exists() for folder in folders)
    assert all(names == ["data", "deck.txt", "solver.py"] for names in contents)


def test_values_never_meet_a_shell(answer):
    model, text = solver(), "$(touch hacked); `id` * {{ x }}"
    model["command"] += ["{{ label }}", "-n={{ parts }}", "{{ parts / 4:.3f }}", 1]
    answer(study(model, propagation(1), parameters={"label": text, "parts": 3}))
    assert json.loads(lines("calls.log")[0])[2] == [text, "-n=3", "0.750", "1"]


def test_correcting_a_reader_costs_no_call(answer):
    plan = study(solver(outputs={"y": {"regex": r"paek = (\S+)"}}), propagation(6))
    with pytest.raises(uq.SimulationError, match=r"(?s)finds nothing in stdout.*iteration 1"):
        answer(plan)
    assert len(lines("calls.log")) == 1
    plan["model"]["outputs"]["y"] = {"regex": r"peak = (\S+)"}
    x, y = columns(plan)
    assert (y == 2 * x).all()
    plan["model"]["outputs"] = {"top": {"file": "history.csv", "column": "force", "reduce": "max"}}
    assert (columns(plan)[1] == 2 * x + 100).all()
    assert len(lines("calls.log")) == 6


def test_a_call_that_no_reader_can_read_is_in_the_end_run_again(answer):
    plan = study(solver(above=-99, status=0), propagation(3))
    for calls, outputs in [(1, {}), (1, {"y": {"json": "y"}}), (2, {"y": {"json": "y"}})]:
        with pytest.raises(uq.SimulationError, match="singular"):
            answer({**plan, "model": {**plan["model"], "outputs": outputs}})
        assert len(lines("calls.log")) == calls


def test_a_reader_of_a_file_too_large_to_have_been_kept_runs_the_call_again(answer):
    plan = study(solver(), propagation(2))
    answer(plan)
    plan["model"]["outputs"] = {"y": {"file": "large.txt", "regex": r"\d+"}}
    result = answer(plan)
    assert (result["new_calls"], result["outputs"]["y"]["mean"]) == (2, 7)


def test_a_wrong_reader_is_not_taken_for_a_failing_system(answer):
    model = solver(outputs={"y": {"file": "result.txt", "column": 1}}, on_failure="event")
    with pytest.raises(uq.SimulationError, match=r"(?s)result\.txt.*first call"):
        answer(study(model, monte_carlo("y > 0", 100)))
    assert len(lines("calls.log")) == 1


def test_a_copied_file_is_never_read_as_a_result(answer):
    with pytest.raises(uq.SimulationError, match="wrote no file"):
        answer(study(solver(outputs={"y": {"file": "data/k.txt", "column": 1}})))


@pytest.mark.parametrize("name", ["solver.py", "data/k.txt", "deck.txt"])
def test_editing_the_solvers_files_invalidates_its_calls(answer, name):
    plan = study(solver(), propagation(3))
    answer(plan)
    Path(name).write_text(Path(name).read_text() + "\n")
    assert answer(plan)["new_calls"] == 3


def test_the_study_is_not_one_of_the_solvers_files(answer):
    model = solver(files=["data", "*.json"])
    write("settings.json", "{}")
    answer(write("s.json", study(model, propagation(3))))
    assert answer(write("s.json", study(model, propagation(4))))["new_calls"] == 1


def test_a_template_or_script_saved_on_windows_is_the_same(answer):
    plan = study({"command": ["./run.sh"], "templates": {"in.txt": "in.tpl"}}, propagation(3))
    write("run.sh", "#!/bin/sh\ncat in.txt\n")
    write("in.tpl", '{"y": {{ x }}}\n')
    expected = answer(plan)
    Path("run.sh").write_bytes(b"#!/bin/sh\r\ncat in.txt\r\n")
    Path("in.tpl").write_bytes('{"y": {{ x }}}\r\n'.encode("utf-16"))
    assert answer(plan) == {**expected, "new_calls": 0}


@pytest.mark.parametrize("status", [3, 0])
def test_a_failed_call_keeps_its_folder_and_logs(answer, status):
    result = uq.run(study(solver(1, status, on_failure="bound"), monte_carlo("y > 0", 20)))
    samples = result.samples("a")
    assert len(samples.failure) == (samples.inputs > 1).sum() > 0
    for x, folder in zip(samples.failure_inputs.values, samples.failure_folder.values, strict=True):
        assert lines(f".uq/{folder}/deck.txt") == [f"load = {float(x[0])!r}"]
        assert lines(f".uq/{folder}/uq-stderr.log") == ["matrix is singular"]
        assert lines(f".uq/{folder}/data/k.txt") == ["2"]


def test_the_error_shows_the_cause_the_log_and_the_folder(answer):
    with pytest.raises(uq.SimulationError, match=r"(?s)exit status 3.*singular.*\.uq/failures"):
        answer(study(solver(above=-99)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"command": ["no-such-solver"], "install_hint": "Ask IT."}, r"not found\. Ask IT"),
        ({"command": "solver {{ x }}"}, "must be a list"),
        ({"command": ["echo", "{{ xx }}"]}, r"command\.1.*did you mean 'x'"),
        ({"command": ["echo", "{{ x.__class__ }}"]}, "unexpected '.'"),
        ({"command": ["echo", "{{ x:{y} }}"], "templates": []}, "never given the input x"),
        ({"command": ["echo", "{{ x:999999f }}"]}, "not a number format"),
        ({"templates": ["dek.txt"]}, "did you mean 'deck.txt'"),
        ({"templates": ["typo.txt"]}, r"on line 2, in \{\{ load \}\}"),
        ({"templates": {"../out.txt": "deck.txt"}}, "inside the call's own folder"),
        ({"files": ["*.msh"]}, r"files\.0"),
        ({"outputs": {"y": {"regex": "("}}}, "not a regular expression"),
        ({"outputs": {"y": {"regex": "a", "column": 1}}}, "exactly one"),
        ({"outputs": {"y": {"column": 0}}}, r"outputs\.y\.column: "),
    ],
)
def test_a_bad_command_is_refused_before_any_call(change, words):
    write("typo.txt", "title\n{{ load }}")
    with pytest.raises(uq.StudyError, match=words):
        uq.load(study(solver(**change)))
