"""The generalised Pareto and extreme-value laws, as one formula.

The expected number of values beyond y is rate * (1 + shape * (y - origin) / scale)^(-1 / shape).
For peaks over a threshold that is the probability itself; a maximum stays below y if the number is
zero. A positive shape is a heavy tail, and every tail here is the upper one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import boxcox

from uq.arrays import Floats


@dataclass(frozen=True)
class Tails:
    """One tail or many: the parameters broadcast against each other and against the arguments."""

    origin: float
    rate: Any
    shape: Any
    scale: Any
    of_maxima: bool = False

    def probability(self, value: Any) -> Floats:
        """P(Y > value)."""
        with np.errstate(over="ignore"):
            count = self.rate * np.exp(
                -to_exponential((value - self.origin) / self.scale, self.shape)
            )
        return np.asarray(-np.expm1(-count) if self.of_maxima else np.minimum(count, 1))

    def quantile(self, probability: Any) -> Floats:
        """The value exceeded with this probability. At 0 it is the endpoint, or infinite."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            count = -np.log1p(-probability) if self.of_maxima else probability
            reduced = boxcox(np.divide(self.rate, count), self.shape)
            end = np.where(self.shape < 0, np.divide(-1, self.shape), np.inf)
        return np.asarray(self.origin + self.scale * np.where(count > 0, reduced, end))

    def parameters(self) -> tuple[Floats, Floats]:
        """The usual location and scale. Those of peaks are the threshold and the scale there."""
        if not self.of_maxima:
            return np.asarray(self.origin), np.asarray(self.scale)
        location = self.origin + self.scale * boxcox(self.rate, self.shape)
        return location, self.scale * self.rate**self.shape


def to_exponential(y: Any, theta: Any) -> Floats:
    """log(1 + theta y) / theta. It maps a Pareto tail to an exponential one, and its end to ∞."""
    with np.errstate(divide="ignore", invalid="ignore"):
        bent = np.log1p(np.maximum(theta * y, -1)) / theta
    return np.asarray(bent if np.all(theta) else np.where(theta == 0, y, bent))
