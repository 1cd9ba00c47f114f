"""What every copula offers."""

import math
from abc import ABC, abstractmethod

import numpy as np

from uq.arrays import Floats


class Copula(ABC):
    """The dependence between the inputs `names`.

    It works on normal scores, `z = ndtri(F(x))`, which keep both tails' digits where uniform
    values would not. Arrays have one column for each name.
    """

    names: tuple[str, ...]
    reach = math.inf
    """The number of standard deviations up to which the maps can be trusted."""
    least_probability = 0.0
    """The data that it was fitted to say nothing of events that are rarer than this."""

    @abstractmethod
    def from_standard(self, u: Floats) -> Floats:
        """Independent standard normal values to dependent scores: the inverse Rosenblatt map."""

    @abstractmethod
    def to_standard(self, z: Floats) -> Floats:
        """The Rosenblatt transform, which is the inverse of `from_standard`."""

    @abstractmethod
    def log_density(self, z: Floats) -> Floats:
        """The logarithm of the copula's density, which is 0 under independence."""

    def kendall(self) -> Floats:
        """The matrix of Kendall's tau, from a fixed design: good to about 0.002."""
        from scipy.stats import kendalltau

        z = self.even_sample(2**13)
        taus = np.eye(len(self.names))
        for i, j in zip(*np.triu_indices(len(taus), 1), strict=True):
            taus[i, j] = taus[j, i] = kendalltau(z[:, i], z[:, j]).statistic
        return taus

    def even_sample(self, size: int) -> Floats:
        """Scores from Sobol' points, the same each time."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        cube = qmc.Sobol(len(self.names), bits=32, rng=0).random(size) + 2.0**-33
        return self.from_standard(ndtri(cube))
