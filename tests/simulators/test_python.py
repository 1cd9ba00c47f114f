import functools
import linecache
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import uq
from tests.support import NORMAL, lines, monte_carlo, propagation, study, write
from uq.simulators.callables import capture


@pytest.mark.parametrize("vectorized", [False, True])
def test_inputs_and_parameters_arrive_by_name(answer, vectorized):
    source = """
        def f(b, a, parts, grade):
            assert grade == "steel" and type(parts) is int
            print("this goes nowhere")
            return {"sum": a + parts * b, "max stress / MPa": a * b, "status": "ok"}
    """
    model = {"python": f"{write('models/m.py', source)}:f", "vectorized": vectorized}
    parameters = {"parts": 3, "grade": "steel"}
    samples = uq.run(
        study(model, inputs={"a": NORMAL, "b": NORMAL}, parameters=parameters)
    ).samples("a")
    a, b = samples.inputs.values.T
    assert samples.output.values.tolist() == ["sum", "max stress / MPa"]
    assert ([a + 3 * b, a * b] == samples.outputs.values.T).all()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def model(x): ...", "unknown function 'modl'; did you mean 'model'"),
        ("def modl(x, lenght): ...", "'lenght'; did you mean 'length'"),
        ("def modl(x, lenght=1): ...", "no such argument"),
        ("def modl(length): ...", "no such argument"),
        ("\ndef modl(x:", "m.py, line 1"),
    ],
)
def test_a_function_is_checked_without_running_its_file(source, words):
    write("m.py", source + "\nopen('ran', 'w')")
    with pytest.raises(uq.StudyError, match=words):
        uq.load(study({"python": "m.py:modl"}, parameters={"length": 2}))
    assert not Path("ran").exists()


def test_an_unknown_output_is_refused_at_the_first_call(answer):
    write("m.py", "def f(x):\n    print(x, file=open('calls.log', 'a'))\n    return {'margin': x}")
    analyses = {"first": propagation(100), "second": monte_carlo("margn < 0", 100)}
    with pytest.raises(uq.StudyError, match=r"analyses\.second\.event.*did you mean 'margin'"):
        uq.run(study({"python": "m.py:f"}, analyses=analyses))
    assert len(lines("calls.log")) == 1


def test_one_number_for_a_whole_batch_is_refused(answer):
    with pytest.raises(uq.SimulationError, match="one number for each of the 32 points"):
        answer(study({"python": lambda x: np.max(x), "vectorized": True, "on_failure": "event"}))


def test_an_output_that_some_calls_lack_fails_them(answer):
    model = {"python": lambda x: {"a": x, "b": x if x < 1 else "diverged"}, "on_failure": "bound"}
    result = uq.run(study(model, propagation(60)))
    assert result.analyses["a"]["failed_calls"] == (result.samples("a").inputs >= 1).sum() > 0


def test_a_model_saved_on_windows_is_the_same_model(answer):
    source = "def f(x):\n    return 2 * x  # é\n"
    write("m.py", source)
    expected = answer(study({"python": "m.py:f"}))
    for encoding in ("utf-8-sig", "utf-16"):
        Path("m.py").write_bytes(source.replace("\n", "\r\n").encode(encoding))
        assert answer(study({"python": ".\\m.py:f"}))["new_calls"] == 0
        assert answer(study({"python": "m.py:f"}), store=encoding) == expected


def test_editing_declared_data_invalidates_the_calls(answer):
    write("m.py", "def f(x): return x + float(open('offset.txt').read())")
    means = []
    for offset in ("0", "7"):
        write("offset.txt", offset)
        means.append(
            answer(study({"python": "m.py:f", "files": ["*.txt"]}))["outputs"]["y"]["mean"]
        )
    assert means[1] - means[0] == pytest.approx(7)


@dataclass
class Spring:
    stiffness: np.ndarray

    def __call__(self, x):
        return self.stiffness.sum() * x


def scaled(x, factor):
    return factor * x


@pytest.mark.parametrize(
    "make",
    [
        lambda k: lambda x: k * x,
        lambda k: functools.partial(scaled, factor=k),
        lambda k: Spring(np.array([k, 0.0])),
        lambda k: Spring(np.array([k, 0.0])).__call__,
    ],
)
def test_a_callable_is_known_by_the_values_that_it_holds(answer, make):
    first, same, other = (answer(study({"python": make(k)})) for k in (1, 1, 2))
    assert (first["new_calls"], same["new_calls"], other["new_calls"]) == (32, 0, 32)
    assert other["outputs"]["y"]["std"] == pytest.approx(2 * first["outputs"]["y"]["std"])


def test_a_callables_fingerprint_survives_a_restart_but_not_an_edit():
    script = """
        import enum, functools, numpy as np, helper
        from dataclasses import dataclass
        from scipy.interpolate import interp1d
        from uq.simulators.callables import capture

        @dataclass
        class Steel:
            grades = {"a", "b", "c"}
            modulus: float = 2.1

        class Kind(enum.Enum):
            THIN = 1

        curve, steel, rng = interp1d([0, 1], [0, 4]), Steel(), np.random.default_rng(0)

        @functools.cache
        def shape(): return 5

        def f(x): return np.exp(curve(x)) * steel.modulus * helper.g() * shape() * Kind.THIN.value

        print(capture(f)[0])
    """

    def fingerprint(text, helper="def g(): return 1"):
        write("helper.py", helper)
        return subprocess.check_output([sys.executable, "-B", write("s.py", text)])

    original = fingerprint(script)
    assert fingerprint(script.replace("from uq", "# moved\n        from uq")) == original
    edits = [
        script.replace(*edit) for edit in [("2.1", "2.2"), ("4]", "3]"), ("return 5", "return 6")]
    ]
    assert original not in [*map(fingerprint, edits), fingerprint(script, "def g(): return 2")]


def test_a_callable_that_cannot_travel_says_so():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="inside the function"):
        capture(lambda x: lock.locked())


def cooling(x):
    return {"history": x + np.zeros((50, *np.shape(x))), "last": x, "mesh": {}}


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("keys", "analysis"),
    [({"outputs": ["last"]}, propagation(33)), ({}, monte_carlo("last > 0", 33)), ({}, None)],
)
def test_an_array_that_was_not_asked_for_is_no_error(answer, vectorized, keys, analysis):
    model = {"python": cooling, "vectorized": vectorized, "on_failure": "event"}
    result = uq.run(study({**model, **keys}, analysis or propagation(33)))
    samples = result.samples("a")
    assert samples.output.values.tolist() == ["last"]
    assert (samples.outputs.values == samples.inputs.values).all()
    assert ("history is left out" in " ".join(result.analyses["a"]["warnings"])) == (not analysis)
    with pytest.raises(uq.SimulationError, match=r"history has shape \(50,"):
        answer(study(model, monte_carlo("history > 0", 33)))


def test_a_misspelt_output_is_not_taken_for_a_failing_system(answer):
    model = {"python": lambda x: {"sag": x}, "outputs": ["sga"], "on_failure": "event"}
    with pytest.raises(uq.SimulationError, match="no number for output sga"):
        answer(study(model, monte_carlo("sga > 0", 200)))


def test_a_traceback_shows_the_line_of_a_file_and_of_a_notebook_cell(answer):
    def in_a_file(x):
        return x / 0  # the line in the file

    cell = "def in_a_cell(x):\n    return [][1]  # the line in the cell\n"
    linecache.cache["<cell 7>"] = len(cell), None, cell.splitlines(keepends=True), "<cell 7>"
    exec(compile(cell, "<cell 7>", "exec"), scope := {"__name__": "__main__"})
    for function, words in [(in_a_file, "test_python.py"), (scope["in_a_cell"], "<cell 7>")]:
        with pytest.raises(uq.SimulationError, match=rf"(?s){words}.*# the line in the"):
            answer(study({"python": function}))
