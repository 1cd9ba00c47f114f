"""The common scale of all marginals, and the event seen on it.

That scale is the standard Laplace law's: a score y above 0 is exceeded with probability e^-y / 2.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.extremes.fit import TailFit
from uq.extremes.inference import quantile_of

Indicator = Callable[[Floats], Mask]
"""Whether the event holds at points of shape (quantities, n). Higher is worse in each."""

_NEAREST, _FARTHEST = -14.0, 34.0
_NODES = np.concatenate([np.linspace(_NEAREST, 1, 31), np.geomspace(1.2, _FARTHEST, 40)])
SCORES = np.linspace(_NEAREST, _FARTHEST, 2401)


def laplace_sf(score: Floats | float) -> Floats:
    """The probability that a standard Laplace variable exceeds the score."""
    half = np.exp(-np.abs(score)) / 2
    return np.where(np.greater(score, 0), half, 1 - half)


def laplace_isf(probability: Floats | float) -> Floats:
    """The score that is exceeded with this probability."""
    nearer = np.minimum(probability, 1 - probability)
    return np.asarray(np.sign(probability - 0.5) * np.log(2 * nearer))


def rank_scores(orders: Ints, counts: Ints) -> Floats:
    """Laplace scores from ranks, of shape (quantities, n), for a sample or a bootstrap of it.

    Each row of `orders` sorts one quantity. `counts` says how often each observation is taken.
    """
    scores = np.empty(orders.shape)
    for row, order in zip(scores, orders, strict=True):
        middle = np.cumsum(counts[order]) - (counts[order] - 1) / 2
        row[order] = laplace_isf(1 - middle / (counts.sum() + 1))
    return np.repeat(scores, counts, axis=1)


def quantile_curves(fit: TailFit) -> Floats:
    """The quantile at each of `SCORES` and the two ends of its interval, of shape (3, scores)."""
    from scipy.interpolate import PchipInterpolator

    nodes = np.array([quantile_of(fit, float(tail)) for tail in laplace_sf(_NODES)])
    nodes = np.maximum.accumulate(np.clip(nodes, fit.ordered[0], 1e100))
    return np.asarray(PchipInterpolator(_NODES, nodes)(SCORES).T)


class FailureSet:
    """An event on the Laplace scale. It is increasing: raising a score never leaves the set."""

    def __init__(self, holds: Indicator, curves: Sequence[Floats]) -> None:
        self._holds, self._curves = holds, curves

    def contains(self, scores: Floats) -> Mask:
        pairs = zip(scores, self._curves, strict=True)
        return self._holds(np.array([np.interp(row, SCORES, curve) for row, curve in pairs]))

    @cached_property
    def entry(self) -> float:
        """The score at which the diagonal enters the set. Each of its points has one this high."""
        return float(self._entry_score(lambda score: np.tile(score, (len(self._curves), 1)), 1)[0])

    @cached_property
    def staircase(self) -> tuple[Floats, Floats]:
        """For two quantities: edges of the first score, and the least second one between them."""
        corners = self._entry_score(lambda score: np.array([score, [_NEAREST, _FARTHEST]]), 2)
        edges = np.unique([*SCORES, *corners, self.entry, np.inf])
        middles = np.minimum((edges[:-1] + edges[1:]) / 2, _FARTHEST)
        return edges, self._entry_score(lambda score: np.array([middles, score]), len(middles))

    def _entry_score(self, points: Callable[[Floats], Floats], count: int) -> Floats:
        """The least score at which each path is in the set: -inf if always, +inf if never."""
        low, high = np.full(count, _NEAREST), np.full(count, _FARTHEST)
        always, ever = self.contains(points(low)), self.contains(points(high))
        for _ in range(32):
            middle = (low + high) / 2
            inside = self.contains(points(middle))
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
        return np.where(always, -np.inf, np.where(ever, high, np.inf))
