"""What a user can ask of one quantity, and what bad values are told."""

import numpy as np
import pytest
from scipy import signal, stats

from tests.extremes.cases import Case
from tests.support import covers
from uq.errors import SpecError
from uq.extremes.series import cluster_peaks

NORMAL = np.random.default_rng(0).standard_normal(3000)
UNIFORM = stats.norm.cdf(NORMAL)
EXPONENTIAL = -np.log(UNIFORM)


@pytest.mark.parametrize("keys", [{}, {"method": "gev", "options": {"block": 30}}])
@pytest.mark.usefixtures("no_evidence")
def test_the_lower_tail_mirrors_the_upper(on_table, keys):
    upper, lower = on_table(NORMAL, level=0.999, **keys), on_table(-NORMAL, level=0.001, **keys)
    assert (lower["worse"], lower["shape"]) == ("lower", upper["shape"])
    assert [-lower["value"], -lower["location"]] == pytest.approx(
        [upper["value"], upper["location"]]
    )
    assert [-end for end in lower["interval"][::-1]] == pytest.approx(upper["interval"])
    beyond = on_table(-NORMAL, event=f"y < {lower['value']}", **keys)
    assert beyond["probability"] == pytest.approx(0.001)


@pytest.mark.usefixtures("no_evidence")
def test_a_level_of_blocks_is_that_of_their_maximum(on_table):
    found = on_table(EXPONENTIAL, method="gev", level=0.99, options={"block": 70})
    assert covers(found["interval"], stats.expon.ppf(0.99 ** (1 / 70)))
    assert (found["maxima"], found["block"]) == (43, 70)
    assert (
        "with 40 values were left out"
        in on_table(NORMAL, method="gev", options={"block": 80})["said"]
    )


@pytest.mark.usefixtures("no_evidence")
def test_an_event_may_compare_expressions(on_table):
    found = on_table({"load": NORMAL, "strength": 5 + NORMAL[::-1] / 2}, event="strength < load")
    assert found["output"] == "strength - load"
    assert covers(found["interval"], stats.norm.sf(5 / 1.25**0.5))


@pytest.mark.usefixtures("no_evidence")
def test_the_endpoint_is_the_level_one(on_table):
    found = on_table(UNIFORM, level=1)
    assert covers(found["interval"], 1)
    assert UNIFORM.max() <= found["value"] == found["endpoint"] < 1.01
    unbounded = on_table(EXPONENTIAL**2, level=1)
    assert (unbounded["value"], unbounded["converged"]) == (np.inf, False)


def test_an_endpoint_short_of_the_event_gives_a_bound(on_table):
    found = on_table(UNIFORM, event="y > 1.5")
    assert found["interval"] == pytest.approx((0, 1 - 0.025 ** (1 / 3000)))
    assert not found["converged"]
    assert "only an upper bound" in found["said"]


@pytest.mark.usefixtures("no_evidence")
def test_a_false_endpoint_is_never_a_confident_zero(on_table):
    for level in (4.5, 5, 5.5, 6, 8):
        found = on_table(NORMAL, event=f"y > {level}")
        assert covers(found["interval"], stats.norm.sf(level))
        assert not found["converged"]


def test_a_probability_beyond_reach_is_bounded_by_counting(on_table):
    found = on_table(EXPONENTIAL**2, event="y > 1e5")
    assert 0 < found["probability"] < 1e-7
    assert found["interval"] == pytest.approx((0, 1 - 0.025 ** (1 / 3000)))
    assert not found["converged"]


@pytest.mark.usefixtures("no_evidence")
def test_short_of_the_threshold_values_are_counted(on_table):
    assert on_table(NORMAL, event="y > 0.5")["probability"] == np.mean(NORMAL > 0.5)
    assert on_table(NORMAL, level=0.7)["value"] == pytest.approx(np.quantile(NORMAL, 0.7), abs=5e-3)
    rounded = NORMAL.round(1)
    assert on_table(rounded, event="y > 0.5")["probability"] == np.mean(rounded > 0.5)
    assert on_table(rounded, event="y >= 0.5")["probability"] == np.mean(rounded >= 0.5)


def test_rounded_values_are_fitted(on_table):
    found = on_table(EXPONENTIAL.round(1), level=0.9999)
    assert found["converged"]
    assert covers(found["interval"], np.log(1e4))


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (NORMAL[:20], {}, "there are 20, .* at least 30"),
        (NORMAL, {"threshold": 3}, r"too few excesses: \d of the 3,000 .* at least 15: set a"),
        (NORMAL, {"threshold": 9}, "none of the 3,000 values lie above the threshold 9"),
        (NORMAL, {"threshold": -9, "worse": "lower"}, "lie below the threshold -9.* above -2"),
        (np.ones(100), {}, "all 100 values are the same"),
        (np.ones(100), {"method": "gev"}, "all 100 values are the same"),
        (NORMAL.round(), {}, "too many ties.* at least 8 distinct"),
        (np.minimum(NORMAL, 1.5), {}, "neither rounded nor clipped"),
        (NORMAL > 2.9, {}, "too many ties"),
        (NORMAL, {"method": "gev", "options": {"block": 500}}, "too few maxima: there are 6"),
        (NORMAL, {"method": "gev", "options": {"block": 10**12}}, "too few maxima: there are 0"),
        (NORMAL, {"options": {"decluster": 200}}, "too few clusters"),
        (np.sort(NORMAL), {"options": {"decluster": 2}}, "rows are sorted"),
        (NORMAL - 9, {"options": {"estimator": "hill"}}, "positive threshold"),
        (NORMAL, {"output": "log(y)"}, r"log\(y\) is not defined at y=-"),
    ],
)
def test_bad_values_are_told_what_is_needed(on_table, values, keys, message):
    with pytest.raises(SpecError, match=message):
        on_table(values, **keys)


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (np.minimum(NORMAL, 2.5), {}, "clipped"),
        (NORMAL + 8 * (UNIFORM[::-1] > 0.6), {"method": "gev"}, "does not describe"),
        (UNIFORM, {"threshold": 0.5, "options": {"estimator": "hill"}}, "reject the hill"),
        (NORMAL, {"level": 1 - 1e-9}, "farther out"),
        (NORMAL[:60] + np.arange(60) / 10, {"method": "gev"}, "trend"),
    ],
)
def test_a_doubtful_fit_has_not_converged(on_table, values, keys, message):
    found = on_table(values, **keys)
    assert message in found["said"]
    assert not found["converged"]


def test_the_interval_of_a_misfit_does_not_rest_on_it(on_table):
    found = on_table(NORMAL, threshold=-100, level=0.99)
    assert covers(found["interval"], stats.norm.ppf(0.99))
    assert (found["converged"], found["endpoint_interval"][1]) == (False, np.inf)


@pytest.mark.usefixtures("no_evidence")
def test_correlated_rows_get_a_warning(on_table):
    found = on_table(signal.lfilter([1], [1, -0.9], NORMAL), level=0.999)
    assert "correlated in order" in found["said"]
    assert "decluster" in found["said"]
    assert not found["converged"]
    assert not on_table(NORMAL, level=0.999)["said"]
    assert on_table(np.sort(NORMAL), level=0.999)["converged"]


def test_declustering_counts_each_storm_once(on_table):
    found = on_table(np.repeat(EXPONENTIAL, 4), event="y > 7", options={"decluster": 1})
    assert found["converged"]
    assert covers(found["interval"], np.exp(-7) / 4)
    assert not covers(found["interval"], np.exp(-7))
    series = np.array([5, 0, 7, 0, 0, 6, np.nan, 0, 9.0])
    assert cluster_peaks(series, 1, gap=2).tolist() == [7, 6, 9]


@pytest.mark.usefixtures("no_evidence")
def test_missing_values_are_named(on_table):
    found = on_table(np.where(np.arange(3000) == 5, np.nan, NORMAL), level=0.999)
    assert "line 7 was left out" in found["said"]


@pytest.mark.parametrize("on_failure", ["bound", "event"])
@pytest.mark.usefixtures("no_evidence")
def test_failed_calls_are_never_counted_as_safe(on_failure):
    crashing = Case(2, lambda u: {"y": np.where(u[:, 1] > 2.326, np.nan, u[:, 0])})  # 1%
    found = crashing.analyse(on_failure=on_failure, event="y > 3").answers()
    assert covers(found["interval"], 0.01 + 0.99 * stats.norm.sf(3))
    assert covers(found["interval"], stats.norm.sf(3)) == (on_failure == "bound")
    assert found["endpoint"] == np.inf
    far = crashing.analyse(on_failure=on_failure, level=0.999)
    assert (far.answers()["interval"][1], far.converged) == (np.inf, False)


@pytest.mark.usefixtures("no_evidence")
def test_repeated_rows_do_not_narrow_the_interval(on_table):
    once, often = (on_table(np.repeat(EXPONENTIAL, n), event="y > 5", threshold=3) for n in (1, 9))
    assert np.ptp(often["interval"]) >= 0.8 * np.ptp(once["interval"])
