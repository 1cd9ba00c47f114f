"""Cut-HDMR: a sum of small processes along lines and planes through one point, the anchor a.

    f(u) = f(a) + sum_i f_i(u_i) + sum_{i<j} f_ij(u_i, u_j)

Each term is 0 where one of its inputs has the anchor's value. The terms' errors know nothing of
the interactions that they leave out: `with_remainder` measures those. Reference: Lelièvre (2018).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.surrogates.categories import Categories
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.covariance import linear, squares
from uq.surrogates.gaussian_process.selection import Fit, SearchSpace, fit
from uq.surrogates.prediction import Prediction

_NODES = np.array([-3.0, -1.2, 1.2, 3.0])  # With the anchor, they fix a quartic on each line.
_CORNERS = np.array([[0, 2], [1, 0], [2, 3], [3, 1]])  # A Latin square of nodes, for a plane.
_REACH = 10.0  # Each term is tabulated this far from the origin,
_TICKS = {1: 2001, 2: 61}  # with this many values along each axis of a line and of a plane.
_ROUNDING = 1e-7  # An interaction below this share of the output's range counts as none.
_LARGEST = 1e100  # The square of a residual stays finite.

Axes = tuple[int, ...]


def cut_count(dimension: int, order: int) -> int:
    """The number of `cut_points`."""
    return len(_NODES) * dimension + (order - 1) * len(_CORNERS) * dimension * (dimension - 1) // 2


def cut_points(anchor: Floats, order: int, rng: np.random.Generator) -> Floats:
    """Those on the planes share their coordinates with those on the lines."""
    nodes = _NODES + rng.uniform(-0.3, 0.3, (len(anchor), len(_NODES)))
    # A node on top of the anchor would be wasted.
    nodes = np.where(np.abs(nodes - anchor[:, None]) < 0.5, 0.1 * nodes, nodes)
    blocks = []
    for axes in _cuts(len(anchor), order):
        block = np.tile(anchor, (len(_NODES), 1))
        block[:, axes] = nodes[axes[0], :, None] if len(axes) == 1 else nodes[axes, _CORNERS]
        blocks.append(block)
    return np.vstack(blocks)


def category_points(anchor: Floats, categories: Categories) -> Floats:
    """The anchor in each category, since the few nodes of a line would miss some."""
    blocks = [np.empty((0, len(anchor)))]
    for each in categories.inputs:
        blocks.append(np.tile(anchor, (len(each.places), 1)))
        blocks[-1][:, each.column] = each.places
    return np.vstack(blocks)


def _cuts(dimension: int, order: int) -> list[Axes]:
    return [axes for size in range(order) for axes in combinations(range(dimension), size + 1)]


def _product(u: Floats) -> Floats:
    return np.asarray(u.prod(axis=1, keepdims=True))


class _Term(NamedTuple):
    """A process on one cut, as a table: looking up is much faster than predicting."""

    axes: Axes
    fit: Fit
    table: Floats | None
    """The mean and the variance, along the last axis. None if it would blur categories."""

    def at(self, u: Floats) -> Floats:
        if (table := self.table) is None:
            mean, std = self.fit.kriging.predict(u[:, self.axes])
            return np.column_stack([mean, std**2])
        ticks = len(table)
        places = (np.clip(u[:, self.axes].T, -_REACH, _REACH) / _REACH + 1) * (ticks - 1) / 2
        cells = np.minimum(places.astype(np.intp), ticks - 2)
        parts = (places - cells)[..., None]

        def along(index: tuple[Ints, ...]) -> Floats:
            if (depth := len(index)) == len(self.axes):
                return np.asarray(table[index])
            low, high = (along((*index, cells[depth] + step)) for step in (0, 1))
            return np.asarray(low + parts[depth] * (high - low))

        return along(())


@dataclass(frozen=True)
class Additive:
    anchor: Floats
    base: float
    terms: Mapping[Axes, _Term]
    unit: float
    """Of the terms' outputs."""
    remainder: float = 0.0
    """The variance of what the terms leave out, in that unit squared."""

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        mean, variance = self._sum(u)
        error = self.unit * np.sqrt(variance + self.remainder + _ROUNDING**2)
        return Prediction(mean, (mean - level) / error)

    def with_remainder(self, data: Data, widening: float) -> Self:
        """Allow for the interactions, as noise with the moments of the residuals off the cuts.

        Only the share of their mean square that the terms' errors do not explain counts. The
        noise's standard deviation is multiplied by `widening`.
        """
        if len(data.y) < 2:
            return self
        mean, variance = self._sum(data.u)
        residuals = np.clip((data.y - mean) / self.unit, -_LARGEST, _LARGEST)
        explained, square = float(variance.mean()), float(np.mean(residuals**2))
        if square <= explained:
            return self
        share = 1 - explained / square
        return replace(
            self,
            base=self.base + share * self.unit * float(residuals.mean()),
            remainder=share * widening**2 * float(residuals.var(ddof=1)),
        )

    def _sum(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean in the output's units, and the terms' variance in `unit` squared."""
        u, total = np.asfortranarray(u), np.zeros((len(u), 2))
        mean, variance = sum((term.at(u) for term in self.terms.values()), total).T
        return self.base + self.unit * mean, variance

    def median(self, u: Floats) -> Floats:
        return self.predict(u).median

    def project(self, u: Floats) -> Floats:
        """Move each point onto the cut that has the largest variance there, no two onto one."""
        terms, points = list(self.terms.values()), np.tile(self.anchor, (len(u), 1))
        variances = np.array([term.at(u)[:, 1] for term in terms])
        for row in range(len(u) if terms else 0):
            chosen = int(variances[:, row].argmax())
            points[row, terms[chosen].axes] = u[row, terms[chosen].axes]
            variances[chosen] *= 1e-6
        return points if terms else u


def fit_additive(anchor: Floats, order: int, data: Data, previous: object) -> Additive:
    """It learns only from the points on the cuts, of which `anchor` must be one."""
    terms, unit = {}, float(np.ptp(data.y)) or 1.0
    if isinstance(previous, Additive):
        terms, unit = dict(previous.terms), previous.unit
    moved = data.u != anchor
    counts = moved.sum(axis=1)
    base = float(data.y[counts.argmin()])
    rest = (data.y - base) / unit
    for size in range(1, order + 1):
        for axes in combinations(range(len(anchor)), size):
            rows = moved[:, axes].sum(axis=1) == counts
            if rows.any() and (size == 1 or np.abs(rest[rows]).max() > _ROUNDING):
                categories = data.categories.among(axes)
                on_cut = Data(data.u[np.ix_(rows, axes)], rest[rows], categories=categories)
                terms[axes] = _fit_term(axes, on_cut, terms.get(axes))
        if size < order:
            rest = np.where(counts <= size, 0, _less_lines(rest, data.u, moved, terms))
    return Additive(anchor, base, terms, unit)


def _less_lines(y: Floats, u: Floats, moved: Mask, terms: Mapping[Axes, _Term]) -> Floats:
    """What the lines leave unexplained. Their tables are too rough to tell if that is nothing."""
    for axes, term in terms.items():
        if len(axes) == 1:
            y = y - moved[:, axes[0]] * term.fit.kriging.mean(u[:, axes])
    return y


def _fit_term(axes: Axes, data: Data, previous: _Term | None) -> _Term:
    if previous and len(previous.fit.data.y) == len(data.y):
        return previous
    trend = (linear, squares) if len(axes) == 1 else (linear, _product)
    space = SearchSpace(("gaussian",), trend, np.ones((len(axes), 1)), False, shortest=0.5)
    found = fit(data, space, previous.fit if previous else None)
    if data.categories:
        return _Term(axes, found, None)
    ticks = np.linspace(-_REACH, _REACH, _TICKS[len(axes)])
    grid = np.stack(np.meshgrid(*[ticks] * len(axes), indexing="ij"), axis=-1)
    mean, std = found.kriging.predict(grid.reshape(-1, len(axes)))
    return _Term(axes, found, np.column_stack([mean, std**2]).reshape(*grid.shape[:-1], 2))
