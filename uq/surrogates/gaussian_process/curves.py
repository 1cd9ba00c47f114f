"""A surrogate of the least value of a curve. It predicts each instant, and then takes the least.

Each instant is smooth where their minimum has kinks. All instants share one covariance and one
warp, so a single factorisation serves them, and each has a variance of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.selection import Fit, SearchSpace, fit, rows_by_relevance
from uq.surrogates.prediction import Prediction
from uq.surrogates.settings import Calibration, Instants

_BLOCK_VALUES = 2**18  # A block's curves stay in the processor's cache.


class _Components(NamedTuple):
    """The warped curves are `constants` + (covariances with the calls) @ `weights` @ `shapes`."""

    constants: Floats
    weights: Floats
    shapes: Floats


@dataclass(frozen=True)
class CurveProcess:
    """The score is the least of the instants' own, which is the U rule of Lelièvre (2018).

    A curve is surely in the event if some instant surely is, and surely safe if all instants are.
    """

    fit: Fit
    curves: Floats
    """The calls' whole curves, of shape (points, instants)."""
    instants: Ints
    """Those that it predicts."""

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        least, scores = np.empty((2, len(u)))
        for rows, mean in self._means(u, self._components):
            least[rows] = mean.min(axis=1)
            mean -= self.fit.warp(np.array(level))
            scores[rows] = (mean / self._scales).min(axis=1)
        return Prediction(self.fit.warp.undo(least), scores / self._error(u))

    def median(self, u: Floats) -> Floats:
        least = np.empty(len(u))
        for rows, mean in self._means(u, self._components):
            least[rows] = mean.min(axis=1)
        return self.fit.warp.undo(least)

    def gaps(self, u: Floats, level: float) -> tuple[Floats, Floats]:
        """On the warped scale: each instant's distance above `level`, and its standard error."""
        mean = np.vstack([mean for _, mean in self._means(u, self._components)])
        return mean - self.fit.warp(np.array(level)), np.outer(self._error(u), self._scales)

    def whole(self, u: Floats) -> Floats:
        """The medians at all instants, of shape (points, instants)."""
        return self.fit.warp.undo(np.vstack([mean for _, mean in self._means(u, self._whole)]))

    @cached_property
    def leave_one_out(self) -> Floats:
        """Prediction less least value, of shape (2, points): in standard errors, and as it is."""
        warp, y = self.fit.warp, self.curves.min(axis=1)
        mean = self._warped - self._residuals * self._stds[:, None]
        scores = ((mean - warp(y)[:, None]) / self._scales).min(axis=1) / self._stds
        return np.array([scores, warp.undo(mean.min(axis=1)) - y])

    @cached_property
    def _warped(self) -> Floats:
        return self.fit.warp(self.curves[:, self.instants])

    @cached_property
    def _stds(self) -> Floats:
        """Of each call given the others, for an instant whose scale is 1."""
        return np.asarray(np.maximum(self.fit.kriging.factor.precision.diagonal(), 1e-100) ** -0.5)

    @cached_property
    def _residuals(self) -> Floats:
        """Leave-one-out residuals over `_stds`."""
        return np.asarray(self.fit.kriging.solved(self._warped)[1] * self._stds[:, None])

    @cached_property
    def _scales(self) -> Floats:
        """Each instant's deviation, calibrated on the calls near 0 as a single output's is."""
        squares = self._residuals**2
        rows = rows_by_relevance(self.fit.data)[: max(Calibration.fewest_points, len(squares) // 2)]
        found = np.maximum(squares[rows].mean(axis=0), Calibration.limits[0] ** 2 * squares.mean(0))
        return np.asarray(np.sqrt(found) + 1e-9 * (np.ptp(self._warped) or 1))

    @cached_property
    def _components(self) -> _Components:
        return self._principal(self._warped)

    @cached_property
    def _whole(self) -> _Components:
        """The warp holds only within the values that it was fitted to."""
        seen = self.curves[:, self.instants]
        return self._principal(self.fit.warp(np.clip(self.curves, seen.min(), seen.max())))

    def _principal(self, warped: Floats) -> _Components:
        mean = warped.mean(axis=0)
        left, sizes, shapes = np.linalg.svd(warped - mean, full_matrices=False)
        count = max(np.count_nonzero(sizes > Instants.least_component * sizes[0]), 1)
        constants, weights = self.fit.kriging.solved(left[:, :count] * sizes[:count])
        return _Components(mean + constants @ shapes[:count], weights, shapes[:count])

    def _means(self, u: Floats, parts: _Components) -> Iterator[tuple[slice, Floats]]:
        size = max(_BLOCK_VALUES // max(len(parts.constants), len(self.curves)), 16)
        for start in range(0, max(len(u), 1), size):
            rows = slice(start, start + size)
            mean = self.fit.kriging.prior_with(u[rows]).T @ parts.weights @ parts.shapes
            mean += parts.constants
            yield rows, mean

    def _error(self, u: Floats) -> Floats:
        kriging = self.fit.kriging
        return np.asarray(np.hypot(kriging.predict(u)[1], kriging.noise) / kriging.scale)


def fit_curves(space: SearchSpace, data: Data, previous: object) -> CurveProcess:
    """`data` must have its `curves`. The covariance is tuned on a few of their instants."""
    assert data.curves is not None
    instants = critical_instants(data.curves, Instants.most_predicted)
    curves = data.curves[:, instants]
    # The extremes keep a warp's pole clear of all the values.
    extremes = [curves.min(axis=0).argmin(), curves.max(axis=0).argmax()]
    tuned = np.union1d(critical_instants(curves, Instants.most_tuned), extremes)
    start = previous.fit if isinstance(previous, CurveProcess) else None
    found = fit(data._replace(curves=curves[:, tuned]), space, start)
    return CurveProcess(found, data.curves, instants)


def critical_instants(curves: Floats, most: int) -> Ints:
    """About `most`: instants at which a call was least, and others that may come near 0."""
    if curves.shape[1] <= most:
        return np.arange(curves.shape[1])
    worst = curves[np.argsort(np.abs(curves.min(axis=1)), kind="stable")].argmin(axis=1)
    worst = worst[np.sort(np.unique(worst, return_index=True)[1])][: most // 4]
    stds = curves.std(axis=0)
    distances = np.divide(curves.mean(axis=0), stds, out=np.full(len(stds), np.inf), where=stds > 0)
    near = np.flatnonzero(distances <= max(distances.min(), 0) + Instants.reach)
    even = np.linspace(0, len(near) - 1, most - len(worst)).round().astype(int)
    return np.union1d(worst, near[even])
