"""The surrogates of events, outputs and designs, where inputs have categories or parents."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import uq
from tests.support import NORMAL, covers, reliability

MASSES = np.array([0.2, 0.05, 0.15, 0.1, 0.2, 0.05, 0.15, 0.1])
OFFSETS = np.array([1.0, -2, 0.8, -1, 1.5, -1.5, 0, -0.5])
SLOPES = np.array([0.5, 1.4, 0.6, 1.1, 0.3, 1.3, 0.9, 1.0])
MIXED, BY_EFFECT = list("abcdefgh"), list("gafchbed")


def above(level):
    return MASSES @ norm.sf((level - OFFSETS) / np.hypot(SLOPES, 0.5))


def sites(names, analysis, **keys):
    """Each category has its own offset and slope."""
    terms = (
        f"(site == '{n}') * ({o} + {s} * a)" for n, o, s in zip(names, OFFSETS, SLOPES, strict=True)
    )
    site = {"distribution": "categorical", "values": names, "weights": MASSES.tolist()}
    return {
        "inputs": {"a": NORMAL, "site": site, "b": NORMAL},
        "model": {"formula": " + ".join(terms) + " + b / 2"},
        "analyses": {"p": analysis},
        **keys,
    }


@pytest.mark.parametrize("names", [MIXED, BY_EFFECT])
def test_an_event_is_learned_whatever_the_categories_are_called(answer, names):
    result = answer(sites(names, reliability("y > 3.5", 100)))
    assert result["converged"]
    assert covers(result["interval"], above(3.5))
    assert result["probability"] == pytest.approx(above(3.5), rel=0.05)


def test_a_published_method_misses_no_category(answer):
    result = answer(sites(MIXED, reliability("y > 3.5", 100, method="meta-ak-is")))
    assert result["converged"]
    assert result["probability"] == pytest.approx(above(3.5), rel=0.06)


def test_a_budget_learns_categories_and_keeps_them_for_predictions(monkeypatch):
    monkeypatch.setattr("uq.report.figures.Plot.data_uri", lambda plot, form: "")
    run = uq.run(sites(MIXED, {"kind": "reliability", "event": "y > 3.5"}, budget=90))
    assert covers(run.analyses["p"]["interval"], above(3.5))
    assert run.analyses["p"]["probability"] == pytest.approx(above(3.5), rel=0.05)
    found = run.emulator.predict({"a": 1, "site": MIXED, "b": 1})["mean"].values[:, 0]
    assert found == pytest.approx(OFFSETS + SLOPES + 0.5, abs=0.01)


def test_a_design_learns_categories(answer):
    design = {
        "kind": "design",
        "variables": {"wall": [1, 5]},
        "objective": {"output": "wall + b / 100", "robustness": "weighted"},
        "constraints": [{"event": "y > wall", "probability": 0.01}],
        "max_calls": 150,
    }
    result = answer(sites(MIXED, design, parameters={"wall": 3}))
    least = brentq(lambda level: above(level) - 0.01, 1, 5)
    assert result["optimum"]["wall"] == pytest.approx(least, rel=0.02)


@pytest.mark.parametrize("budget", [None, 80])
def test_a_category_whose_weights_depend_on_another_input(answer, budget):
    weights = ["1 + 3 * (a > 0)", 1, "1 + 3 * (a <= 0)"]
    study = {
        "inputs": {
            "a": NORMAL,
            "b": NORMAL,
            "sky": {"distribution": "categorical", "values": list("xyz"), "weights": weights},
        },
        "model": {"formula": "b + (sky == 'x') - (sky == 'y')"},
        "analyses": {"p": reliability("y > 3.5", 80)},
        "budget": budget,
    }
    truth = np.array([5, 2, 5]) / 12 @ norm.sf([2.5, 4.5, 3.5])
    result = answer(study)
    assert covers(result["interval"], truth)
    assert result["probability"] == pytest.approx(truth, rel=0.1)


def test_a_budget_learns_an_input_that_is_a_function_of_another(answer):
    study = {
        "inputs": {
            "a": NORMAL,
            "twice": {"distribution": "constant", "value": "2 * a"},
            "b": {"distribution": "normal", "mean": "twice", "std": 1},
        },
        "model": {"formula": "b - a"},
        "analyses": {"p": {"kind": "reliability", "event": "y > 4"}},
        "budget": 70,
    }
    result = answer(study)
    assert covers(result["interval"], norm.sf(4 / 2**0.5))
    assert result["probability"] == pytest.approx(norm.sf(4 / 2**0.5), rel=0.05)
