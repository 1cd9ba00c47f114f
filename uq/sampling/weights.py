"""Importance weights, the estimates that they give, and when not to trust those."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Ints, Mask
from uq.estimation.contract import Table
from uq.estimation.intervals import TAIL, log_interval, rare_sum
from uq.estimation.points import Points, WeightedPoints
from uq.estimation.probability import Estimate, binomial_estimate
from uq.inputs import JointLaw

FEWEST_EFFECTIVE = 25  # With fewer effective points, the estimated variance is itself unreliable.
# Beyond this Pareto shape, a mean converges too slowly (Vehtari and others, 2024).
_HEAVIEST_TAIL = 0.7
_HARMLESS_SHARE = 0.015  # If no term has a larger share of the sum, the tail is not tested.
_NONE_SEEN = -math.log(TAIL)  # the upper bound on the mean of a Poisson count that came out as 0


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size, (sum w)^2 / sum w^2."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def truncated_weights(log_weights: Floats) -> Floats:
    """Weights that sum to one. The few largest are truncated, so that no point dominates a fit."""
    cut = min(len(log_weights) - 1, round(np.sqrt(len(log_weights)) / 4))
    capped = np.minimum(log_weights, np.sort(log_weights)[-1 - cut])
    weights = np.exp(capped - capped.max())
    return np.asarray(weights / weights.sum())


def resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling: each row appears as nearly in proportion to its weight as can be."""
    total = np.cumsum(weights)
    return np.asarray(total.searchsorted((np.arange(size) + rng.random()) / size * total[-1]))


def mean_estimate(terms: Floats, known: Floats, calls: int) -> Estimate:
    """The mean of `terms`. `known` is the part of each that does not rest on failed calls."""
    if not terms.any():
        return Estimate(calls, 0.0, 0.0, 1.0, None)
    probability, cov, degrees = _moments(terms)
    low, high = log_interval(probability, cov, degrees)
    unknown_share = max(0.0, float(1 - known.sum() / terms.sum()))
    if unknown_share:
        low = min(low, log_interval(*_moments(known))[0]) if known.any() else 0.0
    return Estimate(calls, probability, min(low, probability), high, cov, unknown_share)


def _moments(terms: Floats) -> tuple[float, float, float]:
    """The mean, its coefficient of variation, and the degrees of freedom of that."""
    mean, size = float(terms.mean()), len(terms)
    squares = (terms / mean - 1) ** 2
    # Equal terms do not prove that the next one would be equal too.
    total = float(squares.sum()) + 2
    degrees = max(2.0, min(size - 1, total**2 / (float(squares @ squares) + 1)))
    return min(mean, 1.0), math.sqrt(total / (size * max(size - 1, 1))), degrees


def pareto_shape(terms: Floats) -> float:
    """The shape k of a Pareto law fitted to the largest terms, by Zhang and Stephens (2009)."""
    ordered = np.sort(terms[terms > 0])
    count = int(min(len(ordered) / 5, 3 * math.sqrt(len(ordered))))
    excess = (ordered[len(ordered) - count :] - ordered[-count - 1]) / ordered[-1]
    if count < 5 or excess[count // 4] <= 1e-12:
        return 0.0
    grid = 1 - np.sqrt(40 / (np.arange(40) + 0.5))
    rates = 1 / excess[-1] + grid / (3 * excess[count // 4])
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    likelihood = count * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(likelihood - likelihood.max()))
    return float(np.log1p(-rate * excess).mean())


def weight_doubts(terms: Floats, what: str) -> list[str]:
    """Reasons why the scatter of `terms` may understate the error of their mean."""
    if not terms.any():
        return []
    advice = "The interval is widened. Raise max_calls, or use method 'subset'."
    if (size := effective_size(terms)) < FEWEST_EFFECTIVE:
        return [f"The estimate rests on only about {size:.0f} {what}. {advice}"]
    largest = (terms.max() - terms.mean()) / terms.sum()
    if largest > _HARMLESS_SHARE and (shape := pareto_shape(terms)) > _HEAVIEST_TAIL:
        return [f"A few {what} carry much of the weight (Pareto k = {shape:.2g}). {advice}"]
    return []


def weight_table(terms: Floats) -> Table:
    """How much of the estimate its heaviest terms make up."""
    shares = np.cumsum(np.sort(terms[terms > 0])[::-1]) / (terms.sum() or 1)
    counts = np.unique(np.geomspace(1, len(shares) or 1, 60).round().astype(int))[: len(shares)]
    return {"count": counts, "share": shares[counts - 1]}


@dataclass(frozen=True)
class WeightedSample:
    """The tail of the margin, as points with importance weights estimate it."""

    margin: Floats
    unknown: Mask
    weight: Floats
    u: Floats
    """The first of the points, as many as memory allows."""
    unseen_term: Callable[[int], float] | None = None
    """The largest term that so many points may have missed, where that is known. The interval
    then allows for it, and holds however few points lie in the event."""

    def margins(self) -> Floats:
        return np.unique(self.margin)

    def points(self, law: JointLaw) -> Points:
        def found(rng: np.random.Generator) -> WeightedPoints:
            size = len(self.u)
            return WeightedPoints(
                law.from_standard(self.u), self.margin[:size, None], self.weight[:size] / size
            )

        return found

    def terms(self, threshold: float) -> Floats:
        return np.where(self.margin <= threshold, self.weight, 0)

    def probability(self, threshold: float) -> float:
        return float(self.terms(threshold).mean())

    def estimate(self, threshold: float, calls: int) -> Estimate:
        terms = self.terms(threshold)
        if np.all(self.weight == 1):
            hits, unknown = int(terms.sum()), int(self.unknown.sum())
            return binomial_estimate(hits, unknown, len(terms))._replace(calls=calls)
        known = np.where(self.unknown, 0, terms)
        estimate = mean_estimate(terms, known, calls)
        if self.unseen_term is None or not terms.any():
            return estimate
        every, sure = (rare_sum(each / len(terms), 0) for each in (terms, known))
        above = math.hypot(every.above, _NONE_SEEN * self.unseen_term(len(terms)))
        low, high = min(sure.total - sure.below, estimate.probability), min(every.total + above, 1)
        cov = (every.below + above) / (2 * -float(ndtri(TAIL)) * every.total)
        return estimate._replace(low=low, high=high, cov=cov)
