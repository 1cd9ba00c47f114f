"""A process whose many lengths are searched along a few principal directions (AK-PCA)."""

from dataclasses import replace

import numpy as np

from uq.arrays import Floats
from uq.surrogates.forecast import Surrogate
from uq.surrogates.likelihood import Data, Objective
from uq.surrogates.modellers import SmoothModeller
from uq.surrogates.selection import Choices, Fit

_TRIALS = 12
_KEPT_VARIANCE = 0.8
_REDO_GROWTH = 1.2


class PrincipalModeller(SmoothModeller):
    def __init__(self, choices: Choices, rng: np.random.Generator) -> None:
        super().__init__(choices)
        self._rng, self._found_at = rng, 0

    def update(self, data: Data) -> Surrogate:
        if self.fit is None:
            self.choices = replace(self.choices, ties=np.ones((data.u.shape[1], 1)))
        elif len(data.y) >= _REDO_GROWTH * self._found_at:
            self._found_at = len(data.y)
            self.choices = replace(self.choices, ties=principal_ties(self.fit, self._rng))
        return super().update(data)


def principal_ties(last: Fit, rng: np.random.Generator) -> Floats:
    """The directions of the log-lengths in which the likelihood changes most around `last`.

    The published method takes the components of likely lengths instead. Those spread most where
    the likelihood is flat, and need hundreds of times as many trials.
    """
    dimension = last.data.u.shape[1]
    objective = Objective(last.hypothesis._replace(ties=np.eye(dimension)), last.data)
    shifts = np.zeros((_TRIALS, len(objective.start)))
    shifts[:, :dimension] = 0.5 * rng.standard_normal((_TRIALS, dimension))
    slopes = np.array([objective(objective.start + shift)[1][:dimension] for shift in shifts])
    _, strengths, components = np.linalg.svd(slopes - slopes.mean(axis=1, keepdims=True), False)
    count = 1 + np.cumsum(strengths**2).searchsorted(_KEPT_VARIANCE * strengths @ strengths)
    # The common length and the present ones stay within reach.
    spanning = np.vstack([np.ones(dimension), objective.start[:dimension], components[:count]])
    basis, sizes = np.linalg.qr(spanning.T)
    basis = basis[:, np.abs(sizes.diagonal()) > 1e-9]
    basis[:, 0] = 1
    return np.asarray(basis / np.abs(basis).max(axis=0))
