import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import NORMAL, covers, monte_carlo, study, write
from uq.inputs import JointLaw
from uq.inputs.discrete import Discrete
from uq.inputs.laws import Normal
from uq.sampling.designs import REPLICATES, stratified
from uq.sampling.goodness_of_fit import lack_of_fit

MOMENTS = {"kind": "propagation", "method": "moments"}
ROWS = {"kind": "propagation", "quantiles": [0.5]}
TWO = {"a": NORMAL, "b": NORMAL}


def save(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")


def test_a_stratified_replicate_has_one_point_in_each_box():
    (cube,) = stratified(32 * REPLICATES, 2, np.random.default_rng(0))
    assert len({*map(tuple, (cube[5::REPLICATES] * [8, 4]).astype(int))}) == 32


@pytest.mark.parametrize("size", [1, 3, 20])
def test_moments_of_a_sum_of_squares_are_those_of_chi_squared(answer, size):
    inputs = {f"x{i}": NORMAL for i in range(size)}
    result = answer(study(" + ".join(f"{name}**2" for name in inputs), MOMENTS, inputs=inputs))
    y, truth = result["outputs"]["y"], stats.chi2(size)
    assert (y["mean"], y["std"]) == pytest.approx((truth.mean(), truth.std()))
    assert y["skewness"] == pytest.approx(truth.stats("s"), rel=0.02)
    assert y["quantiles"]["0.99"] == pytest.approx(truth.ppf(0.99), rel=0.005)
    assert (result["calls"], y["mean_interval"]) == (2 * size**2 + 1, None)
    assert "no error estimate" in result["warnings"][0]


def test_moments_of_a_product_under_dependence(answer):
    copula = {"correlation": [[1, 0.6], [0.6, 1]]}
    y = answer(study("a * b + 2", MOMENTS, inputs=TWO, copula=copula))["outputs"]["y"]
    assert (y["mean"], y["std"]) == pytest.approx((2.6, 1.36**0.5))
    y = answer(study("a**2 * b**2 + a * b**2", MOMENTS, inputs=TWO))["outputs"]["y"]
    assert (y["mean"], y["std"]) == pytest.approx((1, 11**0.5))


def test_moments_of_a_very_skewed_input_are_not_called_converged(answer):
    inputs = {"x": {"distribution": "lognormal", "mean": 1, "cov": 1.5}}
    assert not answer(study("x", MOMENTS | {"require": {"below": 9}}, inputs=inputs))["converged"]


def test_a_given_design_is_run_row_by_row_and_again_when_it_changes():
    plan = study("a + 2 * b", ROWS | {"design": {"data": "points.csv"}}, inputs=TWO)
    write("points.csv", "B;note;a\n1;x;0,5\n2;y;1,5\n")
    assert uq.run(plan).samples("a").outputs.values.ravel().tolist() == [2.5, 5.5]
    write("points.csv", "a,b\n0.5,1\n1.5,2\n0,0\n")
    result = uq.run(plan).analyses["a"]
    assert (result["calls"], result["new_calls"]) == (3, 1)


def test_a_table_of_runs_stands_in_for_the_model(answer):
    a, b = np.random.default_rng(0).normal(size=(2, 400))
    save("runs.csv", "a,Peak stress (MPa),b", a, a + b, b)
    result = answer(study({"data": "runs.csv"}, ROWS, inputs=TWO))
    y = result["outputs"]["Peak_stress"]
    assert (y["mean"], y["quantiles"]["0.5"]) == pytest.approx((np.mean(a + b), np.median(a + b)))
    assert covers(y["std_interval"], 2**0.5)
    assert (result["calls"], result["new_calls"], result["converged"]) == (400, 0, True)


def test_runs_from_another_law_get_no_interval(answer):
    x = np.linspace(-3, 3, 100)
    save("runs.csv", "x,y", x, x**2)
    result = answer(study({"data": "runs.csv"}, ROWS))
    assert (result["outputs"]["y"]["mean_interval"], result["converged"]) == (None, False)
    assert "not a sample" in result["warnings"][0]


def test_a_true_sample_is_seldom_doubted_and_a_wrong_dependence_is_seen():
    law = JointLaw({"a": Normal(0, 1), "b": Normal(0, 1), "c": Discrete([1, 2], [1, 3])})
    samples = [law.sample(200, np.random.default_rng(seed)) for seed in range(150)]
    assert sum(bool(lack_of_fit(x, law)) for x in samples) <= 2
    samples[0][:, 1] = 0.6 * samples[0][:, 0] + 0.8 * samples[0][:, 1]
    assert "a and b" in lack_of_fit(samples[0], law)


def test_a_run_without_a_result_is_a_failed_call(answer):
    write("runs.csv", "x,y\n0.1,1\n-0.5,\n0.7,3\n1.2,5\n")
    with pytest.raises(uq.StudyError, match="line 3 has no value for y"):
        answer(study({"data": "runs.csv"}, ROWS))
    result = answer(study({"data": "runs.csv", "on_failure": "bound"}, ROWS))
    assert (result["failed_calls"], result["outputs"]["y"]["mean"]) == (1, 3)


@pytest.mark.parametrize(
    ("model", "analysis", "words"),
    [
        ("x", MOMENTS | {"samples": 9}, r"a\.samples: .*own points"),
        ("x", MOMENTS | {"max_calls": 2}, r"a\.max_calls: .*needs 3 calls"),
        ("x", ROWS | {"design": "runs.csv"}, r"\{data: runs.csv\}"),
        ("x", ROWS | {"design": {"data": "gap.csv"}}, r"a\.design: gap.csv: line 3 has no value"),
        ({"data": "runs.csv"}, monte_carlo("y > 0", 9), "only propagation"),
        ({"data": "runs.csv"}, ROWS | {"design": "lhs"}, r"a\.design: the model is a table"),
        ({"data": "runs.csv"}, ROWS | {"samples": 9}, "only 2 rows"),
        ({"data": "twice.csv"}, ROWS, "lines 2 and 4 have the same inputs"),
    ],
)
def test_what_cannot_work_is_refused_before_any_call(model, analysis, words):
    write("runs.csv", "x,y\n0.5,1\n1.5,2\n")
    write("gap.csv", "x,y\n0.5,1\n,2\n")
    write("twice.csv", "x,y\n0.5,1\n1.5,2\n0.5,3\n")
    with pytest.raises(uq.StudyError, match=words):
        uq.load(study(model, analysis))
