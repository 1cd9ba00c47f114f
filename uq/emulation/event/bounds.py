"""An interval that trusts the surrogate's own standard errors, as the published methods do.

Its ends are the probabilities of the predicted margin moved by two errors each way. Their
distances from the estimate are added in quadrature to the sampling error, on a log scale.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.emulation.event.population import Population
from uq.emulation.settings import Errors
from uq.estimation.intervals import TAIL
from uq.estimation.probability import Estimate


@dataclass(frozen=True)
class BoundsEstimator:
    """The tail of the margin, from a population whose scores were predicted at `level`."""

    population: Population
    level: float
    failures_are_unknown: bool

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """The lowest and the highest margin that each point may have."""
        margin, score, _ = prediction = self.population.prediction
        reach = Errors.band * prediction.errors(self.level)
        may_survive = (margin == -np.inf) & (score > -Errors.band)
        return margin - reach, np.where(may_survive, np.inf, margin + reach)

    def margins(self) -> Floats:
        return np.unique(self.population.prediction.margin)

    def probability(self, threshold: float) -> float:
        return min(
            float(self.population.weight @ (self.population.prediction.margin <= threshold)), 1.0
        )

    def surrogate_cov(self, threshold: float) -> float:
        """The part of the coefficient of variation that only more calls can reduce."""
        lowest, highest = self._ends
        uncertain = (lowest <= threshold) & (highest > threshold)
        if self.failures_are_unknown:  # The border of the failed calls sets the lower end.
            _, score, known_score = self.population.prediction
            uncertain |= (known_score != score) & (np.abs(known_score) < Errors.band)
        between = self.population.weight @ uncertain
        probability = self.probability(threshold)
        return float(between / (2 * Errors.band * probability)) if probability else math.inf

    def estimate(self, threshold: float, calls: int) -> Estimate:
        weight, (margin, score, known_score) = self.population.weight, self.population.prediction
        lowest, highest = self._ends
        if not (probability := self.probability(threshold)):
            return Estimate(calls, 0.0, 0.0, 1.0, None)
        sure, unknown = highest <= threshold, 0.0
        if self.failures_are_unknown:
            sure &= (known_score == score) | (known_score <= -Errors.band)
            sure &= np.isfinite(margin)
            unknown = min(float(weight @ (margin == -np.inf)) / probability, 1.0)
        sampling = self.population.cov(margin <= threshold)
        spread = -float(ndtri(TAIL)) * sampling

        def factor(bound: float) -> float:
            return math.exp(math.hypot(math.log(bound / probability), spread))

        least, most = float(weight @ sure), float(weight @ (lowest <= threshold))
        low = probability / factor(min(least, probability)) if least else 0.0
        if unknown and least:  # That bound rests on other points, with an error of their own.
            low = min(low, least * math.exp(float(ndtri(TAIL)) * self.population.cov(sure)))
        high = min(probability * factor(most), 1.0)
        cov = math.hypot(sampling, self.surrogate_cov(threshold))
        return Estimate(calls, probability, low, high, cov, unknown)
