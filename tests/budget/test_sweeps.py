"""Variants that share one emulator."""

import numpy as np
import pytest

import uq
from tests.budget.cases import LAW, SPREAD, above, logged, study
from tests.coverage import assert_coverage
from tests.support import covers, lines


def swept(budget, grid, model=None, parameters=None, **analyses):
    return study(budget, model, {"sweep": {"grid": grid}, "parameters": parameters}, **analyses)


def test_variants_of_a_parameter_share_the_learning():
    factors = [0.8, 0.9, 1, 1.1, 1.2]
    plan = swept(250, {"parameters.k": factors}, logged(), {"k": 1.0}, failure=above(8))
    run = uq.run(plan)
    whole, found = run.to_dict(), [each["analyses"]["failure"] for each in run.variants]
    assert len(lines("calls.log")) == whole["calls"] == whole["new_calls"] <= 250
    assert len(whole["emulators"]) == 1
    truths = LAW.sf(8 / np.array(factors))
    assert_coverage([each["interval"] for each in found], truths)
    assert [each["probability"] for each in found] == pytest.approx(truths, rel=0.1)
    own = run.variant(0).samples("failure")
    assert own.outputs.values[:, 0] == pytest.approx(0.8 * np.exp(own.inputs.values @ [0.5, 0.25]))
    assert run.emulator.predict({"a": 0, "b": 0, "k": 0.95})["mean"].item() == pytest.approx(
        0.95, 0.01
    )
    assert uq.run(plan).to_dict()["new_calls"] == 0


def test_variants_of_a_law_and_of_a_threshold():
    grid = {"inputs.a.mean": [0, 1], "parameters.limit": [6, 8]}
    run = uq.run(swept(400, grid, None, {"limit": 8}, failure=above("limit"), spread=SPREAD))
    assert len(run.to_dict()["emulators"]) == 1
    factors = np.exp(np.repeat([0, 0.5], 2))
    found = [each["analyses"] for each in run.variants]
    assert_coverage([each["failure"]["interval"] for each in found], LAW.sf([6, 8, 6, 8] / factors))
    means = [each["spread"]["outputs"]["y"]["mean_interval"] for each in found]
    assert_coverage(means, factors * LAW.mean())


def test_other_models_split_the_budget():
    run = uq.run(swept(160, {"model.formula": ["a + b", "a - b + 1"]}, spread=SPREAD))
    assert [each["calls"] <= 80 for each in run.to_dict()["emulators"]] == [True, True]
    for mean, each in enumerate(run.variants):
        assert covers(each["analyses"]["spread"]["outputs"]["y"]["mean_interval"], mean)
    with pytest.raises(AttributeError, match="several emulators"):
        run.emulator.predict({"a": 0, "b": 0})


def test_a_failed_emulator_fails_every_variant_with_its_cause():
    plan = swept(90, {"parameters.k": [1, 2]}, {"formula": "k * sqrt(a) + b"}, {"k": 1}, s=SPREAD)
    assert ["failed at" in each["error"] for each in uq.run(plan).variants] == [True, True]
