"""A Gaussian process as a surrogate, with its error calibrated by leave-one-out residuals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uq.arrays import Floats
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.selection import Fit, SearchSpace, fit, rows_by_relevance
from uq.surrogates.prediction import Constant, Prediction, Surrogate
from uq.surrogates.settings import Calibration, Tuning


@dataclass(frozen=True)
class GaussianProcess:
    """The output is normal on the warped scale w(y), with the kriging mean m and deviation s.

    The median is w^-1(m), and the score is (m - w(level)) / (c sqrt(s^2 + noise^2)), where c is
    the `calibration`.
    """

    fit: Fit

    @cached_property
    def calibration(self) -> float:
        """The root mean square of the standardised leave-one-out residuals near the output 0."""
        kriging = self.fit.kriging
        mean, std = kriging.leave_one_out()
        rows = rows_by_relevance(self.fit.data)[: max(Calibration.fewest_points, len(mean) // 2)]
        errors = np.minimum(np.abs(kriging.y - mean)[rows], 100 * std[rows]) / std[rows]
        return float(np.clip(np.sqrt(np.mean(errors**2)), *Calibration.limits))

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        mean, std = self.fit.kriging.predict(u)
        error = self.calibration * np.hypot(std, self.fit.kriging.noise)
        return Prediction(self.fit.warp.undo(mean), (mean - self.fit.warp(np.array(level))) / error)

    def median(self, u: Floats) -> Floats:
        return self.fit.warp.undo(self.fit.kriging.mean(u))


def fit_process(space: SearchSpace, data: Data, previous: object) -> GaussianProcess:
    start = previous.fit if isinstance(previous, GaussianProcess) else None
    return GaussianProcess(fit(data, space, start))


def fit_noisy(space: SearchSpace, data: Data, previous: object) -> Surrogate:
    """For an output that is known to have noise."""
    if not np.ptp(data.y):
        return Constant(float(data.y[0]))
    noisy = replace(space, shortest=Tuning.shortest_length_if_noisy, noisy=True)
    return fit_process(noisy, data, previous)
