"""Order statistics of a stream of any length, in bounded memory."""

import numpy as np

from uq.arrays import Floats

_EXACT_UP_TO = 2**18


class RankCounter:
    """Order statistics that are exact for the first 262,144 values.

    Those values become the edges of a histogram, in which later values are only counted. A later
    value beyond all edges becomes a new edge.
    """

    def __init__(self) -> None:
        self.size = 0
        self._pending: list[Floats] = []
        self._edges = np.empty(0)
        self._at_most = np.empty(0, dtype=np.int64)  # how many values are <= each edge
        self._below = np.empty(0, dtype=np.int64)  # and how many are < it

    def add(self, values: Floats) -> None:
        """Count values of shape (n,)."""
        self._pending.append(values.copy())
        self.size += len(values)
        if sum(map(len, self._pending)) >= _EXACT_UP_TO:
            self._count_pending()

    def bracket(self, rank: int) -> tuple[float, float]:
        """Bounds on the value of this rank, from 1. They are equal where it is known exactly."""
        self._count_pending()
        index = int(np.searchsorted(self._at_most, rank))
        exact = self._below[index] < rank
        return float(self._edges[index if exact else index - 1]), float(self._edges[index])

    def steps(self) -> tuple[Floats, Floats]:
        """The sorted edges, and the number of values that are at most each edge."""
        self._count_pending()
        return self._edges, self._at_most.astype(float)

    def _count_pending(self) -> None:
        values = np.sort(np.concatenate([np.empty(0), *self._pending]))
        self._pending = []
        if not len(values):
            return
        if not len(self._edges):
            self._edges = np.unique(values)
            self._at_most, self._below = np.zeros((2, len(self._edges)), dtype=np.int64)
        # Values beyond both ends become edges, so that the far tails stay exact.
        lower = np.unique(values[values < self._edges[0]])
        higher = np.unique(values[values > self._edges[-1]])
        self._edges = np.concatenate([lower, self._edges, higher])
        ends, counted = (len(lower), len(higher)), (0, self.size - len(values))
        self._at_most = np.pad(self._at_most, ends, constant_values=counted)
        self._below = np.pad(self._below, ends, constant_values=counted)
        self._at_most += np.searchsorted(values, self._edges, "right")
        self._below += np.searchsorted(values, self._edges, "left")
