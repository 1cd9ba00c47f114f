import numpy as np
import openturns as ot
import pytest
from scipy import stats

from benchmarks.sensitivity.cases import ISHIGAMI, A, E, linear
from tests.sensitivity.checks import assert_indices_cover, ranked, says, values, with_model


def test_morris_effects_of_a_sum_are_its_slopes_times_the_spreads():
    result = linear([2, 0, -3]).run("morris", 200)
    assert values(result, "mu_star") == pytest.approx([2, 0, 3])
    assert values(result, "sigma") == pytest.approx([0, 0, 0], abs=1e-6)
    assert ranked(result, "mu_star") == ["x1", "x3"]


def test_morris_sees_a_periodic_effect():
    assert ranked(ISHIGAMI.run("morris", 256), "mu_star") == ["x1", "x2", "x3"]


@pytest.mark.parametrize(
    ("case", "method", "calls", "seeds", "kinds"),
    [
        (E, "morris", 192, 60, ["mu_star", "sigma"]),
        (ISHIGAMI, "dgsm", 1024, 60, ["dgsm"]),
        (A, "cramer-von-mises", 1000, 15, ["cramer_von_mises"]),
        (A, "quantile-contrast", 2000, 15, ["quantile_contrast"]),
    ],
)
def test_intervals_cover(case, method, calls, seeds, kinds):
    assert_indices_cover(case, method, calls, seeds, kinds)


@pytest.mark.parametrize("method", ["cramer-von-mises", "quantile-contrast"])
def test_contrasts_of_a_normal_sum(method):
    kind = method.replace("-", "_")
    assert values(A.run(method, 20_000), kind) == pytest.approx(A.truth[kind], abs=0.015)


def test_cramer_von_mises_of_a_yes_or_no_output_is_its_sobol_index():
    result = with_model(A, lambda x: 1.0 * (x.sum(axis=1) > 0)).run("cramer-von-mises", 10_000)
    assert values(result, "cramer_von_mises") == pytest.approx(
        2 / np.pi * np.arcsin([1 / 2, 1 / 2]), abs=0.02
    )


def test_slopes_that_miss_a_jump_say_so():
    result = with_model(A, lambda x: np.sign(x[:, 0]) + 0.1 * x[:, 1]).run("dgsm", 150)
    assert (result.converged, says(result, "must jump")) == (False, True)


def test_hsic_agrees_with_openturns():
    result = E.run("hsic", 600, given=True)
    ranks = stats.rankdata(np.c_[result.samples.inputs, result.samples.outputs["y"]], axis=0) / 600
    kernels = [ot.SquaredExponential([12**-0.5])] * 3
    peer = ot.HSICEstimatorGlobalSensitivity(kernels, ranks[:, :2], ranks[:, 2:], ot.HSICUStat())
    assert values(result, "hsic") == pytest.approx(list(peer.getR2HSICIndices()), abs=0.005)


def test_hsic_seldom_ranks_an_idle_input():
    found = [
        ranked(linear([1, 0, 0, 0, 0]).run("hsic", 300, seed, given=True), "hsic")
        for seed in range(5)
    ]
    assert all("x1" in names for names in found)
    assert sum(map(len, found)) <= 5 + 1
