import numpy as np
import pytest
from scipy import integrate, stats

import uq
from tests.reliability.runs import analyse
from tests.reliability.test_reference_cases import pi_cell
from tests.support import study
from uq.emulation.acquisition.expected_improvement import log_improvement
from uq.inputs.laws import Uniform

OPTIMISERS = pytest.mark.parametrize("method", ["ego", "cross-entropy", "annealing"])
EVERY = pytest.mark.parametrize("method", ["ego", "cross-entropy", "annealing", "monte-carlo"])
UNIT = {"distribution": "uniform", "lower": 0, "upper": 1}


def search(method, model, bounds, **keys):
    inputs = [Uniform(*pair) for pair in bounds]
    return analyse({"kind": "extremum", "method": method}, model=model, inputs=inputs, **keys)


def branin(x):
    a, b = x.T
    bowl = (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
    return bowl + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


@OPTIMISERS
def test_the_pi_cell_peaks_on_an_edge(method):
    result = search(method, lambda x: 0.23 - pi_cell(x), [(30, 300)] * 2)
    assert (result.value, result.converged) == (pytest.approx(0.37564, rel=1e-3), True)
    assert result.point == pytest.approx({"x1": 132.6, "x2": 30}, rel=0.05)
    assert result.calls <= (60 if method == "ego" else 5000)


@OPTIMISERS
def test_the_lowest_value_of_branins_function(method):
    result = search(method, branin, [(-5, 10), (0, 15)], worse="lower")
    assert result.value == pytest.approx(5 / (4 * np.pi), abs=0.02)


@OPTIMISERS
def test_the_higher_of_two_peaks(method):
    def peaks(x):
        return np.exp(-((x[:, 0] - 2) ** 2)) + 0.8 * np.exp(-((x[:, 0] + 2) ** 2))

    assert search(method, peaks, [(-10, 8)]).value == pytest.approx(1, abs=1e-3)


@OPTIMISERS
def test_a_corner_of_truncated_inputs_through_a_study(method):
    inputs = {
        "a": {"distribution": "normal", "mean": 0, "std": 5, "truncate": [-15, 15]},
        "b": {"distribution": "normal", "mean": 10, "std": 2, "truncate": [4, 16]},
    }
    analysis = {"kind": "extremum", "method": method, "require": {"below": 900}}
    result = uq.run(study("(a + b)**2", analysis, inputs=inputs))
    found = result.analyses["a"]
    assert (found["value"], found["point"]) == (961, {"a": 15, "b": 16})
    assert (found["interval"], found["verdict"]) == (None, "violated")
    assert "The worst value found as calls" in result.report.read_text()


def test_a_value_that_was_not_exceeded_proves_no_requirement(answer):
    analysis = {"kind": "extremum", "require": {"below": 2}}
    assert answer(study("x", analysis, inputs={"x": UNIT}))["verdict"] == "undecided"


def test_only_the_values_of_a_discrete_input_are_tried(answer):
    inputs = {"x": {"distribution": "discrete", "values": [1, 2, 5]}, "z": UNIT}
    found = answer(study("z - (x - 3)**2", {"kind": "extremum"}, inputs=inputs))
    assert found["point"] == {"x": 2, "z": 1}


def test_the_sample_maximum_says_how_much_may_lie_beyond_it():
    result = search("monte-carlo", lambda x: x[:, 0], [(0, 1)], max_calls=1000)
    assert 0.99 < result.value < 1
    assert not result.converged
    assert "below 0.003" in result.warnings[0]


@EVERY
@pytest.mark.parametrize("calls", [1, 2, 7, 40])
@pytest.mark.parametrize("model", [branin, lambda x: 0 * x[:, 0], lambda x: np.nan * x[:, 0]])
def test_the_budget_is_a_hard_cap(method, calls, model):
    assert search(method, model, [(0, 1)] * 2, max_calls=calls).calls <= calls


@OPTIMISERS
def test_failed_calls_leave_the_worst_case_open(method):
    def model(x):
        return np.where(x[:, 0] > 0.8, np.nan, x.sum(axis=1))

    result = search(method, model, [(0, 1)] * 2, max_calls=60 if method == "ego" else 3000)
    assert 1.7 < result.value <= 1.8
    assert not result.converged


def test_an_unbounded_input_is_refused_before_any_call():
    with pytest.raises(uq.StudyError, match=r"'x' is not.*truncate"):
        uq.load(study({"python": lambda x: x}, {"kind": "extremum"}))


@pytest.mark.parametrize("mean", [-12, -3, 0, 2])
def test_expected_improvement_is_the_integral(mean):
    expected = integrate.quad(lambda y: y * stats.norm.pdf(y, mean, 0.5), 0, 9, epsabs=0)[0]
    assert log_improvement(np.array(mean), np.array(0.5)) == pytest.approx(np.log(expected))
