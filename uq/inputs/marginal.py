"""What every one-dimensional law offers."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats


class Marginal(ABC):
    """The law of one input.

    Probabilities travel in pairs, the mass below a point and the mass above it. Whichever is
    small keeps all its digits, which `1 - p` would lose beyond 6 sigma.
    """

    @abstractmethod
    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """The mass below `x`, and the mass above it."""

    @abstractmethod
    def quantile(self, below: Floats, above: Floats) -> Floats:
        """The point with the given masses, which sum to one, on either side."""

    @abstractmethod
    def density(self, x: Floats) -> Floats: ...

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The values that have a probability of their own, and those probabilities."""
        return np.empty(0), np.empty(0)

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation, by quadrature in standard space."""
        u = np.linspace(-20, 20, 16001)
        weights = np.exp(-u * u / 2)
        x = self.from_standard(u)
        mean = np.average(x, weights=weights)
        return float(mean), float(np.sqrt(np.average((x - mean) ** 2, weights=weights)))

    def from_standard(self, u: Floats) -> Floats:
        return self.quantile(ndtr(u), ndtr(-u))

    def to_standard(self, x: Floats) -> Floats:
        return normal_score(*self.tails(x))


def normal_score(below: Floats, above: Floats) -> Floats:
    """The standard normal value with these masses on either side."""
    return np.asarray(np.copysign(ndtri(np.minimum(below, above)), below - above))


def minus_log(mass: Floats, rest: Floats) -> Floats:
    """-log(mass), where `rest` is 1 - mass, exact also for a mass close to one."""
    with np.errstate(divide="ignore"):
        return -np.where(mass < 0.5, np.log(mass), np.log1p(-rest))
