"""Weighted points on which a belief is integrated, and among which the next calls are chosen."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats, Ints, Mask
from uq.reliability.densities import Density, log_weights
from uq.reliability.learning.belief import Belief, Outlook

NEGLIGIBLE = 1e-100
"""A smaller probability counts as 0. Its square would vanish."""
CREDIBLE = 3.0
"""The largest error that is allowed for. The far tail of a forecast is not to be believed, and
over all the safe space it would outweigh a rare event."""


class Cloud(NamedTuple):
    u: Floats
    weight: Floats
    """The probability that each point stands for."""
    family: Ints
    """Points of different families are independent. There were `families`, some now empty."""
    families: int
    outlook: Outlook

    @classmethod
    def drawn(cls, belief: Belief, density: Density, size: int, rng: np.random.Generator) -> Self:
        u = density.draw(size, rng)
        weight = np.exp(log_weights(density, u)) / size
        return cls(u, weight, np.arange(size), size, belief.outlook(u))

    @classmethod
    def pooled(cls, clouds: Sequence[Self]) -> Self:
        """Independent clouds, each of which stands for all space."""
        counts = np.array([cloud.families for cloud in clouds])
        shares, firsts = counts / counts.sum(), np.cumsum(counts) - counts
        return cls.joined(
            [
                cls(c.u, c.weight * share, c.family + first, int(counts.sum()), c.outlook)
                for c, share, first in zip(clouds, shares, firsts, strict=True)
            ]
        )

    @classmethod
    def joined(cls, clouds: Sequence[Self]) -> Self:
        """Parts of one cloud, with the same families."""
        return cls(
            np.vstack([cloud.u for cloud in clouds]),
            np.concatenate([cloud.weight for cloud in clouds]),
            np.concatenate([cloud.family for cloud in clouds]),
            clouds[0].families,
            Outlook(*np.hstack([cloud.outlook for cloud in clouds])),
        )

    def take(self, rows: Mask | Ints) -> Self:
        outlook = Outlook(*(column[rows] for column in self.outlook))
        return type(self)(
            self.u[rows], self.weight[rows], self.family[rows], self.families, outlook
        )

    def seen_by(self, belief: Belief) -> Self:
        return self._replace(outlook=belief.outlook(self.u))

    @property
    def probability(self) -> float:
        total = float(self.weight @ (self.outlook.score <= 0))
        return total if total > NEGLIGIBLE else 0.0

    @property
    def risk(self) -> Floats:
        """The probability that is expected to lie on the wrong side, at each point."""
        doubt = self.outlook.doubt
        return np.asarray(self.weight * ndtr(-doubt) * (doubt < CREDIBLE))

    def cov(self, inside: Mask | None = None) -> float:
        """The sampling error of the probability."""
        inside = self.outlook.score <= 0 if inside is None else inside
        if not (total := self.weight @ inside):
            return math.inf
        families = np.unique(self.family[inside], return_inverse=True)[1]
        shares = np.bincount(families, self.weight[inside] / total)
        return math.sqrt(max(float(shares @ shares) - 1 / self.families, self.families**-2))

    def quantile(self, tail: float, least_rank: int = 0) -> float:
        """The least margin that has the probability `tail` up to it."""
        order = np.argsort(self.outlook.margin, kind="stable")
        rank = max(int(np.cumsum(self.weight[order]).searchsorted(tail)), least_rank)
        return float(self.outlook.margin[order[min(rank, len(order) - 1)]])
