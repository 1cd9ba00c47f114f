"""What every surrogate of a margin offers, and the plainest ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from uq.arrays import Floats
from uq.surrogates.selection import Fit, telling_rows

_CALIBRATION = (0.7, 5.0)


class Forecast(NamedTuple):
    median: Floats
    score: Floats
    """How many of its own errors the forecast lies above the level that was asked about."""


class Surrogate(Protocol):
    def forecast(self, u: Floats, level: float = 0.0) -> Forecast: ...

    def median(self, u: Floats) -> Floats:
        """That of `forecast`, where it comes cheaper alone."""


@dataclass(frozen=True)
class Smooth:
    """A process whose error is scaled to what it really missed its points near 0 by."""

    fit: Fit
    caution: float = 0.0
    """The forecast is raised by this many errors."""

    @cached_property
    def calibration(self) -> float:
        kriging = self.fit.kriging
        mean, std = kriging.leave_one_out()
        rows = telling_rows(self.fit.data)[: max(15, len(mean) // 2)]
        errors = np.minimum(np.abs(kriging.y - mean)[rows], 100 * std[rows]) / std[rows]
        return float(np.clip(np.sqrt(np.mean(errors**2)), *_CALIBRATION))

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        mean, std = self.fit.kriging.predict(u)
        error = self.calibration * np.hypot(std, self.fit.kriging.noise)
        mean += self.caution * error
        return Forecast(self.fit.warp.undo(mean), (mean - self.fit.warp(np.array(level))) / error)

    def median(self, u: Floats) -> Floats:
        if self.caution:
            return self.forecast(u).median
        return self.fit.warp.undo(self.fit.kriging.mean(u))


@dataclass(frozen=True)
class Constant:
    value: float

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        return Forecast(self.median(u), np.full(len(u), 30.0 if self.value > level else -30.0))

    def median(self, u: Floats) -> Floats:
        return np.full(len(u), self.value)
