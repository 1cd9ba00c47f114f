import os
import resource
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import uq
from tests.support import covers, digits, is_running, lines, monte_carlo, propagation, study, write

WAYS_TO_FAIL = {
    "nan": ("return float('nan')", "output y is NaN"),
    "infinity": ("return float('inf')", "output y is inf"),
    "none": ("return None", "output y is None"),
    "complex": ("return (-x) ** 0.5", "output y is NaN"),
    "exception": ("raise ValueError('no mesh')", "ValueError: no mesh"),
    "exit": ("sys.exit(0)", "SystemExit"),
    "hard exit": ("os._exit(4)", "exited with status 4"),
    "segfault": ("ctypes.string_at(0)", "SIGSEGV"),
    "hang": ("ctypes.PyDLL(None).sleep(600)", "timed out after 2 s"),  # holds the GIL
    "killed": ("os.kill(os.getpid(), 9)", "SIGKILL"),
}


def failing(action, above=1.5, **keys):
    source = f"""
        import ctypes, os, sys, time

        def f(x):
            with open("calls.log", "a") as log:
                print(x, file=log)
            if x > {above}:
                {action}
            return x
    """
    return {"python": f"{write('model.py', source)}:f", **keys}


@pytest.mark.parametrize("way", WAYS_TO_FAIL)
def test_a_failure_stops_the_run_or_is_counted(answer, way):
    action, cause = WAYS_TO_FAIL[way]
    plan = study(failing(action, timeout=2), monte_carlo("y > 1", 30))
    with pytest.raises(uq.SimulationError, match=cause) as caught:
        uq.run(plan)
    assert caught.value.point["x"] > 1.5
    assert repr(caught.value.point["x"]) in str(caught.value)

    result = uq.run(plan, overrides=["model.on_failure=event"])
    x = result.samples("a").inputs.values[:, 0]
    assert result.analyses["a"]["failed_calls"] == np.count_nonzero(x > 1.5) > 0
    assert result.analyses["a"]["probability"] == np.mean(x > 1)
    assert result.samples("a").failure_inputs.values[:, 0].tolist() == x[x > 1.5].tolist()


@pytest.mark.parametrize("kind", ["formula", "vectorised"])
def test_the_three_policies(answer, kind):
    if kind == "formula":
        model = {"formula": "x + 0 * sqrt(2.5 - x)"}
    else:
        write("model.py", "import numpy as np\nf = lambda x: np.where(x > 2.5, np.nan, x)")
        model = {"python": "model.py:f", "vectorized": True}
    plan = study(model, monte_carlo("y > 2", 300_000))
    with pytest.raises(uq.SimulationError):
        answer(plan)
    bound = answer(plan, overrides=["model.on_failure=bound"])
    assert bound["interval"] == pytest.approx((0.01654, 0.02275), rel=0.06)
    assert bound["failed_calls"] == pytest.approx(0.00621 * 300_000, rel=0.1)
    event = answer(plan, overrides=["model.on_failure=event"])
    assert covers(event["interval"], 0.02275)
    assert event["interval"][0] > 0.021


def test_an_exception_in_a_batch_is_traced_to_its_point(answer):
    write("model.py", "def f(x):\n    assert (x < 2).all(), 'too large'\n    return x")
    plan = study({"python": "model.py:f", "vectorized": True}, monte_carlo("y > 1", 500))
    with pytest.raises(uq.SimulationError, match="too large") as caught:
        answer(plan)
    assert caught.value.point["x"] >= 2
    result = uq.run(plan, overrides=["model.on_failure=bound"])
    assert result.analyses["a"]["failed_calls"] == (result.samples("a").inputs >= 2).sum()


FAILS_ONCE = "return x if os.path.exists(repr(x)) else open(repr(x), 'w') and {}"


def test_a_retry_can_succeed(answer):
    result = answer(study(failing(FAILS_ONCE.format("1 / 0"), 0, retries=1), propagation(20)))
    assert (result["failed_calls"], result["new_calls"]) == (0, 20)
    assert len(lines("calls.log")) == 20 + sum(float(x) > 0 for x in set(lines("calls.log")))


def test_a_process_killed_from_outside_is_not_a_failed_model(answer):
    model = failing(FAILS_ONCE.format("os.kill(os.getpid(), 9)"), 1)
    assert answer(study(model, propagation(20)))["failed_calls"] == 0
    assert len(lines("calls.log")) > 20


def test_a_failed_call_is_tried_again_only_when_that_could_help(answer):
    plan = study(failing("time.sleep(1.5)", 1.5, timeout=0.5, on_failure="bound"), propagation(30))
    failed = answer(plan)["failed_calls"]
    assert failed > 0
    assert answer(plan, overrides=["model.on_failure=event"])["new_calls"] == 0
    assert answer(plan, overrides=["model.retries=1"])["new_calls"] == failed
    patient = answer(plan, overrides=["model.timeout=30"])
    assert (patient["new_calls"], patient["failed_calls"]) == (failed, 0)


def test_a_stopped_run_goes_on_once_the_cause_is_gone(answer):
    plan = study(failing("open('licence')"), propagation(40))
    with pytest.raises(uq.SimulationError, match="licence"):
        answer(plan)
    write("licence", "")
    result = answer(plan)
    assert len(lines("calls.log")) == 41
    assert digits(result) == digits(answer(plan, store="fresh"))


def test_a_model_that_never_works_does_not_use_up_the_budget(answer):
    with pytest.raises(uq.SimulationError, match="first 50 calls failed"):
        answer(study(failing("1 / 0", -99, on_failure="event"), monte_carlo("y > 1", 5000)))
    assert len(lines("calls.log")) < 60


def test_a_model_that_cannot_be_loaded_is_no_failure_of_the_system(answer):
    write("model.py", "import no_such_solver\ndef f(x): return x")
    with pytest.raises(uq.SimulationError, match=r"could not be loaded.*no_such_solver"):
        answer(study({"python": "model.py:f", "on_failure": "event"}, monte_carlo("y > 1", 9)))


def test_nor_is_a_full_disk(answer):
    with pytest.raises(uq.SimulationError, match="No space left"):
        answer(study(failing("raise OSError(28, 'No space left')", on_failure="event")))


SPAWNS = """
    import os, subprocess, sys, time

    def f(x=0):
        for detached in (False, True):
            child = subprocess.Popen(["sleep", "600"], start_new_session=detached)
            with open({log!r}, "a") as log:
                print(child.pid, os.getpid(), sep="\\n", file=log)
        time.sleep(600)

    if __name__ == "__main__":
        f()
"""


@pytest.mark.parametrize(
    "model", [{"python": "solver.py:f"}, {"command": [sys.executable, "solver.py", "{{ x }}"]}]
)
def test_a_time_out_ends_all_that_the_solver_started(answer, model):
    write("solver.py", SPAWNS.format(log=str(Path("pids").absolute())))
    with pytest.raises(uq.SimulationError, match="timed out"):
        answer(study({**model, "timeout": 3}))
    assert len(lines("pids")) == 4
    assert not any(map(is_running, lines("pids")))


@pytest.mark.parametrize("name", ["KILL", "TERM"])
@pytest.mark.parametrize("wrapper", ["shell", "python script", "python model"])
def test_a_solver_that_is_killed_inside_a_wrapper_is_lost_and_has_not_failed(answer, wrapper, name):
    marks = Path("marks").absolute()
    marks.mkdir()
    solver = write("solver.sh", f'mkdir "{marks}/$1" 2>&- && kill -{name} $$\necho $1').absolute()
    write("wrap.sh", f'sh {solver} "$1"\nexit $?')
    call = f"['sh', {str(solver)!r}, str(x)]"
    write("wrap.py", f"import subprocess, sys\nx = sys.argv[1]\nsys.exit(subprocess.call({call}))")
    write("m.py", f"import subprocess\ndef f(x): return float(subprocess.check_output({call}))")
    model = {
        "shell": {"command": ["sh", "wrap.sh", "{{ x }}"]},
        "python script": {"command": [sys.executable, "-S", "wrap.py", "{{ x }}"]},
        "python model": {"python": "m.py:f"},
    }[wrapper]
    result = answer(study({**model, "on_failure": "event"}, monte_carlo("y > 9", 4)))
    assert (result["failed_calls"], len(list(marks.iterdir()))) == (0, 4)


def test_a_time_out_ends_the_model_when_many_files_are_open(answer):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    write("solver.py", SPAWNS.format(log=str(Path("pids").absolute())))
    with ExitStack() as stack:
        for _ in range(1100):
            stack.enter_context(open(os.devnull))
        with pytest.raises(uq.SimulationError, match="timed out"):
            answer(study({"python": "solver.py:f", "timeout": 2}))
    assert len(lines("pids")) == 4
    assert not any(map(is_running, lines("pids")))
