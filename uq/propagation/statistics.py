"""The mean, standard deviation and quantiles of one output, with their intervals.

Each number is a float, or for a curve an array with a value for each point of its axis.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.estimation.intervals import quantile_ranks, student_factor
from uq.estimation.ranks import RankCounter
from uq.propagation.curve_ranks import CurveRanks
from uq.sampling.designs import REPLICATES

Value = Any
"""A float, or an array along an axis."""
_exp = np.vectorize(math.exp, otypes=[float])  # NumPy's own differs in the last digit.


@dataclass(frozen=True)
class Statistic:
    value: Value | None
    interval: tuple[Value, Value] | None


def _statistic(value: Value, interval: tuple[Value, Value] | None) -> Statistic:
    if np.ndim(value):
        return Statistic(value, interval)
    return Statistic(float(value), interval and (float(interval[0]), float(interval[1])))


def _nonzero(divisor: Value) -> Value:
    """With 1 in place of 0, for an output that has not varied."""
    return divisor + (divisor == 0)


class OutputStream:
    """Running power sums and ranks of one output, by replicate. A NaN is a failed call."""

    def __init__(self) -> None:
        self.ranks: RankCounter | CurveRanks = RankCounter()
        self._calls = 0
        self._origin: Value = 0.0
        self._unit: Value = 1.0
        self._sums = np.zeros((7, REPLICATES))  # of each power of the centred output

    def add(self, values: Floats) -> None:
        """Take the next values of the design, of shape (n,)."""
        known = np.flatnonzero(np.isfinite(values))
        replicate = (self._calls + known) % REPLICATES
        self._calls += len(values)
        values = values[known]
        if len(values) and not self.ranks.size:
            self._origin = float(np.median(values))
            self._unit = float(np.abs(values - self._origin).max()) or 1.0
        self.ranks.add(values)
        centred, power = (values - self._origin) / self._unit, np.ones(len(values))
        for sums in self._sums:
            sums += np.bincount(replicate, power, REPLICATES)
            power *= centred

    def mean(self, independent: bool) -> Statistic:
        """The sample mean, with the interval of `_error_bounds`."""
        centre, central = self._moments()
        mean = self._origin + self._unit * centre
        if self.ranks.size < 4:
            return _statistic(mean, None)
        totals = self._sums[1] - centre * self._sums[0]
        low, high = self._error_bounds(central[2], central[3], totals, independent)
        return _statistic(mean, (mean + self._unit * low, mean + self._unit * high))

    def std(self, independent: bool) -> Statistic:
        """The sample standard deviation, whose interval comes from that of the variance.

        The variance is the mean of the terms (y - mean)², so `_error_bounds` applies to it. Its
        lower bound is taken on a logarithmic scale, which keeps it positive.
        """
        size = self.ranks.size
        if size < 2:
            return Statistic(None, None)
        centre, central = self._moments()
        variance = central[2]
        std = self._unit * np.sqrt(variance * size / (size - 1) if independent else variance)
        if size < 4:
            return _statistic(std, None)
        count, first, second = self._sums[:3]
        totals = second - 2 * centre * first + (centre**2 - variance) * count
        spread = np.maximum(central[4] - variance**2, 0.0)
        third_moment = central[6] - 3 * central[4] * variance + 2 * variance**3
        low, high = self._error_bounds(spread, third_moment, totals, independent)
        variance = _nonzero(variance)
        # Estimating the mean moves the variance by about one part in n, whatever the law.
        slack = 3 / size if independent else 3 * self._mean_variance(centre) / variance
        # With a heavy tail, most samples miss the values that carry the variance, and so understate
        # its error too. The size of this second-order term was set on a lognormal output.
        rise, excess_kurtosis = high / variance, central[4] / variance**2 - 3
        rise += np.clip(2 * excess_kurtosis, 0, 8) * rise**2
        ratios = _exp(low / variance - slack), 1 + rise + slack
        return _statistic(std, (std * np.sqrt(ratios[0]), std * np.sqrt(ratios[1])))

    def quantile(self, level: float, calls: int) -> Statistic:
        """The quantile, interpolated linearly at the rank 1 + level (n - 1).

        Its interval lies between the order statistics of `quantile_ranks`. It allows each failed
        call, out of `calls`, to lie on either side.
        """
        size = self.ranks.size
        position = level * (size - 1) + 1
        below = sum(self.ranks.bracket(math.floor(position))) / 2
        above = sum(self.ranks.bracket(math.ceil(position))) / 2
        value = below + (above - below) * (position % 1)
        lowest, highest = quantile_ranks(level, calls)
        lowest -= calls - size
        if lowest < 1 or highest > size:
            return Statistic(value, None)
        return Statistic(value, (self.ranks.bracket(lowest)[0], self.ranks.bracket(highest)[1]))

    def largest_share(self) -> Value:
        """The share of the variance that comes from the single farthest value."""
        centre, central = self._moments()
        ends = (self.ranks.bracket(1)[0], self.ranks.bracket(self.ranks.size)[1])
        farthest = np.maximum(*(abs((end - self._origin) / self._unit - centre) for end in ends))
        return (central[2] > 0) * farthest**2 / (_nonzero(central[2]) * self.ranks.size)

    def _moments(self) -> tuple[Value, list[Value]]:
        raw = self._sums.sum(axis=1) / self.ranks.size
        centre = raw[1]
        central = [
            sum(math.comb(k, j) * raw[j] * (-centre) ** (k - j) for j in range(k + 1))
            for k in range(len(raw))
        ]
        central[2] = np.maximum(central[2], 0.0)
        return centre, central

    def _mean_variance(self, centre: Value) -> Value:
        return np.sum((self._sums[1] - centre * self._sums[0]) ** 2, axis=0) / self.ranks.size**2

    def _error_bounds(
        self, variance: Value, third_moment: Value, totals: Floats, independent: bool
    ) -> tuple[Value, Value]:
        """How far the true mean of some terms may lie below and above their sample mean.

        This is Student's interval ± t s / √m over m independent groups: single points, or else
        replicates. The side of the long tail gets |skewness| (2 t² + 1) / (3 √m) added to t.

        `variance` and `third_moment` are the terms' central moments. `totals` is their centred sum
        in each replicate, of shape (REPLICATES,) or (REPLICATES, points).
        """
        size = self.ranks.size
        if independent or size < 2 * REPLICATES:
            groups = size
        else:
            groups = REPLICATES
            replicate_means = totals * groups / size
            variance = np.mean(replicate_means**2, axis=0)
            third_moment = np.mean(replicate_means**3, axis=0)
        error, factor = np.sqrt(variance / (groups - 1)), student_factor(groups - 1)
        # A sample that misses the long tail has both a low mean and a low variance. The correction
        # is twice the first term of the Edgeworth expansion, since its skewness is too low as well.
        skewness = third_moment / _nonzero(variance**1.5)
        correction = skewness * (2 * factor**2 + 1) / (3 * math.sqrt(groups))
        below, above = (factor + np.maximum(side * correction, 0) for side in (-1, 1))
        return -error * below, error * above


class CurveStream(OutputStream):
    """The same at each point of an axis. Its quantiles are exact for the first `room` curves."""

    def __init__(self, points: int, room: int) -> None:
        super().__init__()
        self.ranks = CurveRanks(points, room)
        self._reach = np.zeros(points)
        self._sums = np.zeros((*self._sums.shape, points))

    def add(self, values: Floats) -> None:
        """Take the next curves of the design, of shape (n, points)."""
        known = np.flatnonzero(np.isfinite(values[:, 0]))
        replicate = (self._calls + known) % REPLICATES
        self._calls += len(values)
        if not len(curves := values[known]):
            return
        if not self.ranks.size:
            self._origin = np.median(curves, axis=0)
        self.ranks.add(curves)
        curves -= self._origin
        # Ahead of a front, the first curves may be tiny beside later ones, whose powers would
        # then overflow. So the unit grows with the farthest value.
        reach = np.maximum(self._reach, np.abs(curves).max(axis=0))
        self._unit, shrink = _nonzero(reach), self._reach / _nonzero(reach)
        self._reach = reach
        self._sums *= (shrink ** np.arange(len(self._sums))[:, None])[:, None]
        for each in np.unique(replicate):
            centred = curves[replicate == each] / self._unit
            power = np.ones_like(centred)
            for sums in self._sums[:, each]:
                sums += power.sum(axis=0)
                power *= centred
