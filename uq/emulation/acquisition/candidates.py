"""What a learning function for an event is given."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.surrogates.gaussian_process.kriging import Kriging


class Candidates(NamedTuple):
    """Points near the predicted limit state. Each stands for the same probability."""

    u: Floats
    """Of shape (n, dimension). The next two have the shape (n,)."""
    u_value: Floats
    """|predicted margin| / standard error."""
    error: Floats
    """That standard error, in the margin's units."""
    kriging: Kriging | None = None
    """The process that the errors come from. Without one they are taken to be independent."""

    def correlation(self) -> Floats:
        """Between the errors, of shape (n, n)."""
        if self.kriging is None:
            return np.eye(len(self.u))
        covariances = self.kriging.covariances(self.u, self.u)
        stds = np.sqrt(np.maximum(covariances.diagonal(), 1e-100))
        return np.asarray(np.clip(covariances / np.outer(stds, stds), -1, 1))


LearningFunction = Callable[[Candidates], Floats]
"""The positive merit of a call at each candidate, of shape (n,)."""


def normal_density(t: Floats) -> Floats:
    return np.asarray(np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi))
