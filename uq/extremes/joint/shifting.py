"""The estimator of de Haan and Sinha (1999): move the points outward, and count."""

from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats
from uq.extremes.joint.marginals import FailureSet, laplace_isf, laplace_sf


@dataclass(frozen=True)
class DeHaanSinha:
    """Under asymptotic dependence, a set that is c times rarer in each marginal is c times rarer.

    So P(F) = c #{i: the point with tail probabilities c p_i lies in F} / n, where p_i holds the
    marginal tail probabilities of point i, and c moves the threshold to the entry of F. `scores`
    has shape (quantities, n).
    """

    scores: Floats
    share: float

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    def probability(self, failure: FailureSet) -> float:
        threshold = laplace_isf(self.share)
        factor = float(laplace_sf(failure.entry)) / self.share
        extreme = self.scores[:, (self.scores > threshold).any(axis=0)]
        moved = laplace_isf(np.clip(laplace_sf(extreme) * factor, 1e-300, 1 - 1e-15))
        return factor * float(np.count_nonzero(failure.contains(moved)) / self.scores.shape[1])
