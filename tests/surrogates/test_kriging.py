from dataclasses import replace

import numpy as np
import openturns as ot
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import ortho_group
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.covariance import TRENDS, Covariance
from uq.surrogates.gaussian_process.kriging import Kriging
from uq.surrogates.gaussian_process.likelihood import Hyperparameters, Objective
from uq.surrogates.gaussian_process.selection import SearchSpace, fit
from uq.surrogates.gaussian_process.warps import NONLINEAR, Warp

KERNELS = pytest.mark.parametrize("kernel", ["matern", "gaussian"])
LENGTHS = np.array([0.8, 1.3, 2.0])


def points(count, dimension=3, seed=0):
    return np.random.default_rng(seed).standard_normal((count, dimension))


def wavy(u):
    return np.sin(u[:, 0]) + u[:, 1] * u[:, 2] / 3 + 2


def error(found, function, dimension=3):
    fresh = points(500, dimension, seed=9)
    return np.std(found.warp.undo(found.kriging.mean(fresh)) - function(fresh))


@KERNELS
@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_values_are_those_of_openturns(kernel, trend):
    u, fresh = points(30), points(20, seed=1)
    # A wide prior on the slopes is OpenTURNS' lack of one.
    prior = Covariance(kernel, LENGTHS, None, TRENDS[trend], (1e5,) * len(TRENDS[trend]))
    ours = Kriging(prior, u, wavy(u))
    model = ot.MaternModel(LENGTHS, 2.5) if kernel == "matern" else ot.SquaredExponential(LENGTHS)
    basis = (ot.ConstantBasisFactory if trend == "constant" else ot.LinearBasisFactory)(3).build()
    fitter = ot.GaussianProcessFitter(u, wavy(u)[:, None], model, basis)
    fitter.setOptimizeParameters(False)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    theirs = ot.GaussianProcessConditionalCovariance(regression.getResult())
    amplitude = regression.getResult().getCovarianceModel().getAmplitude()[0]
    mean, std = ours.predict(fresh)
    assert mean == pytest.approx(np.ravel(theirs.getConditionalMean(fresh)), abs=1e-3)
    assert ours.mean(fresh) == pytest.approx(mean, abs=1e-6)
    expected = np.array(theirs.getConditionalCovariance(fresh)) / amplitude**2
    assert ours.covariances(fresh, fresh) == pytest.approx(expected, abs=1e-3)
    assert (std / ours.scale) ** 2 == pytest.approx(expected.diagonal(), abs=1e-3)


@KERNELS
def test_values_with_noise_and_a_trend_are_those_of_scikit_learn(kernel):
    u, fresh = points(40), points(3000, seed=1)
    ours = Kriging(Covariance(kernel, LENGTHS, None, TRENDS["linear"], (0.6,), 2, 0.01), u, wavy(u))
    shape = kernels.Matern(LENGTHS, nu=2.5) if kernel == "matern" else kernels.RBF(LENGTHS)
    whole = 2 * shape + 0.6 / 3 * kernels.DotProduct(0, "fixed") + 1e6
    theirs = GaussianProcessRegressor(whole, alpha=0.01, optimizer=None).fit(u, wavy(u))
    (mean, std), (their_mean, their_std) = ours.predict(fresh), theirs.predict(fresh, True)
    assert mean == pytest.approx(their_mean, abs=1e-4)
    assert std / ours.scale == pytest.approx(their_std, abs=1e-4)


def test_leaving_one_out_equals_conditioning_without_it():
    u, prior = points(25), Covariance("matern", LENGTHS, None, TRENDS["quadratic"], (1, 1, 1))
    whole = Kriging(prior, u, wavy(u))
    means, stds = whole.leave_one_out()
    for row in range(25):
        rest = Kriging(prior, np.delete(u, row, 0), np.delete(wavy(u), row))
        (mean,), (std,) = rest.predict(u[[row]])
        assert (means[row], stds[row] / whole.scale) == pytest.approx((mean, std / rest.scale))


@KERNELS
@pytest.mark.parametrize("kind", ["plain", *NONLINEAR])
def test_the_gradient_of_the_likelihood_agrees_with_differences(kernel, kind):
    u, axes = points(30), ortho_group.rvs(3, random_state=0)
    prior = Covariance(kernel, LENGTHS, axes, TRENDS["quadratic"], (0.5, 0.2, 0.1), 1, 0.01, 0.02)
    start = Hyperparameters(prior, np.array([[1.0, 0], [0, 1], [0, 1]]), Warp(kind, 6))
    objective = Objective(start, Data(u, wavy(u) - 2, u[:, 0] ** 2))
    expected = approx_fprime(objective.start, lambda logs: objective(logs)[0], 1e-6)
    assert objective(objective.start)[1] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", NONLINEAR)
def test_a_warp_rises_keeps_zero_and_can_be_undone(kind):
    y, warp = np.linspace(-2, 2, 41), Warp(kind, 2.5)
    assert warp.undo(warp(y)) == pytest.approx(y)
    assert warp(y)[20] == 0
    assert np.exp(warp.log_slopes(y)) == pytest.approx((warp(y + 1e-7) - warp(y)) / 1e-7, rel=1e-5)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-200, 0), (1e200, 0), (1, 1e9)])
def test_duplicates_and_outputs_of_any_scale_do_no_harm(unit, offset):
    u = np.vstack([points(60), points(20), points(20) + 1e-12])
    found = fit(Data(u, unit * wavy(u) + offset), SearchSpace())
    fresh = points(500, seed=9)
    errors = (found.warp.undo(found.kriging.mean(fresh)) - offset) / unit - wavy(fresh)
    assert np.median(np.abs(errors)) < 0.01


def test_a_constant_output_is_predicted_as_it_is():
    mean, std = fit(Data(points(9), np.full(9, 3.0)), SearchSpace()).kriging.predict(
        points(5, seed=1)
    )
    assert mean == pytest.approx(3)
    assert (std > 0).all()


def test_noise_is_measured():
    u = points(200)
    noisy = wavy(u) + 0.1 * np.random.default_rng(1).standard_normal(200)
    assert fit(Data(u, noisy), SearchSpace(warps=False)).kriging.noise == pytest.approx(
        0.1, rel=0.2
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_product_of_many_factors_is_learned_on_a_log_scale(seed):
    def product(u):
        return 5 - np.exp(u.sum(axis=1) / 4)

    u = points(45, 20, seed)
    found = fit(Data(u, product(u)), SearchSpace())
    assert error(found, product, 20) < 0.02


def test_a_ridge_is_learned_along_its_own_direction():
    def ridge(u):
        return np.tanh(u.sum(axis=1) / 2) + np.sin(u.sum(axis=1)) / 5

    u = points(150, 8)
    found = None
    for size in (80, 100, 125, 150):
        found = fit(Data(u[:size], ridge(u[:size])), SearchSpace(), found)
    assert abs(found.parameters.covariance.axes[:, 0].sum()) == pytest.approx(8**0.5, rel=1e-3)
    along_inputs = fit(Data(u, ridge(u)), SearchSpace(ties=np.eye(8)))
    assert error(found, ridge, 8) < error(along_inputs, ridge, 8) / 3


def test_the_number_of_cores_changes_no_digit(monkeypatch):
    u, fresh = points(100), points(50_000, seed=1)
    kriging = Kriging(replace(Covariance("matern", LENGTHS), nugget=1e-6), u, wavy(u))
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(
            "uq.surrogates.gaussian_process.kriging._cores", lambda cores=cores: cores
        )
        found.append(kriging.predict(fresh))
    assert np.array_equal(*found)


def test_the_mean_without_a_point_is_that_of_a_process_which_never_had_it():
    rng = np.random.default_rng(0)
    u, new = rng.standard_normal((2, 20, 3))
    y, prior = np.sin(u).sum(axis=1), Covariance("matern", np.full(3, 2.0), nugget=1e-4)
    expected = [
        Kriging(prior, np.delete(u, row, axis=0), np.delete(y, row)).mean(new[[row]])[0]
        for row in range(20)
    ]
    assert Kriging(prior, u, y).mean_without(new, np.arange(20)) == pytest.approx(expected)
