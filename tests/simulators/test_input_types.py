import json
from pathlib import Path

import numpy as np
import pytest

import uq
from tests.simulators.fmus import build
from tests.support import NORMAL, propagation, study, write
from uq.errors import SpecError
from uq.execution.input_types import InputTypes
from uq.simulators.python import PythonModel
from uq.simulators.section import Surroundings
from uq.simulators.template import Template
from uq.simulators.whole_numbers import WholeNumbers

TEXTS = ["$(touch x); a b", "-v", "mild"]  # in sorted order
INPUTS = {
    "n": {"distribution": "discrete", "values": [0, 1, 2], "type": "integer"},
    "weather": {"distribution": "categorical", "values": TEXTS[::-1]},
}
TYPES = InputTypes({"weather": ("a:b", "mild")}, ["n"])

pytestmark = pytest.mark.usefixtures("answer")


def calls_of(model):
    """The count, the length of the text, and the output of each call."""
    samples = uq.run(study(model, propagation(12), inputs=INPUTS)).samples("a")
    n, codes = samples.inputs.values.T
    assert len(set(n)) == len(set(codes)) == 3
    return n, np.array([len(TEXTS[int(code)]) for code in codes]), samples.outputs.values[:, 0]


@pytest.mark.parametrize("function", ["scalar", "vectorised"])
def test_python_gets_integers_and_texts(function):
    source = """
        def scalar(n, weather):
            assert (type(n), type(weather)) == (int, str)
            return 100 * n + len(weather)

        def vectorised(n, weather):
            assert (n.dtype.kind, weather.dtype.kind) == ("i", "U")
            return 100 * n + [len(each) for each in weather]
    """
    write("m.py", source)
    n, length, y = calls_of({"python": f"m.py:{function}", "vectorized": function != "scalar"})
    assert y.tolist() == (100 * n + length).tolist()


def test_a_command_gets_a_text_as_one_argument_and_an_integer_without_a_point():
    write("deck", "{{ n }}")
    write("solve.sh", "test $# = 1 && echo $((100 * $(cat deck) + ${#1}))")
    model = {"command": ["sh", "solve.sh", "{{ weather }}"], "templates": ["deck"]}
    n, length, y = calls_of(model)
    assert y.tolist() == (100 * n + length).tolist()


def test_an_fmu_gets_an_integer_and_a_string():
    variables = {"n": "tank.rate", "weather": "full"}
    with pytest.raises(uq.StudyError, match="needs a String variable, but full is of the type"):
        uq.load(study({**build("decay"), "variables": variables}, inputs=INPUTS))
    rest = 'causality="parameter" variability="fixed">\n      '
    edits = [
        (f'"{reference}" {rest}<Real', f'"{reference}" {rest}<{kind}')
        for reference, kind in enumerate(["Integer", "String"])
    ]
    n, length, y = calls_of({**build("decay", edits=edits), "variables": variables})
    assert y == pytest.approx(length * np.exp(-n))


def test_umbridge_refuses_a_category_before_any_call():
    with pytest.raises(uq.StudyError, match="only numbers as inputs, and weather is categorical"):
        uq.load(study({"umbridge": "http://localhost:4242"}, inputs=INPUTS))


@pytest.mark.parametrize(
    ("inside", "filled"),
    [
        ("n", "3"),
        ("n:03d", "003"),
        ("n:4", "   3"),
        ("n:.2f", "3.00"),
        ("n:.3", "3.0"),
        ("k * n + 1", "7"),
        ("n / 2", "1.5"),
        ("n * x", "6.0"),
        ("k + 1", "3.0"),
        ("weather", "a:b"),
        ("weather:>5", "  a:b"),
        ("where(weather == 'a:b', x, 0):.2f", "2.00"),
        ('where("mild" != weather, n, 0)', "3"),
    ],
)
def test_placeholders(inside, filled):
    template = Template(f"{{{{ {inside} }}}}", ["n", "x", "weather"], {"k": 2}, TYPES)
    assert template.fill({"n": 3, "x": 2.0, "weather": "a:b", "k": 2}) == filled


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ("weather:.3f", "can only be a width"),
        ("weather + 1", "weather is categorical"),
        ("where(weather == 'mold', 1, 2)", "did you mean 'mild'"),
    ],
)
def test_refused_placeholders(inside, message):
    with pytest.raises(SpecError, match=f"on line 2, .*{message}"):
        Template(f"title\n{{{{ {inside} }}}}", ["n", "weather"], {}, TYPES)


def test_a_failed_call_is_told_by_its_text_and_its_integer():
    model = {"command": ["test", "{{ weather }}{{ n }}", "!=", "mild2"]}
    inputs = {
        "n": {**INPUTS["n"], "values": [2]},
        "weather": {**INPUTS["weather"], "values": ["mild"]},
    }
    with pytest.raises(uq.SimulationError, match="at n=2, weather='mild': ") as raised:
        uq.run(study(model, inputs=inputs))
    assert repr(raised.value.point) == "{'n': 2, 'weather': 'mild'}"
    (account,) = Path().rglob("uq-failure.json")
    assert json.loads(account.read_text())["point"] == {"n": 2, "weather": "mild"}


@pytest.mark.parametrize(("n", "weather"), [(2.5, 0), (np.inf, 0), (2, 0.5), (2, -1), (2, 2)])
def test_a_point_between_the_values_is_not_rounded(n, weather):
    with pytest.raises(uq.SimulationError, match="but the analysis asks for the model at"):
        TYPES.require_valid({"n": np.array([1.0, n]), "weather": np.array([1.0, weather])})


def test_only_categories_and_integers_make_another_model():
    write("m.py", "def f(n):\n    return n\n")

    def fingerprint(**keys):
        surroundings = Surroundings(Path.cwd(), ["n"], {}, (), None, **keys)
        return PythonModel(python="m.py:f").build(surroundings).fingerprint

    # Stores that were made before there were such inputs hold this model's calls under this name.
    released = "ce3477eec6da0ab1a2d420459fdce0cfe6f58379b31864aada6a21c548c7043f"
    assert fingerprint() == fingerprint(whole=["n"]) == released
    others = [{"integers": ["n"]}, {"categories": {"n": "ab"}}, {"categories": {"n": "ac"}}]
    assert len({fingerprint(), *(fingerprint(**keys) for keys in others)}) == 4


@pytest.mark.parametrize(
    ("use", "expected"),
    [
        (lambda n: len(range(n)), 2),
        (lambda n: [5, 6, 7][n], 7),
        (lambda n: len("abc"[:n]), 2),
        (lambda n: len([0] * n), 2),
        (lambda n: 1 << n, 4),
        (lambda n: int(f"{n:d}"), 2),
        (lambda n: np.zeros(n).size, 2),
        (lambda n: np.zeros((n, n)).size, 4),
        (lambda n: np.linspace(0, 1, n).size, 2),
        (lambda n: np.arange(5)[n], 2),
        (lambda n: np.arange(5)[np.array([n])][0], 2),
        (lambda n: np.repeat([1], np.array([n])).size, 2),
        (lambda n: np.linalg.matrix_power([[3]], n)[0, 0], 9),
    ],
)
def test_a_function_that_refuses_a_float_gets_integers_from_then_on(use, expected):
    seen = []

    def function(point):
        seen.append(repr(point))
        return use(point["n"])

    whole = WholeNumbers(["n"])
    assert [whole.call(function, {"n": 2.0, "x": 1.0}) for _ in range(2)] == [expected] * 2
    assert seen == ["{'n': 2.0, 'x': 1.0}", *["{'n': 2, 'x': 1.0}"] * 2]


@pytest.mark.parametrize("fails", [lambda p: range(p["x"]), lambda p: [][int(p["n"])]])
def test_other_errors_leave_the_floats(fails):
    whole, point = WholeNumbers(["n"]), {"n": 2.0, "x": 0.5}
    with pytest.raises((TypeError, IndexError)):
        whole.call(fails, point)
    assert whole.call(repr, point) == "{'n': 2.0, 'x': 0.5}"


def test_the_second_call_gets_arrays_that_the_first_has_not_changed():
    def function(point):
        point["x"] *= 10
        return point["x"][point["n"]]

    point = {"n": np.array([1.0, 0.0]), "x": np.array([1.0, 2.0])}
    assert WholeNumbers(["n"]).call(function, point).tolist() == [20, 10]


@pytest.mark.parametrize(
    ("body", "of_n"),
    [("sum(x for _ in range(n))", lambda n: n), ("x * len(str(n))", lambda n: len("1.0"))],
)
def test_whole_values_without_a_type_are_integers_only_where_they_must_be(body, of_n):
    write("m.py", f"def f(n, x):\n    return {body}\n")
    inputs = {"n": {"distribution": "discrete", "values": [1, 2, 3]}, "x": NORMAL}
    samples = uq.run(study({"python": "m.py:f"}, propagation(8), inputs=inputs)).samples("a")
    n, x = samples.inputs.values.T
    assert samples.outputs.values[:, 0] == pytest.approx(of_n(n) * x)
