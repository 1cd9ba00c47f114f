import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

from uq.surrogates.categories import Categories
from uq.surrogates.classifiers.bayesian import classify
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.covariance import TRENDS, Covariance
from uq.surrogates.gaussian_process.kriging import Kriging
from uq.surrogates.gaussian_process.likelihood import Hyperparameters, Objective
from uq.surrogates.gaussian_process.selection import SearchSpace, fit
from uq.surrogates.piecewise.flexible import fit_flexible

SEVEN = Categories.coded({1: 7})
OFFSETS = np.array([1.0, -2, 0.8, -1, 1.5, -1.5, 0])
RENAMED = np.array([3, 6, 0, 2, 5, 1, 4])
PRIOR = Covariance(
    "matern", np.array([1.5, 2, 3]), None, TRENDS["linear"], (0.1, 0.2, 0.3), 1, 1e-3, 1e-4, SEVEN
)


def points(size, seed=0):
    u = np.random.default_rng(seed).standard_normal((size, 3))
    u[:, 1] = np.arange(size) % 7
    return u


def renamed(u):
    return np.c_[u[:, 0], RENAMED[u[:, 1].astype(int)], u[:, 2]]


def model(u):
    return OFFSETS[u[:, 1].astype(int)] + np.sin(u[:, 0] + u[:, 2])


def test_any_two_categories_are_equally_far_apart():
    u = np.c_[np.zeros(7), np.arange(7), np.ones(7)]
    assert pdist(PRIOR.stretched(u)) == pytest.approx(np.full(21, 2**0.5 / 2))


def test_a_prediction_does_not_depend_on_the_names():
    u, fresh = points(30), points(20, 1)
    expected = Kriging(PRIOR, u, model(u)).predict(fresh)
    found = Kriging(PRIOR, renamed(u), model(u)).predict(renamed(fresh))
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-9)


def test_the_gradient_of_the_likelihood_agrees_with_differences():
    u = points(30)
    objective = Objective(Hyperparameters(PRIOR, np.eye(3)), Data(u, model(u), categories=SEVEN))
    differences = approx_fprime(objective.start, lambda logs: objective(logs)[0], 1e-6)
    assert objective(objective.start)[1] == pytest.approx(differences, abs=1e-4)


@pytest.mark.parametrize("coded", [np.copy, renamed])
def test_axes_are_learned_among_the_other_inputs(coded):
    u, fresh = points(50), points(300, 1)
    found = fit(Data(coded(u), model(u), categories=SEVEN), SearchSpace())
    assert np.abs(found.parameters.covariance.axes[:, 0]) == pytest.approx(
        [0.707, 0, 0.707], abs=0.05
    )
    assert np.std(found.warp.undo(found.kriging.mean(coded(fresh))) - model(fresh)) < 0.05


def test_a_classifier_tells_alternate_categories_apart():
    u, fresh = points(70), points(300, 1)
    found = classify(u, u[:, 1] % 2 == 1, None, SEVEN).surrogate.median(fresh)
    assert np.array_equal(found <= 0, fresh[:, 1] % 2 == 1)


def test_a_count_steps_at_single_categories():
    def count(u):
        return 1.0 + (u[:, 1] == 2) + (u[:, 1] == 5) + (u[:, 0] > 0)

    u, fresh = points(70), points(300, 1)
    found = fit_flexible(SearchSpace(), Data(u, count(u), categories=SEVEN), None)
    assert np.mean(found.median(fresh) == count(fresh)) > 0.97
