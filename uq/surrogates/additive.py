"""A sum of small processes along lines and planes through one point (cut-HDMR).

Its error knows nothing of the interactions that it leaves out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.surrogates.covariance import linear, squares
from uq.surrogates.forecast import Forecast
from uq.surrogates.likelihood import Data
from uq.surrogates.selection import Choices, Fit, fit

_NODES = np.array([-3.0, -1.2, 1.2, 3.0])
_CORNERS = np.array([[0, 2], [1, 0], [2, 3], [3, 1]])  # of the nodes: a Latin square
_REACH = 10.0
_TICKS = {1: 2001, 2: 61}
_ROUNDING = 1e-7  # of the output's spread: a smaller interaction is none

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


def _cuts(dimension: int, order: int) -> list[Axes]:
    return [axes for size in range(order) for axes in combinations(range(dimension), size + 1)]


def _product(u: Floats) -> Floats:
    return np.asarray(u.prod(axis=1, keepdims=True))


class _Term(NamedTuple):
    """A process on one cut, as a table: looking up is much faster than predicting."""

    axes: Axes
    fit: Fit
    table: Floats
    """The mean and the variance, along the last axis."""

    def at(self, u: Floats) -> Floats:
        ticks = len(self.table)
        places = (np.clip(u[:, self.axes].T, -_REACH, _REACH) / _REACH + 1) * (ticks - 1) / 2
        cells = np.minimum(places.astype(np.intp), ticks - 2)
        parts = (places - cells)[..., None]

        def along(index: tuple[Ints, ...]) -> Floats:
            if (depth := len(index)) == len(self.axes):
                return np.asarray(self.table[index])
            low, high = (along((*index, cells[depth] + step)) for step in (0, 1))
            return np.asarray(low + parts[depth] * (high - low))

        return along(())


@dataclass(frozen=True)
class Additive:
    base: float
    terms: Sequence[_Term]
    unit: float

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        u = np.asfortranarray(u)
        mean, variance = sum((term.at(u) for term in self.terms), np.zeros((len(u), 2))).T
        mean = self.base + self.unit * mean
        return Forecast(mean, (mean - level) / (self.unit * np.sqrt(variance + _ROUNDING**2)))

    def median(self, u: Floats) -> Floats:
        return self.forecast(u).median


class AdditiveModeller:
    """It learns only from points on the cuts, of which `anchor` must be one."""

    def __init__(self, anchor: Floats, order: int) -> None:
        self._anchor, self._order = anchor, order
        self._terms: dict[Axes, _Term] = {}
        self._unit = 0.0

    def update(self, data: Data) -> Additive:
        moved = data.u != self._anchor
        counts = moved.sum(axis=1)
        base = float(data.y[counts.argmin()])
        self._unit = self._unit or float(np.ptp(data.y)) or 1.0
        rest = (data.y - base) / self._unit
        for size in range(1, self._order + 1):
            for axes in combinations(range(len(self._anchor)), size):
                rows = moved[:, axes].sum(axis=1) == counts
                if size == 1 or np.abs(rest[rows]).max(initial=0) > _ROUNDING:
                    self._refit(axes, Data(data.u[np.ix_(rows, axes)], rest[rows]))
            if size < self._order:
                rest = self._beyond_lines(data.u, rest, counts <= size)
        return Additive(base, list(self._terms.values()), self._unit)

    def project(self, u: Floats) -> Floats:
        """Each point moved onto the cut that is least sure of it, no two onto the same."""
        terms, points = list(self._terms.values()), np.tile(self._anchor, (len(u), 1))
        variances = np.array([term.at(u)[:, 1] for term in terms])
        for row in range(len(u) if terms else 0):
            chosen = int(variances[:, row].argmax())
            points[row, terms[chosen].axes] = u[row, terms[chosen].axes]
            variances[chosen] *= 1e-6
        return points if terms else u

    def _beyond_lines(self, u: Floats, y: Floats, on_lines: Mask) -> Floats:
        """What the lines leave unexplained. Tables are too rough to tell if that is nothing."""
        lines = [term for term in self._terms.values() if len(term.axes) == 1]
        for term in lines:
            rows = u[:, term.axes[0]] != self._anchor[term.axes]
            y = y - rows * term.fit.kriging.mean(u[:, term.axes])
        return np.where(on_lines, 0, y)

    def _refit(self, axes: Axes, data: Data) -> None:
        last = self._terms.get(axes)
        if not len(data.y) or (last and len(last.fit.data.y) == len(data.y)):
            return
        trend = (linear, squares) if len(axes) == 1 else (linear, _product)
        choices = Choices(("gaussian",), trend, np.ones((len(axes), 1)), False, shortest=0.5)
        found = fit(data, choices, last.fit if last else None)
        ticks = np.linspace(-_REACH, _REACH, _TICKS[len(axes)])
        grid = np.stack(np.meshgrid(*[ticks] * len(axes), indexing="ij"), axis=-1)
        mean, std = found.kriging.predict(grid.reshape(-1, len(axes)))
        table = np.column_stack([mean, std**2]).reshape(*grid.shape[:-1], 2)
        self._terms[axes] = _Term(axes, found, table)
