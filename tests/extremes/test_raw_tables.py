"""Codes, flags, weights and trends in the table of an analysis of extremes."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import covers
from uq.errors import SpecError
from uq.extremes.trend import check_trend, trend_p_values

generator = np.random.default_rng
LAW = stats.gumbel_r(50, 10)
MAXIMA = LAW.rvs(60, random_state=generator(0)).round(1)
ROWS = LAW.rvs(600, random_state=generator(1))
GEV = {"method": "gev", "level": 0.99}
FLAGGED = {"column": "y", "censored": {"column": "flag", "value": 1}}
WEIGHTED = {"column": "y", "weights": "flag"}

pytestmark = pytest.mark.usefixtures("no_evidence")


def with_codes(values):
    return np.insert(values, [7, 30], 999.9)


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"y": MAXIMA}, GEV),
        ({"y": ROWS}, {"level": 0.999, "options": {"estimator": "pwm"}}),
        ({"a": ROWS[:200], "b": ROWS[:200] + ROWS[400:] / 2}, {"event": "a > 90 or b > 130"}),
        ({"a": ROWS[:99], "b": ROWS[-99:]}, {"method": "region", "column": [1, 2], "level": 0.99}),
    ],
    ids=["gev", "pot", "joint", "region"],
)
def test_codes_are_left_out_or_else_doubted(on_table, columns, keys):
    coded = {name: with_codes(values) for name, values in columns.items()}
    overlooked = on_table(coded, **keys)
    assert not overlooked["converged"]
    assert "999.9 on lines 9, 33" in overlooked["said"]
    declared, clean = on_table(coded, missing=999.9, **keys), on_table(columns, **keys)
    assert "lines 9, 33 (no value" in declared["said"]
    assert (declared["interval"], declared["converged"]) == (clean["interval"], clean["converged"])


def test_codes_decide_no_requirement(answer):
    np.savetxt("y.csv", with_codes(MAXIMA), header="y", comments="")
    keys = {"kind": "extremes", "data": "y.csv", "method": "gev", "event": "y > 150"}
    found = answer({"analyses": {"a": {**keys, "require": {"below": 1e-3}}}})
    assert found["interval"][0] > 1e-3
    assert (found["verdict"], found["doubtful_data"]) == ("undecided", True)


def test_codes_are_named_when_they_prevent_the_fit(on_table):
    with pytest.raises(SpecError, match=r"too many ties.*missing: \[-999\]"):
        on_table(np.append(MAXIMA, [-999] * 40), **GEV)


@pytest.mark.parametrize(
    "keys",
    [{}, {"options": {"decluster": 1}}, {"method": "gev", "options": {"block": 10}}],
    ids=["pot", "declustered", "blocks"],
)
def test_a_gauge_that_saturates(on_table, keys):
    limit = LAW.isf(0.025)
    columns = {"y": np.minimum(ROWS, limit), "flag": limit < ROWS}
    found = on_table(columns, event="y > 95", **FLAGGED, **keys)
    block = keys.get("options", {}).get("block", 1)
    assert covers(found["interval"], 1 - LAW.cdf(95) ** block) or found["interval"][0] == 0
    assert found["probability"] == pytest.approx(1 - LAW.cdf(95) ** block, rel=0.7)
    assert 10 <= found["censored"] <= columns["flag"].sum()
    assert "clipped" not in found["said"]


def test_a_lower_tail_mirrors_the_upper_one(on_table):
    columns = {"y": np.minimum(MAXIMA, 70), "flag": MAXIMA > 70}
    upper = on_table(columns, **FLAGGED, **GEV)
    censored = {"column": "flag", "value": True, "side": "left"}
    lower = on_table({**columns, "y": -columns["y"]}, method="gev", level=0.01, censored=censored)
    assert [-end for end in lower["interval"][::-1]] == pytest.approx(upper["interval"])


def test_years_below_a_perception_threshold_may_share_one_row(on_table):
    floods = ROWS[:200][ROWS[:200] > 80]
    values, quiet = np.concatenate([[80], floods, MAXIMA]), 200 - len(floods)
    counts = np.append(quiet, np.ones(len(values) - 1, int))
    keys = {**GEV, "censored": {"column": "flag", "value": 1, "side": "left"}}
    found = on_table({"y": values, "flag": counts > 1, "years": counts}, weights="years", **keys)
    c, *law = stats.genextreme.fit(
        stats.CensoredData(values[1:], left=[80] * quiet), 0, loc=50, scale=10
    )
    assert found["value"] == pytest.approx(stats.genextreme.isf(0.01, c, *law), rel=1e-4)
    assert (found["maxima"], found["censored"], found["converged"]) == (260, quiet, True)
    # One row for each year gives the same, and the change of the limit is no trend.
    listed = on_table({"y": values.repeat(counts), "flag": (counts > 1).repeat(counts)}, **keys)
    assert listed["interval"] == pytest.approx(found["interval"])
    assert not listed["said"]


def test_the_unit_of_relative_weights_changes_nothing(on_table):
    weights = generator(2).uniform(0.5, 2, len(ROWS))
    one, other = (
        on_table({"y": ROWS, "flag": weights * unit}, level=0.999, **WEIGHTED)
        for unit in (1e-6, 77)
    )
    assert one["interval"] == pytest.approx(other["interval"], rel=1e-5)
    assert covers(one["interval"], LAW.isf(1e-3))


@pytest.mark.parametrize("question", [{"level": 0.1, "worse": "higher"}, {"event": "y > 45"}])
def test_an_answer_below_the_detection_limit_is_only_bounded(on_table, question):
    censored = {"column": "flag", "value": 1, "side": "left"}
    found = on_table(
        {"y": np.maximum(ROWS, 50), "flag": ROWS < 50}, column="y", censored=censored, **question
    )
    low, high = found["interval"]
    assert low <= (LAW.ppf(0.1) if "level" in question else LAW.sf(45)) <= high
    assert not found["converged"]
    assert "among the censored values" in found["said"]


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({**FLAGGED, "options": {"estimator": "hill"}}, "censored", "use ml"),
        ({**WEIGHTED, "method": "gev", "options": {"estimator": "pwm"}}, "weights", "use ml"),
        ({**WEIGHTED, "options": {"decluster": 2}}, "weights", "one row for each step"),
        ({**WEIGHTED, "method": "region", "level": 0.9}, "weights", "a region is learnt"),
        ({"weights": "flag", "event": "y > 99 or z > 99"}, "weights", "a joint tail"),
        ({**FLAGGED, "output": "-y"}, "censored", "the column itself"),
        ({**FLAGGED, "column": ["y", "z"], "event": "y > z"}, "censored", "takes one column"),
        ({**FLAGGED, "method": "gev", "options": {"block": 9}}, "block", "one limit"),
        ({"column": "y", "weights": "flags"}, "weights", "did you mean 'flag'"),
        ({"data": None, "missing": [9]}, "missing", "needs the key 'data'"),
    ],
)
def test_what_cannot_take_bounds_or_weights_says_why(keys, key, words):
    rows = np.column_stack([ROWS, ROWS[::-1], np.arange(600) % 2])
    np.savetxt("t.csv", rows, delimiter=",", header="y,z,flag", comments="")
    with pytest.raises(uq.StudyError, match=f"{key}: .*{words}"):
        uq.load({"analyses": {"a": {"kind": "extremes", "data": "t.csv", **keys}}})


def test_the_known_trends_in_sea_levels_are_found(on_table, coles):
    for place in ("venice", "fremantle"):
        assert "show a trend" in on_table(coles / f"{place}.csv", column=2, **GEV)["said"]
    assert not on_table(coles / "portpirie.csv", column=2, **GEV)["said"]
    assert "trend" not in on_table(np.sort(MAXIMA), **GEV)["said"]


@pytest.mark.parametrize(("values", "keys"), [(ROWS, {"level": 0.999}), (MAXIMA, GEV)])
def test_a_clear_trend_is_a_doubt(on_table, values, keys):
    found = on_table(values + np.linspace(0, 40, len(values)), **keys)
    assert (found["converged"], found["doubtful_data"]) == (False, True)
    assert "show a trend" in found["said"]


def test_the_test_for_a_trend_is_mann_and_kendalls():
    values = np.arange(30) + 12.25 * (-1) ** np.arange(30)
    score = np.triu(np.sign(values - values[:, None])).sum() / np.sqrt(30 * 29 * 65 / 18)
    assert trend_p_values(values)[0] == pytest.approx(2 * stats.norm.sf(abs(score)))


def test_a_trend_is_seldom_seen_where_there_is_none():
    found = [
        check_trend("y", row, 1, are_maxima=True) for row in generator(3).gumbel(size=(300, 60))
    ]
    assert sum(map(any, found)) <= stats.binom.isf(0.001, 300, 0.01)
