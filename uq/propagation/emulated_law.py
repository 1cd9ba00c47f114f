"""The law of one output from its process, corrected with the calls.

The mean and the variance are smooth statistics: see `emulation/shared/errors.py`. A quantile is
corrected by counting the draws on its wrong side. A good process leaves too few of those, so its
error is then taken from the size of the residuals near that level.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.emulation.settings import Bulk
from uq.emulation.shared.errors import Predict, ProcessErrors
from uq.estimation.intervals import student_factor
from uq.propagation.sampling import OutputSummary
from uq.propagation.statistics import Statistic
from uq.sampling.distances import maximin
from uq.sampling.weights import resample

# The half-widths that are aimed at, in standard deviations of the output. Monte Carlo takes some
# 150,000 calls for the first, and 20,000 for the second at a level of 0.99.
MEAN_TARGET, QUANTILE_TARGET = 0.005, 0.05
_STEPS = 4096  # Of the process's distribution function, where the draws correct it.
_NEAR_CALLS = 12  # So many residuals near a level give their size within a fifth.
_NEAR_POINTS = 128  # Of the process near a level, over which its errors are averaged.
_FEWEST_BEYOND = 10  # With fewer points of the process beyond it, a quantile has no interval.
SHOWN = 2000


class EmulatedLaw:
    """That of one quantity, on replicates of a weighted sample."""

    def __init__(self, errors: ProcessErrors, samples: Sequence[tuple[Floats, Floats]]) -> None:
        self.errors, self._process = errors, errors.process
        self.arguments, weight = (np.concatenate(part) for part in zip(*samples, strict=True))
        self.weight, self._replicates = weight / weight.sum(), len(samples)
        self._normal = self._process.normal(self.arguments)
        self.values = self._process.value(self._normal.mean)
        self._mean = float(self.values[0] + self.weight @ (self.values - self.values[0]))
        self.variance = float(self.weight @ (self.values - self._mean) ** 2)

    def summary(self, levels: Sequence[float]) -> OutputSummary:
        mean, std = self.moments
        if self.errors.has_failed_calls:  # A failed call could have had any value.
            mean, std = Statistic(mean.value, None), Statistic(std.value, None)
        return OutputSummary(mean, std, {level: self.quantile(level) for level in levels})

    @cached_property
    def moments(self) -> tuple[Statistic, Statistic]:
        def influence(x: Floats, predict: Predict) -> Floats:
            return np.column_stack([np.ones(len(x)), 2 * (predict(x) - self._mean)])

        shift = self.errors.shift(influence)
        (mean, variance), reach = (
            np.add(shift.value, [self._mean, self.variance]),
            np.hypot(shift.reach, self._moment_noise),
        )
        # The error's own variance adds to the output's.
        (usual, most), unseen = self.errors.unexplained, self.errors.unseen * self.variance
        low, std, high = np.sqrt(
            np.maximum(np.add(variance, [-reach[1], usual, reach[1] + most + unseen]), 0)
        )
        return Statistic(mean, (mean - reach[0], mean + reach[0])), Statistic(std, (low, high))

    def quantile(self, level: float) -> Statistic:
        value = self._at(level)
        # Failed calls may lie on either side, so the level itself is in doubt.
        ends = np.array([self._at(level + side * self.errors.most_failed) for side in (-1, 1)])
        if min(np.sum(self.values <= ends[0]), np.sum(self.values >= ends[1])) < _FEWEST_BEYOND:
            return Statistic(value, None)
        found = self._by_counting(level) or self._by_residuals(level)
        floor = math.hypot(
            self._quantile_noise(level), self.errors.unseen * math.sqrt(self.variance)
        )
        reach = np.hypot(np.subtract(found[1:], found[0]), floor) + np.abs(ends - value)
        values = found[0] + np.array([0, -reach[0], reach[1]])
        value, low, high = (
            levels.nearest(values) if (levels := self.errors.levels) else values
        ).tolist()
        return Statistic(value, (low, high))

    def _by_counting(self, level: float) -> tuple[float, float, float] | None:
        """Invert the distribution function, as the draws correct it. The estimate comes first."""
        if not self.errors.is_checked:
            return None
        own, true = self.values[self._order], self.errors.values
        steps = np.union1d(own[:: len(own) // _STEPS], true[~np.isnan(true)])
        below = np.append(0, self._cumulative)[own.searchsorted(steps, "right")]
        below = np.sort(below + self.errors.shift_below(steps))  # That makes it monotone.
        value = float(steps[min(int(below.searchsorted(level)), len(steps) - 1)])
        reach = self.errors.reach_below(value)
        if reach is None or not below[0] < level - reach < level + reach < below[-1]:
            return None
        low, high = steps[below.searchsorted([level - reach, level + reach])].tolist()
        return value, low, high

    def _by_residuals(self, level: float) -> tuple[float, float, float]:
        """Add errors like those of the calls near this level. They move it, and may err alike."""
        value, (mean, std), process = self._at(level), self._normal, self._process
        scores, rows = self._scores_near(value), self.near(level)
        noisy = process.value(mean + std * np.random.default_rng(0).choice(scores, len(mean)))
        moved = _weighted_quantile(noisy, self.weight, level)
        size = max(math.sqrt(np.mean(scores**2)), self.errors.calibration)
        low, high = (process.value(mean[rows] + side * size * std[rows]) for side in (-1, 1))
        errors = (high - low) / 2
        joint = self.errors.joint_error(self.arguments[rows], errors[:, None] / len(rows))[0]
        reach = student_factor(len(scores)) * math.hypot(joint, errors.mean() / len(scores) ** 0.5)
        reach *= 1 if self.errors.is_checked else Bulk.unchecked_factor
        return (value + moved) / 2, min(value, moved) - reach, max(value, moved) + reach

    def is_resolved(self, levels: Sequence[float]) -> bool:
        """Whether the sample itself adds no more than half of any target."""
        noises = [self._quantile_noise(level) / QUANTILE_TARGET for level in levels]
        return bool(max([*noises, self._moment_noise[0] / MEAN_TARGET]) <= self.variance**0.5 / 2)

    def near(self, level: float) -> Ints:
        """Rows of the sample that follow the inputs' law where the quantity is near this level."""
        half = min(level, 1 - level, 0.2) / 2
        ranks = self._cumulative.searchsorted(level + half * np.linspace(-1, 1, _NEAR_POINTS))
        return np.asarray(self._order[np.minimum(ranks, len(self._order) - 1)])

    def calls_near(self, level: float, size: int) -> Floats:
        """Where calls would tell most about a quantile: near its level, and far from the others."""
        arguments = self.arguments[np.unique(self.near(level))]
        scaled, called = self._process.scales(arguments), self._process.fit.kriging.u
        stretched = self._process.fit.parameters.covariance.stretched
        return arguments[maximin(stretched(scaled), size, taken=stretched(called))]

    def shown(self, rng: np.random.Generator) -> Floats:
        return self.values[resample(self.weight, SHOWN, rng)]

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.values, kind="stable")

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.weight[self._order])

    def _at(self, level: float) -> float:
        rank = min(int(self._cumulative.searchsorted(level)), len(self.values) - 1)
        return float(self.values[self._order[rank]])

    def _scores_near(self, value: float) -> Floats:
        """The standardised residuals of the calls that were predicted nearest to this value."""
        errors = self.errors
        rows = np.flatnonzero(~np.isnan(errors.scores))
        # Far calls have another kind of error than the likely inputs at the same level.
        distances = np.abs(self._process.value(errors.held_out.mean[rows]) - value)
        ranked = np.lexsort([distances, errors.is_remote[rows]])
        return errors.scores[rows[ranked[: max(_NEAR_CALLS, len(rows) // 20)]]]

    @cached_property
    def _moment_noise(self) -> Floats:
        terms, weight = np.array([self.values, (self.values - self._mean) ** 2]), self.weight
        return self._noise(lambda rows: terms[:, rows] @ weight[rows] / weight[rows].sum())

    def _quantile_noise(self, level: float) -> float:
        values, weight = self.values, self.weight
        return float(
            self._noise(lambda rows: _weighted_quantile(values[rows], weight[rows], level))
        )

    def _noise(self, statistic: Callable[[Ints], Any]) -> Floats:
        """The half-width that is due to the sample itself."""
        if self._replicates == 1:
            return np.zeros(())
        found = [
            statistic(rows) for rows in np.split(np.arange(len(self.values)), self._replicates)
        ]
        error = np.std(found, axis=0, ddof=1) / math.sqrt(self._replicates)
        return np.asarray(student_factor(self._replicates - 1) * error)


def _weighted_quantile(values: Floats, weight: Floats, level: float) -> float:
    return float(np.quantile(values, level, weights=weight, method="inverted_cdf"))
