"""The tail curve P(margin <= t), at the thresholds t for which the calls vouch.

Each threshold has a 95% interval of its own. `benchmarks/reliability/tail_bands.py` measures them.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats
from uq.estimation.probability import Estimate, TailEstimator
from uq.sampling.genealogy import SplittingEstimator
from uq.sampling.weights import WeightedSample

_THRESHOLDS = 40
# An estimate with this relative error rests on four equal terms, too few to show their scatter.
_LARGEST_ERROR = 0.5


class TailCurve(NamedTuple):
    """Rising margins, and the estimate at each with its bounds. Each has the shape (rows,)."""

    margin: Floats
    probability: Floats
    low: Floats
    high: Floats

    def through(self, threshold: float, reported: Estimate) -> Self:
        """The monotone curve that has the `reported` estimate and interval at `threshold`.

        The estimates are smoothed by isotonic regression, and the bounds by widening alone. The
        true curve is monotone, so the reported upper bound also holds below `threshold`, and the
        lower one above it.
        """
        from scipy.optimize import isotonic_regression

        others = np.array(self)[:, self.margin != threshold]
        row = int(others[0].searchsorted(threshold))
        margin, probability, low, high = np.insert(others, row, (threshold, *reported[1:4]), axis=1)

        def pinned(values: Floats, value: float) -> Floats:
            below, above = np.minimum(values[:row], value), np.maximum(values[row + 1 :], value)
            return np.concatenate([below, [value], above])

        probability = pinned(isotonic_regression(probability).x, reported.probability)
        low = pinned(np.minimum.accumulate(low[::-1])[::-1], reported.low)
        high = pinned(np.maximum.accumulate(high), reported.high)
        return type(self)(margin, np.clip(probability, low, high), low, high)

    def crossing(self, tail: float, lower: float, upper: float) -> Self:
        """The curve whose band holds `tail` just from the margin `lower` up to `upper`.

        That is what those two say as the interval of a quantile.
        """
        margin, probability, low, high = self
        low = np.where(margin < upper, np.minimum(low, tail), np.maximum(low, tail))
        high = np.where(margin < lower, np.minimum(high, tail), np.maximum(high, tail))
        return type(self)(margin, np.clip(probability, low, high), low, high)


def tail_curve(
    estimator: TailEstimator, threshold: float, reported: Estimate | None = None
) -> TailCurve:
    """The curve on both sides of the `threshold` at which a method aimed.

    `reported` is the run's answer there. If doubts have made its interval wider than the
    estimator's own, they widen the whole band.
    """
    own, margins = estimator.estimate(threshold, 0), estimator.margins()
    reported = reported or own
    if reported.high == 1 and (own.high < 1 or not reported.probability):
        margins = margins[:0]  # Nothing bounds the answer, and so nothing bounds the curve.
    ranks = np.linspace(0.01 * len(margins), len(margins) - 1, min(_THRESHOLDS, len(margins)))
    picked = np.unique(margins[ranks.astype(int)])
    rows = [row for margin in picked[np.isfinite(picked)] if (row := _vouched(estimator, margin))]
    curve = TailCurve(*np.reshape(rows, (-1, 4)).T)
    return _widened(curve, own, reported).through(threshold, reported)


def unseen_probability(estimator: TailEstimator, threshold: float) -> float:
    """How far the estimator's interval must be widened at a threshold at which it did not aim.

    An estimator that only counts true calls needs nothing. One that rests on a surrogate answers
    by a method of this name. Without one, nothing is known: the band that `ak-is` gets from its
    surrogate's own errors holds the truth at about half of such thresholds.
    """
    if hasattr(estimator, "unseen_probability"):
        return float(estimator.unseen_probability(threshold))
    return 0.0 if isinstance(estimator, WeightedSample | SplittingEstimator) else math.inf


def _vouched(estimator: TailEstimator, margin: float) -> tuple[float, ...] | None:
    """A row of the curve, or None if the calls say too little at this margin."""
    if (unseen := unseen_probability(estimator, margin)) == math.inf:
        return None
    _, probability, low, high, cov, _ = estimator.estimate(margin, 0)
    if cov is None or max(cov, unseen / probability) >= _LARGEST_ERROR:
        return None
    return margin, probability, max(low - unseen, 0), min(high + unseen, 1)


def _widened(curve: TailCurve, own: Estimate, reported: Estimate) -> TailCurve:
    """Move each bound as `reported` moves that of `own`, and drop the rows that then pass 1.

    A doubt may be of a relative error, or of a missed region, which may lie at any depth. So the
    upper bound grows by the same factor or by the same amount, whichever is more.
    """
    low = curve.low * (min(reported.low / own.low, 1) if own.low else 1)
    high = curve.high + max(reported.high - own.high, 0)
    if own.probability:
        high = np.maximum(high, curve.high * (reported.high / own.high))
    return TailCurve(*np.array(curve._replace(low=low, high=high))[:, high <= 1])
