"""Weighted points on which a limit-state surrogate is integrated, and calls are chosen."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats, Ints, Mask
from uq.emulation.event.limit_state import LimitStateSurrogate, MarginPrediction
from uq.emulation.settings import Errors
from uq.sampling.densities import Density, log_weights

NEGLIGIBLE = 1e-100
"""A smaller probability counts as 0. Its square would vanish."""


class Population(NamedTuple):
    """A sample of standard space. The sum of `weight` over a region estimates its probability."""

    u: Floats
    weight: Floats
    family: Ints
    """Points of different families are independent. One family may be a line or a Markov chain."""
    families: int
    """How many were drawn. Some may have no point left."""
    prediction: MarginPrediction

    @classmethod
    def drawn(
        cls, limit_state: LimitStateSurrogate, density: Density, size: int, rng: np.random.Generator
    ) -> Self:
        u = density.draw(size, rng)
        weight = np.exp(log_weights(density, u)) * limit_state.space.likelihood_ratio(u) / size
        return cls(u, weight, np.arange(size), size, limit_state.predict(u))

    @classmethod
    def pooled(cls, populations: Sequence[Self]) -> Self:
        """Independent populations, each of which stands for all space."""
        counts = np.array([population.families for population in populations])
        shares, firsts = counts / counts.sum(), np.cumsum(counts) - counts
        return cls.joined(
            [
                cls(c.u, c.weight * share, c.family + first, int(counts.sum()), c.prediction)
                for c, share, first in zip(populations, shares, firsts, strict=True)
            ]
        )

    @classmethod
    def joined(cls, populations: Sequence[Self]) -> Self:
        """Parts of one population, with the same families."""
        return cls(
            np.vstack([population.u for population in populations]),
            np.concatenate([population.weight for population in populations]),
            np.concatenate([population.family for population in populations]),
            populations[0].families,
            MarginPrediction(*np.hstack([population.prediction for population in populations])),
        )

    def take(self, rows: Mask | Ints) -> Self:
        prediction = MarginPrediction(*(column[rows] for column in self.prediction))
        return type(self)(
            self.u[rows], self.weight[rows], self.family[rows], self.families, prediction
        )

    def predicted_by(self, limit_state: LimitStateSurrogate) -> Self:
        return self._replace(prediction=limit_state.predict(self.u))

    @property
    def probability(self) -> float:
        """That of the predicted event."""
        total = float(self.weight @ (self.prediction.score <= 0))
        return total if total > NEGLIGIBLE else 0.0

    @property
    def misclassified(self) -> Floats:
        """The probability that is expected to lie on the wrong side, weight Phi(-U), by point."""
        u_value = self.prediction.u_value
        return np.asarray(self.weight * ndtr(-u_value) * (u_value < Errors.credible))

    @property
    def misclassified_fraction(self) -> float:
        """The sum of that, over the event's probability. It measures the surrogate's error."""
        return float(self.misclassified.sum() / (self.probability or 1e-300))

    def cov(self, inside: Mask | None = None) -> float:
        """The coefficient of variation of the probability, from the scatter of the families."""
        inside = self.prediction.score <= 0 if inside is None else inside
        if not (total := self.weight @ inside):
            return math.inf
        families = np.unique(self.family[inside], return_inverse=True)[1]
        shares = np.bincount(families, self.weight[inside] / total)
        return math.sqrt(max(float(shares @ shares) - 1 / self.families, self.families**-2))

    def quantile(self, tail: float, least_rank: int = 0) -> float:
        """The least margin that has the probability `tail` up to it."""
        order = np.argsort(self.prediction.margin, kind="stable")
        rank = max(int(np.cumsum(self.weight[order]).searchsorted(tail)), least_rank)
        return float(self.prediction.margin[order[min(rank, len(order) - 1)]])
