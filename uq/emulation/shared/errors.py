"""What a process's error does to a statistic of the bulk of a law.

To first order, the error r = f - process moves any smooth statistic by E[phi r], where phi is its
influence function: 1 for a mean, and 2 (f - mean) for a variance. The random draws measure that
(see `emulation/correction.py`). Each draw's residual is that of the process without it, so the same
calls both teach and check.

With too few draws, as for a table on another design, the process's own covariance bounds E[phi r].
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.settings import Bulk
from uq.emulation.shared.calls import Calls
from uq.emulation.shared.draws import WideSample
from uq.emulation.shared.outputs import Quantity
from uq.emulation.shared.process import Normal, OutputProcess
from uq.emulation.shared.setting import Setting
from uq.estimation.intervals import TAIL, binomial_bounds, rare_sum, student_factor
from uq.surrogates.piecewise.levels import Levels, are_levels

Predict = Callable[[Floats], Floats]
"""Inputs of shape (n, ..., inputs) to the process's values, of shape (n, ...)."""
Influence = Callable[[Floats, Predict], Floats]
"""Inputs of shape (n, inputs), to the influence on some statistics, of shape (n, statistics).

It must predict with the function that it is given. For a draw, that has not seen the draw itself.
"""


class Shift(NamedTuple):
    """What must be added to the process's own statistics, and the half-width of their intervals."""

    value: Floats
    reach: Floats


class ProcessErrors:
    """Of one quantity, under one law."""

    def __init__(
        self, process: OutputProcess, quantity: Quantity, setting: Setting, calls: Calls
    ) -> None:
        self.process, self.setting, self.name = process, setting, quantity.text
        self.values, self._calls = quantity.values(calls), calls
        self._is_known = ~np.isnan(self.values)
        self._is_draw = calls.in_stream(setting.key, checks=False)
        self._rows = np.flatnonzero(self._is_draw & self._is_known)
        self._weight = calls.columns["stream_weight"][self._rows]

    @property
    def draws(self) -> int:
        return len(self._rows)

    @property
    def is_checked(self) -> bool:
        return self.draws >= Bulk.fewest_draws

    @cached_property
    def held_out(self) -> Normal:
        return self.process.held_out(self._calls.arguments)

    @cached_property
    def scores(self) -> Floats:
        """Each call's residual, in the process's standard errors. NaN for a failed call."""
        return (self.process.warped(self.values) - self.held_out.mean) / self.held_out.std

    @cached_property
    def calibration(self) -> float:
        rows = self._rows if self.is_checked else self._is_known
        return math.sqrt(np.mean(self.scores[rows] ** 2))

    @cached_property
    def most_failed(self) -> float:
        """An upper bound on the probability of a failed call, once any call has failed."""
        if not self.has_failed_calls:
            return 0.0
        if not self.is_checked:
            return float(binomial_bounds(np.sum(~self._is_known), len(self.values))[1])
        terms = self._calls.columns["stream_weight"][self._is_draw] / self._is_draw.sum()
        found = rare_sum(terms[~self._is_known[self._is_draw]], float(terms.mean()))
        return found.total + found.above

    @property
    def is_constant(self) -> bool:
        known = self.values[self._is_known]
        return bool(np.ptp(known) <= 4 * np.spacing(np.abs(known).max()))

    @cached_property
    def is_remote(self) -> Mask:
        """For each call, whether it lies beyond the bulk of the law."""
        found = np.zeros(len(self.values), dtype=bool)
        found[self.process.rows] = np.asarray(self.process.fit.data.remoteness) > 0
        return found

    @property
    def has_failed_calls(self) -> bool:
        return not self._is_known.all()

    @cached_property
    def mean(self) -> float:
        """The process's own, roughly, as is its `variance`."""
        return float(np.average(self._rough[0], weights=self._rough[1]))

    @cached_property
    def variance(self) -> float:
        return float(np.average((self._rough[0] - self.mean) ** 2, weights=self._rough[1]))

    @cached_property
    def unexplained(self) -> tuple[float, float]:
        """The mean square of the error, and an upper bound on it."""
        expected = float(np.average(self._sample_errors[0] ** 2, weights=self._sample[1]))
        if not self.is_checked:
            return expected, Bulk.unchecked_factor**2 * expected
        squares = self._weight * self._residuals**2
        margin = student_factor(self.draws - 1) * squares.std() / math.sqrt(self.draws)
        return float(squares.mean()), Bulk.optimism**2 * max(squares.mean(), expected) + margin

    @cached_property
    def band_factor(self) -> float:
        """How many of the process's standard errors hold 95% of new calls, on either side.

        It is that of conformal prediction, unless Student's is more. The draws stand for new
        points better than the other calls do, but they are fewer, so both count.
        """
        factors = []
        for rows in (self._is_known, self._rows) if self.is_checked else (self._is_known,):
            scores = np.sort(np.abs(self.scores[rows]))
            rank = min(math.ceil((1 - 2 * TAIL) * (len(scores) + 1)), len(scores))
            usual = student_factor(max(len(scores) - 1, 1)) * math.sqrt(np.mean(scores**2))
            factors += [float(scores[rank - 1]), usual]
        return Bulk.optimism * max(factors)

    @cached_property
    def levels(self) -> Levels | None:
        """Those of a quantity that has only a few values."""
        values, counts = np.unique(self.values[self._is_known], return_counts=True)
        has_few = len(values) > 1 and are_levels(values, counts)
        is_own = has_few and self._calls.shows_ties(self.values, self.setting.law.dimension)
        return Levels.extending(values) if is_own else None

    @property
    def unseen(self) -> float:
        """A share of the variance for what no call has met: one call in all, off by a deviation."""
        return 1 / int(self._is_known.sum()) + Bulk.uncalled_factor * self._uncalled

    @cached_property
    def _uncalled(self) -> float:
        """The probability of the levels of discrete inputs that no call has had."""
        marginals, found = list(self.setting.law.marginals.values()), 0.0
        for column, *_ in self.setting.space.axes:
            values, masses = marginals[column].atoms
            found += masses[~np.isin(values, self._calls.arguments[:, column])].sum()
        return found

    @cached_property
    def extrapolated(self) -> float:
        """The probability of the inputs at which the process is outside what it has learned."""
        arguments, weight = self._sample
        outside = np.average(self.process.is_outside(arguments), weights=weight)
        return max(float(outside), self._uncalled)

    def predict(self, x: Floats) -> Floats:
        values = self.process(self.setting.arguments(x.reshape(-1, x.shape[-1])))
        return values.reshape(x.shape[:-1])

    def shift(self, influence: Influence) -> Shift:
        (arguments, weight), (spread, skew) = self._sample, self._sample_errors
        inputs = self.setting.law.dimension
        expected = influence(arguments[:, :inputs], self.predict) * weight[:, None]
        unseen = (
            Bulk.unseen_error * self.unseen * math.sqrt(self.variance) * np.abs(expected).mean(0)
        )
        if not self.is_checked:
            reach = self.joint_error(arguments, expected * spread[:, None] / len(weight))
            bias = skew @ expected / len(weight)
            return Shift(bias, np.hypot(Bulk.unchecked_errors * reach, unseen) + np.abs(bias))
        terms = influence(self._calls.arguments[self._rows, :inputs], self._predict_for_draws)
        terms = terms * (self._weight * self._residuals)[:, None]
        # A few draws miss the far inputs at which the error is largest. The process knows of them.
        variance = np.maximum(terms.var(axis=0, ddof=1), spread**2 @ expected**2 / len(weight))
        reach = Bulk.optimism * student_factor(self.draws - 1) * np.sqrt(variance / self.draws)
        return Shift(terms.mean(axis=0), np.hypot(reach, unseen))

    def shift_below(self, values: Floats) -> Floats:
        """What must be added to the process's probability up to each of these values."""
        true, shift = self.values[self._rows], np.zeros(len(values))
        for sign, ends in ((1, true), (-1, true - self._residuals)):
            order = np.argsort(ends)
            sums = np.append(0, np.cumsum(self._weight[order])) / self.draws
            shift += sign * sums[ends[order].searchsorted(values, "right")]
        return shift

    def reach_below(self, value: float) -> float | None:
        """The half-width of that shift. None if too few draws lie on the wrong side of the value.

        Only a poor process on many draws has so many. Its quantiles then rest on sampling.
        """
        true = self.values[self._rows]
        terms = self._weight * ((true <= value) * 1.0 - (true - self._residuals <= value))
        if (wrong := int(np.count_nonzero(terms))) < Bulk.fewest_draws:
            return None
        return Bulk.optimism * student_factor(wrong) * math.sqrt(terms.var(ddof=1) / self.draws)

    def perturbed(self, arguments: Floats, scale: float, rng: np.random.Generator) -> Floats:
        """The process with independent errors, `scale` times as large as the calls show them."""
        if not scale:
            return self.process(arguments)
        mean, std = self.process.normal(arguments)
        noise = scale * self.calibration * rng.standard_normal(len(mean))
        return self.process.value(mean + std * noise)

    def joint_error(self, arguments: Floats, terms: Floats) -> Floats:
        """The deviation of each column's sum, if its terms are standard errors at these points."""
        u = self.process.scales(arguments)
        kriging = self.process.fit.kriging
        covariances = kriging.covariances(u, u)
        variances = np.maximum(covariances.diagonal(), 0) + kriging.covariance.nugget + 1e-300
        correlations = np.clip(covariances / np.sqrt(np.outer(variances, variances)), -1, 1)
        np.fill_diagonal(correlations, 1)
        return np.asarray(np.sqrt(np.abs(np.sum(correlations @ terms * terms, axis=0))))

    def doubts(self, has_called: bool) -> list[str]:
        """Those that hold for any statistic. `has_called` tells if there were calls to spend."""
        if not self.is_checked and (has_called or self._is_known.sum() < Bulk.fewest_draws):
            return [
                f"Only {self.draws} random calls check the emulator of {self.name}, and it takes "
                f"{Bulk.fewest_draws}. Raise the budget."
            ]
        if self.is_constant:
            return [f"{self.name} had the same value in all calls, but may differ elsewhere."]
        if self._uncalled > Bulk.slight_probability:
            return [f"No run has the levels of the discrete inputs that hold {self._uncalled:.2g}."]
        if not self.is_checked and self.extrapolated > Bulk.most_extrapolated:
            return [f"For {self.extrapolated:.0%} of the inputs, {self.name} is extrapolated."]
        return []

    def _predict_for_draws(self, x: Floats) -> Floats:
        arguments = self.setting.arguments(x.reshape(-1, x.shape[-1]))
        calls = np.repeat(self._rows, len(arguments) // self.draws)
        return self.process.without(arguments, calls).reshape(x.shape[:-1])

    @cached_property
    def _residuals(self) -> Floats:
        predicted = self.process.value(self.held_out.mean[self._rows])
        return np.asarray(self.values[self._rows] - predicted)

    @cached_property
    def _sample(self) -> tuple[Floats, Floats]:
        """The same points in every round, so that they add no noise to the steering."""
        return WideSample(self.setting, np.random.default_rng(0))(Bulk.error_points)

    @cached_property
    def _rough(self) -> tuple[Floats, Floats]:
        arguments, weight = WideSample(self.setting, np.random.default_rng(0))(Bulk.rough_points)
        return self.process(arguments), weight

    @cached_property
    def _sample_errors(self) -> tuple[Floats, Floats]:
        """In the quantity's units: the standard errors, and the means less the medians."""
        mean, std = self.process.normal(self._sample[0])
        low, median, high = (
            self.process.value(mean + side * self.calibration * std) for side in (-1, 0, 1)
        )
        return (high - low) / 2, (high + low) / 2 - median
