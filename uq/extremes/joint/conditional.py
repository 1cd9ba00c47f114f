"""The conditional model of Heffernan and Tawn (2004), on Laplace marginals.

Given that one score x is high, each other is a * x + x^b * z, where z does not depend on x. The
model holds whether or not the extremes come together in the limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats
from uq.extremes.joint.marginals import FailureSet, laplace_isf, laplace_sf

_POWERS = np.linspace(-0.5, 0.8, 27)
_POINTS = 8000
_DEPTH = 10.0  # The integral over x ends this far past the set's entry, and leaves out e^-10 of it.


class Regression(NamedTuple):
    slope: float
    power: float
    residuals: Floats


def regress(x: Floats, y: Floats) -> Regression:
    """Fit y = a x + x^b z to scores of shape (n,), by a normal working likelihood for z.

    The power b is searched on a grid. Given b, the slope a is that of weighted least squares.
    """
    spread = x ** _POWERS[:, None]
    along, across = x / spread, y / spread
    centred = along - along.mean(axis=1, keepdims=True)
    slopes = np.clip((centred * across).sum(axis=1) / (centred**2).sum(axis=1), -1, 1)
    residuals = across - slopes[:, None] * along
    best = np.argmin(np.log(residuals.std(axis=1) + 1e-12) + _POWERS * np.log(x).mean())
    return Regression(float(slopes[best]), float(_POWERS[best]), residuals[best])


@dataclass(frozen=True)
class HeffernanTawn:
    regressions: Sequence[Sequence[Regression]]
    """`regressions[j][i]` is that of quantity i, given that quantity j is high."""

    @classmethod
    def fit(cls, scores: Floats, share: float) -> Self:
        """Fit to scores of shape (quantities, n), given each one in its top `share` in turn."""
        threshold = max(float(laplace_isf(share)), 0.5)  # x^b needs x well above 0
        high = [scores[:, given > threshold] for given in scores]
        return cls([[regress(part[index], y) for y in part] for index, part in enumerate(high)])

    @property
    def parameters(self) -> dict[str, float]:
        return {
            f"{letter}{other}|{given}": value
            for given, regressions in enumerate(self.regressions, 1)
            for other, regression in enumerate(regressions, 1)
            for letter, value in (("a", regression.slope), ("b", regression.power))
            if other != given
        }

    def probability(self, failure: FailureSet) -> float:
        """P(F) = Σ_j P(X_j > v) E[1_F(X) / N(X) | X_j > v], where v is the entry of the set F.

        Every point of F has N >= 1 scores above v, so dividing by N counts it once. The expectation
        is over the fitted residuals and the exponential excess of X_j.
        """
        entry, total = max(failure.entry, 0.5), 0.0
        for regressions in self.regressions:
            count = len(regressions[0].residuals)
            steps = max(4, _POINTS // count)
            # Each residual has its own offset, so that together they cover the depth evenly.
            offsets = ((np.arange(count) + 0.5) * (np.sqrt(5) - 1) / 2) % 1
            depth = (np.arange(steps)[:, None] + offsets) * _DEPTH / steps
            x = entry + depth
            scores = np.array([(a * x + x**b * z).ravel() for a, b, z in regressions])
            shares = failure.contains(scores) / np.count_nonzero(scores >= entry, axis=0)
            total += float(np.average(shares, weights=np.exp(-depth).ravel()))
        return total * float(laplace_sf(entry))
