"""The mean and variance of one Gaussian process at many points, beside two peers."""

import time

import numpy as np
import openturns as ot
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from threadpoolctl import threadpool_limits

from uq.surrogates.gaussian_process.covariance import Covariance
from uq.surrogates.gaussian_process.kriging import Kriging

POINTS, DESIGN, INPUTS, LENGTH = 10**6, 100, 6, 3.0
BLOCKS = (1000, 10_000, 100_000)
ROUNDS = 5


def seconds(predict, u, block):
    started = time.perf_counter()
    for start in range(0, len(u), block):
        predict(u[start : start + block])
    return time.perf_counter() - started


def at_best_block(predict, u):
    """A peer gets the block size that suits it, as found on a tenth of the points."""
    block = min(BLOCKS, key=lambda size: seconds(predict, u[: POINTS // 10], size))
    return lambda: seconds(predict, u, block)


def ours(kriging, u):
    with threadpool_limits(1):  # as in a stage. It uses threads of its own.
        return seconds(kriging.predict, u, POINTS)


def openturns(design, y):
    model = ot.MaternModel([LENGTH] * INPUTS, [1.0], 2.5)
    basis = ot.ConstantBasisFactory(INPUTS).build()
    fitter = ot.GaussianProcessFitter(ot.Sample(design), ot.Sample(y[:, None]), model, basis)
    fitter.setOptimizeParameters(False)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    posterior = ot.GaussianProcessConditionalCovariance(regression.getResult())

    def predict(u):
        points = ot.Sample(u)
        return posterior.getConditionalMean(points), posterior.getConditionalMarginalVariance(
            points
        )

    return predict


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    design, u = 1.5 * rng.standard_normal((DESIGN, INPUTS)), rng.standard_normal((POINTS, INPUTS))
    y = np.sin(design).sum(axis=1)
    kriging = Kriging(Covariance("matern", np.full(INPUTS, LENGTH)), design, y)
    regressor = GaussianProcessRegressor(kernels.Matern(LENGTH, nu=2.5), optimizer=None)
    regressor.fit(design, y)
    timers = {
        "uq": lambda: ours(kriging, u),
        "scikit-learn": at_best_block(lambda u: regressor.predict(u, return_std=True), u),
        "OpenTURNS": at_best_block(openturns(design, y), u),
    }
    medians = np.median([[timer() for timer in timers.values()] for _ in range(ROUNDS)], axis=0)
    for name, median in zip(timers, medians, strict=True):
        print(f"{name}: {median:.2f} s, {median / medians[0]:.1f} times ours")
