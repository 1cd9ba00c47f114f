"""95% intervals that several methods use."""

import math
from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from uq.arrays import Floats
from uq.estimation.contract import Interval

TAIL = 0.025
"""The probability of missing on either side."""


def student_factor(degrees: float) -> float:
    """How many estimated standard errors lie between an estimate and each end of its interval."""
    return float(special.stdtrit(degrees, 1 - TAIL))


def binomial_bounds(hits: Any, trials: Any) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact bounds on a proportion. Works on arrays."""
    hits, misses = np.asarray(hits, dtype=float), np.asarray(trials - hits, dtype=float)
    low = np.where(hits > 0, special.betaincinv(hits, misses + 1, TAIL), 0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, misses, 1 - TAIL), 1)
    return low, high


def log_interval(probability: float, cov: float, degrees: float) -> Interval:
    """An interval for an unbiased estimate whose logarithm is roughly normal."""
    spread = math.sqrt(math.log1p(cov**2))
    # Such an estimate falls below the truth more often than above it.
    centre = probability * math.exp(spread**2 / 2)
    factor = math.exp(student_factor(degrees) * spread)
    return centre / factor, min(centre * factor, 1.0)


def quantile_ranks(level: float, size: int) -> tuple[int, int]:
    """The ranks, from 1, of two sorted values that bracket a quantile for any law.

    A rank of 0 or `size + 1` means that the sample is too small to bound that side.
    """

    def binomial_cdf(count: int) -> float:
        return float(special.betainc(size - count, count + 1, 1 - level))

    low, high = (bisect_right(range(size), mass, key=binomial_cdf) for mass in (TAIL, 1 - TAIL))
    return low, high + 1


def gamma_quantile(mean: float, variance: float, level: float) -> float:
    """A quantile of the gamma law with these moments, or 0 if the variance is 0."""
    if not variance:
        return 0.0
    return variance / mean * float(special.gammaincinv(mean**2 / variance, level))


class RareSum(NamedTuple):
    total: float
    below: float
    above: float
    """How far the 95% interval reaches on each side."""
    variance: float


def rare_sum(terms: Floats, unseen: float) -> RareSum:
    """A sum of a few positive terms, with the bounds of Fay and Feuer (1997) at mid-p.

    `unseen` is the size of a term that could have occurred, and did not.
    """
    total, variance = float(terms.sum()), float(terms @ terms)
    unseen = max(unseen, float(terms.max(initial=0)))
    widened = variance + unseen**2 / 2
    low = gamma_quantile(total, variance, TAIL)
    high = gamma_quantile(total + unseen / 2, widened, 1 - TAIL)
    return RareSum(total, total - low, high - total, widened)
