"""A surrogate's probability, corrected with validation calls.

The surrogate is a control variate (see `emulation/correction.py`):

    P = P(predicted event) + P(false negative) - P(false positive)

The first term is integrated on the surrogate. The other two are weighted sums over the validation
calls that it put on the wrong side. Those are few, so each sum gets the gamma interval of Fay and
Feuer (1997), which also allows for an error that no call met. The three errors add in quadrature.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Mask
from uq.emulation.event.population import NEGLIGIBLE
from uq.emulation.settings import Validating
from uq.estimation.intervals import TAIL, rare_sum
from uq.estimation.probability import Estimate

# With the five nearest calls, the tail curve's band covers on the yardstick's development models.
_NEAREST_CALLS = 5


class ValidationCalls(NamedTuple):
    """The true and the predicted margins. Each field has the shape (calls,)."""

    true: Floats
    predicted: Floats
    weight: Floats
    """The sum of these over the calls in a region, divided by all calls, is its probability."""


@dataclass(frozen=True)
class CorrectedEstimator:
    margin: Floats
    weight: Floats
    """The sorted, predicted margins of the surrogate's own integral, and their probabilities."""
    calls: ValidationCalls
    unseen_weight: float
    """The weight that a call has where the surrogate is likeliest to give a false negative."""
    failed_calls_are_unknown: bool

    def margins(self) -> Floats:
        return np.union1d(self.margin[:: len(self.margin) // 50_000 + 1], self.calls.true)

    def probability(self, threshold: float) -> float:
        return self._corrected(threshold, with_failed_calls=True).probability

    def estimate(self, threshold: float, calls: int) -> Estimate:
        every = self._corrected(threshold, with_failed_calls=True)._replace(calls=calls)
        has_failed_calls = min(self.calls.true.min(), self.margin[0]) == -np.inf
        if not (self.failed_calls_are_unknown and has_failed_calls and every.probability):
            return every
        known = self._corrected(threshold, with_failed_calls=False)
        share = max(0.0, 1 - known.probability / every.probability)
        return every._replace(low=min(every.low, known.low), unknown_share=share)

    def unseen_probability(self, threshold: float) -> float:
        """How much may be misclassified at another threshold, and be met by no call.

        `estimate` allows for that at the level where the calls are dense. Elsewhere each call
        stands for far more. This is the gamma bound on a sum of no terms, where a term would weigh
        as much as the calls that were predicted nearest to `threshold` do, in the root mean square.
        It is infinite where the calls no longer lie on both sides.
        """
        distances = self.calls.predicted - threshold
        finite = distances[np.isfinite(distances)]
        if min(np.sum(finite <= 0), np.sum(finite > 0)) < _NEAREST_CALLS:
            return math.inf
        nearest = self.calls.weight[np.argsort(np.abs(distances))[:_NEAREST_CALLS]]
        term = math.hypot(*nearest) / math.sqrt(_NEAREST_CALLS) / len(distances)
        return term * rare_sum(np.empty(0), 1.0).above

    def integral_cov(self, threshold: float) -> float:
        """The coefficient of variation of the surrogate's own probability."""
        own, squares = (sums[self.margin.searchsorted(threshold, "right")] for sums in self._sums)
        if own <= NEGLIGIBLE:
            return 0.0
        return math.sqrt(max(squares / own**2 - 1 / len(self.margin), 0))

    def corrections(self, threshold: float) -> Floats:
        """For each call that was predicted on the wrong side, the share of P that it moves."""
        true, predicted, weight = self.calls
        wrong = (true <= threshold) != (predicted <= threshold)
        return np.asarray(weight[wrong] / len(wrong) / (self.probability(threshold) or 1))

    def false_negative_share(self, threshold: float) -> float:
        """The share of P that the calls found outside the predicted event."""
        true, predicted, weight = self.calls
        found = weight @ ((true <= threshold) & (predicted > threshold)) / len(true)
        return float(found / (self.probability(threshold) or 1))

    def growth_by_errors(self, threshold: float) -> float:
        """How many times larger the surrogate's probability would be, with errors like the calls'.

        The calls lie near the predicted event, so they cannot meet a likelier region elsewhere.
        The size of their errors can still show that there may be one.
        """
        known = np.isfinite(self.calls.true) & np.isfinite(self.calls.predicted)
        errors = self.calls.true[known] - self.calls.predicted[known]
        ranks = self.margin.searchsorted(threshold - np.append(0, errors), "right")
        own, *shifted = self._sums[0][ranks]
        return float(np.mean(shifted) / own) if shifted and own > NEGLIGIBLE else 1.0

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        return np.append(0, np.cumsum(self.weight)), np.append(0, np.cumsum(self.weight**2))

    def _corrected(self, threshold: float, *, with_failed_calls: bool) -> Estimate:
        def in_event(margin: Floats) -> Mask:
            return np.asarray((margin <= threshold) & (with_failed_calls | (margin > -np.inf)))

        first, last = self.margin.searchsorted([-np.inf, threshold], "right")
        first = 0 if with_failed_calls else first
        own, squares = (float(sums[last] - sums[first]) for sums in self._sums)
        true, predicted = in_event(self.calls.true), in_event(self.calls.predicted)
        count = len(true)
        terms = self.calls.weight / count
        # All that follows is in this unit, so that the squares of tiny probabilities do not vanish.
        if (unit := own + float(terms @ (true & ~predicted))) < NEGLIGIBLE:
            return Estimate(0, 0.0, 0.0, 1.0, None)
        terms, own, least_unseen = terms / unit, own / unit, Validating.unseen_term / count
        unseen = max(least_unseen, self.unseen_weight / count / unit)
        negatives = rare_sum(terms[true & ~predicted], unseen)
        # False positives are measured as a share of the predicted event, so that P stays positive.
        scale = 0.0
        if predicted.any():
            scale = own / (terms @ predicted * (1 + Validating.prior_calls / predicted.sum()))
        positives = rare_sum(scale * terms[predicted & ~true], least_unseen * own if scale else own)
        found = max(own - positives.total, 0) + negatives.total
        variance = max(squares / unit**2 - own**2 / len(self.margin), 0)
        error = math.sqrt(variance) * (1 - positives.total)
        spread = -float(ndtri(TAIL)) * error
        low = found - math.hypot(negatives.below, positives.above, spread)
        low = max(low, negatives.total - negatives.below)
        high = found + math.hypot(negatives.above, positives.below, spread)
        deviation = math.sqrt(negatives.variance + positives.variance + error**2)
        cov = deviation / found if found > 1e-9 else None
        probability = min(unit * float(found), 1.0) if cov else 0.0
        return Estimate(0, probability, min(unit * low, probability), min(unit * high, 1.0), cov)
