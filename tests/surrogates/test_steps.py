import numpy as np

from uq.surrogates.piecewise.steps import fit_steps


def test_one_odd_point_leaves_the_other_steps_sharp():
    """It takes two adjacent steps to explain that point."""
    u, fresh = np.random.default_rng(0).normal(size=(2, 400, 3))
    y = (u > 0.5).sum(axis=1).astype(float)
    y[0] += 1
    steps = fit_steps(u, y, most=10)
    predicted = steps.median(fresh).round()
    assert np.mean(predicted == (fresh > 0.5).sum(axis=1)) > 0.95
