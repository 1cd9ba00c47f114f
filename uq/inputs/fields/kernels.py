"""Correlation functions, which are OpenTURNS' covariance models."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.inputs.foreign import openturns

_CLOSED_FORMS = (0.5, 1.5, 2.5)
_LOG_DISTANCES = np.linspace(np.log(1e-12), np.log(200), 8000)


@dataclass(frozen=True)
class Kernel:
    name: str
    lengths: tuple[float, ...]
    """One for each coordinate."""
    smoothness: float | None = None

    @cached_property
    def model(self) -> Any:
        ot, scale = openturns(), list(self.lengths)
        if self.name == "matern":
            return ot.MaternModel(scale, [1.0], self.smoothness)
        kind = ot.ExponentialModel if self.name == "exponential" else ot.SquaredExponential
        return kind(scale, [1.0])

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """The correlation of each node of `first` with each of `second`."""
        if self.smoothness in (None, *_CLOSED_FORMS):
            return _covariance(self.model, first, second)
        from scipy.spatial.distance import cdist

        distances = cdist(first / self.lengths, second / self.lengths)
        logs = np.log(np.clip(distances, *np.exp(_LOG_DISTANCES[[0, -1]])))
        return np.where(distances > 0, self._spline(logs), 1.0)

    @cached_property
    def _spline(self) -> Any:
        """The library's Bessel function takes 3 µs a pair, which is a minute for a large mesh."""
        from scipy.interpolate import CubicSpline

        model = openturns().MaternModel([1.0], [1.0], self.smoothness)
        values = _covariance(model, np.exp(_LOG_DISTANCES)[:, None], np.zeros((1, 1)))[:, 0]
        return CubicSpline(_LOG_DISTANCES, np.where(np.isfinite(values), values, 1.0))


@dataclass(frozen=True)
class ObjectKernel(Kernel):
    """Any covariance model of OpenTURNS, divided by its own standard deviations."""

    given: Any = field(default=None, compare=False)

    def __call__(self, first: Floats, second: Floats) -> Floats:
        scales = np.outer(self._deviations(first), self._deviations(second))
        return np.asarray(_covariance(self.given, first, second) / scales)

    def _deviations(self, nodes: Floats) -> Floats:
        own = nodes[:1] if self.given.isStationary() else nodes
        return np.sqrt([self.given(node, node)[0, 0] for node in own.tolist()])


def _covariance(model: Any, first: Floats, second: Floats) -> Floats:
    samples = (openturns().Sample(np.ascontiguousarray(each)) for each in (first, second))
    return np.array(model.computeCrossCovariance(*samples))
