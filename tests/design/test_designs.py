"""The one-variable design and the container are from Lelièvre's thesis (2018), as corrected."""

import numpy as np
import pytest
from scipy import stats

import uq
from tests.coverage import assert_coverage
from tests.support import NORMAL, ROOT, covers, write

WAVE = "9 + 6*exp(x - 14)*sin(15 - x) - (8 - x)**2/8"
CHANCE = {"event": "x < 5", "probability": 0.1}
CAN = {
    "inputs": {"r": {**NORMAL, "mean": 2}, "h": {**NORMAL, "mean": "tall"}},
    "parameters": {"tall": 4},
    "model": {"formula": {"area": "2*pi*r*(r + h)", "volume": "pi*r**2*h"}},
}
TOO_SMALL = {"event": "volume < 33", "probability": 0.1}
ROBUST_AREA = {"output": "area", "robustness": "weighted", "weight": 0.25}


def design(variables, objective=None, *constraints, **keys):
    asked = {"variables": variables, "objective": objective, "constraints": list(constraints)}
    return {"a": {"kind": "design", **asked, **keys}}


def wave(objective, *constraints, **keys):
    objective = objective and {"output": "y", **objective}
    analyses = design({"x": [0, 16]}, objective, *constraints, **keys)
    return {"inputs": {"x": NORMAL}, "model": {"formula": WAVE}, "analyses": analyses}


def can(objective, *constraints, **keys):
    sizes = {"r": [1, 4], "tall": [1, 10]}
    return {**CAN, "analyses": design(sizes, objective, *constraints, **keys)}


@pytest.mark.parametrize("method", ["surrogate", "direct"])
@pytest.mark.parametrize(
    ("objective", "constraints", "formulation", "optimum"),
    [
        ({"better": "higher"}, [], "optimal", 14.0),
        ({"target": 10, "robustness": "snr"}, [], "robust", 7.93),
        ({"better": "higher", "robustness": "snr"}, ["x > 5"], "robust admissible", 7.9),
        ({"target": 6, "robustness": "snr"}, [], "robust", 3.4),
        ({"target": 6, "robustness": "snr"}, [CHANCE], "RBRDO", 11.6),
    ],
)
def test_the_one_variable_design(answer, method, objective, constraints, formulation, optimum):
    budget = {"max_calls": 300_000} if method == "direct" else {}
    result = answer(wave(objective, *constraints, method=method, **budget))
    assert (result["formulation"], result["converged"]) == (formulation, True), result["warnings"]
    assert result["optimum"]["x"] == pytest.approx(optimum, rel=0.02)


def test_a_target_is_hit(answer):
    result = answer(wave({"target": 6}))
    assert result["objective"]["value"] == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("constraint", "formulation", "lowest"),
    [("x > 5", "admissible", 5), (CHANCE, "reliable", 6.28)],
)
def test_without_an_objective_it_gives_the_feasible_range(answer, constraint, formulation, lowest):
    result = answer(wave(None, constraint))
    assert (result["formulation"], result["objective"]) == (formulation, None)
    assert result["ranges"]["x"] == pytest.approx([lowest, 16], abs=0.02)
    assert result["constraints"][0]["verdict"] == "met"


def test_the_container_example():
    run = uq.run(ROOT / "configs/container.yaml")
    expected = [
        ("optimal admissible", [1.738, 3.476], 56.95),
        ("RBDO", [3.043, 3.807], 130.97),
        ("RBRDO", [3.127, 3.556], 83.60),
    ]
    for result, (formulation, optimum, value) in zip(run.analyses.values(), expected, strict=True):
        assert (result["formulation"], result["converged"]) == (formulation, True)
        assert list(result["optimum"].values()) == pytest.approx(optimum, rel=0.02)
        assert result["objective"]["value"] == pytest.approx(value, rel=0.01)
    reliable = run.analyses["reliable"]
    assert reliable["calls"] <= 300
    radius, height = reliable["optimum"].values()
    r = radius + np.linspace(-8, 8, 4000)
    exact = np.average(
        stats.norm.cdf(33 / (np.pi * r**2) - height), weights=stats.norm.pdf(r - radius)
    )
    assert covers(reliable["constraints"][0]["interval"], exact)
    assert "designs that the optimiser compared" in run.report.read_text()


@pytest.mark.parametrize(
    ("objective", "constraints", "keys", "optimum"),
    [
        ({"output": "area"}, [], {}, [1, 1]),
        (ROBUST_AREA, ["volume > 33"], {}, [1.972, 2.702]),
        (
            {"output": "area"},
            [TOO_SMALL],
            {"method": "direct", "max_calls": 4 * 10**6},
            [3.043, 3.807],
        ),
    ],
)
def test_other_containers(answer, objective, constraints, keys, optimum):
    result = answer(can(objective, *constraints, **keys))
    assert list(result["optimum"].values()) == pytest.approx(optimum, rel=0.02)
    assert result["converged"]


BEAM = """
    def beam(load, strength, width):
        return {"margin": strength - load / width**2, "mass": 10 * width}
"""


@pytest.mark.parametrize("keys", [{}, {"method": "direct", "max_calls": 10**6}], ids=str)
def test_a_parameter_of_the_model_under_a_rare_constraint(answer, keys):
    """The log of load over strength is normal."""
    lognormal = {"distribution": "lognormal", "log_mean": 0, "log_std": 0.2}
    rare = {"event": "margin < 0", "probability": 1e-6}
    given = {
        "parameters": {"width": 1},
        "inputs": {"load": lognormal, "strength": lognormal},
        "model": {"python": f"{write('beam.py', BEAM)}:beam", "vectorized": True},
        "analyses": design({"width": [1, 3]}, {"output": "mass"}, rare, **keys),
    }
    run = uq.run(given)
    result, spread = run.analyses["a"], 0.2 * 2**0.5
    width = result["optimum"]["width"]
    assert width == pytest.approx(np.exp(stats.norm.isf(1e-6) * spread / 2), rel=0.01)
    assert covers(result["constraints"][0]["interval"], stats.norm.sf(2 * np.log(width) / spread))
    assert list(run.samples("a").input.values) == ["load", "strength", "width"]
    assert keys or result["calls"] < 300


def test_the_pareto_front():
    """The mean is (1 - d)², and the standard deviation is d."""
    objective = {"output": "y", "robustness": "pareto"}
    given = {
        "parameters": {"d": 0},
        "inputs": {"x": NORMAL},
        "model": {"formula": "(1 - d)**2 + d*x"},
        "analyses": design({"d": [0.1, 2]}, objective),
    }
    run = uq.run(given)
    result = run.analyses["a"]
    d, mean, std = np.array([(e["design"]["d"], e["mean"], e["std"]) for e in result["front"]]).T
    assert (len(d), d[0], d[-1]) == (9, pytest.approx(1, abs=0.02), pytest.approx(0.1))
    assert (mean, std) == (pytest.approx((1 - d) ** 2, abs=0.01), pytest.approx(d, abs=0.01))
    best = result["optimum"]["d"]
    assert best == pytest.approx(0.5, abs=0.01)
    assert covers(result["objective"]["interval"], ((1 - best) ** 2 + best) / 2)
    assert "Pareto front" in run.report.read_text()


def on_a_ripple(size, seeds):
    """Robust designs on a ripple that is too fine to learn, each with its true objective."""
    objective = {"output": "y", "robustness": "weighted"}
    analyses = design({"x": [0, 1]}, objective, max_calls=60)
    loaded = uq.load({"inputs": {"x": NORMAL}, "model": {"formula": "x"}, "analyses": analyses})
    for seed in range(seeds):
        found = loaded.spec.analyses["a"].run(
            lambda x: {"y": x[:, 0] + size * np.sin(1e5 * x[:, 0])},
            loaded.context,
            np.random.default_rng(seed),
        )
        yield found, (found.fields["optimum"]["x"] + (1 + size**2 / 2) ** 0.5) / 2


def assert_objectives_cover(runs):
    intervals = [found.fields["objective"]["interval"] for found, _ in runs]
    assert_coverage(intervals, [truth for _, truth in runs], at_least=0.9)


def test_the_interval_of_a_robust_objective_covers_where_the_surrogate_is_wrong():
    assert_objectives_cover(list(on_a_ripple(0.1, 30)))


def test_a_surrogate_that_is_far_off_may_cost_the_interval_and_the_run_says_so():
    """In about one run in seven, the search and the fresh calls disagree on the scatter."""
    given = []
    for found, truth in on_a_ripple(0.5, 30):
        if found.fields["objective"]["interval"] is None:
            assert (found.converged, "no interval" in found.warnings[-1]) == (False, True)
        else:
            given.append((found, truth))
    assert len(given) >= 20
    assert_objectives_cover(given)


def small(formula, variables, *asked, **keys):
    return {
        "parameters": dict.fromkeys(variables, 1),
        "inputs": {"x": NORMAL},
        "model": {"formula": formula},
        "analyses": design(variables, *asked, **keys),
    }


@pytest.mark.parametrize("method", ["surrogate", "direct"])
@pytest.mark.parametrize(
    ("formula", "variables", "constraints", "optimum"),
    [
        ({"y": "w*w", "m": "10*w - 10 - 2*x"}, {"w": [0.001, 1e4]}, ["m > 0"], [1]),
        ({"y": "w*w", "s": "(1000 + x)/w**3"}, {"w": [0.001, 10]}, ["s < 1e9"], [0.01]),
        ("exp(a) - 5*a + x", {"a": [0, 30]}, [], [np.log(5)]),
        ("(1 - a)**2 + 100*(b - a*a)**2 + x", {"a": [-5, 5], "b": [-5, 5]}, [], [1, 1]),
        ("a*a + x", {"a": [-1, 2]}, [], [0]),
        (
            {"y": "w*w", "m": "10*w - 10 - 2*x"},
            {"w": [0.001, 1e4]},
            [{"event": "m < 0", "probability": 1e-3}],
            [1 + 0.2 * stats.norm.isf(1e-3)],
        ),
    ],
)
def test_bounds_far_wider_than_the_optimum(
    answer, method, formula, variables, constraints, optimum
):
    result = answer(small(formula, variables, {"output": "y"}, *constraints, method=method))
    assert (result["converged"], result["feasible"]) == (True, True), result["warnings"]
    assert list(result["optimum"].values()) == pytest.approx(optimum, rel=0.02, abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "method", "moments"),
    [
        (
            "(a - 2)**2 + x + 1000*max(0, x - 3.3)",
            "surrogate",
            lambda a: ((a - 2) ** 2 + 0.127, 8.08),
        ),
        ("a*exp(1.5*x) + 10/a", "surrogate", lambda a: (3.0802 * a + 10 / a, 8.9738 * a)),
        (
            "a + 100*(x > a)",
            "direct",
            lambda a: (
                a + 100 * stats.norm.sf(a),
                100 * (stats.norm.sf(a) * stats.norm.cdf(a)) ** 0.5,
            ),
        ),
    ],
)
def test_a_rare_tail_that_drives_the_scatter_is_seen(answer, formula, method, moments):
    objective = {"output": "y", "robustness": "weighted"}
    calls = 200 if method == "surrogate" else 10**6
    result = answer(small(formula, {"a": [1, 6]}, objective, method=method, max_calls=calls))
    assert covers(result["objective"]["interval"], sum(moments(result["optimum"]["a"])) / 2)


@pytest.mark.parametrize("method", ["surrogate", "direct"])
def test_without_a_feasible_design_it_gives_the_nearest(answer, method):
    result = answer(can({"output": "area"}, "volume > 600", method=method, require={"below": 999}))
    assert (result["feasible"], result["converged"], result["verdict"]) == (
        False,
        False,
        "violated",
    )
    assert result["optimum"] == pytest.approx({"r": 4, "tall": 10})
    assert "No design within the bounds" in result["warnings"][0]


@pytest.mark.parametrize("method", ["surrogate", "direct"])
def test_a_design_where_the_model_fails_is_not_passed(answer, method):
    given = wave({"better": "lower"}, method=method)
    given["model"] = {"formula": "x + 0*sqrt(x - 3)", "on_failure": "bound"}
    result = answer(given)
    assert result["failed_calls"]
    assert not result["converged"] or 3 <= result["optimum"]["x"] < 3.6


def test_a_change_in_how_a_law_follows_a_variable_runs_the_design_again(answer):
    given = can({"output": "h"})
    assert answer(given)["optimum"]["tall"] == 1
    given["inputs"] = {**CAN["inputs"], "h": {**NORMAL, "mean": "8 - tall"}}
    assert answer(given)["optimum"]["tall"] == 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {"tal": [1, 2]}}, "did you mean 'tall'"),
        ({"variables": {"idle": [1, 2]}}, "neither the model"),
        ({"variables": {"u": [1, 2]}}, "not given by its 'mean'"),
        ({"variables": {"w": [-1, 2]}}, "at w = -1, the input w is not valid"),
        ({"variables": {"r": [2, 1]}}, r"expected \[lower, upper\]"),
        ({"objective": None}, "give an 'objective', 'constraints' or both"),
        ({"objective": {"output": "arae"}}, "objective.output.*did you mean 'area'"),
        ({"objective": {"output": "area", "weight": 0.3}}, "only the robustness"),
        ({"constraints": [{"event": "volume < 3"}]}, "with its largest 'probability'"),
        ({"constraints": ["volume == 3"]}, "needs inequalities"),
        ({"constraints": [TOO_SMALL], "max_calls": 50}, "take at least 10. calls"),
    ],
)
def test_a_mistake_is_refused_before_any_call(changes, message):
    given = can({"output": "area"})
    given["parameters"] = {"tall": 4, "idle": 1}
    given["inputs"] = {
        **CAN["inputs"],
        "u": {"distribution": "uniform", "lower": 0, "upper": 1},
        "w": {"distribution": "lognormal", "mean": 1, "std": 1},
    }
    given["analyses"]["a"] |= changes
    with pytest.raises(uq.StudyError, match=message):
        uq.load(given)
