"""The estimator of de Haan and Sinha (1999): move the points outward, and count."""

from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats
from uq.extremes.joint.margins import FailureSet, above, score_of


@dataclass(frozen=True)
class Shifting:
    """Under asymptotic dependence, a set that is c times rarer in each margin is c times rarer."""

    scores: Floats
    share: float

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    def probability(self, failure: FailureSet) -> float:
        threshold = score_of(self.share)
        factor = float(above(failure.entry)) / self.share
        extreme = self.scores[:, (self.scores > threshold).any(axis=0)]
        moved = score_of(np.clip(above(extreme) * factor, 1e-300, 1 - 1e-15))
        return factor * float(np.count_nonzero(failure.contains(moved)) / self.scores.shape[1])
