import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uq.errors import SpecError
from uq.language import Event, Formula


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1", 0.5),
        ("8/4/2 - 1 - 1", -1),
        ("1e-4 + .5 + 2.", 2.5001),
        ("min(3, x, 5) + max(1, x)", 4),
        ("where(x > 1 and not x > 3, 10, 20)", 10),
        ("(x > 0) + (x > 1) + (x > 2)", 2),
        ("1 < x < 2", 0),
        ("sin(pi/6) + erf(x)", 0.5 + math.erf(2)),
        ("3 × x − 1", 5),
        ("x < 0 and log(-x) > 1", 0),
    ],
)
def test_values(text, value):
    assert Formula(text)({"x": 2.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["min(sqrt(x), 1)", "where(log(x) > 0, 1, 2)", "(sqrt(x) > 1) + 1", "x**0.5"]
)
def test_no_operation_hides_an_undefined_value(text):
    assert np.isnan(Formula(text)({"x": -1.0}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true')", "unknown function '__import__'"),
        ("x.real", "unexpected '.'"),
        ("[x for x in y]", "unexpected '\\['"),
        ("x if x else 1", "where"),
        ("x^2", r"\*\*"),
        ("1,5 * x", "decimal point"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("where(x, 1)", "takes 3"),
        ("(x + 1", "expected '\\)'"),
        ("", "ends too early"),
        ("x and 1", "needs a comparison"),
        ("1e999", "too large"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 5000 + "x", "nested"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(SpecError, match=message):
        Formula(text)


def test_a_sum_may_be_long():
    assert Formula(" + ".join(["x"] * 5000))({"x": 1.0}) == 5000


arithmetic = st.recursive(
    st.sampled_from(["a", "b", "1.0", "2.0", "0.5"]),
    lambda part: st.one_of(
        st.builds("{} {} {}".format, part, st.sampled_from("+-*"), part),
        st.builds("({})".format, part),
        st.builds("-{}".format, part),
        st.builds("({}) ** 2 / 4".format, part),
        st.builds("max({}, {})".format, part, part),
    ),
    max_leaves=8,
)
comparisons = st.sampled_from(["<", "<=", ">", ">=", "==", "!="])
conditions = st.recursive(
    st.builds("{} {} {}".format, arithmetic, comparisons, arithmetic),
    lambda part: st.one_of(
        st.builds("{} {} {}".format, part, st.sampled_from(["and", "or"]), part),
        st.builds("not ({})".format, part),
    ),
    max_leaves=4,
)
small = st.integers(-2, 2).map(float)  # few values, so that ties are common


@given(arithmetic, small, small)
def test_arithmetic_agrees_with_python(text, a, b):
    assert Formula(text)({"a": a, "b": b}) == pytest.approx(eval(text, {"a": a, "b": b}))


@given(conditions, small, small)
def test_an_event_holds_exactly_where_its_margin_is_not_positive(text, a, b):
    event, values = Event(text), {"a": a, "b": b}
    holds = eval(text, dict(values))
    assert event(values) == holds
    assert (event.combine(event.margins(values, 1))[0] <= 0) == holds


@given(st.text("xy01 .e+-*/()<>=,andornt\n'_é", max_size=20))
def test_any_text_parses_or_is_refused(text):
    try:
        formula = Formula(text)
    except SpecError:
        return
    assert formula(dict.fromkeys(formula.names, 1.0)).shape == ()


def test_a_threshold_is_recognised_on_either_side():
    assert Event("2 * c < y").as_threshold({"c": 2.0}) == ("y", 4.0, True)
    assert Event("not y > 1").as_threshold({}) == ("y", 1.0, False)
    assert Event("y > 2 * y").as_threshold({}) is None
