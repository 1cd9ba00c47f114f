"""Sorted values that may be censored or weighted, and what they show without any fit."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.estimation.intervals import binomial_bounds


@dataclass(frozen=True)
class Sample:
    """Independent observations of one quantity, of which higher is worse."""

    values: Floats
    """Sorted, of shape (n,). A bound is moved by one bit to its side, which settles all ties."""
    weights: Floats
    side: Ints
    """0 if exact, +1 if the true value is higher, -1 if lower. Only one of these two occurs."""
    is_relative: bool = False
    """Whether the weights are shares, and not counts of equal observations."""
    unlisted: float = 0.0
    """The weight of further observations that lie below all `values`."""

    @classmethod
    def of(
        cls,
        values: Floats,
        weights: Floats | None = None,
        side: Ints | None = None,
        unlisted: float = 0.0,
    ) -> "Sample":
        """From rows in any order. Weights with fractions are scaled to Kish's effective size."""
        if weights is None and side is None:
            ones, zeros = np.ones(len(values)), np.zeros(len(values), np.intp)
            return cls(np.sort(values), ones, zeros, unlisted=unlisted)
        weights = np.ones(len(values)) if weights is None else weights
        side = np.zeros(len(values), np.intp) if side is None else side
        if is_relative := bool((weights != np.round(weights)).any()):
            weights = weights * weights.sum() / (weights @ weights)
        values = np.where(side, np.nextafter(values, np.copysign(np.inf, side)), values)
        order = np.argsort(values, kind="stable")
        return cls(values[order], weights[order], side[order], is_relative, unlisted)

    @cached_property
    def is_plain(self) -> bool:
        """Whether each row is one exact observation."""
        return not self.side.any() and bool((self.weights == 1).all())

    @property
    def counts(self) -> Floats:
        """How many observations each row holds. A relative weight adds none."""
        return np.ones(len(self.values)) if self.is_relative else self.weights

    @property
    def number(self) -> int:
        """How many observations are listed."""
        return round(float(self.counts.sum()))

    @property
    def total(self) -> float:
        return float(self.weights.sum() + self.unlisted)

    @cached_property
    def exact(self) -> "Sample":
        return self._rows(self.side == 0) if self.side.any() else self

    @property
    def highest(self) -> float:
        """The highest value that the quantity is known to have reached."""
        return float(self.values[self.side >= 0][-1] if self.side[-1] < 0 else self.values[-1])

    def above(self, threshold: float) -> "Sample":
        """The rows whose value or bound lies strictly above the threshold."""
        return self._rows(slice(int(np.searchsorted(self.values, threshold, "right")), None))

    def from_top(self, rank: int) -> float:
        """The value of the observation with this rank. The highest has rank 1."""
        return float(self.values[::-1][np.searchsorted(np.cumsum(self.counts[::-1]), rank)])

    def ties(self) -> Ints:
        """How many observations have each distinct value, from the lowest up."""
        starts = np.flatnonzero(np.diff(self.values, prepend=-np.inf))
        return np.add.reduceat(self.counts, starts).astype(np.intp)

    @cached_property
    def survival(self) -> Floats:
        """Kaplan and Meier's probability from each row up, and then above the last: (n + 1,).

        With lower bounds it is the product of 1 - (weight of an exact row) / (weight from that row
        up). With upper bounds, the same product runs from the top down. SciPy's `ecdf` takes
        neither weights nor upper bounds.
        """
        exact = np.where(self.side, 0, self.weights)
        if self._has_upper_bounds:
            with np.errstate(divide="ignore"):
                logs = np.log1p(-exact / np.cumsum(self.weights))
            return np.append(-np.expm1(np.cumsum(logs[::-1])[::-1]), 0)
        from_row = self._weight_from
        factors = (from_row[1:] + self.weights - exact) / from_row[:-1]
        return np.cumprod(np.append(from_row[0] / self.total, np.minimum(factors, 1)))

    def share(self, level: Floats | float, *, strictly: bool = False) -> Floats:
        """The estimate of P(Y >= level), or of P(Y > level)."""
        return self.survival[np.searchsorted(self.values, level, "right" if strictly else "left")]

    def worth(self, level: float) -> float:
        """The factor that turns the weights into observations, for questions beyond `level`.

        Counts need none. For relative weights w it is Σ w / Σ w² over the rows beyond the level,
        which is Kish's rule for them alone, unless the share of those rows is less sure than that.
        """
        first = int(np.searchsorted(self.values, level))
        below, beyond = self.weights[:first], self.weights[first:]
        if not (self.is_relative and len(below) and len(beyond)):
            return 1.0
        share, squares = beyond.sum() / self.total, beyond @ beyond
        variance = (1 - share) ** 2 * squares + share**2 * (below @ below)
        return float(min(beyond.sum() / squares, share * below.sum() / variance))

    def worth_in_fit(self, level: float) -> float:
        """The same for a fit to the rows from `level` up, which leans on the farthest of them.

        It is at most Σ w a / Σ w² a, where a = log² P(Y > y | Y >= level) stands for the squared
        influence of a row. So heavy weights far out widen the interval.
        """
        if not self.is_relative:
            return 1.0
        first = int(np.searchsorted(self.values, level))
        weights, survival = self.weights[first:], self.survival[first:]
        middles = (survival[1:] + survival[:-1]) / (2 * survival[0])
        pulls = weights * np.log(np.where(middles > 0, middles, 1)) ** 2
        return min(self.worth(level), float(pulls.sum() / (pulls @ weights)))

    def proportion(self, level: float) -> tuple[float, float, float]:
        """P(Y >= level) by counting, and Clopper and Pearson's interval at Peto's effective size.

        Peto's size is the one at which the rows known to lie on one side make up the estimate.
        """
        values, row = self.values, int(np.searchsorted(self.values, level))
        if self._has_upper_bounds:
            known = max(row, int(np.searchsorted(values, values[0], "right")))
            size = self.weights[:known].sum() / (1 - self.survival[known])
        else:
            known = min(row, int(np.searchsorted(values, values[-1])))
            size = self._weight_from[known] / self.survival[known]
        size *= self.worth(level)
        value = float(self.survival[row])
        low, high = map(float, binomial_bounds(value * size, size))
        if row == 0 and self.side[0] < 0:
            high = 1.0
        if row == len(values) and self.side[-1] > 0:
            value = low = 0.0
        return value, low, high

    def quantile(self, tail: float) -> tuple[float, float, float]:
        """The value exceeded with probability `tail` and its interval, by inverting `proportion`.

        An end that only censored values could show is infinite.
        """
        levels = np.append(np.unique(self.values), np.inf)

        def highest_reached(place: int) -> float:
            def is_rarer(index: int) -> bool:
                # The margin keeps a share that equals `tail` from being lost to rounding.
                return self.proportion(levels[index])[place] < tail * (1 - 1e-12)

            first = bisect_left(range(len(levels)), True, key=is_rarer)
            return float(levels[first - 1]) if first else -np.inf

        return highest_reached(0), highest_reached(1), highest_reached(2)

    @property
    def reach(self) -> float:
        """One over the probability of the farthest value that was seen."""
        if self.side[-1] > 0 or self.is_relative:
            farthest = float(1 / self.share(self.highest))
            return farthest if self.side[-1] > 0 else max(farthest, self.total)
        return self.total

    @cached_property
    def _has_upper_bounds(self) -> bool:
        return bool((self.side < 0).any())

    @cached_property
    def _weight_from(self) -> Floats:
        return np.append(np.cumsum(self.weights[::-1])[::-1], 0)

    def _rows(self, rows: slice | Mask) -> "Sample":
        values, weights, side = self.values[rows], self.weights[rows], self.side[rows]
        return replace(self, values=values, weights=weights, side=side, unlisted=0.0)
