"""Sobol' indices of several outputs, of groups and of pairs, for y = a + 2 b + a c and z = b c.

The variance of y is 6: 1 from a, 4 from b, and 1 from a with c. That of z is all from b with c.
"""

import pytest

import uq
from tests.coverage import assert_coverage
from tests.support import NORMAL, lines, study, write

EXACT = {
    "y": {
        "first": {"a": 1 / 6, "b": 4 / 6, "c": 0},
        "total": {"a": 2 / 6, "b": 4 / 6, "c": 1 / 6},
        "group_first": {"ac": 2 / 6, "bc": 4 / 6},
        "group_total": {"ac": 2 / 6, "bc": 5 / 6},
        "second": {"a,b": 0, "a,c": 1 / 6, "b,c": 0},
    },
    "z": {"first": {"b": 0}, "group_total": {"ac": 1}, "second": {"a,b": 0, "b,c": 1}},
}
OPTIONS = {"groups": {"ac": ["a", "c"], "bc": ["b", "c"]}, "second_order": True}


def sets(model, options=OPTIONS, budget=None, **keys):
    analysis = {"kind": "sensitivity", "outputs": ["y", "z"], "options": options, **keys}
    return study(model, analysis, inputs=dict.fromkeys("abc", NORMAL), budget=budget)


@pytest.mark.parametrize(
    "way",
    [
        {"options": {**OPTIONS, "estimator": "pick-freeze"}, "max_calls": 2561},
        {"options": {**OPTIONS, "estimator": "chaos"}, "max_calls": 200},
        {"budget": 100},
    ],
)
def test_every_estimator_gives_them_from_one_set_of_calls(answer, way):
    write(
        "m.py",
        """
        import pathlib
        def f(a, b, c):
            with (pathlib.Path(__file__).parent / "calls.log").open("a") as log:
                log.write("call\\n" * len(a))
            return {"y": a + 2 * b + a * c, "z": b * c}
        """,
    )
    result = answer(sets({"python": "m.py:f", "vectorized": True}, **way))
    assert len(lines("calls.log")) <= result["calls"] <= way.get("max_calls", 100)
    assert result["indices"] == result["outputs"]["y"]["indices"]
    for output, kinds in EXACT.items():
        for kind, values in kinds.items():
            for name, value in values.items():
                index = result["outputs"][output]["indices"][kind][name]
                assert index["interval"][0] - 1e-9 <= value <= index["interval"][1] + 1e-9
                assert index["value"] == pytest.approx(value, abs=0.02)


def test_a_pair_of_a_model_that_no_polynomial_fits(answer):
    """The product of two steps has a third of its variance in each, and a third in both."""
    formula = {"y": "(a > 0) * (b > 0)", "z": "c"}
    runs = [answer({**sets({"formula": formula}), "seed": seed}) for seed in range(6)]
    assert runs[0]["estimator"] == "pick-freeze"
    assert_coverage([run["indices"]["second"]["a,b"]["interval"] for run in runs], 1 / 3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"output": "y"}, "only one of"),
        ({"method": "delta", "options": {}}, "only method 'sobol'"),
        ({"outputs": ["y", "w"]}, "unknown output 'w'"),
        ({"options": {"groups": {"g": ["a", "d"]}}}, "unknown input 'd'"),
        ({"options": {"second_order": True, "estimator": "ranks"}}, "only first-order"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.load(sets({"formula": {"y": "a", "z": "b * c"}}, **keys))
