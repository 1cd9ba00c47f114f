import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from uq.errors import SpecError
from uq.language import Event, Formula, category_codes

CATEGORIES = {"weather": ("cold.txt", "hot", "mild"), "soil": ("2×4 – wet", "cold.txt", "l'eau")}
CODES = category_codes(CATEGORIES)
KNOWN = ["x", *CATEGORIES, *CODES]


def values_at(x=0.0, **texts):
    return {"x": x, **CODES, **{name: CATEGORIES[name].index(t) for name, t in texts.items()}}


@pytest.mark.parametrize("quotes", ["''", '""', "‘’", "’’", "“”", "„“", "«»", "‘'"])
@pytest.mark.parametrize("form", ["soil == {}", "{} == soil", "not soil ≠ {}", "not {} != (soil)"])
def test_a_text_in_any_quotes_is_compared_as_it_is_written(quotes, form):
    formula = Formula(form.format("2×4 – wet".join(quotes)))
    formula.check_names(KNOWN)
    assert [formula(values_at(soil=text)) for text in CATEGORIES["soil"]] == [1, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weather == 'cold'", "weather has an unknown category 'cold'; did you mean 'cold.txt'"),
        ("soil != 'hot'", "soil has an unknown category 'hot'"),
        ("wether == 'hot'", "unknown categorical input 'wether'; did you mean 'weather'"),
        ("x == 'hot'", "x is a number"),
        ("weather", "weather is categorical"),
        ("weather == 1", "weather is categorical"),
        ("weather == hot", "text in quotes"),
        ("weather == soil", "weather is categorical"),
        ("where(weather == 'hot', 2 * weather, 1)", "weather is categorical"),
        ("0 < weather == 'hot'", "weather is categorical"),
        ("'hot' == weather < 2", "weather is categorical"),
        ("weather < 'hot'", "no order"),
        ("weather + 1 == 'hot'", "unexpected text 'hot' at character 16"),
        ("'hot' == 'hot'", "unexpected text"),
        ("where(x > 0, 'hot', 'mild')", "unexpected text"),
        ("1 + 'hot'", "unexpected text"),
        ("weather == 'hot", "not closed"),
        ("weather in ('hot', 'mild')", "x == a or x == b"),
        ("y", r"unknown name 'y' \(valid: x, weather, soil\)$"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(SpecError, match=message):
        Formula(text).check_names(KNOWN)


@pytest.mark.parametrize(("operator", "margins"), [("==", [-1, 1, 1]), ("!=", [1, -1, -1])])
def test_all_other_categories_are_equally_far(operator, margins):
    event = Event(f"weather {operator} 'cold.txt'")
    values = {**CODES, "weather": np.arange(3.0)}
    assert event.margins(values, 3).tolist() == [margins]
    ((quantity, threshold),) = event.compared(CODES)
    assert threshold.margin(quantity(values)).tolist() == margins


pairs = st.sampled_from([(name, repr(t)) for name, texts in CATEGORIES.items() for t in texts])
comparisons = st.builds(
    lambda sides, operator, step: operator.join(sides[::step]),
    pairs,
    st.sampled_from([" == ", "!="]),
    st.sampled_from([1, -1]),
)
conditions = st.recursive(
    comparisons | st.sampled_from(["x > 0", "x <= 1"]),
    lambda part: st.one_of(
        st.builds("{} {} {}".format, part, st.sampled_from(["and", "or"]), part),
        st.builds("not ({})".format, part),
        st.builds("where({}, 2, x) > 1".format, part),
    ),
    max_leaves=5,
)
points = st.fixed_dictionaries(
    {"x": st.integers(-1, 2), **{name: st.sampled_from(t) for name, t in CATEGORIES.items()}}
)


@seed(1)
@given(conditions, points)
def test_conditions_on_texts_agree_with_python(text, point):
    holds = eval(text, {**point, "where": lambda condition, a, b: a if condition else b})
    event, values = Event(text), values_at(**point)
    event.check_names(KNOWN)
    assert event(values) == holds
    assert (event.combine(event.margins(values, 1))[0] <= 0) == holds


@seed(2)
@given(st.lists(st.text(min_size=1).filter(lambda t: '"' not in t), min_size=2, unique=True))
def test_any_text_can_be_a_category(texts):
    codes = category_codes({"c": texts})
    formula = Formula(f'c == "{texts[1]}"')
    formula.check_names(["c", *codes])
    assert np.flatnonzero(formula({**codes, "c": np.arange(len(texts))})).tolist() == [1]


pieces = ["weather", "x", "'hot'", '"hot"', "'", "“", "\\", "==", "!=", "<", "+", "(", ")", "or"]


@seed(3)
@given(st.lists(st.sampled_from(pieces), max_size=7).map(" ".join))
def test_no_accepted_formula_depends_on_the_order_of_the_categories(text):
    try:
        formula = Formula(text)
        formula.check_names(KNOWN)
    except SpecError:
        return
    found = [
        formula({"x": 1.0, "weather": texts.index("hot"), **category_codes({"weather": texts})})
        for texts in (["hot", "mild"], ["mild", "hot"])
    ]
    assert found[0] == found[1]
