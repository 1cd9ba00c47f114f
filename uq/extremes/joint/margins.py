"""The common scale of all margins, and the event seen on it.

That scale is the standard Laplace law's: a score y above 0 is exceeded with probability e^-y / 2.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.extremes.fit import TailFit
from uq.extremes.reading import quantile_of

Holds = Callable[[Floats], Mask]
"""Whether the event holds at points of shape (quantities, n). Higher is worse in each."""

_NEAREST, _FARTHEST = -14.0, 34.0
_NODES = np.concatenate([np.linspace(_NEAREST, 1, 31), np.geomspace(1.2, _FARTHEST, 40)])
SCORES = np.linspace(_NEAREST, _FARTHEST, 2401)


def above(score: Floats | float) -> Floats:
    half = np.exp(-np.abs(score)) / 2
    return np.where(np.greater(score, 0), half, 1 - half)


def score_of(probability: Floats | float) -> Floats:
    nearer = np.minimum(probability, 1 - probability)
    return np.asarray(np.sign(probability - 0.5) * np.log(2 * nearer))


def rank_scores(orders: Ints, counts: Ints) -> Floats:
    """Scores from ranks, with each row repeated as counted. `orders` sort each quantity."""
    scores = np.empty(orders.shape)
    for row, order in zip(scores, orders, strict=True):
        middle = np.cumsum(counts[order]) - (counts[order] - 1) / 2
        row[order] = score_of(1 - middle / (counts.sum() + 1))
    return np.repeat(scores, counts, axis=1)


def quantile_curves(fit: TailFit) -> Floats:
    """The value at each of a fine grid of scores, and the two ends of its interval."""
    from scipy.interpolate import PchipInterpolator

    nodes = np.array([quantile_of(fit, float(tail)) for tail in above(_NODES)])
    nodes = np.maximum.accumulate(np.clip(nodes, fit.ordered[0], 1e100))
    return np.asarray(PchipInterpolator(_NODES, nodes)(SCORES).T)


class FailureSet:
    """An event on the scale of scores. With any point it holds all that are higher."""

    def __init__(self, holds: Holds, curves: Sequence[Floats]) -> None:
        self._holds, self._curves = holds, curves

    def contains(self, scores: Floats) -> Mask:
        pairs = zip(scores, self._curves, strict=True)
        return self._holds(np.array([np.interp(row, SCORES, curve) for row, curve in pairs]))

    @cached_property
    def entry(self) -> float:
        """Where the diagonal enters. Every point of the set has some score at least this high."""
        return float(self._first(lambda score: np.tile(score, (len(self._curves), 1)), 1)[0])

    @cached_property
    def staircase(self) -> tuple[Floats, Floats]:
        """For two quantities: edges of the first score, and the least second one between them."""
        corners = self._first(lambda score: np.array([score, [_NEAREST, _FARTHEST]]), 2)
        edges = np.unique([*SCORES, *corners, self.entry, np.inf])
        middles = np.minimum((edges[:-1] + edges[1:]) / 2, _FARTHEST)
        return edges, self._first(lambda score: np.array([middles, score]), len(middles))

    def _first(self, points: Callable[[Floats], Floats], count: int) -> Floats:
        """The least score at which each path is in the set: -inf if always, +inf if never."""
        low, high = np.full(count, _NEAREST), np.full(count, _FARTHEST)
        always, ever = self.contains(points(low)), self.contains(points(high))
        for _ in range(32):
            middle = (low + high) / 2
            inside = self.contains(points(middle))
            low, high = np.where(inside, low, middle), np.where(inside, middle, high)
        return np.where(always, -np.inf, np.where(ever, high, np.inf))
