"""Order statistics at each point of an axis, in bounded memory."""

import numpy as np
from numpy.typing import NDArray

from uq.arrays import Floats


class CurveRanks:
    """A `RankCounter` for each point. It is exact for the first `room` curves.

    Their values become the edges of a histogram at each point, in which later ones are counted.
    """

    def __init__(self, points: int, room: int) -> None:
        self.size = 0
        # A row for each curve, and a last one for the highest values. Each column is contiguous.
        self._edges = np.empty((room + 1, points), order="F")
        self._lowest, self._highest = np.full(points, np.inf), np.full(points, -np.inf)
        self._counts: NDArray[np.uint32] | None = None
        self._is_sorted = self._is_cumulative = False

    def add(self, curves: Floats) -> None:
        """Count curves of shape (n, points)."""
        np.minimum(self._lowest, curves.min(axis=0, initial=np.inf), out=self._lowest)
        np.maximum(self._highest, curves.max(axis=0, initial=-np.inf), out=self._highest)
        kept, later = np.split(curves, [max(len(self._edges) - 1 - self.size, 0)])
        self._edges[self.size : self.size + len(kept)] = kept
        self._is_sorted &= not len(kept)
        self.size += len(curves)
        if len(later):
            self._count(later)

    def bracket(self, rank: int) -> tuple[Floats, Floats]:
        """Bounds on the values of this rank, from 1. They are equal where it is known exactly."""
        if rank in (1, self.size):
            end = self._lowest if rank == 1 else self._highest
            return end, end
        self._sort()
        if self._counts is None:
            return self._edges[rank - 1].copy(), self._edges[rank - 1].copy()
        if not self._is_cumulative:
            for counts in self._counts:
                counts[:] = counts.cumsum()
            self._is_cumulative = True
        self._edges[-1], points = self._highest, np.arange(len(self._counts))
        bins = (self._counts < rank).sum(axis=1)
        below = np.where(bins, np.nextafter(self._edges[bins - 1, points], np.inf), self._lowest)
        return np.maximum(below, self._lowest), self._edges[bins, points]

    def _sort(self) -> None:
        if not self._is_sorted:
            self._edges[: min(self.size, len(self._edges) - 1)].sort(axis=0)
            self._is_sorted = True

    def _count(self, curves: Floats) -> None:
        """Bin i holds the values above edge i - 1, up to edge i."""
        assert not self._is_cumulative
        if self._counts is None:
            self._counts = self._first_counts()
        ordered = np.sort(curves.T.copy())  # Sorted values are found in half the time.
        bins = np.array([*map(np.ndarray.searchsorted, self._edges[:-1].T, ordered)])
        bins += len(self._edges) * np.arange(len(bins))[:, None]
        np.add.at(self._counts.ravel(), bins.ravel(), np.uint32(1))

    def _first_counts(self) -> NDArray[np.uint32]:
        self._sort()
        counts = np.zeros(self._edges.shape[::-1], dtype=np.uint32)
        for edges, own in zip(self._edges[:-1].T, counts, strict=True):
            values = edges.copy()
            # A value that recurs gets a bin to itself, so a quantile that lies there stays exact.
            recurs = np.flatnonzero(values[:-1] == values[1:])
            edges[recurs] = np.nextafter(values[recurs], -np.inf)
            own[:-1] = np.diff(values.searchsorted(edges, "right"), prepend=0)
        return counts
