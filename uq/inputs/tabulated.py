"""A continuous law that is known by a table of its values and their normal scores."""

import math

import numpy as np

from uq.arrays import Floats
from uq.inputs.marginal import MappedNormal


class Tabulated(MappedNormal):
    """The score is linear between the nodes, and the density is exactly that of this map."""

    def __init__(self, grid: Floats, scores: Floats) -> None:
        grid, scores = grid[np.isfinite(scores)], scores[np.isfinite(scores)]
        # In a wide gap the score is constant, and could not be inverted.
        rising = np.diff(np.maximum.accumulate(scores), prepend=-np.inf) > 1e-12
        self._x, self._u = grid[rising], scores[rising]

    def from_standard(self, u: Floats) -> Floats:
        return np.asarray(np.interp(u, self._u, self._x))

    def to_standard(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self._x, self._u, -np.inf, np.inf))

    def density(self, x: Floats) -> Floats:
        slopes = np.diff(self._u) / np.diff(self._x)
        slope = slopes[np.clip(np.searchsorted(self._x, x) - 1, 0, len(slopes) - 1)]
        return np.asarray(slope * np.exp(-(self.to_standard(x) ** 2) / 2) / math.sqrt(2 * math.pi))
