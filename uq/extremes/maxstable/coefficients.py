"""The extremal coefficient against the lag, from ranks, and tests of max-stability.

For a max-stable pair with uniform margins, P(U <= q, V <= q) = q^θ. So m = E max(U, V)^a gives θ =
a m / (1 - m), for any power a. With a = 1 that is the F-madogram (Cooley, Naveau and Poncet, 2006).
A larger power looks at about the highest 1 / a of the values. Errors come from a jackknife over
groups of whole curves.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uq.arrays import Floats, Ints

GROUPS = 30
_BINS = 20
_MOST_CURVES = 5000  # The jackknife's time grows with them, and θ is then known within 0.01.
_MOST_PAIRS, _FEWEST_PAIRS, _MOST_VALUES = 30, 4, 20_000  # in a bin; the last is pairs times curves
# Nearer 1 or 2, the coefficient of any process is the same at all levels.
_TELLING = 1.1, 1.8


@dataclass(frozen=True)
class Jackknife:
    """Estimates along the last dimension: from all curves, and then without each group."""

    runs: Floats

    @property
    def value(self) -> Floats:
        """With the bias of order 1 / curves removed."""
        return np.asarray(GROUPS * self.runs[0] - (GROUPS - 1) * self.runs[1:].mean(axis=0))

    @property
    def deviations(self) -> Floats:
        """Of shape (groups, estimates). Their sums of squares are the variances."""
        return np.asarray((self.runs[1:] - self.runs[1:].mean(axis=0)) * np.sqrt(1 - 1 / GROUPS))

    @property
    def error(self) -> Floats:
        return np.asarray(np.linalg.norm(self.deviations, axis=0))


@dataclass(frozen=True)
class Pairs:
    """Pairs of points, in bins of about equal lag."""

    orders: Ints
    """The curves at each point from the lowest up, of shape (points, curves)."""
    ends: Ints
    """Of shape (2, pairs)."""
    distances: Floats
    bins: Floats
    """It averages the pairs of each bin, and has the shape (pairs, bins)."""

    @classmethod
    def of(cls, values: Floats, nodes: Floats, rng: np.random.Generator) -> "Pairs":
        """`values` has the shape (curves, points), and `nodes` (points, coordinates)."""
        # Shuffled, so that neither the groups nor ties depend on the order of a table's rows.
        values = values[rng.permutation(len(values))[:_MOST_CURVES]]
        ends = np.array(np.triu_indices(len(nodes), 1))
        distances = np.linalg.norm(nodes[ends[0]] - nodes[ends[1]], axis=1)
        logs = np.log(distances / distances.min())
        labels = np.round(logs / max(logs.max(), 1) * (_BINS - 1))
        most = np.clip(_MOST_VALUES // len(values), _FEWEST_PAIRS, _MOST_PAIRS)
        members = (np.flatnonzero(labels == label) for label in np.unique(labels))
        spread = (rows[np.linspace(0, len(rows) - 1, most).astype(int)] for rows in members)
        chosen = np.unique(np.concatenate([*spread]))
        bins = labels[chosen, None] == np.unique(labels)
        orders = np.argsort(values.T, axis=1, kind="stable")
        return cls(orders, ends[:, chosen], distances[chosen], bins / bins.sum(axis=0))

    @cached_property
    def lags(self) -> Floats:
        return self.distances @ self.bins

    def coefficients(self, *powers: float) -> list[Jackknife]:
        """θ in each bin, for each power. A negative one takes its size to the lower tail."""
        runs = [[self._coefficients(ranks, power) for power in powers] for ranks in self._ranks()]
        return [Jackknife(each) for each in np.array(runs).transpose(1, 0, 2)]

    def _ranks(self) -> Iterator[tuple[Ints, Ints]]:
        """The higher and the lower rank of each pair, from 0: (pairs, the curves that are in)."""
        points, count = self.orders.shape
        places = np.argsort(self.orders, axis=1) + count * np.arange(points)[:, None]
        for group in range(-1, GROUPS):
            is_in = np.arange(count) % GROUPS != group
            ranks = (np.cumsum(is_in[self.orders], axis=1) - 1).ravel()[places[:, is_in]]
            first, second = ranks[self.ends]
            yield np.maximum(first, second), np.minimum(first, second)

    def _coefficients(self, ranks: tuple[Ints, Ints], power: float) -> Floats:
        count, size = ranks[0].shape[1], abs(power)
        scores = (np.arange(1, count + 1) / (count + 1)) ** size
        # Equal ranks then give exactly 1.
        scores /= (1 + size) * scores.mean()
        means = (scores[ranks[0]] if power > 0 else scores[::-1][ranks[1]]).mean(axis=1)
        return np.asarray((size * means / (1 - means)) @ self.bins)


def rise(low: Jackknife, high: Jackknife, *, telling: Jackknife) -> float:
    """By how many standard errors θ is larger in `high`, over the lags where that can show."""
    shown = (_TELLING[0] < telling.value) & (telling.value < _TELLING[1])
    if not shown.any():
        return 0.0
    change = Jackknife((high.runs - low.runs)[:, shown].mean(axis=1))
    return float(change.value / max(float(change.error), 1e-12))
