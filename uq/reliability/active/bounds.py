"""A belief's probability, with bounds for the surrogate's error and for the sampling error."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.estimation.intervals import TAIL
from uq.reliability.estimate import Estimate
from uq.reliability.learning.belief import Outlook
from uq.reliability.learning.cloud import Cloud

BAND = 2.0
"""The bounds move every forecast by this many of its errors, all to the same side."""


def forecast_errors(outlook: Outlook, level: float) -> Floats:
    """In the margin's own units, between each forecast and `level`. 0 where a call will fail."""
    gaps = np.where(np.isfinite(outlook.margin), outlook.margin - level, 0)
    return np.asarray(np.abs(gaps) / np.maximum(np.abs(outlook.score), 1e-12))


@dataclass(frozen=True)
class Bounded:
    """A cloud as evidence on the tail. `level` is that of the belief which scored it."""

    cloud: Cloud
    level: float
    failures_are_unknown: bool

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """The lowest and the highest margin that each point may have."""
        margin, score, _ = outlook = self.cloud.outlook
        reach = BAND * forecast_errors(outlook, self.level)
        may_survive = (margin == -np.inf) & (score > -BAND)
        return margin - reach, np.where(may_survive, np.inf, margin + reach)

    def margins(self) -> Floats:
        return np.unique(self.cloud.outlook.margin)

    def probability(self, threshold: float) -> float:
        return min(float(self.cloud.weight @ (self.cloud.outlook.margin <= threshold)), 1.0)

    def surrogate_cov(self, threshold: float) -> float:
        """The error that only more calls can reduce."""
        lowest, highest = self._ends
        doubtful = (lowest <= threshold) & (highest > threshold)
        if self.failures_are_unknown:  # the border of the failed calls sets the lower end
            _, score, known_score = self.cloud.outlook
            doubtful |= (known_score != score) & (np.abs(known_score) < BAND)
        between = self.cloud.weight @ doubtful
        probability = self.probability(threshold)
        return float(between / (2 * BAND * probability)) if probability else math.inf

    def estimate(self, threshold: float, calls: int) -> Estimate:
        weight, (margin, score, known_score) = self.cloud.weight, self.cloud.outlook
        lowest, highest = self._ends
        if not (probability := self.probability(threshold)):
            return Estimate(calls, 0.0, 0.0, 1.0, None)
        sure, unknown = highest <= threshold, 0.0
        if self.failures_are_unknown:
            sure &= (known_score == score) | (known_score <= -BAND)
            sure &= np.isfinite(margin)
            unknown = min(float(weight @ (margin == -np.inf)) / probability, 1.0)
        sampling = self.cloud.cov(margin <= threshold)
        spread = -float(ndtri(TAIL)) * sampling

        def factor(bound: float) -> float:
            return math.exp(math.hypot(math.log(bound / probability), spread))

        least, most = float(weight @ sure), float(weight @ (lowest <= threshold))
        low = probability / factor(min(least, probability)) if least else 0.0
        if unknown and least:  # another part of the cloud, with an error of its own
            low = min(low, least * math.exp(float(ndtri(TAIL)) * self.cloud.cov(sure)))
        high = min(probability * factor(most), 1.0)
        cov = math.hypot(sampling, self.surrogate_cov(threshold))
        return Estimate(calls, probability, low, high, cov, unknown)
