"""The probability that a max-stable curve passes a level anywhere.

Let Λ_t(y) = -log F_t(y). For any max-stable process, M = min over t of Λ_t(Y_t) / Λ_t(level) is
exponential, and its rate V gives P(max Y > level) = 1 - exp(-V) (de Haan, 1984; Pickands, 1981). So
each curve measures V, however far the level is, and no model of the dependence is needed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from uq.arrays import Floats, Ints
from uq.estimation.intervals import TAIL
from uq.extremes.inference import IntervalEstimate
from uq.extremes.maxstable.margins import Margins


class _Rate(NamedTuple):
    log_value: float
    points: Ints
    """Where each curve comes nearest to the level."""
    weights: Floats
    """Each curve's share of Σ M."""
    is_exact: Floats
    curves: Ints
    """The curve whose M each one counts with: its own, or that at which it is cut off."""


@dataclass(frozen=True)
class Exceedance:
    values: Floats
    """Of shape (curves, points)."""
    margins: Margins
    kept: int
    """So many of the curves that come nearest to the level count in full."""

    def probability(self, level: float) -> IntervalEstimate:
        """With an interval that allows for the margins and the dependence together.

        Each curve's influence on log V is summed over both. The ends are those of the margins when
        they are moved in the least favourable direction, and farther where the likelihood is flat.
        """
        margins, counts = self.margins, self.margins.log_count(level)
        if not np.isfinite(counts.max()):
            sure = float(counts.max() > 0)  # The level lies beyond an end of the tails.
            return IntervalEstimate(sure, sure, sure)
        rate = self._rate(counts)
        seen = self._raised[rate.curves, rate.points]
        through_level = self._influence(rate, margins.slopes(level, rate.points))
        through_values = self._influence(rate, margins.slopes(seen, rate.points))
        rest = rate.is_exact / rate.is_exact.sum() - rate.weights - through_values
        influence = through_level + rest
        step = _critical_value(influence) * influence / np.linalg.norm(influence)
        skew, ends = margins.skewness(step @ margins.influence), []
        for move in (-step * (1 + skew), step * (1 - skew)):
            moved = self.margins.log_count(level, move @ margins.influence)
            log_rate = self._rate(moved).log_value if np.isfinite(moved.max()) else moved.max()
            ends.append(log_rate + move @ rest)
        with np.errstate(over="ignore"):
            value, low, high = -np.expm1(-np.exp([rate.log_value, *ends]))
        return IntervalEstimate(float(value), float(min(low, value)), float(max(high, value)))

    def shape(self) -> IntervalEstimate:
        """That at the point which is likeliest to pass the highest value seen."""
        point = int(self.margins.log_count(self.values.max()).argmax())
        value = float(self.margins.parameters[2, point])
        influence = self.margins.influence @ self.margins.design[2, point]
        spread = _critical_value(influence) * float(np.linalg.norm(influence))
        return IntervalEstimate(value, value - spread, value + spread)

    def level(self, tail: float, place: int) -> float:
        """Where the estimate, the lower or the upper end of `probability` is `tail`: 0, 1 or 2."""
        from scipy.optimize import brentq

        middle, upper = np.quantile(self.values.max(axis=1), [0.5, 0.9])

        def excess(stretch: float) -> float:
            return self.probability(middle + (upper - middle) * np.sinh(stretch))[:3][place] - tail

        farthest = 60.0  # sinh(60) is 6e25.
        if excess(farthest) > 0 or excess(-farthest) < 0:
            return float(np.copysign(np.inf, excess(farthest)))
        found = brentq(excess, -farthest, farthest, xtol=1e-6)
        return float(middle + (upper - middle) * np.sinh(found))

    @cached_property
    def _raised(self) -> Floats:
        return np.maximum(self.values, self.margins.floor)

    @cached_property
    def _own_counts(self) -> Floats:
        return self.margins.log_count(self._raised)

    def _rate(self, counts: Floats) -> _Rate:
        ratios = self._own_counts - counts
        logs, curves = ratios.min(axis=1), np.arange(len(ratios))
        is_exact = np.ones(len(logs))
        if self.kept < len(logs):
            last, *others = np.argsort(logs)[self.kept - 1 :]
            curves[others], is_exact[others] = last, 0
        points, logs = ratios.argmin(axis=1)[curves], logs[curves]
        weights = np.exp(logs - logs.max())
        log_value = np.log(is_exact.sum() / weights.sum()) - logs.max()
        return _Rate(float(log_value), points, weights / weights.sum(), is_exact, curves)

    def _influence(self, rate: _Rate, slopes: Floats) -> Floats:
        size = self.values.shape[1]
        by_point = np.array([np.bincount(rate.points, rate.weights * row, size) for row in slopes])
        return np.asarray(self.margins.influence @ np.tensordot(by_point, self.margins.design, 2))


def _critical_value(influence: Floats) -> float:
    """Student's, since a variance that rests on a few influential curves is itself unsure.

    The degrees of freedom are Satterthwaite's, from the kurtosis of the influences.
    """
    squares = influence**2
    freedom = 2 * squares.sum() ** 2 / max(len(squares) * squares.var(), 1e-300)
    return float(stdtrit(min(freedom, len(squares) - 1), 1 - TAIL))
