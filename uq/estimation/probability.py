"""Estimates of P(margin <= threshold), from which both probabilities and quantiles are read."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Table
from uq.estimation.goal import Goal
from uq.estimation.intervals import TAIL, binomial_bounds
from uq.estimation.points import Points


class Estimate(NamedTuple):
    """A probability and its 95% interval after some calls. Failed calls count as in the event."""

    calls: int
    probability: float
    low: float
    high: float
    cov: float | None
    """The coefficient of variation, or None if it cannot be estimated."""
    unknown_share: float = 0.0
    """The share of `probability` that rests on failed calls, which might have been safe."""


class TailEstimator(Protocol):
    """An estimate of the distribution function of the margin, in its lower tail."""

    def margins(self) -> Floats:
        """The sorted, distinct margins at which the estimate changes."""

    def probability(self, threshold: float) -> float:
        """The estimate of P(margin <= threshold)."""

    def estimate(self, threshold: float, calls: int) -> Estimate:
        """That estimate with its interval."""


class TailRun(NamedTuple):
    """What a run of a rare-event method leaves, before it is read as a probability or quantile."""

    estimator: TailEstimator
    history: Sequence[Estimate]
    """Estimates at the goal's threshold. The last one is widened if there are doubts."""
    doubts: Sequence[str]
    """The warnings that keep the result from being converged."""
    tables: Mapping[str, Table]
    details: Mapping[str, Any] = MappingProxyType({})
    """The JSON fields that are particular to the method."""
    points: Points | None = None
    """With their margins, where the run can be reweighted to other laws."""
    course: Callable[[Estimate, np.random.Generator], Mapping[str, Any]] | None = None
    """Of a first passage on a surrogate: the JSON fields on when and where it happens."""


def threshold_of(estimator: TailEstimator, goal: Goal) -> float:
    """0 for an event. For a quantile, the least margin with the goal's probability up to it."""
    if goal.tail is None:
        return 0.0
    margins = estimator.margins()
    index = bisect_left(margins, goal.tail, key=estimator.probability)
    return float(margins[min(index, len(margins) - 1)])


def binomial_estimate(hits: int, unknown: int, calls: int) -> Estimate:
    """From `hits` independent points in the event, of which `unknown` are failed calls."""
    low, high = binomial_bounds(np.array([hits - unknown, hits]), calls)
    share, cov = unknown / hits if hits else 0.0, binomial_cov(hits, calls)
    return Estimate(calls, hits / calls, float(low[0]), float(high[1]), cov, share)


def binomial_cov(hits: int, calls: int) -> float | None:
    # When every point is a hit, one miss more or less is still the scale of the error.
    return math.sqrt(max(calls - hits, 1) / (calls * hits)) if hits else None


def with_markov_interval(estimate: Estimate, upper_bound: float = 1.0) -> Estimate:
    """The interval that is left when the estimated error cannot be believed.

    By Markov's inequality an unbiased estimate is seldom far too high. It may be far too low.
    The c.o.v. is dropped, as it is the error that cannot be believed.
    """
    known = estimate.probability * (1 - estimate.unknown_share)
    high = max(upper_bound, estimate.high) if estimate.probability else upper_bound
    return estimate._replace(low=min(estimate.low, TAIL * known), high=high, cov=None)
