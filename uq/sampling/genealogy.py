"""Estimates from splitting runs, with their errors from the particles' genealogy.

A lineage is a point of a run's first sample, its root, with all its descendants. The roots are
independent, so the final weights of the lineages are nearly so. Their variance includes every
correlation along the chains and between the levels, which the textbook formula leaves out (Chan and
Lai, 2013).
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uq.arrays import Floats
from uq.estimation.intervals import binomial_bounds, log_interval
from uq.estimation.probability import Estimate, binomial_estimate
from uq.sampling.splitting import Run

FEWEST_LINEAGES = 5
"""With fewer, the error of an estimate is itself too uncertain to rely on."""
_CHAIN_INFLATION = 3  # A level's variance is taken as this multiple of that of independent points.


@dataclass(frozen=True)
class SplittingEstimator:
    """The tail of the margin, as independent runs of splitting estimate it."""

    runs: Sequence[Run]

    def margins(self) -> Floats:
        return np.unique(np.concatenate([lv.margin for run in self.runs for lv in run.levels]))

    def probability(self, threshold: float) -> float:
        total = sum(float(_lineage_weights(run, threshold)[0].sum()) for run in self.runs)
        return total / sum(run.roots for run in self.runs)

    def estimate(self, threshold: float, calls: int) -> Estimate:
        return pooled_estimate(self.runs, calls, threshold)

    def lineages(self, threshold: float) -> float:
        return effective_lineages(self.runs, threshold)

    def weights(self, calls: int) -> Floats:
        """The probability that each call stands for. A level counts up to the next one's region."""
        found, roots = np.zeros(calls), sum(run.roots for run in self.runs)
        for run in self.runs:
            for level, deeper in zip(run.levels, [*run.levels[1:], None], strict=True):
                rows = level.margin >= (deeper.threshold if deeper else -np.inf)
                np.add.at(found, level.call[rows], level.mass * run.roots / roots / len(rows))
        return found

    def monte_carlo_bound(self, threshold: float) -> float:
        """An upper bound from the first, independent samples alone."""
        first = np.concatenate([run.levels[0].margin for run in self.runs])
        return float(binomial_bounds(np.count_nonzero(first <= threshold), len(first))[1])


def pooled_estimate(runs: Sequence[Run], calls: int, threshold: float = 0.0) -> Estimate:
    """P(margin <= threshold) from independent runs."""
    lineages, known = np.hstack([_lineage_weights(run, threshold) for run in runs])
    roots = len(lineages)
    if not lineages.any():
        return Estimate(calls, 0.0, 0.0, _upper_bound(runs, threshold), None)
    if all(_depth(run, threshold) == 0 for run in runs):
        hits = np.count_nonzero(lineages)
        unknown = hits - np.count_nonzero(known)
        return binomial_estimate(int(hits), int(unknown), roots)._replace(calls=calls)
    probability, cov, degrees = _moments(lineages)
    if effective_lineages(runs, threshold) < FEWEST_LINEAGES:
        cov = max(cov, _textbook_cov(runs, threshold))
    low, high = log_interval(probability, cov, degrees)
    unknown_share = 1 - known.sum() / lineages.sum()
    if unknown_share:
        low = min(low, log_interval(*_moments(known))[0]) if known.any() else 0.0
    return Estimate(calls, probability, low, high, cov, float(unknown_share))


def effective_lineages(runs: Sequence[Run], threshold: float = 0.0) -> float:
    """The effective number of lineages, (sum w)^2 / sum w^2 over their weights w."""
    lineages = np.concatenate([_lineage_weights(run, threshold)[0] for run in runs])
    return float(lineages.sum() ** 2 / np.sum(lineages**2)) if lineages.any() else 0.0


def _depth(run: Run, threshold: float) -> int:
    """The deepest level whose region contains all of `margin <= threshold`."""
    return bisect_left(run.levels, -threshold, 1, key=lambda level: -level.threshold) - 1


def _lineage_weights(run: Run, threshold: float) -> Floats:
    """Each lineage's estimate, of shape (2, roots): with failed calls, and without them."""
    level = run.levels[_depth(run, threshold)]
    hit = level.margin <= threshold
    counts = [
        np.bincount(level.root[rows], minlength=run.roots) for rows in (hit, hit & ~level.unknown)
    ]
    return np.asarray(np.array(counts) * (level.mass * run.roots / len(hit)))


def _moments(lineages: Floats) -> tuple[float, float, float]:
    """The estimate, its coefficient of variation, and the degrees of freedom of that."""
    shares = lineages / lineages.sum()
    squares = float(np.sum(shares**2))
    # Shares of an estimated total scatter less than the weights do.
    variance = max(squares - 1 / len(lineages), 1 / len(lineages) ** 2) / max(1 - squares, 0.1)
    degrees = max(2.0, 2 * squares**2 / float(np.sum(shares**4)))
    return float(lineages.mean()), math.sqrt(variance), degrees


def _textbook_cov(runs: Sequence[Run], threshold: float) -> float:
    """The c.o.v. from the levels' shares alone, for when too few lineages show a variance."""
    run = max(runs, key=lambda run: run.roots)
    levels = run.levels[: _depth(run, threshold) + 1]
    shares = np.array([deeper.mass / level.mass for level, deeper in pairwise(levels)])
    sizes = np.array([len(level.margin) for level in levels[:-1]])
    log_variance = _CHAIN_INFLATION * float(np.sum((1 - shares) / (shares * sizes)))
    return math.sqrt(math.expm1(min(log_variance, 100)))


def _upper_bound(runs: Sequence[Run], threshold: float) -> float:
    """For runs that saw no point in the event: the least bound on a region that contains it."""
    bound = float(binomial_bounds(0, sum(run.roots for run in runs))[1])
    levels = max(runs, key=lambda run: run.roots).levels
    for level in levels[: 0 : -1 - len(levels) // 30]:
        if level.threshold > threshold and effective_lineages(runs, level.threshold):
            bound = min(bound, pooled_estimate(runs, 0, level.threshold).high)
    return bound
