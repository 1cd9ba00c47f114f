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
    """The 97.5% quantile of Student's law: an interval is the estimate ± this many errors."""
    return float(special.stdtrit(degrees, 1 - TAIL))


def binomial_bounds(hits: Any, trials: Any) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact 95% bounds on a proportion. The arguments broadcast.

    For k hits in n trials they are the 2.5% quantile of Beta(k, n - k + 1) and the 97.5% quantile
    of Beta(k + 1, n - k). SciPy's `binomtest` gives the same, but for one count at a time.
    """
    hits, misses = np.asarray(hits, dtype=float), np.asarray(trials - hits, dtype=float)
    low = np.where(hits > 0, special.betaincinv(hits, misses + 1, TAIL), 0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, misses, 1 - TAIL), 1)
    return low, high


def log_interval(probability: float, cov: float, degrees: float) -> Interval:
    """An interval for an unbiased estimate p whose logarithm is roughly normal.

    With s² = log(1 + cov²), it is p exp(s² / 2 ± t s), where t is Student's factor. The term s² / 2
    is there because the median of such an estimate lies below its mean.
    """
    log_std = math.sqrt(math.log1p(cov**2))
    centre = probability * math.exp(log_std**2 / 2)
    factor = math.exp(student_factor(degrees) * log_std)
    return centre / factor, min(centre * factor, 1.0)


def quantile_ranks(level: float, size: int) -> tuple[int, int]:
    """The ranks, from 1, of two order statistics that bracket a quantile for any law.

    The number of values below the quantile is Binomial(size, level). The ranks are its 2.5%
    quantile, and its 97.5% quantile plus 1. A rank of 0 or `size + 1` means that the sample is too
    small to bound that side.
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
    """A sum of a few positive terms of shape (n,), with Fay and Feuer's (1997) bounds at mid-p.

    The lower bound is the 2.5% quantile of the gamma law with mean Σ w and variance Σ w². The upper
    bound is the 97.5% quantile of that with mean Σ w + m / 2 and variance Σ w² + m² / 2. Here m is
    the largest term, or `unseen` if that is larger: the size of a term that could have occurred,
    and did not.
    """
    total, variance = float(terms.sum()), float(terms @ terms)
    unseen = max(unseen, float(terms.max(initial=0)))
    widened = variance + unseen**2 / 2
    low = gamma_quantile(total, variance, TAIL)
    high = gamma_quantile(total + unseen / 2, widened, 1 - TAIL)
    return RareSum(total, total - low, high - total, widened)
