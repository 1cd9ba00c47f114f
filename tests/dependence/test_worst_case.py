"""Cases A to E are those of benchmarks/dependence_cases.py."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import uq
from benchmarks.dependence_cases import search, study
from benchmarks.dependence_search import truth
from tests.support import NORMAL, covers, digits, write

QUICK = {"target_cov": 0.05}


def found(result):
    assert result.converged, result.warnings
    worst = result.fields["worst"]
    return worst, [(*pair["inputs"], pair["tau"]) for pair in worst["pairs"]]


@pytest.mark.parametrize(
    ("case", "baseline", "worst_value"), [("A", -3.2900, -4.5954), ("B", 1.1045e-5, 1.1930e-3)]
)
@pytest.mark.parametrize(
    ("evaluation", "calls"), [("surrogate", 400), ("reweighting", 8000), ("direct", 160_000)]
)
def test_a_sum_is_worst_at_the_bound(case, baseline, worst_value, evaluation, calls):
    result = search(case, evaluation=evaluation, max_calls=calls, **QUICK)
    worst, pairs = found(result)
    assert pairs == [("x1", "x2", 0.8)]
    assert covers(worst["interval"], worst_value)
    assert covers(result.fields["baseline"]["interval"], baseline)
    assert result.calls <= calls
    assert np.array_equal(result.samples.columns["call"], np.arange(result.calls))


@pytest.mark.parametrize("method", ["grid", "greedy"])
def test_the_worst_tau_may_lie_inside_the_range(method):
    worst, [(_, _, tau)] = found(search("C", method=method))
    assert tau == pytest.approx(-0.545, abs=0.06)
    assert covers(worst["interval"], truth("C", tau))


def test_the_greedy_search_starts_with_the_pair_that_matters():
    result = search("D", max_pairs=2, **QUICK)
    worst, pairs = found(result)
    assert pairs[0] == ("x1", "x2", -0.8)
    assert result.fields["steps"][0] == pytest.approx(-12.647, rel=0.01)
    assert -13.725 < worst["value"] < -12.5


def test_the_flood_in_a_few_hundred_calls():
    result = search("E", max_pairs=1, **QUICK)
    worst, pairs = found(result)
    assert pairs == [("Q", "Ks", -0.9)]
    assert worst["value"] == pytest.approx(-7.243, rel=0.01)
    assert result.calls < 1000
    assert "stopped at max_pairs" in result.warnings[0]


@pytest.mark.parametrize(
    ("calls", "evaluation"), [(300, "surrogate"), (15_000, "reweighting"), (250_000, "direct")]
)
def test_the_budget_chooses_the_evaluation(calls, evaluation):
    result = search("A", method="grid", options={"points": 5}, max_calls=calls, **QUICK)
    assert result.fields["evaluation"] == evaluation


def test_too_few_direct_runs_cannot_tell_the_worst():
    result = search("A", evaluation="direct", max_calls=12_000, **QUICK)
    assert not result.converged
    assert "too few points" in result.warnings[0]


def test_the_corner_that_a_family_loads_is_searched():
    """At a like tau, Clayton's tail is the heavier. It must be turned to both high."""
    keys = {"families": ["frank", "clayton"], "tau": [-0.3, 0.3], "options": {"points": 3}}
    worst, _ = found(search("B", method="grid", **keys, **QUICK))
    assert worst["pairs"] == [
        {"inputs": ["x1", "x2"], "family": "clayton", "tau": 0.3, "rotation": 180}
    ]
    theta, x = 2 * 0.3 / 0.7, np.linspace(-2, 8, 4001)
    first, second = stats.norm.sf(x), stats.norm.sf(6 - x)
    given = (1 + (first / second) ** theta - first**theta) ** (-1 - 1 / theta)
    assert covers(worst["interval"], np.trapezoid(stats.norm.pdf(x) * given, x))


def test_a_quantile_that_is_worse_towards_the_middle():
    worst, pairs = found(search("A", worse="higher", **QUICK))
    assert pairs == [("x1", "x2", -0.8)]
    assert covers(worst["interval"], truth("A", -0.8))


def test_without_a_harmful_pair_the_baseline_is_the_worst():
    result = search("B", tau=[-0.8, -0.3], **QUICK)
    assert "lies outside the bounds" in result.warnings[0]
    worst, pairs = found(result)
    assert (pairs, worst["value"]) == ([], result.fields["baseline"]["value"])


def three(analysis, copula=None):
    return {
        "inputs": dict.fromkeys("abc", NORMAL),
        "model": {"formula": "a + b + c"},
        "analyses": {"worst": {"kind": "dependence", "level": 0.999, **QUICK, **analysis}},
        **({"copula": copula} if copula else {}),
    }


def exact_quantile(worst):
    """Of a + b + c, from the plain taus that the result gives."""
    variance = 3 + 2 * sum(np.sin(np.pi * pair["tau"] / 2) for pair in worst["kendall"])
    return stats.norm.ppf(0.999) * variance**0.5


@pytest.mark.parametrize(
    "copula",
    [
        {"pairs": [{"inputs": ["a", "b"], "tau": -1 / 3}]},
        {"inputs": ["a", "b"], "correlation": [[1, -0.5], [-0.5, 1]]},
    ],
    ids=["pairs", "matrix"],
)
def test_known_dependence_stays_and_the_copula_can_be_pasted(answer, copula):
    pairs = [{"inputs": ["a", "c"], "tau": [-0.2, 0.2]}, ["b", "c"]]
    result = answer(three({"pairs": pairs, "tau": [0, 0.5]}, copula))
    worst = result["worst"]
    taus = {"".join(pair["inputs"]): pair["tau"] for pair in worst["kendall"]}
    assert taus["ab"] == pytest.approx(-1 / 3)
    assert [pair["tau"] for pair in worst["pairs"]] == [0.5, 0.2]
    assert worst["pairs"][1]["given"] == ["b"]
    assert covers(result["baseline"]["interval"], stats.norm.ppf(0.999) * 2**0.5)
    assert covers(worst["interval"], exact_quantile(worst))
    pasted = json.loads(re.search("copula: (.*)", result["explanation"][-1])[1])
    law = uq.load({**three({}, pasted), "analyses": {"a": {"kind": "propagation"}}}).law
    sums = law.sample(200_000, np.random.default_rng(0)).sum(axis=1)
    assert stats.norm.ppf(0.999) * sums.std() == pytest.approx(exact_quantile(worst), rel=0.01)


@pytest.mark.parametrize("family", [{}, {"family": "student", "dof": 5}])
def test_a_known_matrix_is_kept_whole(family):
    matrix = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
    given = three({}, {"inputs": list("abc"), "correlation": matrix, **family})
    loaded = uq.load({**given, "inputs": dict.fromkeys("abcd", NORMAL)})
    known = loaded.spec.analyses["worst"]._search.space.known
    pasted = {"pairs": [pair.model_dump(exclude_none=True) for pair in known]}
    law = uq.load({**given, "copula": pasted, "analyses": {"a": {"kind": "propagation"}}}).law
    x = np.random.default_rng(0).standard_normal((20, 4))
    expected = loaded.law.log_density(x) - stats.norm.logpdf(x[:, 3])
    assert law.log_density(x[:, :3]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"points": 3}, 27),
        ({"design": "corners", "structures": True}, 24),
        ({"design": "space-filling", "points": 40}, 40),
    ],
)
def test_the_designs_of_a_grid(options, count):
    run = uq.run(three({"method": "grid", "options": options, "tau": [-0.5, 0.5]}))
    worst, stored = run.analyses["worst"]["worst"], run.samples("worst")
    assert (stored.sizes["search"], stored.sizes["member"]) == (count, 3 * count)
    assert covers(worst["interval"], exact_quantile(worst))
    assert min(pair["tau"] for pair in worst["pairs"][:2]) > 0.1
    assert "the other pairs at their worst" in run.report.read_text()


def test_the_requirement_is_judged_on_the_worst_case_and_the_search_is_stored():
    given = study("B", require={"below": 1e-4}, **QUICK)
    run = uq.run(write("study.json", given))
    result, stored = run.analyses["a"], run.samples("a")
    assert (result["verdict"], result["baseline"]["value"] < 1e-4) == ("violated", True)
    assert "worst within the families searched (gaussian)" in result["warnings"][-1]
    assert set(stored.phase.values) == {"baseline", "search", "confirmation"}
    strong = stored.member_tau.values > 0
    values = stored.search_value.values[stored.member_row.values[strong]]
    exact = [truth("B", tau) for tau in stored.member_tau.values[strong]]
    assert values == pytest.approx(exact, rel=0.15)
    page = run.report.read_text()
    assert all(words in page for words in ("Against Kendall", "each pair alone", "pairs are added"))


def test_an_interrupted_search_resumes_with_the_same_digits(answer):
    calls, trap = write("calls", "").resolve(), write("trap", "").resolve()
    model = f"""
        from pathlib import Path
        CALLS, TRAP = Path({str(calls)!r}), Path({str(trap)!r})
        def f(x1, x2):
            CALLS.write_text(CALLS.read_text() + "." * len(x1))
            if TRAP.exists() and len(CALLS.read_text()) > 90:
                raise RuntimeError
            return x1 + x2
    """
    write("model.py", model)
    given = {**study("B", **QUICK), "model": {"python": "model.py:f", "vectorized": True}}
    with pytest.raises(uq.SimulationError):
        answer(given)
    trap.unlink()
    resumed, unbroken = answer(given), answer(given, store="other")
    assert digits(resumed) == digits(unbroken)
    assert resumed["new_calls"] < unbroken["new_calls"] - 60


def test_a_surrogate_that_cannot_learn_gives_way_to_reweighting(answer):
    given = study("B", **QUICK)
    given["model"] = {"formula": "x1 + x2 + sin(1e5*x1)"}
    given["analyses"]["a"]["max_calls"] = 300
    rough = answer(given)
    assert not rough["converged"]
    given["analyses"]["a"] |= {"max_calls": 12_000, "target_cov": 0.1}
    result = answer(given)
    assert (result["evaluation"], result["converged"]) == ("reweighting", True)
    assert result["worst"]["pairs"][0]["tau"] >= 0.7


def test_failed_calls_count_against_the_system(answer):
    given = study("B", **QUICK)
    given["model"] = {"formula": "x1 + x2 + 0*sqrt(5.5 - x1 - x2)", "on_failure": "event"}
    worst = answer(given)["worst"]
    assert covers(worst["interval"], stats.norm.sf(5.5 / (2 + 2 * np.sin(0.4 * np.pi)) ** 0.5))


def test_an_event_that_is_never_seen_is_not_converged(answer):
    result = answer(study("B", event="0*y > 1", max_calls=300, require={"below": 0.5}))
    assert (result["converged"], result["verdict"]) == (False, "undecided")


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ({"pairs": [["a", "bb"]]}, r"pairs.0.*unknown input 'bb'; did you mean 'b'"),
        ({"pairs": [["b", "a"]]}, "already fixed"),
        ({"pairs": [["a", "c"], ["c", "a"]]}, "pairs.1.*listed twice"),
        ({"pairs": [["a", "a"]]}, "two different inputs"),
        ({"pairs": [["a", "k"]]}, "k is a constant"),
        ({"families": ["frank"], "tau": [-0.9, 0.9]}, "tau: the frank family reaches"),
        (
            {"pairs": [{"inputs": ["a", "c"], "families": ["joe"], "tau": [0, 0.95]}]},
            "0.tau: the joe",
        ),
        ({"tau": [0.5, -0.5]}, r"expected \[low, high\]"),
        ({"tau": [-1, 1]}, "strictly between"),
        ({"method": "grid", "options": {"points": 80}}, "6,400 copulas.*use method 'greedy'"),
        ({"method": "grid", "evaluation": "direct", "max_calls": 999}, "81 copulas.*'greedy'"),
        ({"method": "grid", "max_pairs": 2}, "this is for method 'greedy'"),
        ({"max_calls": 50}, "200 calls or more"),
        ({"event": "y > 1"}, "either 'event', or 'level'"),
        ({"level": None}, "give an 'event', or the 'level'"),
        ({"dof": 5}, "only the student family"),
    ],
)
def test_a_mistake_is_refused_before_any_call(analysis, message):
    given = three(analysis, {"pairs": [{"inputs": ["a", "b"], "tau": 0.2}]})
    given["inputs"]["k"] = {"distribution": "constant", "value": 1}
    with pytest.raises(uq.StudyError, match=message):
        uq.load(given)
