import numpy as np
import pytest

from benchmarks.sensitivity.cases import A, B, C, E, G, linear
from tests.sensitivity.checks import assert_indices_cover, covered, ranked, says, values, with_model


def test_the_closed_forms_give_the_published_values():
    assert A.truth["delta"] == pytest.approx([0.1436, 0.5382], abs=1e-4)
    assert B.truth["delta"] == pytest.approx([0.2857, 0.3620, 0.3792, 0.3176], abs=1e-4)
    assert B.truth["delta_shapley"] == pytest.approx([0.2213, 0.2533, 0.2675, 0.2579], abs=1e-4)


@pytest.mark.parametrize(("case", "limit"), [(A, 0.01), (B, 0.01), (C, 0.01), (E, 0.04), (G, 0.04)])
def test_the_default_is_accurate(case, limit):
    result = case.run("delta", 5000)
    assert values(result, "delta") == pytest.approx(case.truth["delta"], abs=limit)
    assert covered(result, "delta", case.truth["delta"]).all()
    assert result.converged


def test_idle_inputs_are_not_ranked_and_a_function_is_close_to_one():
    result = with_model(C, lambda x: x[:, 1] ** 3).run("delta", 2000)
    assert ranked(result, "delta") == ["x2"]
    assert covered(result, "delta", [0, 1, 0, 0]).all()
    assert result.indices["delta"]["x2"].value > 0.97


def test_atoms_are_handled_and_named():
    # Given x1, the output is 0 half of the time, and otherwise follows x2.
    result = with_model(A, lambda x: (x[:, 0] > 0) * x[:, 1]).run("delta", 5000)
    assert result.indices["delta"]["x1"].value == pytest.approx(0.5, abs=0.02)
    assert covered(result, "delta", [0.5, 0.5]).all()
    assert says(result, "50% of the values of y are tied")


@pytest.mark.parametrize(
    ("estimator", "error"), [("max-entropy", 0.015), ("kernel", 0.02), ("partition", 0.05)]
)
def test_the_published_estimators_say_that_they_are_biased(estimator, error):
    result = A.run("delta", 3000, estimator=estimator)
    assert values(result, "delta") == pytest.approx(A.truth["delta"], abs=error)
    assert says(result, "smoothing bias")


def test_an_estimator_that_the_default_contradicts_is_not_converged():
    result = E.run("delta", 5000, estimator="partition")
    assert (result.converged, says(result, "biased here")) == (False, True)


def test_the_double_loop_under_dependence():
    result = B.run("delta", 200_000, estimator="double-loop")
    assert values(result, "delta") == pytest.approx(B.truth["delta"], abs=0.04)
    assert_indices_cover(B, "delta", 20_000, 8, ["delta"], estimator="double-loop")


def test_nataf_is_right_on_a_product_and_gives_no_intervals():
    result = C.run("delta", 100, estimator="nataf")
    assert values(result, "delta") == pytest.approx([0.1846] * 4, abs=0.002)
    assert (result.calls, result.converged) == (17, False)
    assert result.indices["delta"]["x1"].interval is None
    assert says(A.run("delta", 100, estimator="nataf"), "needs a positive y")


def test_groups_of_dependent_inputs():
    result = B.run("delta", 3000, groups={"three": ["x1", "x3", "x4"]})
    assert values(result, "group_delta") == pytest.approx([0.6760], abs=0.03)
    assert covered(result, "group_delta", [0.6760]).all()


def test_a_group_whose_effect_is_an_interaction():
    case = with_model(linear([1, 1, 1]), lambda x: x[:, 0] * x[:, 1] + 0.001 * x[:, 2])
    index = case.run("delta", 1500, groups={"both": ["x1", "x2"]}).indices["group_delta"]["both"]
    assert index.value > 0.95


def test_delta_shapley_values():
    result = B.run("delta-shapley", 5000)
    published = [0.2213, 0.2533, 0.2675, 0.2579]
    assert values(result, "delta_shapley") == pytest.approx(published, abs=0.01)
    assert result.converged


def test_delta_shapley_says_when_its_surrogate_is_poor():
    result = with_model(A, lambda x: np.sin(9 * x[:, 0] * x[:, 1]) + x[:, 0]).run(
        "delta-shapley", 500
    )
    assert (result.converged, says(result, "may not cover")) == (False, True)
