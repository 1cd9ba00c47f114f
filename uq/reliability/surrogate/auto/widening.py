"""Graded doubt: an interval that is as much wider as the evidence against it warrants.

docs/auto.md lists the kinds of evidence, and `Widening` in settings.py has their sizes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.special import ndtri

from uq.arrays import Floats
from uq.estimation.intervals import TAIL
from uq.estimation.probability import Estimate, TailEstimator
from uq.reliability.tail_curve import unseen_probability


@dataclass(frozen=True)
class Widened:
    """The estimates of `inner`, with wider intervals at every threshold."""

    inner: TailEstimator
    widen: Callable[[Estimate, float], Estimate]
    """An estimate and its threshold, to the one that is reported."""

    def margins(self) -> Floats:
        return self.inner.margins()

    def probability(self, threshold: float) -> float:
        return self.inner.probability(threshold)

    def estimate(self, threshold: float, calls: int) -> Estimate:
        return self.widen(self.inner.estimate(threshold, calls), threshold)

    def unseen_probability(self, threshold: float) -> float:
        return unseen_probability(self.inner, threshold)


def with_bounds(estimate: Estimate, low: float, high: float) -> Estimate:
    """The c.o.v. grows so that it stands for the added width too."""
    high = min(high, 1.0)
    if estimate.cov is None:
        return estimate._replace(low=low, high=high)
    added = (high - estimate.high + estimate.low - low) / estimate.probability
    return estimate._replace(low=low, high=high, cov=estimate.cov + cov_of_width(added))


def cov_of_width(width: float) -> float:
    """The c.o.v. of a normal 95% interval whose width is this share of its estimate."""
    return -width / (2 * float(ndtri(TAIL)))


def with_further_error(estimate: Estimate, cov: float) -> Estimate:
    """Add an independent relative error, in quadrature on a log scale."""
    if not estimate.probability or estimate.cov is None:
        return estimate
    value, spread = estimate.probability, -float(ndtri(TAIL)) * cov
    low, high = (
        value * math.exp(sign * math.hypot(math.log(end / value), spread)) if end else 0.0
        for sign, end in ((-1, estimate.low), (1, estimate.high))
    )
    return estimate._replace(low=low, high=min(high, 1.0), cov=math.hypot(estimate.cov, cov))
