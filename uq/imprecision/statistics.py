"""The numbers that an analysis asks for, as functions of weighted points."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats, Ints, Mask
from uq.estimation.points import WeightedPoints
from uq.sampling.weights import effective_size

# With so many points, reweighting errs by about 2% of what it measures.
_EVENT_POINTS, BULK_POINTS = 2500, 4096
_FEWEST_BEYOND = 3  # With fewer points beyond it, a quantile may lie anywhere further out.


class Statistics(ABC):
    is_probability = False

    @abstractmethod
    def thinned(self, points: WeightedPoints) -> WeightedPoints:
        """As many points as are worth reweighting a thousand times."""

    @abstractmethod
    def __call__(self, y: Floats, order: Ints, weight: Floats) -> Floats:
        """Of shape (statistics,). `order` sorts each column of `y`."""

    def deciding(self, y: Floats, weight: Floats) -> Mask:
        """The points on which the statistics mostly rest."""
        return np.ones(len(y), dtype=bool)

    def support(self, y: Floats, weight: Floats) -> float:
        return effective_size(weight[self.deciding(y, weight)])

    def scaled(self, values: Floats) -> Floats:
        """On the scale where errors add."""
        return np.asarray(ndtri(np.minimum(values, 1))) if self.is_probability else values

    def unscaled(self, values: Floats) -> Floats:
        return np.asarray(ndtr(values)) if self.is_probability else values


@dataclass(frozen=True)
class Probability(Statistics):
    """That of a margin at most 0. Its errors add in the reliability index."""

    is_probability = True
    is_searched: bool = False
    """A search tries few laws, and can afford the points that tell close ones apart."""

    def thinned(self, points: WeightedPoints) -> WeightedPoints:
        return _thinned(
            points,
            points.weight * (points.y[:, 0] <= 0),
            _EVENT_POINTS * (4 if self.is_searched else 1),
        )

    def __call__(self, y: Floats, order: Ints, weight: Floats) -> Floats:
        return np.array([weight.sum()])


@dataclass(frozen=True)
class TailQuantile(Statistics):
    """Minus the margin that has the probability `tail` below it, so that higher is worse."""

    tail: float

    def thinned(self, points: WeightedPoints) -> WeightedPoints:
        """Other laws have their quantiles at other levels, so each decade of those gets as many."""
        order = np.argsort(points.y[:, 0], kind="stable")
        below = np.empty(len(order))
        below[order] = np.cumsum(points.weight[order])
        return _thinned(points, points.weight / np.maximum(below, self.tail / 100), BULK_POINTS)

    def __call__(self, y: Floats, order: Ints, weight: Floats) -> Floats:
        return -_lower_quantiles(*_in_order(y[:, :1], order[:, :1], weight), [self.tail]).ravel()

    def deciding(self, y: Floats, weight: Floats) -> Mask:
        order, found = np.argsort(y[:, 0], kind="stable"), np.empty(len(y), dtype=bool)
        found[order] = np.cumsum(weight[order]) <= 2 * self.tail
        return found


@dataclass(frozen=True)
class Summaries(Statistics):
    """For each output in turn: its mean, its standard deviation, and its quantiles."""

    levels: Sequence[float]

    def thinned(self, points: WeightedPoints) -> WeightedPoints:
        """The first points of a design are spread more evenly than any other choice."""
        rows = np.flatnonzero(np.isfinite(points.y).all(axis=1))[:BULK_POINTS]
        return WeightedPoints(
            points.x[rows], points.y[rows], points.weight[rows] / points.weight[rows].sum()
        )

    def __call__(self, y: Floats, order: Ints, weight: Floats) -> Floats:
        levels, weight = np.array(self.levels), weight / weight.sum()
        mean, is_low = np.vecdot(weight, y.T), levels < 0.5
        squares = np.subtract(y.T, mean[:, None], order="C") ** 2
        ordered, shares = _in_order(y, order, weight)
        quantiles = np.empty((len(mean), len(levels)))
        quantiles[:, is_low] = _lower_quantiles(ordered, shares, levels[is_low])
        mirrored = -ordered[:, ::-1], shares[:, ::-1], 1 - levels[~is_low]
        quantiles[:, ~is_low] = -_lower_quantiles(*mirrored)
        return np.column_stack([mean, np.sqrt(np.vecdot(weight, squares)), quantiles]).ravel()


@dataclass(frozen=True)
class Distribution(Summaries):
    """For each output in turn: its distribution function at the values in one column of `grid`."""

    grid: Floats

    def __call__(self, y: Floats, order: Ints, weight: Floats) -> Floats:
        found = [
            np.append(0, np.cumsum(weight[rows]))[values[rows].searchsorted(at, "right")]
            for values, rows, at in zip(y.T, order.T, self.grid.T, strict=True)
        ]
        return np.asarray(np.concatenate(found) / weight.sum())


def _in_order(y: Floats, order: Ints, weight: Floats) -> tuple[Floats, Floats]:
    """A row for each column of `y`: its sorted values that have any weight, and their weights."""
    rows = order.T if (weight > 0).all() else order.T[weight[order.T] > 0].reshape(y.shape[1], -1)
    return np.take_along_axis(y.T, rows, axis=1), weight[rows]


def _lower_quantiles(ordered: Floats, weight: Floats, levels: Sequence[float] | Floats) -> Floats:
    """Of each row, with shape (rows, levels). An infinite one lies beyond what the points tell."""
    if not ordered.size:
        return np.full((len(ordered), len(levels)), np.nan)
    rows = zip(np.cumsum(weight, axis=1) - weight / 2, ordered, strict=True)
    values = np.array([np.interp(levels, below, own, right=np.inf) for below, own in rows])
    if ordered.shape[1] <= _FEWEST_BEYOND:
        return np.full(values.shape, -np.inf)
    # Many equal values at the end show that it is the end of the law.
    return np.where(values < ordered[:, [_FEWEST_BEYOND]], -np.inf, values)


def _thinned(points: WeightedPoints, importance: Floats, size: int) -> WeightedPoints:
    """A systematic sample along the margin. Each point's weight makes up for its chance."""
    rows = np.flatnonzero(importance > 0)
    rows = rows[np.argsort(points.y[rows, 0], kind="stable")]
    chance = (
        np.minimum(size * importance[rows] / importance.sum(), 1)
        if len(rows) > size
        else np.ones(len(rows))
    )
    kept = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    rows = rows[kept]
    return WeightedPoints(points.x[rows], points.y[rows], points.weight[rows] / chance[kept])
