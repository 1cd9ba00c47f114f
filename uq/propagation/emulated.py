"""The distribution of outputs from their processes, corrected with the calls.

The mean and the variance are smooth statistics: see `emulation/shared/errors.py`. A quantile is
corrected by counting the draws on its wrong side. A good process leaves too few of those, so its
error is then taken from the size of the residuals near that level.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.emulation.settings import Bulk, Sharing
from uq.emulation.shared.calls import Calls, Request
from uq.emulation.shared.draws import BulkQuestion, WideSample
from uq.emulation.shared.errors import Predict, ProcessErrors
from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.outputs import Quantity
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Result, Verdict
from uq.estimation.intervals import student_factor
from uq.propagation.sampling import OutputSummary, PropagationResult
from uq.propagation.statistics import Statistic
from uq.sampling.distances import maximin
from uq.sampling.weights import resample

# The half-widths that are aimed at, in standard deviations of the output. Monte Carlo takes some
# 150,000 calls for the first, and 20,000 for the second at a level of 0.99.
_MEAN_TARGET, _QUANTILE_TARGET = 0.005, 0.05
# Replicates of the points on which a process is integrated. One is enough to steer by. The larger
# size is for an output whose intervals the smaller would widen beyond half their targets.
_REPLICATES, _STEERING_SIZE, _LARGER_SIZE = 8, 2**12, 2**15
_NEAR_CALLS = 12  # So many residuals near a level give their size within a fifth.
_NEAR_POINTS = 128  # Of the process near a level, over which its errors are averaged.
_FEWEST_BEYOND = 10  # With fewer points of the process beyond it, a quantile has no interval.
_SHOWN = 2000


class EmulatedLaw:
    """That of one quantity, on replicates of a weighted sample."""

    def __init__(self, errors: ProcessErrors, samples: Sequence[tuple[Floats, Floats]]) -> None:
        self.errors, self._process = errors, errors.process
        self._arguments, weight = (np.concatenate(part) for part in zip(*samples, strict=True))
        self._weight, self._replicates = weight / weight.sum(), len(samples)
        self._normal = self._process.normal(self._arguments)
        self.values = self._process.value(self._normal.mean)
        self._mean = float(self.values[0] + self._weight @ (self.values - self.values[0]))
        self.variance = float(self._weight @ (self.values - self._mean) ** 2)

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
        steps = np.union1d(own[:: len(own) // _STEERING_SIZE], true[~np.isnan(true)])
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
        moved = _weighted_quantile(noisy, self._weight, level)
        size = max(math.sqrt(np.mean(scores**2)), self.errors.calibration)
        low, high = (process.value(mean[rows] + side * size * std[rows]) for side in (-1, 1))
        errors = (high - low) / 2
        joint = self.errors.joint_error(self._arguments[rows], errors[:, None] / len(rows))[0]
        reach = student_factor(len(scores)) * math.hypot(joint, errors.mean() / len(scores) ** 0.5)
        reach *= 1 if self.errors.is_checked else Bulk.unchecked_factor
        return (value + moved) / 2, min(value, moved) - reach, max(value, moved) + reach

    def is_resolved(self, levels: Sequence[float]) -> bool:
        """Whether the sample itself adds no more than half of any target."""
        noises = [self._quantile_noise(level) / _QUANTILE_TARGET for level in levels]
        return bool(max([*noises, self._moment_noise[0] / _MEAN_TARGET]) <= self.variance**0.5 / 2)

    def near(self, level: float) -> Ints:
        """Rows of the sample that follow the inputs' law where the quantity is near this level."""
        half = min(level, 1 - level, 0.2) / 2
        ranks = self._cumulative.searchsorted(level + half * np.linspace(-1, 1, _NEAR_POINTS))
        return np.asarray(self._order[np.minimum(ranks, len(self._order) - 1)])

    def calls_near(self, level: float, size: int) -> Floats:
        """Where calls would tell most about a quantile: near its level, and far from the others."""
        arguments = self._arguments[np.unique(self.near(level))]
        scaled, called = self._process.scales(arguments), self._process.fit.kriging.u
        stretched = self._process.fit.parameters.covariance.stretched
        return arguments[maximin(stretched(scaled), size, taken=stretched(called))]

    def shown(self, rng: np.random.Generator) -> Floats:
        return self.values[resample(self._weight, _SHOWN, rng)]

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.values, kind="stable")

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self._weight[self._order])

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
        terms, weight = np.array([self.values, (self.values - self._mean) ** 2]), self._weight
        return self._noise(lambda rows: terms[:, rows] @ weight[rows] / weight[rows].sum())

    def _quantile_noise(self, level: float) -> float:
        values, weight = self.values, self._weight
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


class EmulatedPropagation(BulkQuestion):
    """As a question, it asks for calls near the quantile that is furthest from its target."""

    weight = Sharing.levels_weight

    def __init__(
        self,
        inquiry: Inquiry,
        setting: Setting,
        name: str,
        outputs: Sequence[str],
        levels: Sequence[float],
        verdict: Callable[[Result], Verdict | None] | None,
        max_calls: int | None,
    ) -> None:
        self._inquiry, self._setting, self._name = inquiry, setting, name
        self._outputs, self._levels, self._verdict = outputs, levels, verdict
        self._steering = [WideSample(setting, inquiry.rng)(_STEERING_SIZE)]
        self._laws: Mapping[str, EmulatedLaw] = {}
        self._assessed_at, self._of_means = 0, 0.0
        self._of_quantiles: dict[tuple[str, float], float] = {}
        # The draws and the calls near the levels share an analysis's own cap.
        self.max_calls = max_calls // 3 if max_calls else math.inf
        inquiry.questions.append(self)
        most = max_calls and max_calls - max_calls // 3
        inquiry.watch([Quantity(each) for each in outputs], setting, self._shortfall_of_draws, most)

    def posed(self) -> Posed:
        return Posed(self.result, lambda: max(self.shortfall, self._of_means))

    def update(self, calls: Calls) -> None:
        if self._assessed_at == len(calls):
            return
        self._assessed_at, self._laws = len(calls), self._laws_on(self._steering)
        self._of_quantiles = {
            (name, level): _relative(law.quantile(level), law) / _QUANTILE_TARGET
            for name, law in self._laws.items()
            for level in self._levels
        }
        self._of_means = max(_relative(law.moments[0], law) for law in self._laws.values())
        self._of_means /= _MEAN_TARGET
        if self._verdict and self._verdict(self._summarised(self._laws)) != "undecided":
            self._of_means, self._of_quantiles = 0.0, {}
        elif self._verdict and not any(law.errors.has_failed_calls for law in self._laws.values()):
            self._of_means = max(self._of_means, 2.0)

    @property
    def shortfall(self) -> float:
        return max(self._of_quantiles.values(), default=0.0)

    def wanted_checks(self, room: int) -> int:
        """Calls near a level help only by teaching, so they end once the process is full."""
        return super().wanted_checks(room) if self._inquiry.calls.is_fitted[-1] else 0

    def requests(self, size: int) -> list[Request]:
        wide = {key: each for key, each in self._of_quantiles.items() if each > 1}
        # The error is shared out by its square, so that the widest intervals get most calls.
        counts = np.bincount(resample(np.square([*wide.values()]), size, self._inquiry.rng))
        found = [
            self._laws[name].calls_near(level, int(count))
            for (name, level), count in zip(wide, counts, strict=False)
            if count
        ]
        return [Request(self._inquiry.rng.permutation(np.vstack(found)), "level", self._name)]

    def result(self) -> PropagationResult:
        for size in (_STEERING_SIZE, _LARGER_SIZE):
            samples = [
                WideSample(self._setting, self._inquiry.rng)(size) for _ in range(_REPLICATES)
            ]
            laws = self._laws_on(samples)
            if all(law.is_resolved(self._levels) for law in laws.values()):
                break
        return self._summarised(laws)

    def _shortfall_of_draws(self) -> float:
        """Once the process is full, only further draws can narrow a quantile."""
        self.update(self._inquiry.calls)
        return max(self._of_means, 0 if self._inquiry.calls.is_fitted[-1] else self.shortfall)

    def _laws_on(self, samples: Sequence[tuple[Floats, Floats]]) -> dict[str, EmulatedLaw]:
        return {
            name: EmulatedLaw(self._inquiry.errors(Quantity(name), self._setting), samples)
            for name in self._outputs
        }

    def _summarised(self, laws: Mapping[str, EmulatedLaw]) -> PropagationResult:
        summaries = {name: law.summary(self._levels) for name, law in laws.items()}
        doubts = [
            doubt for law in laws.values() for doubt in law.errors.doubts(self._inquiry.has_called)
        ]
        if any(law.errors.has_failed_calls for law in laws.values()):
            doubts.append(
                "Calls failed, and the emulator fills in for them. The mean and standard deviation "
                "have no interval; those of the quantiles allow for any missing values."
            )
        notes = [
            f"The calls cannot bound the quantile of {name} at {level:g}. Use kind 'quantile'."
            for name, summary in summaries.items()
            for level, found in summary.quantiles.items()
            if not found.interval
        ]
        unchecked = [law.errors.extrapolated for law in laws.values() if not law.errors.is_checked]
        shown = np.concatenate([law.shown(self._inquiry.rng) for law in laws.values()])
        return PropagationResult(
            method="emulator",
            outputs=summaries,
            details={"extrapolated": max(unchecked)} if unchecked else {},
            calls=0,
            converged=not doubts,
            warnings=tuple(dict.fromkeys([*doubts, *notes])),
            samples=self._inquiry.samples(self._setting),
            tables={
                "emulated": {"output": np.repeat(np.arange(len(laws)), _SHOWN), "value": shown}
            },
        )


def _relative(statistic: Statistic, law: EmulatedLaw) -> float:
    """A half-width in standard deviations. It is 0 where more calls would not narrow it."""
    if not statistic.interval or law.errors.has_failed_calls or law.errors.is_constant:
        return 0.0
    return float(np.ptp(statistic.interval)) / 2 / math.sqrt(law.variance or 1)
