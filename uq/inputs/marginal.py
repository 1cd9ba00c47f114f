"""What every one-dimensional law offers."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats


class Marginal(ABC):
    """The law of one input. Its functions work elementwise on arrays of shape (n,).

    Probabilities are given in pairs, F(x) and 1 - F(x). The smaller one then keeps all its digits,
    which a subtraction from 1 would lose beyond 6 sigma.
    """

    @abstractmethod
    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """The distribution function F(x), and the survival function 1 - F(x)."""

    @abstractmethod
    def quantile(self, below: Floats, above: Floats) -> Floats:
        """The x with F(x) = `below` and 1 - F(x) = `above`."""

    @abstractmethod
    def density(self, x: Floats) -> Floats: ...

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The values that have a probability of their own, and those probabilities."""
        return np.empty(0), np.empty(0)

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation. One that does not exist is not finite."""
        return self._moments_by_quadrature(16001)

    def _moments_by_quadrature(self, nodes: int) -> tuple[float, float]:
        """By the trapezoidal rule in standard space, if the integrands decay at its ends."""
        u = np.linspace(-20, 20, nodes)
        with np.errstate(all="ignore"):
            x = self.from_standard(u)
            # A library may give up in a far tail.
            x, weights = x[np.isfinite(x)], np.exp(-u * u / 2)[np.isfinite(x)]
            mean = float(np.average(x, weights=weights))
            first, second = np.abs(x - np.median(x)) * weights, (x - mean) ** 2 * weights
        if not _decays(first):
            return math.nan, math.inf
        return mean, math.sqrt(second.sum() / weights.sum()) if _decays(second) else math.inf

    def from_standard(self, u: Floats) -> Floats:
        """x = F⁻¹(Φ(u))."""
        return self.quantile(ndtr(u), ndtr(-u))

    def to_standard(self, x: Floats) -> Floats:
        """u = Φ⁻¹(F(x))."""
        return normal_score(*self.tails(x))


class MappedNormal(Marginal):
    """A law that is defined by its own `from_standard` and `to_standard`."""

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        u = self.to_standard(x)
        return ndtr(u), ndtr(-u)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        return self.from_standard(normal_score(below, above))


def _decays(terms: Floats) -> bool:
    return bool(max(terms[0], terms[-1]) <= 0.01 * terms.max() < math.inf)


def normal_score(below: Floats, above: Floats) -> Floats:
    """The standard normal value with these masses on either side."""
    return np.asarray(np.copysign(ndtri(np.minimum(below, above)), below - above))


def minus_log(mass: Floats, rest: Floats) -> Floats:
    """-log(mass), where `rest` is 1 - mass, exact also for a mass close to one."""
    with np.errstate(divide="ignore"):
        return -np.where(mass < 0.5, np.log(mass), np.log1p(-rest))
