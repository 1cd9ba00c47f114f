import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uq
from tests.support import monte_carlo, propagation, study
from uq.errors import UsageError
from uq.study.form import form_overrides, form_schema
from uq.study.variants import variants_of

PARAMETERS = {"c": 1.0, "n": 2, "on": True, "tool": "ccx", "w": 1}
GRID = {"parameters.w": [1, 2.0], "model.formula": ["x + w", "x - w"], "model.timeout": [5, 9]}
ANALYSES = {"a": propagation(64), "p.f": monte_carlo("y > c + n", 100)}
STUDY = study("x + w", parameters=PARAMETERS, analyses=ANALYSES, sweep={"grid": GRID})


def filled(given=STUDY, **form):
    return uq.load(given, overrides=form_overrides(uq.load(given), **form))


def test_the_form_has_no_field_for_free_text():
    schema = form_schema(uq.load(STUDY))
    jsonschema.Draft202012Validator.check_schema(schema)
    fields = schema["properties"]
    assert list(fields) == ["seed", "max_calls", "parameters", "sweep"]
    assert list(fields["parameters"]["properties"]) == ["c", "n", "on"]
    assert [each["items"] for each in fields["sweep"]["properties"].values()] == [
        {"type": "number"},
        {"type": "string", "enum": ["x + w", "x - w"]},
        {"type": "string", "enum": ["5", "9"]},
    ]


def test_an_empty_form_changes_nothing():
    empty = {"parameters": {"c": None}, "sweep": {"parameters.w": []}}
    assert form_overrides(uq.load(STUDY), **empty) == []


def test_values_keep_the_types_of_the_study():
    values = {"c": 3, "n": 4.0, "on": False}
    sweep = {"parameters.w": [2, 1.0, 2.5], "model.formula": ["x - w"]}
    spec = filled(seed=0.0, max_calls=20, parameters=values, sweep=sweep).spec
    assert repr(spec.parameters) == repr(PARAMETERS | {"c": 3.0, "n": 4, "on": False})
    assert repr(list(spec.sweep.grid.values())) == "[(2.0, 1, 2.5), ('x - w',), (5, 9)]"
    assert [each.budget for each in spec.analyses.values()] == [20, 20]


def test_the_budget_reaches_an_analysis_of_any_name():
    given = study("x", analyses={"n=1 [2]": propagation(64)})
    assert filled(given, max_calls=9).spec.analyses["n=1 [2]"].budget == 9


def test_variants_are_picked_by_name():
    listed = [{"name": "low", "values": {"seed": 1}}, {"name": "high", "values": {"seed": 2}}]
    loaded = filled(study("x", sweep={"variants": listed}), sweep={"variants": ["high"]})
    assert variants_of(loaded) == [("high", {"seed": 2})]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"parameters": {"tool": "sh"}}, "cannot set tool"),
        ({"parameters": {"w": 3}}, "cannot set w"),
        ({"parameters": {"c": "sh"}}, "expected a number"),
        ({"parameters": {"c": True}}, "expected a number"),
        ({"parameters": {"on": 1}}, "expected true or false"),
        ({"parameters": {"C": 1}}, "did you mean 'c'"),
        ({"parameters": [1]}, "expected a mapping"),
        ({"seed": 1.5}, "expected a whole number"),
        ({"sweep": {"model.formula": ["x * w"]}}, "unknown choice"),
        ({"sweep": {"model.timeout": [1]}}, "unknown choice"),
        ({"sweep": {"model.command": [["sh"]]}}, "unknown swept key"),
        ({"sweep": {"parameters.w": 3}}, "expected a list"),
        ({"sweep": {"parameters.w": ["sh"]}}, "expected a number"),
    ],
)
def test_refusals(form, message):
    with pytest.raises(UsageError, match=message):
        filled(**form)


KEYS = st.sampled_from([*PARAMETERS, *GRID, "variants", "model", "c=1"])
SCALARS = st.just("planted") | st.floats() | st.integers() | st.booleans() | st.none()
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner))
LOADED = uq.load(STUDY)


@given(st.sampled_from(["seed", "max_calls", "parameters", "sweep"]), KEYS, VALUES, st.booleans())
def test_no_text_of_a_form_reaches_the_study(field, key, value, is_nested):
    try:
        overrides = form_overrides(LOADED, **{field: {key: value} if is_nested else value})
    except UsageError:
        overrides = []
    assert "planted" not in "".join(overrides)
    assert all(
        each.startswith(("seed=", "analyses.", "parameters.", "sweep=")) for each in overrides
    )


@pytest.mark.parametrize("budget", [50, {"calls": 50, "batch": 4}])
def test_the_cap_of_a_study_with_a_budget_is_that_budget(budget):
    plan = study("x", {"kind": "propagation"}, budget=budget)
    raised = uq.load(plan, overrides=form_overrides(uq.load(plan), max_calls=80)).spec.budget
    assert (raised.calls, raised.batch) == (80, None if budget == 50 else 4)
